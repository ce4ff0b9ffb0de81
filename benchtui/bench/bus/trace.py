"""The most recent bus transfers. Routine polls are stored separately, so that they do not displace other transfers."""

from collections import deque
from collections.abc import Sequence

from benchtui.backend import BusError, Result, Transfer
from benchtui.bench.requests import TraceLine

KEPT_BATCHES = 500
ROUTINE_BATCHES = 40
MOST_LINES = 2000


Batch = tuple[int, float, Sequence[Transfer], Sequence[Result], str]


class Trace:
    """Stores batches of transfers. They are formatted as lines only on request."""

    def __init__(self) -> None:
        self._count = 0
        self._poll: list[Batch] | None = None
        self._kept: deque[Batch] = deque(maxlen=KEPT_BATCHES)
        self._routine: deque[Batch] = deque(maxlen=ROUTINE_BATCHES)

    def add(self, time: float, transfers: Sequence[Transfer], results: Sequence[Result], note: str = "") -> None:
        self._count += 1
        (self._kept if self._poll is None else self._poll).append((self._count, time, transfers, results, note))

    def begin_poll(self) -> None:
        self._poll = []

    def end_poll(self, found_something: bool = False) -> None:
        (self._kept if found_something else self._routine).extend(self._poll or ())
        self._poll = None

    def lines(self, with_polls: bool) -> list[TraceLine]:
        """Return the latest transfers, oldest first."""
        batches = [(batch, False) for batch in self._kept]
        if with_polls:
            batches += [(batch, True) for batch in self._routine]
        lines: list[TraceLine] = []
        for (_, time, transfers, results, note), routine in sorted(batches, key=lambda each: -each[0][0]):
            if note:
                lines.append(TraceLine(time, routine, None, None, True, None, note))
            for (address, register, written, *_), result in reversed(list(zip(transfers, results, strict=True))):
                value = result if isinstance(result, int) else written
                error = str(result).partition(". ")[0] if isinstance(result, BusError) else ""
                lines.append(TraceLine(time, routine, address, register, written is not None, value, error))
            if len(lines) >= MOST_LINES:
                break
        return list(reversed(lines[:MOST_LINES]))
