"""The report of the run on the screen. It hears what a logger started with the screen would write."""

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
    """Events wait in a batch, so that the first frame need not import the report."""

    def __init__(self, bench: BenchHandle) -> None:
        self._waiting: deque[Event] = deque()
        self._follower = Follower(self._waiting.append, bench.clock)
        if bench.owner_pid:  # like an attached logger, it answers only for the time since it joined
            self._follower.join(bench.call(Heartbeat()))

    @cached_property
    def _report(self) -> "Report":
        from benchtui.faultlog.summary.report import Report

        return Report()

    def hear(self, item: Event | Snapshot) -> None:
        """From any thread."""
        self._follower.hear(item)

    def keep_up(self) -> None:
        if len(self._waiting) >= MOST_WAITING:
            self._catch_up()

    def _catch_up(self) -> None:
        while self._waiting:
            self._report.hear(self._waiting.popleft())

    def so_far(self) -> "Report":
        self._catch_up()
        return self._report.so_far()
