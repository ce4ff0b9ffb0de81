"""Time, as something the engine and the emulator are handed."""

import sys
import time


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
    """Time that passes only in `sleep`. Changing `epoch` steps the wall clock alone."""

    def __init__(self, epoch: float = 0.0) -> None:
        self.epoch = epoch
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def wall(self) -> float:
        return self.epoch + self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds
