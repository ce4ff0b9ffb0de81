"""The data that every chip declares. Panels, names, validation, decoding and the manual are all derived from it."""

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
    """A method of dimming through a pin, with its allowed frequencies, voltages and minimum duty."""

    role: str
    """The profile's name for the pin: `pwm` or `dc`."""
    chip_pin: str
    frequency: tuple[float, float] = (0.0, 0.0)
    volts: tuple[float, float] = (0.2, 1.2)
    inverted: bool = False
    least_duty: Callable[[float, Context], float] = lambda frequency, context: 0.0


class Alias(NamedTuple):
    """A benchtui name for one or more fields, such as `brightness`, with its own scale."""

    fields: tuple[str, ...]
    scale: Ramp


@dataclass(frozen=True)
class FaultKind:
    """A kind of fault, with the likely cause and the points to probe that are shown to the user."""

    cause: str
    probe: str
    detected: str = ""
    """The condition that the chip detected."""
    figures: tuple[str, ...] = ()
    """The keys of the `check` figures that are relevant to this fault."""
    _: KW_ONLY
    needs_light: bool
    """True if the fault is detected only while its string is lit.

    Such a fault never clears while the string is dark.
    """


HEAT = ("dissipation", "junction_temperature")


class Declaration:
    """A datasheet's tables of ratings, pins, registers and faults, and the bit masks that are derived from them."""

    name: str
    summary: str
    channels: int
    vin: tuple[float, float]
    max_current: float
    packages: ClassVar[Mapping[str, float]]
    """Package name -> theta-JA in C/W. The first is the default."""
    parts: tuple[str, ...]
    current_part = "r_iset"
    """The name of the resistor that sets the full-scale current."""
    current_tolerance = 0.03
    """The relative tolerance of the LED current at full amplitude, from the datasheet's minimum and maximum."""
    unfitted_parts: tuple[str, ...] = ()
    """The parts that a bill of materials may mark DNP (do not populate)."""
    examples: ClassVar[Mapping[str, str]] = {}
    """Part -> an example value, where the general example in PARTS does not suit this chip."""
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
    """Another name that the datasheet uses for a field -> the field's name."""
    aliases: ClassVar[Mapping[str, Alias]] = {}
    channel_fields: ClassVar[Mapping[str, str]] = {}
    """`duty`, `current` or `enabled` -> a pattern: "PWM{}" makes `ch3.duty` a name for PWM3."""
    dimming_fields: ClassVar[Mapping[str, str]] = {}
    """Field -> label, for the fields that decide how the chip dims. The screen shows them beside the slider."""
    faults: ClassVar[Mapping[str, FaultKind]] = {}
    rearm_s = 0.0
    """The longest time after a read until a persistent fault sets its bit again."""
    release_s = 0.0
    """The longest time for which a fault may still set its bit after its cause has gone."""
    latch_field: str | None = None
    """The name of the field that `latches_off` depends on."""
    pin_shows_latch = False
    """True if the fault pin stays low for as long as the chip is latched off."""
    hidden_by_restart: tuple[str, ...] = ()
    """Faults that the chip does not report if they are already present when it starts."""
    harmless_field: str | None = None
    """A field that a self-test may change without lighting or stressing anything."""

    wake_s = 0.0
    """The time from the rising edge of EN until the chip answers and its fault pin is valid."""
    shutdown_s = 0.0
    """How long EN must be low to be sure that the chip has shut down."""
    dims_through_enable = False
    can_follow = False
    has_boost = False

    differences = Differences()
    _as_declared: Self | None = None

    @property
    def datasheet(self) -> Self:
        """This chip as the datasheet describes it, without any `differences`."""
        return self._as_declared or self

    def as_found(self, differences: Differences) -> Self:
        """Return a copy of the declaration that describes a real chip with `differences` from its datasheet.

        The masks and other derived values are recomputed for the copy.
        """
        actual = copy.copy(self.datasheet)
        for name, member in vars(Declaration).items():
            if isinstance(member, cached_property):
                vars(actual).pop(name, None)
        actual._as_declared, actual.differences = self.datasheet, differences
        actual.registers = tuple(r._replace(reset=differences.resets.get(r.address, r.reset)) for r in actual.registers)
        actual.wake_s = differences.wake_s or actual.wake_s
        return actual

    def example(self, part: str) -> str:
        """Return an example value of `part` that suits this chip."""
        return self.examples.get(part, PARTS[part].example)

    def theta_ja(self, circuit: Circuit) -> float:
        """Return the junction-to-ambient thermal resistance of the fitted package, in °C/W."""
        return self.packages[circuit.options.get("package", next(iter(self.packages)))]

    @cached_property
    def field(self) -> Mapping[str, Field]:
        """Field name -> field."""
        return {field.name: field for field in self.fields}

    @cached_property
    def register(self) -> Mapping[int, Register]:
        """Address -> register."""
        return {register.address: register for register in self.registers}

    @cached_property
    def fields_at(self) -> Mapping[int, list[Field]]:
        """Address -> the fields that have bits in that register."""
        by_address: dict[int, list[Field]] = {address: [] for address in self.register}
        for field in self.fields:
            for span in field.spans:
                by_address[span.address].append(field)
        return by_address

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
        """Address -> mask, for the registers that hold enable bits. It exists for plug-ins."""
        return self._masks(Role.ENABLE)

    @cached_property
    def fault_bits(self) -> Mapping[int, int]:
        """Address -> mask of the fault bits. A read of these registers may clear the bits."""
        return self._masks(Role.FAULT)

    @cached_property
    def steady_bits(self) -> Mapping[int, int]:
        """Address -> mask of the bits that must be equal in two consecutive reads."""
        return {r.address: 0xFF & ~r.ignored & ~self.fault_bits.get(r.address, 0) for r in self.registers}

    @cached_property
    def fixed_bits(self) -> Mapping[int, int]:
        """Address -> mask of the bits that never change: reserved bits and the device ID."""
        ids = self._masks(Role.ID)
        return {r.address: r.reserved | ids.get(r.address, 0) for r in self.registers}

    @cached_property
    def kept_bits(self) -> Mapping[int, int]:
        """Address -> mask of the bits that a write must preserve: the settings, and bits that no field declares."""
        return {address: self.steady_bits[address] & ~self.fixed_bits[address] for address in self.writable}

    @cached_property
    def harmless_registers(self) -> Sequence[int]:
        """The addresses of the registers that a read does not change."""
        return [address for address in self.register if address not in self.fault_bits]

    def has_its_fixed_bits(self, address: int, byte: int) -> bool:
        """Return whether the reserved bits and ID in `byte` match the datasheet or the profile's `differs`."""
        mask = self.fixed_bits[address]
        if not (byte ^ self.register[address].reset) & mask:
            return True
        return not (byte ^ self.datasheet.register[address].reset) & mask

    def is_possible(self, address: int, byte: int) -> bool:
        """Return whether this chip could have sent `byte` from the register at `address`."""
        # An empty address reads 0xFF. If 0xFF would be a reserved code, the byte did not come from the chip.
        if byte == 0xFF:
            for field in self.fields_at[address]:
                if isinstance(field.scale, Choices) and field.extract(lambda at: 0xFF) not in field.scale.table:
                    return False
        return self.has_its_fixed_bits(address, byte)

    def brightest_code(self, field: Field) -> int:
        """Return the code to assume while a field's value is unknown. It is the code that gives the most light."""
        if field.role is Role.ENABLE:
            return field.switch_code(True)
        if field.brightest is not None:
            return field.brightest
        return field.codes[-1] if field.role is Role.LEVEL else self.reset_code(field)

    @cached_property
    def enable(self) -> Field | None:
        """The field that enables the whole chip, if there is one."""
        return next((f for f in self.fields if f.role is Role.ENABLE and f.channel is None), None)

    @cached_property
    def identity(self) -> Field | None:
        """The device ID field, if there is one."""
        return next((f for f in self.fields if f.role is Role.ID), None)

    def reset_code(self, field: Field) -> int:
        """Return the code that is in effect after a reset. It can differ from the code that reads back."""
        code = field.extract(lambda address: self.register[address].reset)
        return next((real for real, seen in field.reads_back.items() if seen == code), code)
