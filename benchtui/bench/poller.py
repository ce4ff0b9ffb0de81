"""One sweep: every fault register and pin, and a slice of the settings."""

import math
from collections.abc import Sequence
from operator import itemgetter

from benchtui.backend import Transfer
from benchtui.bench.pins import Pins
from benchtui.bench.registers import RegisterBus
from benchtui.bench.snapshot import Link
from benchtui.bench.tracked import TrackedDevice
from benchtui.device.board import Board
from benchtui.device.compare import intended

SETTINGS_CYCLE_S = 2.0
MOST_SETTINGS_A_SWEEP = 16
RECONNECT_S = 0.5
SLOW_CHECK_S = 0.25
"""How often a silent chip is probed, outputs are read back, and a reset is looked for."""

Slice = tuple[list[Transfer], list[int]]


class _Round:
    """A healthy chip's sweeps, worked out ahead with the answers that mean "nothing new"."""

    def __init__(self, tracked: TrackedDevice, poll_s: float) -> None:
        chip = tracked.chip
        self.state = tracked.state()
        rest = [address for address in chip.writable if address not in chip.fault_bits]
        size = min(MOST_SETTINGS_A_SWEEP, math.ceil(len(rest) * poll_s / SETTINGS_CYCLE_S))

        def expecting(addresses: Sequence[int]) -> Slice:
            quiet = [tracked.registers[a] & ~chip.fault_bits.get(a, 0) for a in addresses]
            return [tracked.reads[address] for address in addresses], quiet

        self.slices = [expecting([*chip.fault_bits, *rest[at : at + size]]) for at in range(0, len(rest), size)]
        # A register that is not at its reset value shows a reset in one read.
        self.sentinel = expecting([a for a in tracked.not_at_reset() if a not in chip.fault_bits][:1])
        self.raised = any(tracked.registers[address] & mask for address, mask in chip.fault_bits.items())


class Poller:
    def __init__(self, board: Board, devices: list[TrackedDevice], registers: RegisterBus, pins: Pins) -> None:
        self.devices, self.registers, self.pins, self.connection = devices, registers, pins, registers.connection
        self.clock = self.connection.clock
        self.sweeps = 0
        self.sweep_s = 0.0
        self._poll_s = board.poll_s
        self._on_bus = [tracked for tracked in devices if tracked.chip.registers]
        self._with_outputs = [s for s in devices if s.leader is s and (s.device.pins or not s.chip.registers)]
        self._flagged = [tracked for tracked in devices if "fault" in tracked.device.pins]
        self._profile_changes = intended(board) if self._flagged else {}
        self._rounds: dict[TrackedDevice, _Round] = {}
        self._slow_check_at = self._reconnect_at = -math.inf

    @property
    def poll_s(self) -> float:
        return self._poll_s

    @poll_s.setter
    def poll_s(self, seconds: float) -> None:
        self._poll_s = seconds
        self._rounds.clear()

    def sweep(self) -> None:
        began, connection = self.clock.now(), self.connection
        if not connection.is_open and began >= self._reconnect_at:
            self._reconnect_at = began + RECONNECT_S
            connection.open()
            self._slow_check_at = -math.inf
        if slow := began >= self._slow_check_at:
            self._slow_check_at = began + max(SLOW_CHECK_S, 10 * self.sweep_s if self.sweep_s > 1 else 0)
            for tracked in self._with_outputs:
                self.pins.refresh(tracked)
        self._read_chips(slow)
        for tracked in self._flagged:
            self._read_fault_pin(tracked)
        self.sweeps += 1
        self.sweep_s = self.clock.now() - began

    def _read_chips(self, slow: bool) -> None:
        transfers: list[Transfer] = []
        expected: list[int] = []
        spans: list[tuple[int, int, bool]] = []
        for tracked in self._on_bus:
            start, plain = len(transfers), False
            if tracked.link is Link.ONLINE and len(tracked.registers) == len(tracked.reads):
                ahead = self._rounds.get(tracked)
                if ahead is None or ahead.state is not tracked.state():
                    ahead = self._rounds[tracked] = _Round(tracked, self._poll_s)
                reads, quiet = ahead.slices[self.sweeps % len(ahead.slices)]
                transfers += reads
                expected += quiet
                if slow:
                    transfers += ahead.sentinel[0]
                    expected += ahead.sentinel[1]
                plain = not (ahead.raised or tracked.unverified or tracked.tracker.waiting)
            elif tracked.link in (Link.ONLINE, Link.UNKNOWN):
                transfers += tracked.reads.values()
            elif tracked.link is Link.OFFLINE and slow:
                transfers.append(next(t for a, t in tracked.reads.items() if a not in tracked.chip.fault_bits))
            expected += [-1] * (len(transfers) - len(expected))
            if start < len(transfers):
                spans.append((start, len(transfers), plain))
        if not transfers:
            return
        results = self.connection.run(transfers)
        if results == expected and all(map(itemgetter(2), spans)):
            return
        news = [slice(a, b) for a, b, plain in spans if not plain or results[a:b] != expected[a:b]]
        self.registers.absorb(
            [t for part in news for t in transfers[part]], [r for part in news for r in results[part]]
        )

    def _read_fault_pin(self, tracked: TrackedDevice) -> None:
        low = self.pins.fault_asserted(tracked)
        if low is None:
            return
        if low and not self._pin_means_fault(tracked):
            tracked.tracker.observe_pin(None)
            return
        if low and not tracked.tracker.explains_pin and tracked.link is Link.ONLINE and tracked.chip.fault_bits:
            # The fault may have come between the registers and the pin. Let the registers name it.
            before = tracked.emitter.feed.count
            self.registers.read_faults(tracked)
            if tracked.emitter.feed.count != before:
                return
        tracked.tracker.observe_pin(low)

    def _pin_means_fault(self, tracked: TrackedDevice) -> bool:
        chip, chip_state = tracked.chip, tracked.chip_state()
        if chip_state.shut_down or not chip.fault_pin_valid(chip_state):
            return False
        # Where the read-back cannot tell whether the pin carries a signal, the profile's word decides.
        unsure = any(chip_state.ambiguous(field) for field in chip.fields if field.reads_back)
        return not unsure or chip.fault_pin_valid(self._profile_changes[tracked.device.name].after)
