"""A chip: its declaration, and how it behaves."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from benchtui.chips.checks import check_declaration
from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.declaration import Declaration
from benchtui.chips.former_names import FormerChipMethods
from benchtui.chips.registers import Field


class Light(NamedTuple):
    """One string's current: a pulse of `level` times full scale, on for `duty` of each period."""

    level: float
    duty: float
    frequency: float | None = None
    delay_s: float = 0.0

    @property
    def lit(self) -> bool:
        return self.level > 0 and self.duty > 0


DARK = Light(0.0, 0.0)


class Strap(NamedTuple):
    """A resistor that overrides a field. `value` is None between the datasheet's bands."""

    part: str
    value: float | str | None


class Trial(NamedTuple):
    """One step of a self-test: settings that light something dimly, and how long a fault needs to show."""

    name: str
    settings: Mapping[str, str]
    dwell_s: float
    channel: int | None = None
    caveat: str = ""
    """What a pass would leave untested."""


class Chip(Declaration, FormerChipMethods, ABC):
    """Subclass this to add a chip. Making one checks its declaration."""

    def __init__(self) -> None:
        check_declaration(self)

    @abstractmethod
    def full_scale(self, circuit: Circuit) -> float:
        """Amps a string at the highest setting."""

    @abstractmethod
    def light(self, context: Context, channel: int) -> Light | None:
        """What a healthy string carries while the EN pin is high; None if that is unknown."""

    def strap(self, circuit: Circuit, field: Field) -> Strap | None:
        return None

    def strapped_address(self, circuit: Circuit) -> int | None:
        return None

    def latches_off(self, context: Context, fault: str) -> bool:
        """Whether `fault` keeps the light off after its bit has cleared."""
        return False

    def ovp_setting(self, context: Context) -> float | None:
        """The volts that an open string drives the output to, where a register sets that."""
        return None

    def detect_s(self, context: Context, channel: int) -> float:
        """How long a lit string must be open or shorted before its bit is sure to be set."""
        return self.rearm_s

    def is_power_up_bit(self, fault: Field, live: Context, profile: Context, fresh: bool) -> bool:
        """Whether a sound board sets this bit until it has been set up. `fresh`: it has not been yet."""
        return False

    def cautions(self, before: Context, after: Context) -> list[str]:
        """What the user should know about a change, beyond what was asked for."""
        return []

    def fault_pin_valid(self, context: Context) -> bool:
        return True

    def trials(self, context: Context) -> list[Trial] | None:
        """The steps of a self-test: empty if this board allows none, and None if the chip declares none."""
        return None
