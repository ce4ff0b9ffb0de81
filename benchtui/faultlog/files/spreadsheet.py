"""Repairs a CSV from a spreadsheet that takes a dot for a thousands separator, and so reads 1.227 s as 1227 s.

benchtui writes every time with a decimal point, so a whole number has been through a spreadsheet. The spreadsheet may
only have dropped ".0". The `time` column stays text, and shows which of the two happened.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from enum import Enum, auto
from pathlib import Path

from benchtui.errors import UsageError
from benchtui.events import ENDS, split_id

SECONDS = ("uptime_s", "duration_s", "joined_s", "short_s")
MEASURED = ("value", "computed")
AGREE_S = 0.05
_GROUPED = re.compile(r"\d{1,3}(\.\d{3}){2,}")
Cells = dict[str, str]


class _Evidence(Enum):
    """Which reading of a whole number agrees with the `time` column."""

    SECONDS = auto()
    THOUSANDTHS = auto()
    NEITHER = auto()


class Thousands:
    """Repairs the rows of one CSV. The whole file is examined once, when the first whole number is found."""

    def __init__(self, path: Path, rows: Callable[[], Iterable[Cells]]) -> None:
        self._path, self._rows = path, rows
        self.were_read: bool | None = None
        """Whether decimal points were taken for thousands separators. None until a whole number has been found."""

    def repair(self, row: Cells) -> None:
        for key in (*SECONDS, *MEASURED):
            cell = row.get(key, "")
            is_grouped = bool(_GROUPED.fullmatch(cell))
            if is_grouped or (cell.isdecimal() and int(cell) and self._were_read()):
                if key in SECONDS:
                    row[key] = str(int(cell.replace(".", "")) / 1000)
                else:
                    del row[key]  # the value may have had any number of decimals

    def _were_read(self) -> bool:
        if self.were_read is None:
            found = _weigh(self._rows())
            for_seconds, for_thousandths = found[_Evidence.SECONDS], found[_Evidence.THOUSANDTHS]
            # Repair only if the evidence for a repair is stronger.
            clock_steps_allowed = 1 + for_seconds + for_thousandths // 10
            if (for_seconds and for_thousandths) or found[_Evidence.NEITHER] > clock_steps_allowed:
                raise UsageError(
                    f"{self._path}: its uptime_s and duration_s do not agree with its time column, so a spreadsheet "
                    "has changed its numbers. Use the original log, or import those columns as text and save it again."
                )
            self.were_read = bool(for_thousandths)
        return self.were_read


def _seconds(cell: str, whole_is_thousandths: bool) -> float:
    if _GROUPED.fullmatch(cell) or (cell.isdecimal() and whole_is_thousandths):
        return int(cell.replace(".", "")) / 1000
    return float(cell.replace(",", "."))


def _weigh(rows: Iterable[Cells]) -> Counter[_Evidence]:
    found: Counter[_Evidence] = Counter()
    last_of_run: dict[str, tuple[float, str]] = {}
    began_at: dict[tuple[str | None, ...], float] = {}
    for row in rows:
        with suppress(KeyError, ValueError):
            time = datetime.fromisoformat(row["time"]).timestamp()
            run, _ = split_id(row.get("id"))
            condition = (run, row.get("device"), row.get("channel"), row.get("fault"))
            if row["event"] in ENDS.values():
                began_at.setdefault(condition, time)
            elif row["event"] in ENDS and condition in began_at:
                found.update(_of_a_duration(row.get("duration_s", ""), time - began_at.pop(condition)))
            now = (time, row["uptime_s"])
            found.update(_of_two_uptimes(last_of_run.get(run, now), now))
            last_of_run[run] = now
    return found


def _of_a_duration(cell: str, between_records_s: float) -> list[_Evidence]:
    """Return the evidence from a duration. A fault may end well before its `clear` is written, but never after."""
    if cell.isdecimal() and int(cell) / 1000 <= between_records_s + AGREE_S < int(cell) / 100:
        return [_Evidence.THOUSANDTHS]
    return []


def _of_two_uptimes(before: tuple[float, str], after: tuple[float, str]) -> list[_Evidence]:
    if not (before[1].isdecimal() or after[1].isdecimal()):
        return []

    def agrees(as_thousandths: bool) -> bool:
        step_s = _seconds(after[1], as_thousandths) - _seconds(before[1], as_thousandths)
        return abs(step_s - (after[0] - before[0])) < AGREE_S

    if agrees(False) and agrees(True):
        return []
    if agrees(False):
        return [_Evidence.SECONDS]
    return [_Evidence.THOUSANDTHS if agrees(True) else _Evidence.NEITHER]
