"""The vocabulary of a register map: registers, fields, and what a field's codes mean."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from benchtui.chips.circuit import Context


class Register(NamedTuple):
    address: int
    name: str
    reset: int
    reserved: int = 0
    """Bits that always read as they do in `reset`. A chip on which they do not is only watched and darkened."""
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
    """Codes that pick from a list. A code that is left out is reserved."""

    unit: str
    table: Mapping[int, float | str]


@dataclass(frozen=True)
class Ramp:
    """Codes along a scale: a value goes to the nearest one."""

    unit: str
    value: Callable[[int, Context], float]
    zero: str = ""
    """A word for code 0, where it is not on the scale."""
    computed: bool = False
    """The value rests on a part in the profile."""
    example: str = ""


SWITCH = Choices("", {0: "off", 1: "on"})
FLAG = Choices("", {0: "ok", 1: "fault"})


class Role(Enum):
    """What a field does to the light, which fixes where its write goes in a sequence."""

    CONFIG = auto()
    LEVEL = auto()
    ENABLE = auto()
    FAULT = auto()
    ID = auto()


@dataclass(frozen=True, eq=False)
class Field:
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
    """The most significant bit is at the lowest position."""
    while_disabled: bool = False
    pause_s: float = 0.0
    """Bus silence needed after a write."""
    reads_back: Mapping[int, int] = field(default_factory=dict)
    """Codes that read back as another code."""
    refused: Mapping[int, str] = field(default_factory=dict)
    """Codes that have a meaning but must not be written, and why."""
    active_low: bool = False
    """For an enable: code 0 switches the light on."""
    protective: bool = False
    """It guards the boost, so the profile's value must be in force before the boost starts."""
    brightest: int | None = None
    """For a configuration that bears on the light: the code to assume while it is unknown."""
    cleared_by_write: bool = False
    """For a fault: the bit stays set until a 1 is written to it."""

    def switch_code(self, on: bool) -> int:
        return int(on != self.active_low)

    def is_on(self, code: int) -> bool:
        return code == self.switch_code(True)

    @cached_property
    def spans(self) -> tuple[Bits, ...]:
        """In write order, least significant first."""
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
        bits, latch = self.bits, self.latch
        code = (byte_at(bits.address) & bits.mask) >> bits.low
        if latch:
            code |= (byte_at(latch.address) & latch.mask) >> latch.low << bits.width
        return self._in_wire_order(code) if self.msb_last else code

    def pieces(self, code: int) -> list[tuple[Bits, int]]:
        """`code` cut into its spans, each piece shifted into place."""
        code = self._in_wire_order(code)
        pieces = []
        for span in self.spans:
            pieces.append((span, code << span.low & span.mask))
            code >>= span.width
        return pieces

    def _in_wire_order(self, code: int) -> int:
        return int(f"{code:0{self.width}b}"[::-1], 2) if self.msb_last else code
