"""The types that describe a register map: registers, fields, and the meanings of a field's codes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from benchtui.chips.circuit import Context


class Register(NamedTuple):
    """An 8-bit register. `reset` is the byte that it reads after a reset."""

    address: int
    name: str
    reset: int
    reserved: int = 0
    """Bits that always read as they do in `reset`.

    If they differ on a real chip, benchtui only monitors that chip and darkens its LEDs.
    """
    ignored: int = 0
    """Bits that the datasheet marks "don't care". Any other bit that no field declares is written back as read."""


@dataclass(frozen=True)
class Bits:
    """Bits `high` to `low` of one register."""

    address: int
    high: int
    low: int

    @cached_property
    def width(self) -> int:
        return self.high - self.low + 1

    @cached_property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.low


def bit(address: int, number: int) -> Bits:
    return Bits(address, number, number)


@dataclass(frozen=True)
class Choices:
    """A scale on which each code selects a value from a table. Codes that are not in the table are reserved."""

    unit: str
    table: Mapping[int, float | str]


@dataclass(frozen=True)
class Ramp:
    """A scale on which a function gives each code's value. A requested value is rounded to the nearest code."""

    unit: str
    value: Callable[[int, Context], float]
    zero: str = ""
    """The word for code 0, if code 0 is not on the scale."""
    computed: bool = False
    """True if the value is computed from a part in the profile."""
    example: str = ""


SWITCH = Choices("", {0: "off", 1: "on"})
FLAG = Choices("", {0: "ok", 1: "fault"})


class Role(Enum):
    """A field's effect on the LEDs. The role determines the order in which fields are written."""

    CONFIG = auto()
    LEVEL = auto()
    ENABLE = auto()
    FAULT = auto()
    ID = auto()


@dataclass(frozen=True, eq=False)
class Field:
    """A named group of bits in one register, or in two if it has a `latch`."""

    name: str
    bits: Bits
    scale: Choices | Ramp
    help: str
    role: Role = Role.CONFIG
    latch: Bits | None = None
    """The upper bits, in another register. Writing them latches the whole field."""
    channel: int | None = None
    fault: str = ""
    msb_last: bool = False
    """True if the most significant bit is at the lowest bit position."""
    while_disabled: bool = False
    pause_s: float = 0.0
    """How long the bus must stay idle after a write."""
    reads_back: Mapping[int, int] = field(default_factory=dict)
    """Code written -> code read, for the codes that read back as a different code."""
    refused: Mapping[int, str] = field(default_factory=dict)
    """Code -> reason, for the codes that are defined but must not be written."""
    active_low: bool = False
    """For an enable field: True if code 0 switches the LEDs on."""
    protective: bool = False
    """True if the field protects the boost. The profile's value must be in effect before the boost starts."""
    brightest: int | None = None
    """For a configuration field that affects the light: the code to assume while its value is unknown."""
    cleared_by_write: bool = False
    """For a fault field: True if the bit stays set until a 1 is written to it."""

    def switch_code(self, on: bool) -> int:
        """Return the code that switches this enable field on or off."""
        return int(on != self.active_low)

    def is_on(self, code: int) -> bool:
        return code == self.switch_code(True)

    @cached_property
    def spans(self) -> tuple[Bits, ...]:
        """The field's bits in each register, in write order: least significant first."""
        return (self.bits, self.latch) if self.latch else (self.bits,)

    @cached_property
    def width(self) -> int:
        return sum(span.width for span in self.spans)

    @cached_property
    def writable(self) -> bool:
        return self.role not in (Role.FAULT, Role.ID)

    @cached_property
    def codes(self) -> Sequence[int]:
        """The codes that may be written."""
        if isinstance(self.scale, Ramp):
            return range(1 << self.width)
        return [code for code in self.scale.table if code not in self.refused]

    def extract(self, byte_at: Callable[[int], int]) -> int:
        """Return the field's code. `byte_at` returns the byte in the register at a given address."""
        bits, latch = self.bits, self.latch
        code = (byte_at(bits.address) & bits.mask) >> bits.low
        if latch:
            code |= (byte_at(latch.address) & latch.mask) >> latch.low << bits.width
        return self._in_wire_order(code) if self.msb_last else code

    def pieces(self, code: int) -> list[tuple[Bits, int]]:
        """Split `code` into one value for each span, shifted to its position in the register."""
        code = self._in_wire_order(code)
        pieces = []
        for span in self.spans:
            pieces.append((span, code << span.low & span.mask))
            code >>= span.width
        return pieces

    def _in_wire_order(self, code: int) -> int:
        return int(f"{code:0{self.width}b}"[::-1], 2) if self.msb_last else code
