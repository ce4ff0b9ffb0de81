"""The base class of all chips, which adds behaviour to a chip's declaration."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from benchtui.chips.checks import check_declaration
from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.declaration import Declaration
from benchtui.chips.former_names import FormerChipMethods
from benchtui.chips.registers import Field


class Light(NamedTuple):
    """The current in one string: pulses of `level` times full scale, on for `duty` of each period."""

    level: float
    duty: float
    frequency: float | None = None
    delay_s: float = 0.0

    @property
    def lit(self) -> bool:
        return self.level > 0 and self.duty > 0


DARK = Light(0.0, 0.0)


class Strap(NamedTuple):
    """A resistor that overrides a field. `value` is None if the resistor lies between the datasheet's bands."""

    part: str
    value: float | str | None


class Trial(NamedTuple):
    """One step of a self-test: settings that light strings dimly, and how long to wait for a fault to appear."""

    name: str
    settings: Mapping[str, str]
    dwell_s: float
    channel: int | None = None
    caveat: str = ""
    """Describes what remains untested even if the step passes."""


class Chip(Declaration, FormerChipMethods, ABC):
    """An LED driver. Subclass this to add a chip. The constructor checks the declaration."""

    def __init__(self) -> None:
        check_declaration(self)

    @abstractmethod
    def full_scale(self, circuit: Circuit) -> float:
        """Return the current in one string at the highest setting, in amps."""

    @abstractmethod
    def light(self, context: Context, channel: int) -> Light | None:
        """Return the current in a healthy string on `channel` while the EN pin is high, or None if unknown."""

    def strap(self, circuit: Circuit, field: Field) -> Strap | None:
        """Return the strap resistor that overrides `field` on this board, or None if there is none."""
        return None

    def strapped_address(self, circuit: Circuit) -> int | None:
        """Return the I2C address that the board's resistors select, or None if they do not determine it."""
        return None

    def latches_off(self, context: Context, fault: str) -> bool:
        """Return whether `fault` keeps the LEDs off after its bit has cleared."""
        return False

    def ovp_setting(self, context: Context) -> float | None:
        """Return the voltage to which an open string drives the output, or None if no register sets that voltage."""
        return None

    def detect_s(self, context: Context, channel: int) -> float:
        """Return how many seconds a lit string must be open or shorted before its fault bit is sure to be set."""
        return self.rearm_s

    def is_power_up_bit(self, fault: Field, live: Context, profile: Context, fresh: bool) -> bool:
        """Return whether a healthy board also sets this fault bit between power-up and configuration.

        `live` is the chip's present state, and `profile` is the state that the profile asks for. `fresh` is True if the
        chip has just woken or has not been configured yet.
        """
        return False

    def cautions(self, before: Context, after: Context) -> list[str]:
        """Return warnings about side effects of the change from `before` to `after`."""
        return []

    def fault_pin_valid(self, context: Context) -> bool:
        """Return whether the fault pin reports faults with the present settings."""
        return True

    def trials(self, context: Context) -> list[Trial] | None:
        """Return the steps of a self-test.

        The list is empty if this board allows no self-test. The result is None if the chip defines no self-test.
        """
        return None
