"""What one run's records say about each device's settings: as they began, as they ended, and when they were lost."""

import math
from bisect import bisect_left
from collections import defaultdict
from typing import NamedTuple

from benchtui.events import Event, EventKind
from benchtui.faultlog.summary.intervals import Interval, merged


class Recorded(NamedTuple):
    """A device's settings as text, and when they were recorded."""

    at: float
    text: str


class SettingsHistory:
    """Takes a run's records in any order. Times are the run's `uptime_s`."""

    def __init__(self, window: Interval, keeps_every_write: bool) -> None:
        """Only a log of release 1.2 or earlier needs the time of every write. A running logger has no room for them."""
        self._window, self._keeps_every_write = window, keeps_every_write
        self._before: dict[str, Recorded] = {}
        self._first: dict[str, Recorded] = {}
        self.last: dict[str, Recorded] = {}
        self._resets: defaultdict[str, list[float]] = defaultdict(list)
        self._writes: defaultdict[str, list[float]] = defaultdict(list)

    def hear_settings(self, record: Event, at: float) -> None:
        """Take a `heartbeat` or a `stop`."""
        for device, text in (record.settings or {}).items():
            new = Recorded(at, text)
            if at <= self._window[0]:
                self._before[device] = max(new, self._before.get(device, new))
            else:
                self._first[device] = min(new, self._first.get(device, new))
            if at <= self._window[1]:
                self.last[device] = max(new, self.last.get(device, new))

    def hear_change(self, record: Event, at: float) -> None:
        """Take a `reset` or a `write`."""
        times = (self._resets if record.kind is EventKind.RESET else self._writes)[record.device or ""]
        times.append(at)
        if len(times) > 2 and not self._keeps_every_write:
            times[:] = min(times), max(times)

    @property
    def at_start(self) -> dict[str, Recorded]:
        """The last settings that were recorded before the window began, or else the first that were recorded."""
        return self._first | self._before

    def first_write(self, device: str) -> float:
        return min(self._writes.get(device, ()), default=math.inf)

    def resets_until_written(self, device: str) -> list[Interval]:
        """Return the times from each reset to the next write. The last may be endless."""
        writes = [*sorted(self._writes.get(device, ())), math.inf]
        return merged((at, writes[bisect_left(writes, at)]) for at in self._resets.get(device, ()))
