"""Tracks which records of a run have been seen, to find duplicates and missing records.

A record has two numbers. The end of its `id` counts the bench's events, and `seq` counts the lines of one logger.
When a logger attaches, the owner first sends it a "replay" of recent events. A replay leaves routine events out.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from benchtui.events import Event


class Hole(NamedTuple):
    """A place where records are missing."""

    start: float
    end: float
    records: int


@dataclass(slots=True)
class Stretch:
    """Records with consecutive numbers."""

    low: int
    high: int
    first: Event
    last: Event


class Numbers:
    """The record numbers that have been seen in one run."""

    def __init__(self, first: Event) -> None:
        self.in_order = True
        """Whether the records have arrived in the order of their numbers."""
        self._stretches: list[Stretch] = []
        self._current = Stretch(-1, -2, first, first)  # an empty stretch that no number continues
        self._next_low: float = math.inf
        """Where the stretch after the current one begins."""
        self._odd_ids: set[str] = set()
        """The id tags that are not numbers."""
        self._unnumbered: list[int] = []
        """The `seq` of each record that the logger made itself."""

    def take(self, record: Event, tag: str) -> int | None:
        """Return the record's number, 0 if it has none, or None if it is a duplicate. `tag` is the end of its id."""
        if tag.isdecimal():
            number, current = int(tag[:18]), self._current  # a damaged tag may be of any length
            if number == current.high + 1 and number + 1 < self._next_low:
                current.high, current.last = number, record
                return number
            return number if self._insert(number, record) else None
        if tag in self._odd_ids:
            return None
        if tag:
            self._odd_ids.add(tag)
            self._unnumbered.append(record.seq or 0)
        return 0

    def _insert(self, number: int, record: Event) -> bool:
        """Add a number. Return False if the number was already present."""
        stretches = self._stretches
        at = bisect_right(stretches, number, key=lambda each: each.low)
        if at and number <= stretches[at - 1].high:
            return False
        self.in_order &= at == len(stretches)
        if at and stretches[at - 1].high == number - 1:
            at -= 1
            stretches[at].high, stretches[at].last = number, record
        else:
            stretches.insert(at, Stretch(number, number, record, record))
        if at + 1 < len(stretches) and stretches[at + 1].low == number + 1:
            following = stretches.pop(at + 1)
            stretches[at].high, stretches[at].last = following.high, following.last
        self._current = stretches[at]
        self._next_low = stretches[at + 1].low if at + 1 < len(stretches) else math.inf
        return True

    def holes(self, begins_at: float, ends_at: float, joins: Sequence[Event], all_numbered: bool) -> list[Hole]:
        """Return the missing records between two times.

        `joins` are the `start` records of attached loggers, oldest first. `all_numbered` is False for a log whose
        numbers have gaps even when nothing is missing.
        """
        holes = []
        join = _join_at(joins, begins_at)
        for before, after in zip([None, *self._stretches], self._stretches, strict=False):
            start, end = (before.last.uptime_s or 0.0) if before else 0.0, after.first.uptime_s or 0.0
            count = after.low - (before.high if before else 0) - 1
            if join and join is joins[0] and start <= begins_at:  # a replay leaves numbers out
                count = self._lines_between(before.last if before else join, after.first)
            elif join and start <= begins_at and end < begins_at + 1:
                continue  # after a second join, much of the replay is already in the log, so `seq` proves nothing
            elif end < begins_at or start > ends_at:
                continue
            elif not all_numbered:  # release 1.0 left numbers out whenever it was attached
                count = self._lines_between(before.last if before else None, after.first)
            if count > 0:
                holes.append(Hole(max(start, begins_at), min(max(end, begins_at), ends_at), count))
        return holes

    def hole_before_stop(self, stop: Event, ends_at: float) -> list[Hole]:
        """Return any records missing just before an attached logger's `stop`.

        That record has no number, so only `seq` shows the loss.
        """
        if not self._stretches:
            return []
        before = self._stretches[-1].last
        count = self._lines_between(before, stop)
        return [Hole(before.uptime_s or 0.0, ends_at, count)] if count > 0 else []

    def _lines_between(self, before: Event | None, after: Event) -> int:
        """Return how many lines are missing according to `seq`."""
        low, high = (before and before.seq) or 0, after.seq or 0
        return high - low - 1 - sum(low < seq < high for seq in self._unnumbered)


def _join_at(joins: Sequence[Event], uptime_s: float) -> Event | None:
    """Return the `start` record of the logger that attached at this time, if there is one."""
    return next((join for join in joins if abs((join.joined_s or 0.0) - uptime_s) < 1e-3), None)
