"""A batch of tested boards: the yield, the failures ranked by cause, and the spread of each measurement."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from benchtui.results.batch_files import Failure, Measured, Record
from benchtui.verdict import Grade

PASSING = (Grade.PASS, Grade.IN_PART)


@dataclass
class BoardHistory:
    """Every test of one board, oldest first."""

    records: list[Record]

    @property
    def name(self) -> str:
        first = self.records[0]
        return first.serial or f"no serial ({f'{first.path.name} {first.slot}'.strip()})"

    @cached_property
    def attempts(self) -> list[Record]:
        """The tests that count in the yield. A test that is NOT PROVEN says nothing about the board."""
        return [record for record in self.records if record.grade is not Grade.NOT_PROVEN]

    @property
    def standing(self) -> Record:
        """The latest test. A failure stands until a later test proves something."""
        has_failed = self.attempts and self.attempts[-1].grade is Grade.FAIL
        return self.attempts[-1] if has_failed else self.records[-1]


class MeasurementSpread(NamedTuple):
    """The values of one measurement under one pair of limits. `kind` is any of those measurements."""

    kind: Measured
    values: Sequence[float]

    @property
    def mean(self) -> float:
        return math.fsum(self.values) / len(self.values)

    @property
    def deviation(self) -> float | None:
        """The sample standard deviation, or None for a single value."""
        mean, count = self.mean, len(self.values)
        return math.sqrt(math.fsum((each - mean) ** 2 for each in self.values) / (count - 1)) if count > 1 else None

    def is_outside(self, value: float) -> bool:
        least, most = self.kind.least, self.kind.most
        return (least is not None and value < least) or (most is not None and value > most)

    @property
    def outside(self) -> int:
        return sum(map(self.is_outside, self.values))


def _in_order(records: list[Record]) -> list[Record]:
    numbers = {record.number for record in records}
    if None not in numbers and len({record.path.parent for record in records}) == 1:
        return sorted(records, key=lambda record: (record.number or 0, record.time))
    return sorted(records, key=lambda record: record.time)


class Batch:
    """The figures of a set of records. A batch never changes, so any thread may read it."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.records = sorted(records, key=lambda record: record.time)
        by_board: dict[object, list[Record]] = {}
        for record in self.records:
            by_board.setdefault(record.board, []).append(record)
        self._histories = {key: BoardHistory(_in_order(own)) for key, own in by_board.items()}
        self.histories = list(self._histories.values())
        self.boards = [each for each in self.histories if each.attempts]
        """The boards that count in the yield."""
        self.first_pass = sum(each.attempts[0].grade in PASSING for each in self.boards)
        self.passed = sum(each.attempts[-1].grade in PASSING for each in self.boards)
        self.passed_in_part = sum(each.attempts[-1].grade is Grade.IN_PART for each in self.boards)
        self.attempts = sum(len(each.attempts) for each in self.boards)

    def history(self, serial: str) -> BoardHistory:
        """Return the tests of one serial. The history of an unknown serial has no records."""
        return self._histories.get(serial) or BoardHistory([])

    def attempt_of(self, record: Record) -> int | None:
        """Return which attempt a record is for its board, counted from 1. None if the record does not count."""
        attempts = self._histories[record.board].attempts
        return next((number for number, each in enumerate(attempts, 1) if each is record), None)

    @property
    def grade(self) -> Grade:
        """The worst grade among the boards' latest tests."""
        grades = {each.standing.grade for each in self.histories}
        return next((grade for grade in Grade if grade in grades), Grade.PASS)

    @property
    def sequences(self) -> list[str]:
        """The sequences that the boards had after the selftest, with "" for none.

        A board that did not pass and has no sequence is left out, because its selftest may have ended the test.
        """
        return list(dict.fromkeys(each.sequence for each in self.records if each.sequence or each.grade in PASSING))

    @property
    def emulated(self) -> bool:
        return any(record.emulated for record in self.records)

    def _failures_by_board(self) -> list[dict[Failure, None]]:
        return [dict.fromkeys(f for attempt in each.attempts for f in attempt.failures) for each in self.boards]

    @cached_property
    def failures(self) -> list[tuple[Failure, int]]:
        """Each cause and place with its number of boards, most frequent first. Retests do not raise the number."""
        return Counter(failure for own in self._failures_by_board() for failure in own).most_common()

    @cached_property
    def causes(self) -> list[tuple[str, int]]:
        """As `failures`, but summed over the devices and channels."""
        by_board = (dict.fromkeys(failure.cause for failure in own) for own in self._failures_by_board())
        return Counter(cause for own in by_board for cause in own).most_common()

    @cached_property
    def spreads(self) -> list[MeasurementSpread]:
        """The measurements of each board's latest attempt, so that a retested board has the same weight as any."""
        found: dict[object, tuple[Measured, list[float]]] = {}
        for each in (each for board in self.boards for each in board.attempts[-1].measured):
            limits = [None if limit is None else f"{limit:.4g}" for limit in (each.least, each.most)]
            found.setdefault((each.device, each.name, each.unit, *limits), (each, []))[1].append(each.value)
        return [MeasurementSpread(kind, values) for kind, values in found.values()]

    def share_text(self, count: int) -> str:
        """Return a count of boards with its share, such as "16 (89 %)". Only all boards make 100 %."""
        if not self.boards:
            return "0"
        percent = round(100 * count / len(self.boards))
        return f"{count} ({min(percent, 99) if count < len(self.boards) else percent} %)"
