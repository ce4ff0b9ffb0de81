"""The only path for reading a chip's registers. Every read is checked, and every fault bit is recorded."""

from collections.abc import Iterable, Mapping, Sequence

from benchtui.backend import SKIPPED, BusError, Result, Transfer
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.read_check import ChipReads
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.bench.state.registers import BLANK, tells_from_no_chip
from benchtui.drivers.repeated_reads import AGREE_TO_LOOK, STUCK_SDA, sda_is_stuck
from benchtui.events import Event, EventKind

MOST_ROUNDS = 40
PROBE_S = 0.005
SILENT = (Link.OFFLINE, Link.SHUTDOWN)
"""The link states in which no answer is expected. A chip in such a state is asked only once."""
Wanted = Mapping[LiveDevice, Iterable[int]]
"""The registers to read from each device."""
Exchange = dict[LiveDevice, ChipReads]


def _reset_witness(live: LiveDevice) -> int:
    """Return a register without fault bits whose reset value differs from what an absent chip reads as."""
    chip = live.chip
    return max(
        chip.harmless_registers, key=lambda at: (chip.register[at].reset not in BLANK, tells_from_no_chip(chip, at))
    )


class RegisterBus:
    """Reads registers until their bytes can be believed, and passes the bytes to each device."""

    def __init__(self, adapter: Adapter, devices: Devices) -> None:
        self._adapter, self._quality = adapter, adapter.quality
        self._answered: set[LiveDevice] = set()
        self._at = {live.device.routed_address: live for live in devices.values() if live.device.address is not None}

    def read(self, wanted: Wanted, agree: int = AGREE_TO_LOOK) -> bool:
        """Bring registers up to date. Return False if all-off interrupted the read."""
        return SKIPPED not in self.exchange([], wanted, agree)

    def probe(self, devices: Iterable[LiveDevice]) -> list[LiveDevice]:
        """Read only the witness register of each device. Return the devices that answered."""
        witnesses = {live: live.reads[live.witness()] for live in devices}
        results = self._adapter.run(list(witnesses.values()))
        self._answered.clear()
        self.check(list(witnesses.values()), results)
        return [live for live in witnesses if live in self._answered]

    def still_answering(self, devices: Sequence[LiveDevice]) -> list[LiveDevice]:
        """Return the devices that should be shut down, but still answer after their shutdown time."""
        waiting = shut_down = [live for live in devices if live.link is Link.SHUTDOWN]
        while waiting:
            answering = self.probe(waiting)
            waiting = [live for live in answering if live.link is Link.SHUTDOWN]
            if waiting:
                self._adapter.clock.sleep(PROBE_S)
        return [live for live in shut_down if live.link is not Link.SHUTDOWN]

    def answers(self, devices: Sequence[LiveDevice]) -> list[LiveDevice]:
        """Return the waking chips that answer.

        One register without fault bits is read from each, and the byte is discarded.
        """
        reads = [live.reads[_reset_witness(live)] for live in devices]
        results = self._adapter.run(reads) if reads else []
        return [live for live, byte in zip(devices, results, strict=True) if isinstance(byte, int) and byte != 0xFF]

    def exchange(
        self, writes: Sequence[Transfer], wanted: Wanted, agree: int = AGREE_TO_LOOK, only_darkens: bool = False
    ) -> list[Result]:
        """Send `writes`, and then read registers.

        Only the executor passes writes. Each chip's witness register is read last.
        """
        transfers = list(writes)
        for live, registers in wanted.items():
            witness = live.witness(avoid={w.register for w in writes if w.address == live.device.routed_address})
            for register in (*(each for each in registers if each != witness), witness):
                # A new value needs several reads. Requesting them together saves a round trip.
                is_new = live.chip.steady_bits[register] and not live.registers.expected(register)
                copies = agree if is_new and live.link not in SILENT else 1
                transfers += [live.reads[register]] * copies
        results = self._adapter.run(transfers, only_darkens) if transfers else []
        return results if self.check(transfers, results, agree) else [*results, SKIPPED]

    def check(self, transfers: Sequence[Transfer], results: Sequence[Result], agree: int = AGREE_TO_LOOK) -> bool:
        """Check the bytes that were read, and read again where necessary.

        Return False if all-off interrupted the check.
        """
        exchange: Exchange = {}
        began = self._adapter.run_began
        whole = self._sort_by_chip(exchange, transfers, results, agree)
        for _ in range(MOST_ROUNDS):
            if not whole or not self._adapter.is_open:
                break
            self._check_sda([reads for reads in exchange.values() if reads.may_be_stuck_sda])
            more = [transfer for reads in exchange.values() for transfer in self._follow_up(reads)]
            if not more:
                break
            whole = self._sort_by_chip(exchange, more, self._adapter.run(more), agree)
        for reads in exchange.values():
            self._conclude(reads, began)
        return whole

    def _sort_by_chip(
        self, exchange: Exchange, sent: Sequence[Transfer], results: Sequence[Result], agree: int
    ) -> bool:
        for transfer, result in zip(sent, results, strict=True):
            live, register = self._at[transfer.address], transfer.register or 0
            if result is SKIPPED:
                continue
            reads = exchange.get(live) or exchange.setdefault(live, ChipReads(live, agree))
            if isinstance(result, BusError):
                reads.errors[register], reads.had_error = result, True
                if result.reached_chip and transfer.value is None and register in live.chip.fault_bits:
                    reads.lost = str(result)
            elif result is not None:
                reads.add(register, result)
        return SKIPPED not in results

    def _check_sda(self, suspects: Sequence[ChipReads]) -> None:
        stuck = bool(suspects) and sda_is_stuck(self._adapter.run)
        for reads in suspects:
            reads.sda_checked = True
            if stuck:
                reads.disbelieved = STUCK_SDA

    def _follow_up(self, reads: ChipReads) -> list[Transfer]:
        live, registers = reads.live, self._next_registers(reads)
        if registers and (witness := live.witness()) != registers[-1]:
            registers.append(witness)
        return [live.reads[register] for register in registers]

    def _next_registers(self, reads: ChipReads) -> list[int]:
        garbled = self._quality.recently_garbled
        if reads.disbelieved:
            return []
        if reads.errors:
            if reads.retried or reads.live.link in SILENT:
                return []
            reads.retried = True
            return list(reads.errors)
        if more := reads.unsettled(garbled > 0):
            return more
        reads.disbelieved = reads.disbelieved or reads.why_impossible()
        if reads.disbelieved or not reads.bytes:
            return []
        if more := reads.faults_to_confirm(garbled > 1):
            return more
        if reads.needs_full_read():
            return [register for register in reads.live.reads if register not in reads.bytes]
        return []

    def _conclude(self, reads: ChipReads, began: float) -> None:
        live = reads.live
        unsettled = set(reads.unsettled(self._quality.recently_garbled > 0))
        if not unsettled and not reads.disbelieved:
            reads.disbelieved = reads.why_impossible(last_word=True)
        fault_registers = [register for register in reads.bytes if register in live.chip.fault_bits]
        if reads.disbelieved:
            may_have_cleared = fault_registers if live.link is Link.ONLINE else reads.showed_fault_bits()
            reads.lost = reads.disbelieved if may_have_cleared else ""
        else:
            if moving := reads.moving() - live.other_master.registers:
                live.saw_registers_move(moving)
            self._quality.count(*reads.count_garbled())
            self._believe(reads, unsettled, fault_registers, began)
        if reads.lost:
            live.emit(Event(EventKind.GAP, detail=f"a fault register was read and its data lost: {reads.lost}"))
        if reads.disbelieved or reads.errors:
            live.did_not_answer(reads.disbelieved or str(next(iter(reads.errors.values()))), reads.is_stranger)

    def _believe(self, reads: ChipReads, unsettled: set[int], fault_registers: Sequence[int], began: float) -> None:
        live, noisy = reads.live, self._quality.recently_garbled > 1
        faults = {register: reads.fault_bits(register, noisy) for register in fault_registers}
        found = {register: reads.believed(register) for register in reads.bytes if register not in unsettled}
        if unsettled or reads.errors:
            # If the chip stopped answering or the exchange was interrupted, the last bytes may not have come from the
            # chip.
            faults = {register: bits._replace(quiet=0) for register, bits in faults.items()}
            found = {register: byte for register, byte in found.items() if byte not in BLANK}
        elif reads.bytes:
            self._answered.add(live)
            live.answered()
        for register, bits in faults.items():
            unconfirmed = register in unsettled or (unsettled and reads.believed(register) == 0xFF)
            if bits.raised and unconfirmed:
                faults[register] = bits._replace(raised=0, doubtful=bits.raised | bits.doubtful)
                reads.lost = reads.lost or "the byte was garbled"
            if register in found:
                # The copy keeps every fault bit of this exchange, so that a dump shows what it cleared.
                found[register] = found[register] & ~live.chip.fault_bits[register] | faults[register].raised
        live.learn(found)
        if faults:
            if reads.bus_dropped_out():
                reads.lost = reads.lost or "the byte was garbled"
            live.faults.observe(faults, live.chip_state(), live.registers.configured, began)
