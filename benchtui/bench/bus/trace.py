"""The most recent bus transfers. Routine polls are kept apart, so that they push nothing else out."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from benchtui.backend import BusError, Result, Transfer

KEPT_BATCHES = 500
ROUTINE_BATCHES = 40
MOST_ROWS = 2000


class Row(NamedTuple):
    time: float
    routine: bool
    address: int | None
    register: int | None
    write: bool
    value: int | None
    note: str
    """An error, or what was done to a pin."""


Batch = tuple[int, float, Sequence[Transfer], Sequence[Result], str]


class Trace:
    def __init__(self) -> None:
        self.count = 0
        self.routine = False
        self._kept: deque[Batch] = deque(maxlen=KEPT_BATCHES)
        self._routine: deque[Batch] = deque(maxlen=ROUTINE_BATCHES)

    def add(self, time: float, transfers: Sequence[Transfer], results: Sequence[Result], note: str = "") -> None:
        self.count += 1
        (self._routine if self.routine else self._kept).append((self.count, time, transfers, results, note))

    def keep(self, after: int) -> None:
        """The polls after batch `after` found something, so they were not routine."""
        found = []
        while self._routine and self._routine[-1][0] > after:
            found.append(self._routine.pop())
        self._kept.extend(reversed(found))

    def rows(self, polls: bool) -> list[Row]:
        batches = [(batch, False) for batch in self._kept] + [(batch, True) for batch in self._routine if polls]
        rows: list[Row] = []
        for (_, time, transfers, results, note), routine in sorted(batches, key=lambda each: -each[0][0]):
            if note:
                rows.append(Row(time, routine, None, None, True, None, note))
            for transfer, result in reversed(list(zip(transfers, results, strict=True))):
                value = result if isinstance(result, int) else transfer.value
                error = str(result).partition(". ")[0] if isinstance(result, BusError) else ""
                rows.append(
                    Row(time, routine, transfer.address, transfer.register, transfer.value is not None, value, error)
                )
            if len(rows) >= MOST_ROWS:
                break
        return list(reversed(rows[:MOST_ROWS]))
