"""The sequences in a log. Each sequence has judged its own time, so the log's rules do not apply to that time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from benchtui.events import Event, EventKind, Judged

ROUNDING_S = 0.002


@dataclass
class SequenceSum:
    """One run of a sequence."""

    name: str
    start: float
    end: float = math.inf
    result: list[Judged] | None = None
    """None if the log does not have the sequence's end."""
    cycles: int = 0
    so_far: dict[tuple[str, str], Judged] = field(default_factory=dict)
    """The first finding of each device and grade."""

    @property
    def findings(self) -> list[Judged]:
        return list(self.so_far.values()) if self.result is None else self.result

    def only(self, is_kept: Callable[[str], bool]) -> "SequenceSum":
        """Return the same sequence with only the findings of the devices for which `is_kept` is true."""
        result = self.result and [each for each in self.result if is_kept(each["device"])]
        return replace(self, result=result, so_far={key: each for key, each in self.so_far.items() if is_kept(key[0])})


class Sequences:
    """Takes the records of one owner's run, in any order. Times are the run's `uptime_s`."""

    def __init__(self) -> None:
        self._by_start: dict[float, SequenceSum] = {}

    def hear(self, record: Event, at: float) -> None:
        """Take a `sequence`, `finding` or `sequence_end` record. Each has the time since its sequence began."""
        start = at - (record.duration_s or 0.0)
        near = (each for began, each in self._by_start.items() if abs(began - start) <= 2 * ROUNDING_S)
        found = next(near, None) or self._by_start.setdefault(start, SequenceSum("", start))
        if record.kind is EventKind.FINDING:
            for each in record.judged or ():
                found.so_far.setdefault((each["device"], each["grade"]), each)
        else:
            found.name = record.label or found.name
        if record.kind is EventKind.SEQUENCE_END:
            found.end, found.result, found.cycles = at, record.judged, record.cycles or 0

    def cover(self, moment: float) -> bool:
        return any(each.start - ROUNDING_S <= moment <= each.end for each in self._by_start.values())

    def within(self, start: float, end: float) -> list[SequenceSum]:
        """Return the sequences that overlap a time. Call this when there are no more records."""
        return [each for _, each in sorted(self._by_start.items()) if each.start <= end and each.end > start]
