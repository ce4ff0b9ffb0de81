"""One line of a selftest, and the verdict on them all."""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    UNTESTED = "not tested"
    """It needed testing, and could not be."""
    SKIP = "skip"
    """It does not apply to this chip."""


class Outcome(NamedTuple):
    name: str
    status: Status
    message: str = ""
    device: str = ""
    seconds: float = 0.0
    trouble: bool = False
    """It failed because the hardware could not be reached."""
    values: Mapping[str, float] = {}
    """What was measured and what it was held against, in SI units."""


def verdict(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.status for outcome in outcomes)
    skipped = counts[Status.SKIP] + counts[Status.UNTESTED]
    tally = f"{counts[Status.PASS]} passed, {counts[Status.FAIL]} failed, {skipped} skipped."
    untested = ", ".join(dict.fromkeys(each.device for each in outcomes if each.status is Status.UNTESTED))
    if counts[Status.FAIL]:
        return f"FAILED: {tally}"
    if not counts[Status.PASS]:
        return f"NOTHING COULD BE TESTED: {tally}"
    return f"PASSED IN PART, with the strings of {untested} NOT TESTED: {tally}" if untested else f"PASSED: {tally}"
