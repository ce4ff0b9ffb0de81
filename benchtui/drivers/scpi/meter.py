"""A multimeter. Someone may change its function at any moment, so each reading is checked."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from benchtui.device.model.instruments import Instrument
from benchtui.errors import HardwareError

OVER_RANGE = 9e37
FUNCTIONS = {"A": "DC current", "V": "DC volts"}


class MeterReading(NamedTuple):
    """A number, and what the meter was measuring when it took it."""

    value: float
    function: str
    """One of FUNCTIONS' values, or else the meter's own word."""


class Meter(ABC):
    """The base class of meters. Each family implements the abstract methods with its programming guide's commands."""

    instrument: Instrument
    jack = ""
    """The jack that the lead must be in, once the meter is set up for current."""
    _set_up_for: tuple[str, float | None] | None = None

    @abstractmethod
    def configure(self, unit: str, peak: float | None) -> None:
        """Select the function. With a `peak`, fix the range, because chopped current would make autoranging hunt."""

    @abstractmethod
    def read(self, unit: str) -> MeterReading: ...

    def measure(self, unit: str, peak: float | None = None) -> float | None:
        """Return a reading, or None if it is over range."""
        set_up_for, self._set_up_for = self._set_up_for, None  # after any failure the meter is set up again
        if set_up_for != (unit, peak):
            self.configure(unit, peak)
        value, function = self.read(unit)
        if function != FUNCTIONS[unit]:
            raise HardwareError(
                f"{self.instrument.name} was turned to {function}, and should measure {FUNCTIONS[unit]}. "
                "Check whether someone else is using it."
            )
        self._set_up_for = (unit, peak)
        return None if abs(value) > OVER_RANGE else value


def range_for(peak: float, ranges: Sequence[float]) -> float:
    return next((each for each in ranges if each >= peak), ranges[-1])
