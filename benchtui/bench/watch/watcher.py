"""Everything that one poll does: the chips, the meters, the string watch and the limits."""

from dataclasses import dataclass

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.supplies import Supplies
from benchtui.bench.state.device import Devices
from benchtui.bench.watch.coverage import Coverage
from benchtui.bench.watch.meters import Meters
from benchtui.bench.watch.poller import Poller
from benchtui.bench.watch.string_watch import StringWatch


@dataclass
class Watcher:
    """Observes the board, and never changes it."""

    devices: Devices
    adapter: Adapter
    pins: Pins
    supplies: Supplies
    poller: Poller
    meters: Meters
    coverage: Coverage

    def __post_init__(self) -> None:
        devices, self._trace, self._emitter = self.devices.values(), self.adapter.trace, self.adapter.emitter
        self._strings = [StringWatch(d, self.meters, self.pins) for d in devices if "led_current" in d.device.measure]
        self._limited = [live for live in devices if live.device.circuit.has_limits or live.device.supply]

    def poll(self, poll_s: float) -> bool:
        """Poll once. Return False if all-off interrupted the poll."""
        self.supplies.poll()
        events = self._emitter.count
        self._trace.begin_poll()
        try:
            whole = self.poller.poll(poll_s)
        finally:
            self._trace.end_poll(found_something=self._emitter.count != events)
        if self.meters.names:
            self._measure(poll_s)
        return whole

    def _measure(self, poll_s: float) -> None:
        self._trace.begin_poll()
        try:
            self.meters.follow_poll(poll_s)
            self.meters.step()
            for watch in self._strings:
                watch.step()
        finally:
            self._trace.end_poll()

    def forget_board(self) -> None:
        for watch in self._strings:
            watch.forget_board()

    def check_limits(self) -> None:
        for live in self._limited:
            live.check_limits()

    def note_light(self) -> None:
        """Call this after a write, because the light may change twice between two polls."""
        for watch in self._strings:
            watch.note_light()
        self.coverage.note_light()
