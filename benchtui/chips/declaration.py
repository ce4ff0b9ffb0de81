"""What every chip declares. Panels, names, validation, decoding and the manual all come from here."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

from benchtui.chips.circuit import PARTS, Circuit, Context
from benchtui.chips.differences import Assumption, Differences
from benchtui.chips.registers import Choices, Field, Ramp, Register, Role


@dataclass(frozen=True)
class Dimming:
    """One way to dim through a pin."""

    role: str
    """The profile's name for the pin: `pwm` or `dc`."""
    chip_pin: str
    frequency: tuple[float, float] = (0.0, 0.0)
    volts: tuple[float, float] = (0.2, 1.2)
    inverted: bool = False
    least_duty: Callable[[float, Context], float] = lambda frequency, context: 0.0


class Alias(NamedTuple):
    """A name of the bench that stands for one or more fields."""

    fields: tuple[str, ...]
    scale: Ramp


@dataclass(frozen=True)
class FaultKind:
    """One kind of fault, as it is explained to a person."""

    cause: str
    probe: str
    detected: str = ""
    """What the chip saw."""
    figures: tuple[str, ...] = ()
    """The figures of `check` that bear on it."""
    _: KW_ONLY
    needs_light: bool
    """True if it shows only while its string is lit. Such a fault never clears in the dark."""


HEAT = ("dissipation", "junction_temperature")


class Declaration:
    """A datasheet's tables: ratings, pins, registers and faults, and the masks that follow from them."""

    name: str
    summary: str
    channels: int
    vin: tuple[float, float]
    max_current: float
    packages: ClassVar[Mapping[str, float]]
    """Package name -> theta-JA in C/W. The first is the default."""
    parts: tuple[str, ...]
    current_part = "r_iset"
    """The resistor that sets full scale."""
    current_tolerance = 0.03
    """Of the LED current at full amplitude, by the datasheet's minimum and maximum."""
    unfitted_parts: tuple[str, ...] = ()
    """Those that a bill of materials may mark DNP."""
    examples: ClassVar[Mapping[str, str]] = {}
    """Values that suit this chip, where a part's own example does not."""
    pins: ClassVar[Mapping[str, str]]
    """Role in a profile -> the pin's name in the datasheet."""
    dimming: ClassVar[Mapping[str, Dimming]] = {}
    options: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    assumptions: tuple[Assumption, ...] = ()

    addresses: Sequence[int] = ()
    max_clock = 400e3
    registers: tuple[Register, ...] = ()
    fields: tuple[Field, ...] = ()
    spellings: ClassVar[Mapping[str, str]] = {}
    """Other names that the datasheet gives a field."""
    aliases: ClassVar[Mapping[str, Alias]] = {}
    channel_fields: ClassVar[Mapping[str, str]] = {}
    """`duty`, `current` or `enabled` -> a pattern: "PWM{}" makes `ch3.duty` a name for PWM3."""
    faults: ClassVar[Mapping[str, FaultKind]] = {}
    rearm_s = 0.0
    """How long after a read a fault that persists may take to set its bit again."""
    release_s = 0.0
    """How long after its cause has gone a fault may still set its bit again."""
    latch_field: str | None = None
    """The field that `latches_off` consults."""
    pin_shows_latch = False
    """The fault pin stays low for as long as the chip is latched off."""
    hidden_by_restart: tuple[str, ...] = ()
    """Faults that the chip does not report if they are there when it starts."""
    harmless_field: str | None = None
    """A field that a self-test may flip without lighting or stressing anything."""

    wake_s = 0.0
    """From EN rising until the chip answers and its fault pin is valid."""
    shutdown_s = 0.0
    """How long EN must be low before the chip has surely shut down."""
    dims_through_enable = False
    can_follow = False
    has_boost = False

    differences = Differences()
    _as_declared: Self | None = None

    @property
    def datasheet(self) -> Self:
        """This chip without its `differences`."""
        return self._as_declared or self

    def as_found(self, differences: Differences) -> Self:
        """A copy that declares what one real chip does. All that follows from a declaration then follows from that."""
        found = copy.copy(self.datasheet)
        for name, member in vars(Declaration).items():
            if isinstance(member, cached_property):
                vars(found).pop(name, None)
        found._as_declared, found.differences = self.datasheet, differences
        found.registers = tuple(r._replace(reset=differences.resets.get(r.address, r.reset)) for r in found.registers)
        found.wake_s = differences.wake_s or found.wake_s
        return found

    def example(self, part: str) -> str:
        return self.examples.get(part, PARTS[part].example)

    def theta_ja(self, circuit: Circuit) -> float:
        return self.packages[circuit.options.get("package", next(iter(self.packages)))]

    @cached_property
    def field(self) -> Mapping[str, Field]:
        return {field.name: field for field in self.fields}

    @cached_property
    def register(self) -> Mapping[int, Register]:
        return {register.address: register for register in self.registers}

    @cached_property
    def fields_at(self) -> Mapping[int, list[Field]]:
        found: dict[int, list[Field]] = {address: [] for address in self.register}
        for field in self.fields:
            for span in field.spans:
                found[span.address].append(field)
        return found

    def _masks(self, *roles: Role) -> Mapping[int, int]:
        masks: dict[int, int] = {}
        for field in self.fields:
            if field.role in roles:
                for span in field.spans:
                    masks[span.address] = masks.get(span.address, 0) | span.mask
        return dict(sorted(masks.items()))

    @cached_property
    def writable(self) -> Mapping[int, int]:
        """Address -> mask, for the registers that hold settings."""
        return self._masks(Role.CONFIG, Role.LEVEL, Role.ENABLE)

    @cached_property
    def enable_bits(self) -> Mapping[int, int]:
        """Address -> mask, for the registers that hold enable bits. Plug-ins use it."""
        return self._masks(Role.ENABLE)

    @cached_property
    def fault_bits(self) -> Mapping[int, int]:
        """Address -> mask, for the registers that a read may clear."""
        return self._masks(Role.FAULT)

    @cached_property
    def steady_bits(self) -> Mapping[int, int]:
        """Address -> mask, for the bits that two reads in a row must agree on."""
        return {r.address: 0xFF & ~r.ignored & ~self.fault_bits.get(r.address, 0) for r in self.registers}

    @cached_property
    def fixed_bits(self) -> Mapping[int, int]:
        """Address -> mask, for the bits that cannot vary: reserved ones, and an ID."""
        ids = self._masks(Role.ID)
        return {r.address: r.reserved | ids.get(r.address, 0) for r in self.registers}

    @cached_property
    def kept_bits(self) -> Mapping[int, int]:
        """Address -> mask, for the bits that a write carries: the settings, and whatever no field declares."""
        return {address: self.steady_bits[address] & ~self.fixed_bits[address] for address in self.writable}

    @cached_property
    def harmless_registers(self) -> Sequence[int]:
        """Those that a read does not change."""
        return [address for address in self.register if address not in self.fault_bits]

    def has_its_fixed_bits(self, address: int, byte: int) -> bool:
        """Whether the reserved bits or the ID are the datasheet's, or those that the profile accepts."""
        mask = self.fixed_bits[address]
        if not (byte ^ self.register[address].reset) & mask:
            return True
        return not (byte ^ self.datasheet.register[address].reset) & mask

    def is_possible(self, address: int, byte: int) -> bool:
        """False for a byte that this chip is not known to send."""
        if byte == 0xFF:  # what nobody sends. A reserved code in it settles that it did not come from the chip
            for field in self.fields_at[address]:
                if isinstance(field.scale, Choices) and field.extract(lambda at: 0xFF) not in field.scale.table:
                    return False
        return self.has_its_fixed_bits(address, byte)

    def brightest_code(self, field: Field) -> int:
        """What an unknown field counts as."""
        if field.role is Role.ENABLE:
            return field.switch_code(True)
        if field.brightest is not None:
            return field.brightest
        return field.codes[-1] if field.role is Role.LEVEL else self.reset_code(field)

    @cached_property
    def enable(self) -> Field | None:
        """The bit that switches the whole chip."""
        return next((f for f in self.fields if f.role is Role.ENABLE and f.channel is None), None)

    @cached_property
    def identity(self) -> Field | None:
        return next((f for f in self.fields if f.role is Role.ID), None)

    def reset_code(self, field: Field) -> int:
        """The code in force after a reset, which is not always the one that reads back."""
        code = field.extract(lambda address: self.register[address].reset)
        return next((real for real, seen in field.reads_back.items() if seen == code), code)
