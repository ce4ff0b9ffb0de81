"""The clocks that are passed to the engine and the emulator, so that tests can control time."""

import sys
import time


def now_ns() -> int:
    """Return the time on a clock that all processes of this host share, for putting their requests in order."""
    return time.perf_counter_ns()


class Clock:
    """The machine's clocks: `now` for durations, `wall` for timestamps."""

    def now(self) -> float:
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)  # monotonic, and counts a suspend as a gap
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class ManualClock(Clock):
    """A clock that advances only when `sleep` is called. Changing `epoch` steps only the wall clock."""

    def __init__(self, epoch: float = 0.0) -> None:
        self.epoch = epoch
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def wall(self) -> float:
        return self.epoch + self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds
