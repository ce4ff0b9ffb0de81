"""The four verdicts, and what each makes of the exit status."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

LEAST_ALLOWANCE_S, ALLOWED_SHARE = 2.0, 0.001
"""By default a string may go unwatched for this long, or for this share of its log if that is more."""


class Grade(StrEnum):
    """Worst first. The values are those of the JSON."""

    FAIL = "fail"
    NOT_PROVEN = "not proven"
    IN_PART = "passed in part"
    PASS = "pass"

    @property
    def mark(self) -> str:
        return {Grade.FAIL: "✗", Grade.NOT_PROVEN: "?", Grade.IN_PART: "◐", Grade.PASS: "✓"}[self]

    def exit_status(self, strict: bool) -> int:
        return {Grade.FAIL: 1, Grade.NOT_PROVEN: 3, Grade.IN_PART: 1 if strict else 0, Grade.PASS: 0}[self]


class Verdict(NamedTuple):
    grade: Grade
    reasons: Sequence[str]
    """With no full stop at the end."""

    @property
    def reason(self) -> str:
        return "; ".join(self.reasons)


def decide(failures: Sequence[str], doubts: Sequence[str], untested: Sequence[str], all_is_well: str) -> Verdict:
    """The one order of precedence, for a log and a selftest alike."""
    for grade, reasons in ((Grade.FAIL, failures), (Grade.NOT_PROVEN, doubts), (Grade.IN_PART, untested)):
        if reasons:
            return Verdict(grade, list(dict.fromkeys(reasons)))
    return Verdict(Grade.PASS, [all_is_well])
