"""The four grades that a log, a procedure or one step of a procedure can get, and their exit statuses."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

LEAST_ALLOWANCE_S, ALLOWED_SHARE = 2.0, 0.001
"""By default a string may go unwatched for this long, or for this share of its log if that is more."""
LONGEST_ALARM_S = 2.0
"""One alarm that lasts longer fails a log, whatever the allowance is."""
INTERRUPTED = 130
"""The exit status of a procedure that the user stopped."""


class Grade(StrEnum):
    """The grades, worst first. Each value is the grade's text in JSON."""

    FAIL = "fail"
    NOT_PROVEN = "not proven"
    IN_PART = "passed in part"
    UNTESTED = IN_PART
    """The same grade, for one step that this bench cannot test. Such a step makes the whole run pass in part."""
    PASS = "pass"

    @property
    def mark(self) -> str:
        return {Grade.FAIL: "✗", Grade.NOT_PROVEN: "?", Grade.IN_PART: "◐", Grade.PASS: "✓"}[self]

    def exit_status(self, strict: bool) -> int:
        return {Grade.FAIL: 1, Grade.NOT_PROVEN: 3, Grade.IN_PART: 1 if strict else 0, Grade.PASS: 0}[self]


class Verdict(NamedTuple):
    """A grade, and the reasons for it."""

    grade: Grade
    reasons: Sequence[str]
    """Each is a clause with no full stop at the end."""

    @property
    def reason(self) -> str:
        return "; ".join(self.reasons)


def decide(failures: Sequence[str], doubts: Sequence[str], untested: Sequence[str], all_is_well: str) -> Verdict:
    """Return the worst grade that has a reason. Logs and procedures both use this order."""
    for grade, reasons in ((Grade.FAIL, failures), (Grade.NOT_PROVEN, doubts), (Grade.IN_PART, untested)):
        if reasons:
            return Verdict(grade, list(dict.fromkeys(reasons)))
    return Verdict(Grade.PASS, [all_is_well])


def allowance_for(length_s: float) -> float:
    """Return how long a string may go unwatched in a run of this length, by default."""
    return max(LEAST_ALLOWANCE_S, ALLOWED_SHARE * length_s)


def no_fault(has_allowed_faults: bool) -> str:
    """Return the first words of the reason for a pass."""
    return "no fault other than those allowed" if has_allowed_faults else "no fault"


def sequence_is_well(has_gaps: bool, has_allowed_faults: bool) -> str:
    """Return the reason for which a sequence passes."""
    gaps = ", except for brief gaps within the allowance" if has_gaps else ""
    return f"{no_fault(has_allowed_faults)}, with every string watched whenever the sequence lit it{gaps}"
