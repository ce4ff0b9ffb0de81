"""What is known of a device, and what follows from that. Any register or pin may be unknown."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from benchtui.chips.chip import DARK, Light
from benchtui.chips.circuit import Circuit, MissingPart
from benchtui.chips.registers import Field
from benchtui.device.model.board import Device
from benchtui.device.model.instruments import SupplyState
from benchtui.device.model.wiring import DEFAULT_VREF, Drive


@dataclass(frozen=True)
class Levels:
    """The levels that a device had when it was switched off. They are restored when it is switched on."""

    codes: Mapping[str, int] = field(default_factory=dict)
    """The register fields, which a shutdown loses."""
    drive: Drive | None = None
    """The dimming level, while the dimming source is held dark."""
    shown: bool = True
    """Whether `drive` is still shown as the brightness. After all-off the brightness is shown as 0."""
    switched_off: bool = False
    """Whether the device is off by its dimming pin alone, because it shares its EN wire with a chip that is on."""


NOTHING_KEPT = Levels()


@dataclass(frozen=True)
class Known:
    """The last observed registers and pins of a device. An absent entry or None means unknown."""

    registers: Mapping[int, int] = field(default_factory=dict)
    written: Mapping[str, int] = field(default_factory=dict)
    """What this bench wrote to fields whose read-back is ambiguous."""
    kept: Levels = field(default_factory=lambda: NOTHING_KEPT)
    en: bool | None = None
    drive: Drive | None = None
    answering: bool = True
    supply: SupplyState | None = None
    answers_anyway: bool = False
    """Whether the chip answers although a pin or its supply should shut it down, which means that the wire does not
    reach it.
    """
    must_restart: bool = False
    """Whether the generator's output must go off for a moment before it can give pulses."""


class ChipState:
    """A device's known state, with `codes` applied on top. Each register that is consulted is noted in `touched`."""

    def __init__(
        self, device: Device, known: Known, codes: Mapping[str, int] | None = None, touched: set[int] | None = None
    ) -> None:
        self.device, self.chip, self.known = device, device.chip, known
        self.touched = set() if touched is None else touched
        waiting = known.kept.codes if known.kept.codes and not self.reachable else {}
        self.codes = {**waiting, **(codes or {})}

    def having(self, codes: Mapping[str, int]) -> "ChipState":
        return ChipState(self.device, self.known, {**self.codes, **codes}, self.touched)

    def pinned(self, en: bool | None, drive: Drive | None) -> "ChipState":
        known = self.known
        if (en, drive) != (known.en, known.drive) or known.kept != NOTHING_KEPT:
            known = replace(known, en=en, drive=drive, kept=NOTHING_KEPT)
        return ChipState(self.device, known, self.codes, self.touched)

    def fed_by(self, supply: SupplyState | None) -> "ChipState":
        return ChipState(self.device, replace(self.known, supply=supply), self.codes, self.touched)

    def as_written(self) -> "ChipState":
        """Return the state after `codes` have been written to the registers."""
        registers = dict(self.known.registers)
        for name, code in self.codes.items():
            for span, piece in self.chip.field[name].pieces(code):
                old = registers.get(span.address, self.chip.register[span.address].reset)
                registers[span.address] = old & ~span.mask | piece
        return ChipState(self.device, replace(self.known, registers=registers, answering=True))

    @property
    def circuit(self) -> Circuit:
        return self.device.circuit

    def byte(self, address: int) -> int:
        """Return a register's byte, or its reset value if the register is unread.

        `seen` tells which. The gate never relies on an unread register.
        """
        self.touched.add(address)
        byte = self.known.registers.get(address)
        return self.chip.register[address].reset if byte is None else byte

    def ask_for_proof(self) -> None:
        """Mark a register as consulted, so that it is read and shows whether the chip answers."""
        if self.chip.registers:
            self.byte(self.chip.enable.bits.address if self.chip.enable else self.chip.harmless_registers[0])

    def seen(self, field: Field) -> bool:
        read = self.known.registers
        return field.name in self.codes or (field.bits.address in read and field.spans[-1].address in read)

    def code(self, name: str) -> int:
        if name in self.codes:
            return self.codes[name]
        field = self.chip.field[name]
        code = field.extract(self.byte)
        for real, reads_as in field.reads_back.items():
            if code == reads_as:
                return self.known.written.get(name, real)
        return code

    def ambiguous(self, field: Field) -> bool:
        """Whether the byte that was read could mean either of two codes."""
        unwritten = field.name not in self.codes and field.name not in self.known.written
        return bool(field.reads_back) and unwritten and field.extract(self.byte) in field.reads_back.values()

    @property
    def drive(self) -> Drive | None:
        """The dimming level as set. While EN is low, the source itself may be held dark."""
        kept, source = self.known.kept, self.known.drive
        if not (kept.drive and kept.shown and self.known.en is False):
            return source
        # Another output of the same source may have changed the frequency since.
        return kept.drive._replace(frequency=(source and source.frequency) or kept.drive.frequency)

    @property
    def dim(self) -> float | None:
        if self.circuit.tied_high:
            return 1.0
        drive = self.drive
        return None if drive is None else brightness_at(self.device, drive.level)

    @property
    def dim_frequency(self) -> float | None:
        drive = self.drive
        return drive.frequency if drive else None

    @property
    def unpowered(self) -> bool:
        """Whether the device's supply is known to be off."""
        return self.known.supply is not None and not self.known.supply.is_on

    @property
    def wired_off(self) -> bool:
        """Whether a pin or the supply is known to be in a state that should shut the chip down."""
        return self.known.en is False or self.unpowered or (self.chip.dims_through_enable and self.dim == 0)

    @property
    def shut_down(self) -> bool:
        return self.wired_off and not self.known.answers_anyway

    @property
    def reachable(self) -> bool:
        return self.known.answering and not self.shut_down

    @property
    def power(self) -> bool | None:
        if (self.known.en is False or self.unpowered) and not self.known.answers_anyway:
            return False
        if self.known.kept.switched_off and self.dim == 0:
            return False
        if self.chip.enable:
            return self.chip.enable.is_on(self.code(self.chip.enable.name))
        return True if self.chip.registers else self.known.en

    @property
    def is_switched_dark(self) -> bool:
        """Whether a pin, the supply or the enable bit darkens the whole chip."""
        dimmed_to_dark = self.dim == 0 and not self.chip.dims_through_enable
        return self.shut_down or dimmed_to_dark or (self.chip.enable is not None and self.power is False)

    def with_undriven_en_high(self) -> "ChipState":
        """Return the state in which an EN pin of unknown level is high, as it is on a board that ties EN high."""
        if self.known.en is not None:
            return self
        return ChipState(self.device, replace(self.known, en=True), self.codes, self.touched)

    def restarts_for(self, drive: Drive) -> bool:
        """Whether the generator's output goes off for a moment on the way to `drive`."""
        return self.known.must_restart and (self.known.drive is None or 0 < drive.level < 1)

    def light(self, channel: int) -> Light | None:
        if self.shut_down:
            return DARK
        if self.known.answers_anyway and self.chip.dims_through_enable and self.dim == 0:
            return self.chip.light(self.pinned(True, Drive(float(not self.device.high_is_dark))), channel)
        return self.chip.light(self, channel)

    def lit_channels(self) -> tuple[int, ...] | None:
        """Return the fitted strings that are proven lit, or None if a deciding pin or register is unknown."""
        if self.shut_down:
            return ()
        probe = ChipState(self.device, self.known, self.codes)
        lights = {channel: probe.light(channel) for channel in self.circuit.fitted}
        lit = [channel for channel, light in lights.items() if light and light.lit]
        if not self.known.answering or not probe.touched <= set(self.known.registers) or None in lights.values():
            return None
        return None if lit and self.power is None else tuple(lit)

    def lit_lights(self) -> dict[int, Light] | None:
        """Return the light of each of `lit_channels`."""
        lit = self.lit_channels()
        return None if lit is None else {channel: light for channel in lit if (light := self.light(channel))}

    def full_scale(self) -> float | None:
        try:
            return self.chip.full_scale(self.circuit)
        except MissingPart:
            return None


def brightness_at(device: Device, level: float) -> float | None:
    """Return the brightness, from 0 to 1, that the dimming source gives at `level`."""
    method, pin = device.method, device.dim_pin
    if method is None or pin is None:
        return None
    if method.role == "dc":
        low, high = method.volts
        level = min(1.0, max(0.0, (level * (pin.vref or DEFAULT_VREF) - low) / (high - low)))
    return 1 - level if device.high_is_dark else level
