"""Keeps the steps of a sequence to an absolute schedule, and measures how late they are."""

from benchtui.clock import Clock

LEAST_SHARE = 0.5
"""A late sequence catches up by shortening its waits, but never to less than this share of their length."""


class StepSchedule:
    """Each step's time is counted from the start of the run, so delays do not add up."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._origin = clock, clock.now()
        self.planned_s = 0.0
        """When the present step is due, counted from the start."""
        self.most_late_s = self.last_late_s = 0.0

    def begin_wait(self, seconds: float, needed_s: float = 0.0) -> float:
        """Return when a wait of `seconds` must end. It is not shortened to less than `needed_s`."""
        self.planned_s += seconds
        least_s = min(seconds, max(LEAST_SHARE * seconds, needed_s))
        return max(self._origin + self.planned_s, self._clock.now() + least_s)

    def note_write(self) -> None:
        """Call this when a step's write has been read back."""
        self.last_late_s = max(0.0, self._clock.now() - self._origin - self.planned_s)
        self.most_late_s = max(self.most_late_s, self.last_late_s)

    def restart(self) -> None:
        """Count the time so far as planned, as after a question that waited for a person."""
        self._origin = self._clock.now() - self.planned_s

    def elapsed_s(self) -> float:
        """Return how far the run is by the schedule."""
        return min(self.planned_s, self._clock.now() - self._origin)
