"""When things happened, in fixed memory: slots that double in width as the log grows."""

from collections.abc import Hashable
from itertools import pairwise

SLOTS = 1024
UNWATCHED = "unwatched"
"""The key for times when nobody was watching."""


class Timeline:
    def __init__(self) -> None:
        self._origin: float | None = None
        self._width = 0.01
        self._marks: dict[Hashable, int] = {}
        """A bit for each slot."""

    def begin(self, time: float) -> None:
        if self._origin is None:
            self._origin = time

    def _slot(self, time: float) -> int:
        return max(0, int((time - (self._origin or 0)) / self._width))

    def mark(self, key: Hashable, start: float, end: float) -> None:
        self.begin(start)
        while self._slot(end) >= SLOTS:
            self._width *= 2
            for each, bits in self._marks.items():
                self._marks[each] = sum(1 << slot for slot in range(SLOTS // 2) if bits >> 2 * slot & 3)
        first, last = self._slot(min(start, end)), self._slot(end)
        self._marks[key] = self._marks.get(key, 0) | (1 << last + 1) - (1 << first)

    def cells(self, key: Hashable, start: float, end: float, count: int) -> list[bool]:
        """`start` to `end` in `count` cells, true where `key` has a mark."""
        bits, step = self._marks.get(key, 0), (end - start) / count
        edges = [min(SLOTS, self._slot(start + step * cell)) for cell in range(count + 1)]
        spans = [(a, max(a + 1, b + (cell == count - 1))) for cell, (a, b) in enumerate(pairwise(edges))]
        return [bool(bits >> a & (1 << b - a) - 1) for a, b in spans]
