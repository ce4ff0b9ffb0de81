"""One line of a selftest."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    UNTESTED = "not tested"
    """It needed testing, and could not be."""
    SKIP = "skip"
    """It does not apply to this chip."""


class Measurement(NamedTuple):
    """A measured value beside its limits, in SI units."""

    quantity: str
    value: float
    unit: str
    least: float
    most: float
    computed: float


class Outcome(NamedTuple):
    name: str
    status: Status
    message: str = ""
    device: str = ""
    seconds: float = 0.0
    trouble: bool = False
    """It failed because the hardware could not be reached."""
    measurement: Measurement | None = None
    channels: tuple[int, ...] = ()
    """The strings that it is about."""
