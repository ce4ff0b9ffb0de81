"""The table of serials and verdicts that opens a result about several boards."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from benchtui.events import printable
from benchtui.results.page import Table
from benchtui.slots import Unit
from benchtui.table import table
from benchtui.verdict import Verdict

SKIPPED = "skipped"


class JudgedUnit(NamedTuple):
    """One board and its verdict. An empty slot has no verdict."""

    unit: Unit
    verdict: Verdict | None

    @property
    def word(self) -> str:
        return self.verdict.grade if self.verdict else SKIPPED

    @property
    def reason(self) -> str:
        return self.verdict.reason if self.verdict else "the slot is empty, by --skip"


def judge_units(units: Iterable[Unit], judge: Callable[[Sequence[str]], Verdict]) -> list[JudgedUnit]:
    """`judge` returns the verdict on some devices."""
    return [JudgedUnit(unit, None if unit.is_skipped else judge(unit.devices)) for unit in units]


def units_table(judged: Sequence[JudgedUnit]) -> Table:
    rows = [(e.unit.serial or "-", ", ".join(e.unit.devices), e.word.upper(), e.reason) for e in judged]
    return Table("boards", "Boards", ("Serial", "Device", "Verdict", "Why"), rows, graded=2)


def units_lines(judged: Sequence[JudgedUnit]) -> list[str]:
    """Return the table as text, or nothing if the bench is one board."""
    found = units_table(judged)
    return [printable(line) for line in table([found.head, *found.rows])] if judged else []


def units_json(judged: Sequence[JudgedUnit]) -> list[dict[str, object]]:
    return [
        {"serial": each.unit.serial or None, "devices": each.unit.devices, "verdict": each.word, "reason": each.reason}
        for each in judged
    ]
