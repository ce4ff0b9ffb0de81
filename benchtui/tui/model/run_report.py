"""Builds the report of the current run, from the events that a logger started with the screen would write."""

from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Heartbeat
from benchtui.bench.snapshot import Snapshot
from benchtui.events import Event
from benchtui.faultlog.live.follower import Follower

if TYPE_CHECKING:
    from benchtui.faultlog.summary.report import Report

MOST_WAITING = 1000


class RunReport:
    """The report of the current run.

    Events are queued, so that the report module is not imported for the first frame.
    """

    def __init__(self, bench: BenchHandle) -> None:
        self._waiting: deque[Event] = deque()
        self._follower = Follower(self._waiting.append, bench.clock)
        if bench.owner_pid:  # Like an attached logger, an attached screen reports only on the time since it joined.
            self._follower.join(bench.call(Heartbeat()))

    @cached_property
    def _report(self) -> "Report":
        from benchtui.faultlog.summary.report import Report

        return Report()

    def hear(self, item: Event | Snapshot) -> None:
        """Take an event or a snapshot from the bench. This may be called from any thread."""
        self._follower.hear(item)

    def keep_up(self) -> None:
        """Add the queued events to the report once MOST_WAITING have accumulated."""
        if len(self._waiting) >= MOST_WAITING:
            self._catch_up()

    def _catch_up(self) -> None:
        while self._waiting:
            self._report.hear(self._waiting.popleft())

    def so_far(self) -> "Report":
        """Return the report up to the present."""
        self._catch_up()
        return self._report.so_far()
