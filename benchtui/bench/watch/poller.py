"""One poll: every fault register and pin, some of the settings, and a witness register that validates the reads."""

import math
from collections.abc import Iterable, Sequence

from benchtui.backend import Result, Transfer
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.bench.state.registers import BLANK
from benchtui.bench.watch.fault_wire import fault_wires
from benchtui.drivers.repeated_reads import AGREE_TO_WRITE

SETTINGS_CYCLE_S = 2.0
MOST_SETTINGS_A_POLL = 16
FIRST_LOOK = 9
RECONNECT_S = 0.5
SLOW_CHECK_S = 0.25
"""How often a silent chip is probed and outputs are read back."""

Slice = tuple[list[Transfer], list[int]]


class _QuietPolls:
    """The precomputed polls of a healthy chip, with the replies that mean "no change"."""

    def __init__(self, live: LiveDevice, poll_s: float) -> None:
        chip, held, witness = live.chip, live.registers.bytes, live.witness()
        self.state = live.state
        settings = [address for address in chip.writable if address not in chip.fault_bits and address != witness]
        size = max(1, min(MOST_SETTINGS_A_POLL, math.ceil(len(settings) * poll_s / SETTINGS_CYCLE_S)))

        def expecting(addresses: Sequence[int]) -> Slice:
            quiet = [held[address] & ~chip.fault_bits.get(address, 0) for address in addresses]
            return [live.reads[address] for address in addresses], quiet

        starts = range(0, len(settings) or 1, size)
        # A fault register with no fixed bits goes first. It then follows the witness, and a read that only repeats the
        # previous byte can be recognised.
        faults = sorted(chip.fault_bits, key=lambda address: bool(chip.steady_bits[address]))
        self.slices = [expecting([*faults, *settings[at : at + size], witness]) for at in starts]
        self.unchecked = sum(not chip.steady_bits[address] for address in chip.fault_bits)
        """The number of reads that have no bits by which garbling could be detected."""
        had_fault_bits = any(held[address] & mask for address, mask in chip.fault_bits.items())
        self.proves_quiet = not had_fault_bits and held[witness] not in BLANK
        """Whether the expected replies prove that there is no fault.

        A dead bus would match a witness of 0x00 or 0xFF.
        """


class Poller:
    """Polls every chip once for each call."""

    def __init__(self, devices: Devices, adapter: Adapter, registers: RegisterBus, pins: Pins) -> None:
        self.adapter, self.registers, self.pins, self.clock = adapter, registers, pins, adapter.clock
        self.polls = 0
        self.last_poll_s = 0.0
        self._on_bus = [live for live in devices.values() if live.chip.registers]
        self._with_outputs = [live for live in devices.leaders if live.device.pins or not live.chip.registers]
        self._fault_wires = fault_wires(devices, registers, pins)
        self._quiet: dict[LiveDevice, _QuietPolls] = {}
        self._poll_s = 0.0
        self._slow_check_at = self._probe_at = self._reconnect_at = -math.inf

    def poll(self, poll_s: float) -> bool:
        """Poll once. Return False if all-off interrupted the poll."""
        began, adapter = self.clock.now(), self.adapter
        if poll_s != self._poll_s:
            self._poll_s = poll_s
            self._quiet.clear()
        if not adapter.is_open and began >= self._reconnect_at:
            self._reconnect_at = began + RECONNECT_S
            adapter.open()
            self._slow_check_at = self._probe_at = -math.inf
        if began >= self._slow_check_at:
            self._slow_check_at = began + max(SLOW_CHECK_S, 10 * self.last_poll_s if self.last_poll_s > 1 else 0)
            for live in self._with_outputs:
                self.pins.refresh(live)
        if probing := began >= self._probe_at:
            self._probe_at = began + SLOW_CHECK_S
        whole = self._read_chips(probing)
        for wire in self._fault_wires:
            wire.read()
        self.polls += 1
        self.last_poll_s = self.clock.now() - began
        return whole

    def _read_chips(self, probing: bool) -> bool:
        transfers: list[Transfer] = []
        expected: list[int] = []
        spans: list[slice] = []
        in_doubt: set[int] = set()  # the start of each span that needs the full check, whatever it reads
        unread: dict[LiveDevice, Iterable[int]] = {}
        checked = 0
        for live in self._on_bus:
            state, quiet = live.state, self._quiet.get(live)
            if quiet is None or quiet.state is not state:
                quiet = None
                if state.link is Link.ONLINE and live.registers.complete:
                    quiet = self._quiet[live] = _QuietPolls(live, self._poll_s)
            if quiet:
                reads, answers = quiet.slices[self.polls % len(quiet.slices)]
                if quiet.proves_quiet and not (live.registers.not_read_back or live.faults.may_clear):
                    checked += len(reads) - quiet.unchecked
                else:
                    in_doubt.add(len(transfers))
                spans.append(slice(len(transfers), len(transfers) + len(reads)))
                transfers += reads
                expected += answers
            elif state.link in (Link.ONLINE, Link.UNKNOWN):
                unread[live] = live.reads
            elif probing and live.is_due_a_probe:
                unread[live] = ()  # only the witness register
        results = self.adapter.run(transfers) if transfers else []
        self.adapter.quality.count(checked)
        if in_doubt or results != expected:
            news = _spans_to_check(spans, in_doubt, results, expected)
            if not self._check_spans(news, transfers, results):
                return False
        return not unread or self._read_unread(unread)

    def _check_spans(self, spans: Sequence[slice], transfers: list[Transfer], results: list[Result]) -> bool:
        """Give these spans of a poll the full check. Return False if all-off interrupted the check."""
        asked = [transfer for span in spans for transfer in transfers[span]]
        return self.registers.check(asked, [result for span in spans for result in results[span]])

    def _read_unread(self, unread: dict[LiveDevice, Iterable[int]]) -> bool:
        """Read the chips that have never been read. A few registers come first, in case a different part answers."""
        first = {live: _identifying_registers(live) for live in unread if live.link is Link.UNKNOWN}
        first = {live: few for live, few in first.items() if len(few) == FIRST_LOOK}
        # A few reads may not show that the bus garbles bytes.
        if first and not self.registers.read(first, AGREE_TO_WRITE):
            return False
        silent = [live for live in first if live.link is not Link.ONLINE]
        return self.registers.read({live: registers for live, registers in unread.items() if live not in silent})


def _spans_to_check(spans: list[slice], in_doubt: set[int], results: list[Result], expected: list[int]) -> list[slice]:
    """Return the spans of a poll that are in doubt, or whose replies are not the expected replies."""
    return [span for span in spans if span.start in in_doubt or results[span] != expected[span]]


def _identifying_registers(live: LiveDevice) -> list[int]:
    return [register for register in live.chip.harmless_registers if live.chip.fixed_bits[register]][:FIRST_LOOK]
