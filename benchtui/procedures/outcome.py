"""The outcome of one step of a procedure. Every procedure reports in this form."""

from collections.abc import Mapping
from typing import NamedTuple

from benchtui.bench.requests import FaultPlace
from benchtui.chips.differences import Differences
from benchtui.device.settings.values import Value
from benchtui.verdict import Grade

_STATUS_WORDS = {
    Grade.PASS: "pass",
    Grade.FAIL: "fail",
    Grade.NOT_PROVEN: "fail",
    Grade.UNTESTED: "not tested",
    None: "skip",
}


class Measurement(NamedTuple):
    """A measured value with its limits, in SI units."""

    quantity: str
    value: float
    unit: str
    least: float | None
    most: float | None
    computed: float | None


class Point(NamedTuple):
    """One step of a sweep, as it was read back and measured."""

    number: int
    time: float
    """In seconds since 1970."""
    elapsed_s: float
    value: Value
    readings: Mapping[str, Value] = {}
    ideal: float | None = None
    """The computed mean current of all strings, in amps."""


class Outcome(NamedTuple):
    """What one step found."""

    name: str
    grade: Grade | None
    """FAIL: the board is at fault. NOT_PROVEN: the hardware could not be reached. UNTESTED: this bench cannot test
    the step. None: the step does not apply to this chip."""
    message: str = ""
    device: str = ""
    seconds: float = 0.0
    measurement: Measurement | None = None
    channels: tuple[int, ...] = ()
    """The strings that the step tested."""
    point: Point | None = None
    """For a step of a sweep."""
    differences: Differences | None = None
    """For `confirm`: what the profile must accept for this step to pass."""
    is_note: bool = False
    """True for information with no grade, which a person should not read as a skipped step."""
    faults: tuple[FaultPlace, ...] = ()
    """The faults that made the step fail."""
    summary: str = ""
    """The step's own words for `reason`."""

    @property
    def status(self) -> str:
        """The `status` in a JSON result: "pass", "fail", "not tested" or "skip". NOT PROVEN counts as "fail"."""
        return _STATUS_WORDS[self.grade]

    @property
    def word(self) -> str:
        """The grade as a person reads it. Unlike `status`, it tells NOT PROVEN from FAIL."""
        if self.is_note:
            return "note"
        return Grade.NOT_PROVEN if self.grade is Grade.NOT_PROVEN else self.status

    @property
    def reason(self) -> str:
        """The outcome as one clause of a verdict: its summary, or else the step and its message's first sentence."""
        first_sentence = " ".join(self.message.split()).partition(". ")[0].rstrip(".")
        return self.summary or f"{self.device} {self.name}: {first_sentence}"

    @property
    def failed(self) -> bool:
        """Whether the step failed, because of the board or because the hardware could not be reached."""
        return self.grade in (Grade.FAIL, Grade.NOT_PROVEN)
