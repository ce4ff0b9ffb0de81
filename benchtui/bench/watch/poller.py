"""One sweep: every fault register and pin, a slice of the settings, and a witness that vouches for them."""

import math
from collections.abc import Iterable, Sequence
from operator import itemgetter

from benchtui.backend import Transfer
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.read_check import BLANK
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import TrackedDevice
from benchtui.device.compare import intended

SETTINGS_CYCLE_S = 2.0
MOST_SETTINGS_A_SWEEP = 16
RECONNECT_S = 0.5
SLOW_CHECK_S = 0.25
"""How often a silent chip is probed and outputs are read back."""

Slice = tuple[list[Transfer], list[int]]


class _Round:
    """A healthy chip's sweeps, worked out ahead with the answers that mean "nothing new"."""

    def __init__(self, tracked: TrackedDevice, poll_s: float) -> None:
        chip, witness = tracked.chip, tracked.witness()
        self.state = tracked.state()
        rest = [address for address in chip.writable if address not in chip.fault_bits and address != witness]
        size = max(1, min(MOST_SETTINGS_A_SWEEP, math.ceil(len(rest) * poll_s / SETTINGS_CYCLE_S)))

        def expecting(addresses: Sequence[int]) -> Slice:
            quiet = [tracked.registers[a] & ~chip.fault_bits.get(a, 0) for a in addresses]
            return [tracked.reads[address] for address in addresses], quiet

        starts = range(0, len(rest) or 1, size)
        self.slices = [expecting([*chip.fault_bits, *rest[at : at + size], witness]) for at in starts]
        self.unchecked = sum(not chip.steady_bits[address] for address in chip.fault_bits)
        """Reads with nothing in them that could show them garbled."""
        raised = any(tracked.registers[address] & mask for address, mask in chip.fault_bits.items())
        # A witness of all zeros or all ones would be matched by a dead bus.
        self.plain = not raised and tracked.registers[witness] not in BLANK


class Poller:
    def __init__(self, devices: list[TrackedDevice], registers: RegisterBus, pins: Pins) -> None:
        self.registers, self.pins, self.connection = registers, pins, registers.connection
        self.clock = self.connection.clock
        self.sweeps = 0
        self.sweep_s = 0.0
        self._on_bus = [tracked for tracked in devices if tracked.chip.registers]
        self._with_outputs = [t for t in devices if t.leader is t and (t.device.pins or not t.chip.registers)]
        self._flagged = [tracked for tracked in devices if "fault" in tracked.device.pins]
        self._rounds: dict[TrackedDevice, _Round] = {}
        self._poll_s = 0.0
        self._slow_check_at = self._probe_at = self._reconnect_at = -math.inf

    def sweep(self, poll_s: float) -> bool:
        """False if it was cut short."""
        began, connection = self.clock.now(), self.connection
        if poll_s != self._poll_s:
            self._poll_s = poll_s
            self._rounds.clear()
        if not connection.is_open and began >= self._reconnect_at:
            self._reconnect_at = began + RECONNECT_S
            connection.open()
            self._slow_check_at = self._probe_at = -math.inf
        if began >= self._slow_check_at:
            self._slow_check_at = began + max(SLOW_CHECK_S, 10 * self.sweep_s if self.sweep_s > 1 else 0)
            for tracked in self._with_outputs:
                self.pins.refresh(tracked)
        if probing := began >= self._probe_at:
            self._probe_at = began + SLOW_CHECK_S
        whole = self._read_chips(probing)
        for tracked in self._flagged:
            self._read_fault_pin(tracked)
        self.sweeps += 1
        self.sweep_s = self.clock.now() - began
        return whole

    def _read_chips(self, probing: bool) -> bool:
        transfers: list[Transfer] = []
        expected: list[int] = []
        spans: list[tuple[int, int, bool]] = []
        unread: dict[TrackedDevice, Iterable[int]] = {}
        checked = 0
        for tracked in self._on_bus:
            if tracked.link is Link.ONLINE and len(tracked.registers) == len(tracked.reads):
                ahead = self._rounds.get(tracked)
                if ahead is None or ahead.state is not tracked.state():
                    ahead = self._rounds[tracked] = _Round(tracked, self._poll_s)
                reads, quiet = ahead.slices[self.sweeps % len(ahead.slices)]
                plain = ahead.plain and not (tracked.unverified or tracked.tracker.waiting)
                spans.append((len(transfers), len(transfers) + len(reads), plain))
                transfers += reads
                expected += quiet
                checked += len(reads) - ahead.unchecked if plain else 0
            elif tracked.link in (Link.ONLINE, Link.UNKNOWN):
                unread[tracked] = tracked.reads
            elif tracked.link is Link.OFFLINE and probing:
                unread[tracked] = ()  # its witness alone
        results = self.connection.run(transfers) if transfers else []
        self.connection.quality.reads += checked
        whole = True
        if results != expected or not all(map(itemgetter(2), spans)):
            news = [slice(a, b) for a, b, plain in spans if not plain or results[a:b] != expected[a:b]]
            asked, got = [t for part in news for t in transfers[part]], [r for part in news for r in results[part]]
            whole = self.registers.absorb(asked, got)
        return whole and (not unread or self.registers.read(unread))

    def _read_fault_pin(self, tracked: TrackedDevice) -> None:
        low = self.pins.fault_asserted(tracked)
        if low is None:
            return
        if low and not self._pin_means_fault(tracked):
            return
        if low and not tracked.tracker.explains_pin and tracked.link is Link.ONLINE and tracked.chip.fault_bits:
            # The fault may have come between the registers and the pin. Let the registers name it.
            before = tracked.emitter.feed.count
            self.registers.read({tracked: tracked.chip.fault_bits})
            if tracked.emitter.feed.count != before:
                return
        tracked.tracker.observe_pin(low)

    def _pin_means_fault(self, tracked: TrackedDevice) -> bool:
        chip, chip_state = tracked.chip, tracked.chip_state()
        if chip_state.shut_down or not chip.fault_pin_valid(chip_state):
            return False
        # Where the read-back cannot tell whether the pin carries a signal, the profile's word decides.
        unsure = any(chip_state.ambiguous(field) for field in chip.fields if field.reads_back)
        return not unsure or chip.fault_pin_valid(intended(self.pins.board)[tracked.device.name].after)
