"""Converts a setting's code to the value that a user reads, and a wanted value to a code."""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from benchtui.chips.circuit import MissingPart
from benchtui.chips.registers import FLAG, SWITCH, Choices, Field, Ramp
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.model.state import ChipState
from benchtui.device.settings import limits
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.names import Kind, Setting
from benchtui.device.settings.wanted import Code, Quantity, Wanted, options, parse_wanted, physical
from benchtui.errors import UsageError
from benchtui.units import show, spell


@dataclass(frozen=True)
class Value:
    """A setting as read. `value` is in SI base units or percent, and None if it is unknown."""

    raw: int | None
    value: int | float | bool | str | None
    unit: str | None
    text: str
    computed: bool = False
    """Worked out from the profile's parts, not measured."""
    strap: str | None = None
    """The part that overrides the register. `value` is then the strap's, and `raw` the register's."""
    measured: bool = False
    """Read from an instrument. `value` is then None where it is over range."""

    def __str__(self) -> str:
        if self.computed:
            return f"{self.text} (computed)"
        return f"{self.text} (measured)" if self.measured else self.text

    @property
    def number(self) -> float | None:
        """`value`, where that is a number."""
        return float(self.value) if isinstance(self.value, int | float) else None

    def tidied(self) -> "Value":
        """With a whole number as an int, and no digits that are only rounding."""
        if not isinstance(self.value, float):
            return self
        value = int(self.value) if self.value.is_integer() else float(f"{self.value:.10g}")
        return Value(self.raw, value, self.unit, self.text, self.computed, self.strap, self.measured)

    def to_json(self) -> dict[str, object]:
        optional = ("computed", "strap", "measured")
        return {key: each for key, each in asdict(self.tidied()).items() if each or key not in optional}


def _physical(raw: int | None, value: float | str, unit: str) -> Value:
    return Value(raw, value, None, value) if isinstance(value, str) else Value(raw, value, unit, show(value, unit))


def supply_setting_value(what: SupplySetting, number: float) -> Value:
    if what is SupplySetting.OUTPUT:
        return Value(int(number), bool(number), None, "on" if number else "off")
    return _physical(None, float(number), what.unit).tidied()


def meaning(scale: Choices | Ramp, code: int, state: ChipState) -> Value:
    """Return the physical value of a code on this scale."""
    if isinstance(scale, Choices):
        if code not in scale.table:
            return Value(code, None, None, f"reserved code 0x{code:02X}")
        value = _physical(code, scale.table[code], scale.unit)
        return replace(value, value=bool(code)) if scale is SWITCH or scale is FLAG else value
    if code == 0 and scale.zero:
        return Value(0, 0.0, scale.unit, scale.zero)
    try:
        number = scale.value(code, state)
        return Value(code, number, scale.unit, show(number, scale.unit), scale.computed)
    except MissingPart as missing:
        return Value(code, None, scale.unit, f"code {code} (needs {missing.key})")


def read(setting: Setting, state: ChipState) -> Value:
    """Return a setting's value from what is known of the chip. The bus is not used."""
    if setting.kind is Kind.FIELDS:
        return _read_fields(setting, state)
    if setting.kind is Kind.REGISTER:
        byte = state.byte(setting.address)
        return Value(byte, byte, None, f"0x{byte:02X}")
    if setting.kind is Kind.POWER:
        if (power := state.power) is None:
            return Value(None, None, None, f"unknown (EN not {'driven' if 'en' in state.device.pins else 'wired'})")
        return Value(int(power), power, None, "on" if power else "off")
    drive, dim = state.drive, state.dim
    if setting.kind is Kind.DIM and drive and dim is not None:
        return _physical(Dimmer(state.device).code(drive), dim * 100, "%")
    if setting.kind is Kind.FREQUENCY and drive and drive.frequency:
        return _physical(None, drive.frequency, "Hz")
    return Value(None, None, "%" if setting.kind is Kind.DIM else "Hz", "unknown (not driven)")


def _read_fields(setting: Setting, state: ChipState) -> Value:
    field, codes = setting.fields[0], [state.code(f.name) for f in setting.fields]
    value = meaning(setting.scale, max(codes), state)
    if len(set(codes)) > 1:
        return replace(value, text=f"mixed, up to {value.text}")
    if state.ambiguous(field):
        other = meaning(setting.scale, field.extract(state.byte), state)
        return replace(other, value=None, text=f"{value.text} or {other.text}")
    if strap := state.chip.strap(state.circuit, field):
        forced = Value(value.raw, None, None, "undefined")
        if strap.value is not None:
            forced = _physical(value.raw, strap.value, setting.scale.unit)
        text = f"{forced.text} (set by strap {strap.part}; register: {value.text})"
        return replace(forced, text=text, strap=strap.part)
    return value


def check_code(field: Field, code: int) -> None:
    if code in field.refused:
        raise UsageError(f"{field.refused[code]}. Leave {field.name} {options(field)[field.codes[0]]}.")
    if code not in field.codes:
        valid = ", ".join(f"{text} (0x{c:X})" for c, text in options(field).items()) or f"0x0 to 0x{field.codes[-1]:X}"
        problem = "reserved in" if code < 1 << field.width else "too large for"
        raise UsageError(f"code 0x{code:X} is {problem} {field.name}. Use {valid}.")


def encode(setting: Setting, text: str, state: ChipState) -> int:
    """Parse `text`, and return its code as `code_for` does."""
    return code_for(setting, parse_wanted(setting, text), state)


def code_for(setting: Setting, value: Wanted, state: ChipState) -> int:
    """Return the field code for `value`. Raises UsageError if the field or the profile's limits do not allow it."""
    field, scale = setting.fields[0], setting.scale
    if isinstance(value, Code):
        code = value.code
    else:
        assert isinstance(value, Quantity) and isinstance(scale, Ramp)
        code = _nearest(field, scale, value, state)
    check_code(field, code)
    if problem := limits.field_excess(state, field, code):
        raise UsageError(f"{problem}. {limits.REMEDY}")
    return code


def code_or_lowered(setting: Setting, value: Wanted, state: ChipState, before: ChipState) -> int:
    """Like `code_for`, but a level that is already above a limit may be lowered to a level that is still above it."""
    try:
        return code_for(setting, value, state)
    except UsageError:
        code = code_for(setting, value, limits.without_limits(state))
        if limits.is_lowered(before, setting.fields, code):
            return code
        raise


def _nearest(field: Field, scale: Ramp, quantity: Quantity, state: ChipState) -> int:
    wanted = quantity.number
    if wanted == 0:
        return 0

    def value(code: int) -> float:
        return scale.value(code, state)

    codes = range(bool(scale.zero), 1 << field.width)
    if value(codes[0]) > value(codes[-1]):
        codes = codes[::-1]
    low, high = value(codes[0]), value(codes[-1])
    # The error below quotes the ends to four digits, so those rounded values must be accepted.
    if not low * 0.9995 <= wanted <= high * (1 if scale.unit == "%" else 1.0005):
        raise UsageError(f"{quantity.text} is out of range. Use {show(low, scale.unit)} to {show(high, scale.unit)}.")
    at = bisect_left(codes, wanted, key=value)
    code = min(codes[max(0, at - 1) : at + 1], key=lambda c: (round(abs(value(c) - wanted) / wanted, 9), -value(c)))
    limit = limits.limit_in(state, field, scale.unit)
    if limit and wanted > limit.most * limits.SLACK:
        raise UsageError(f"{limit.broken_by(wanted)}. {limits.REMEDY}")
    # The wanted value is within the limit, so rounding must not take it above.
    return code - 1 if limit and value(code) > limit.most * limits.SLACK else code


def spelling(setting: Setting, code: int, state: ChipState) -> str:
    """Return the shortest text that parses to exactly `code`."""
    if isinstance(setting.scale, Choices):
        return options(setting.fields[0]).get(code, f"0x{code:02X}")
    value = meaning(setting.scale, code, state)
    if code == 0 and setting.scale.zero:
        return value.text
    if isinstance(value.value, float):
        for digits in range(2, 8):
            text = spell(value.value, setting.scale.unit, digits)
            with suppress(UsageError):
                quantity = Quantity(physical(text, setting.scale.unit), text)
                if _nearest(setting.fields[0], setting.scale, quantity, state) == code:
                    return text
    return f"0x{code:02X}"
