"""What a device holds, and what follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from benchtui.chips.chip import DARK, Light
from benchtui.chips.circuit import Circuit, MissingPart
from benchtui.chips.registers import Field
from benchtui.device.board import Device
from benchtui.device.wiring import DEFAULT_VREF, Drive


@dataclass(frozen=True)
class Known:
    """The last that was seen of a device's registers and pins. None means unknown."""

    registers: Mapping[int, int] = field(default_factory=dict)
    written: Mapping[str, int] = field(default_factory=dict)
    """What this bench wrote to fields whose read-back is ambiguous."""
    deferred: Mapping[str, int] = field(default_factory=dict)
    """Codes that wait for a shut-down chip to wake."""
    en: bool | None = None
    drive: Drive | None = None
    answering: bool = True


class ChipState:
    """A device's state with `codes` laid over it. It notes in `touched` each register that it consults."""

    def __init__(
        self, device: Device, known: Known, codes: Mapping[str, int] | None = None, touched: set[int] | None = None
    ) -> None:
        self.device = device
        self.chip = device.chip
        self.known = known
        self.codes = {**known.deferred, **(codes or {})}
        self.touched = set() if touched is None else touched

    def having(self, codes: Mapping[str, int]) -> "ChipState":
        return ChipState(self.device, self.known, {**self.codes, **codes}, self.touched)

    def pinned(self, en: bool | None, drive: Drive | None) -> "ChipState":
        return ChipState(self.device, replace(self.known, en=en, drive=drive), self.codes, self.touched)

    @property
    def circuit(self) -> Circuit:
        return self.device.circuit

    def byte(self, address: int) -> int:
        self.touched.add(address)
        return self.known.registers.get(address, self.chip.register[address].reset)

    def seen(self, field: Field) -> bool:
        return field.name in self.codes or all(span.address in self.known.registers for span in field.spans)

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
        """Whether what was read could be either of two codes."""
        unwritten = field.name not in self.codes and field.name not in self.known.written
        return bool(field.reads_back) and unwritten and field.extract(self.byte) in field.reads_back.values()

    @property
    def dim(self) -> float | None:
        drive = self.known.drive
        return None if drive is None else brightness_at(self.device, drive.level)

    @property
    def dim_frequency(self) -> float | None:
        return self.known.drive.frequency if self.known.drive else None

    @property
    def shut_down(self) -> bool:
        """A pin is known to hold the chip in shutdown."""
        return self.known.en is False or (self.chip.dims_through_enable and self.dim == 0)

    @property
    def power(self) -> bool | None:
        if self.known.en is False:
            return False
        if self.chip.enable:
            return bool(self.code(self.chip.enable.name))
        return True if self.chip.registers else self.known.en

    def light(self, channel: int) -> Light | None:
        return DARK if self.shut_down else self.chip.light(self, channel)

    def full_scale(self) -> float | None:
        try:
            return self.chip.full_scale(self.circuit)
        except MissingPart:
            return None


def brightness_at(device: Device, level: float) -> float | None:
    """The brightness, 0 to 1, that the dimming source asks for at `level`."""
    method, pin = device.method, device.dim_pin
    if method is None or pin is None:
        return None
    if method.role == "dc":
        low, high = method.volts
        level = min(1.0, max(0.0, (level * (pin.vref or DEFAULT_VREF) - low) / (high - low)))
    return 1 - level if pin.invert != method.inverted else level
