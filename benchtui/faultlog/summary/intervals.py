"""Operations on periods of time."""

from collections.abc import Iterable, Sequence

Interval = tuple[float, float]
MOST_MARKS = 600
FEW_MARKS = 60
"""Enough for a timeline in a terminal."""


def merged(intervals: Iterable[Interval], within: float = 0.0) -> list[Interval]:
    found: list[Interval] = []
    for start, end in sorted(intervals):
        if found and start <= found[-1][1] + within:
            found[-1] = (found[-1][0], max(end, found[-1][1]))
        else:
            found.append((start, end))
    return found


def without(whole: Interval, holes: Sequence[Interval]) -> list[Interval]:
    """Return `whole` without the `holes`, which must be sorted and must not overlap."""
    (start, end), found = whole, []
    for first, last in holes:
        if last > start and first < end:
            if first > start:
                found.append((start, first))
            start = last
    return [*found, (start, end)] if end >= start else found


def overlap(whole: Interval, others: Iterable[Interval]) -> list[Interval]:
    """Return the parts of `others` that lie in `whole`."""
    start, end = whole
    return [(max(start, first), min(end, last)) for first, last in others if last > start and first < end]


def total(intervals: Iterable[Interval]) -> float:
    return sum(end - start for start, end in intervals)


class Marks:
    """Records when something happened, precisely enough to draw, in bounded memory."""

    __slots__ = ("_most", "intervals", "within")

    def __init__(self, most: int = MOST_MARKS) -> None:
        self._most = most
        self.intervals: list[Interval] = []
        self.within = 0.0

    def add(self, start: float, end: float) -> None:
        """Add an interval. If there are too many intervals, close neighbours are joined."""
        intervals = self.intervals
        if intervals:
            first, last = intervals[-1]
            if first <= start <= last + self.within:
                intervals[-1] = (first, end if end > last else last)
                return
        intervals.append((start, end))
        if len(intervals) > self._most:
            self.within = (max(intervals)[1] - min(intervals)[0]) * 2 / self._most
            self.intervals = merged(intervals, self.within)


def layered(
    layers: Sequence[tuple[str, Iterable[Interval]]], window: Interval, count: int, rest: str = ""
) -> list[str]:
    """Return, for each of `count` cells, the name of the first layer that overlaps the cell."""
    marked = [(name, cells(intervals, window, count)) for name, intervals in layers]
    return [next((name for name, on in marked if on[cell]), rest) for cell in range(count)]


def cells(intervals: Iterable[Interval], window: Interval, count: int) -> list[bool]:
    """Divide `window` into `count` cells, and return whether any interval overlaps each cell."""
    found, step = [False] * count, (window[1] - window[0]) / count or 1.0
    for start, end in intervals:
        first = min(count - 1, max(0, int((start - window[0]) / step)))
        last = min(count - 1, max(first, int((end - window[0]) / step - 1e-6)))
        found[first : last + 1] = [True] * (last + 1 - first)
    return found
