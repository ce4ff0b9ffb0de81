"""The one path for a chip's bytes: whatever is read, for whatever reason, is judged and accounted for here."""

from collections.abc import Iterable, Mapping, Sequence

from benchtui.backend import SKIPPED, BusError, Result, Transfer
from benchtui.bench.bus.adapter import AdapterLink
from benchtui.bench.bus.read_check import BLANK, Look
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import TrackedDevice
from benchtui.drivers.repeated_reads import LEAD_TO_LOOK, STUCK_SDA, sda_is_stuck
from benchtui.events import Event, EventKind

MOST_ROUNDS = 40
Wanted = Mapping[TrackedDevice, Iterable[int]]
"""The registers to read, of each device."""


class RegisterBus:
    def __init__(self, connection: AdapterLink, devices: Iterable[TrackedDevice]) -> None:
        self.connection = connection
        self._at = {each.device.address: each for each in devices if each.device.address is not None}

    def read(self, wanted: Wanted, lead: int = LEAD_TO_LOOK) -> bool:
        """Bring registers up to date. False if all-off overtook that."""
        return SKIPPED not in self.exchange([], wanted, lead)

    def exchange(self, writes: Sequence[Transfer], wanted: Wanted, lead: int = LEAD_TO_LOOK) -> list[Result]:
        """`writes`, which only the executor gives, and then the reads. Each chip's witness is read last."""
        transfers = list(writes)
        for tracked, registers in wanted.items():
            witness = tracked.witness(avoid={w.register for w in writes if w.address == tracked.device.address})
            for register in (*(each for each in registers if each != witness), witness):
                # What is new needs several reads, and asking for them at once saves a round trip.
                new = tracked.chip.steady_bits[register] and not tracked.expected(register)
                copies = lead if new and tracked.link is not Link.OFFLINE else 1
                transfers += [tracked.reads[register]] * copies
        results = self.connection.run(transfers) if transfers else []
        return results if self.absorb(transfers, results, lead) else [*results, SKIPPED]

    def absorb(self, transfers: Sequence[Transfer], results: Sequence[Result], lead: int = LEAD_TO_LOOK) -> bool:
        """Judge what was read, reading more where that takes it. False if all-off cut that short."""
        looks: dict[TrackedDevice, Look] = {}
        whole = self._sort(looks, transfers, results, lead)
        for _ in range(MOST_ROUNDS):
            if not whole or not self.connection.is_open:
                break
            self._probe([look for look in looks.values() if look.ends_in_zero and not look.failed])
            more = [transfer for look in looks.values() for transfer in self._follow_up(look)]
            if not more:
                break
            whole = self._sort(looks, more, self.connection.run(more), lead)
        for look in looks.values():
            self._conclude(look)
        return whole

    def _sort(
        self, looks: dict[TrackedDevice, Look], transfers: Sequence[Transfer], results: Sequence[Result], lead: int
    ) -> bool:
        for transfer, result in zip(transfers, results, strict=True):
            tracked, register = self._at[transfer.address], transfer.register or 0
            if result is SKIPPED:
                continue
            look = looks.get(tracked) or looks.setdefault(tracked, Look(tracked, lead))
            if isinstance(result, BusError):
                look.failed[register], look.stumbled = result, True
                if result.reached_chip and transfer.value is None and register in tracked.chip.fault_bits:
                    look.lost = str(result)
            elif result is not None:
                look.hear(register, result)
        return SKIPPED not in results

    def _probe(self, looks: Sequence[Look]) -> None:
        stuck = bool(looks) and sda_is_stuck(self.connection.run)
        for look in looks:
            look.probed = True
            if stuck:
                look.broken = STUCK_SDA

    def _follow_up(self, look: Look) -> list[Transfer]:
        tracked, registers = look.tracked, self._next_reads(look)
        if registers and (witness := tracked.witness()) != registers[-1]:
            registers.append(witness)
        return [tracked.reads[register] for register in registers]

    def _next_reads(self, look: Look) -> list[int]:
        tracked, garbled = look.tracked, self.connection.quality.recently_garbled
        if look.broken:
            return []
        if look.failed:
            again = [] if look.retried or tracked.link is Link.OFFLINE else list(look.failed)
            look.retried = True
            return again
        if more := look.unsettled(garbled > 0):
            return more
        look.broken = look.broken or look.impossible()
        if look.broken or not look.reads:
            return []
        if more := look.faults_to_confirm(garbled > 1):
            return more
        return [register for register in tracked.reads if register not in look.reads] if _needs_survey(look) else []

    def _conclude(self, look: Look) -> None:
        tracked, chip, quality = look.tracked, look.tracked.chip, self.connection.quality
        was_online = tracked.link is Link.ONLINE
        unsettled = set(look.unsettled(quality.recently_garbled > 0))
        look.broken = look.broken or ("" if unsettled else look.impossible())
        read_faults = [register for register in look.reads if register in chip.fault_bits]
        if look.broken:
            look.lost = look.broken if read_faults and was_online else ""
        else:
            quality.count(*look.garbled_reads())
            self._believe(look, unsettled, read_faults)
        if look.lost:
            detail = f"a fault register was read and its data lost: {look.lost}"
            tracked.emitter.emit(Event(EventKind.GAP, detail=detail), tracked.device)
        if look.broken or look.failed:
            tracked.go_down(Link.OFFLINE, look.broken or str(next(iter(look.failed.values()))))

    def _believe(self, look: Look, unsettled: set[int], read_faults: Sequence[int]) -> None:
        tracked, chip = look.tracked, look.tracked.chip
        noisy = self.connection.quality.recently_garbled > 1
        faults = {register: look.fault_bits(register, noisy) for register in read_faults}
        found = {register: look.believed(register) for register in look.reads if register not in unsettled}
        # A chip that fell silent, or a look that was cut short, may have ended in bytes that no chip sent.
        if unsettled or look.failed:
            faults = {at: bits._replace(quiet=0) for at, bits in faults.items()}
            found = {register: byte for register, byte in found.items() if byte not in BLANK}
        for register, bits in faults.items():
            if bits.raised and (register in unsettled or (unsettled and look.believed(register) == 0xFF)):
                faults[register] = bits._replace(raised=0, doubtful=bits.raised | bits.doubtful, garbled=True)
        for register in (each for each in faults if each in found):
            # The cache keeps every fault bit of this exchange, so that a dump shows what it cleared.
            found[register] = found[register] & ~chip.fault_bits[register] | faults[register].raised
        if look.reads and not look.failed and not unsettled:
            tracked.come_up()
        tracked.learn(found, surveyed=len(found) == len(tracked.reads))
        if any(bits.garbled for bits in faults.values()) or (faults and look.blanked()):
            look.lost = look.lost or "the byte was garbled"
        if faults:
            tracked.tracker.observe(faults, tracked.chip_state(), tracked.configured)


def _needs_survey(look: Look) -> bool:
    """A chip that changed, stumbled or came back may have been reset, and a new fault is judged by its settings."""
    tracked, chip = look.tracked, look.tracked.chip
    if look.stumbled or tracked.link in (Link.OFFLINE, Link.SHUTDOWN) or tracked.tracker.needs_survey:
        return True
    if look.last_byte == 0xFF and all(chip.is_possible(register, 0xFF) for register in look.reads):
        return True  # only a register that cannot be all ones tells this chip from an absent one
    for register in look.reads:
        byte, expected = look.believed(register), tracked.expected(register)
        if expected and byte & chip.steady_bits[register] not in expected:
            return True
        if byte & chip.fault_bits.get(register, 0) and len(tracked.registers) < len(tracked.reads):
            return True
    return False
