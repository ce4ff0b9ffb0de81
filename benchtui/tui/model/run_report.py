"""Builds the report of the current run, from the events that a logger started with the screen would write."""

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Heartbeat
from benchtui.bench.snapshot import Snapshot
from benchtui.events import Event
from benchtui.faultlog.live.follower import Follower
from benchtui.job import LiveReport


class RunReport(LiveReport):
    """The report of the screen's own run. For an attached screen, that is only the time since the screen joined."""

    def __init__(self, bench: BenchHandle) -> None:
        super().__init__(drawn=True)
        self._follower = Follower(self.add, bench.clock)
        if bench.owner_pid:
            self._follower.join(bench.call(Heartbeat()))

    def hear(self, item: Event | Snapshot) -> None:
        """Take an event or a snapshot from the bench. This may be called from any thread."""
        self._follower.hear(item)
