"""The value of an assignment to a chip, and how each kind of setting reads that value from text."""

import math
import re
from enum import Enum
from typing import NamedTuple, assert_never

from benchtui import units
from benchtui.chips.registers import SWITCH, Choices, Field
from benchtui.device.settings.names import Kind, Setting
from benchtui.errors import UsageError
from benchtui.units import spell


class Code(NamedTuple):
    """An exact code: a field's, a whole register's, or a dimming source's."""

    code: int

    @property
    def text(self) -> str:
        return hex(self.code)


class Quantity(NamedTuple):
    """A number in SI base units or percent. The planner chooses the nearest code."""

    number: float
    text: str
    """The same number with its unit, for messages."""


class Power(Enum):
    """The values of the setting `power`."""

    OFF = "off"
    ON = "on"
    CYCLE = "cycle"

    @property
    def text(self) -> str:
        return self.value


Wanted = Code | Quantity | Power
NO_LIGHT = Quantity(0.0, "0%")


def parse_wanted(setting: Setting, text: str) -> Wanted:
    """Read the value for `setting`. Raises UsageError. Limits and the chip's present state play no part here."""
    match setting.kind:
        case Kind.FIELDS:
            return _field_value(setting, text)
        case Kind.REGISTER:
            byte = units.integer(text)
            units.check_byte(byte, text)
            return Code(byte)
        case Kind.POWER:
            if text.strip().lower() == Power.CYCLE.text:
                return Power.CYCLE
            return Power.ON if units.switch(text) else Power.OFF
        case Kind.DIM:
            return _brightness(setting, text)
        case Kind.FREQUENCY:
            return Quantity(units.quantity(text, "Hz"), text)
        case _:
            assert_never(setting.kind)


def _field_value(setting: Setting, text: str) -> Code | Quantity:
    field, scale = setting.fields[0], setting.scale
    if not field.writable:
        raise UsageError(f"{field.name} is read-only. Use get to read it.")
    if (code := units.raw_code(text)) is not None:
        return Code(code)
    if isinstance(scale, Choices):
        return Code(_choose(field, scale, text))
    if scale.zero and text.strip().lower() == scale.zero:
        return Code(0)
    return Quantity(physical(text, scale.unit, scale.example), text)


def _brightness(setting: Setting, text: str) -> Code | Quantity:
    pin, code = setting.device.dim_pin, units.raw_code(text)
    if code is not None:
        if pin and code > pin.top_code:
            raise UsageError(f"code {text} is too large for {pin}. Use 0x0 to 0x{pin.top_code:X}.")
        return Code(code)
    percent = physical(text, "%")
    if not 0 <= percent <= 100:
        raise UsageError(f"{text} is out of range. Use 0% to 100%.")
    return Quantity(percent, text)


def _choose(field: Field, scale: Choices, text: str) -> int:
    if scale is SWITCH:
        return int(units.switch(text))
    valid, word = f"Use {', '.join(options(field).values())}.", text.strip().lower()
    for code, value in scale.table.items():
        if word == value:
            return code
    if scale.unit and not word.isalpha():
        _refuse_bare(text, valid)
        number = units.quantity(text, scale.unit, remedy=valid)
        for code, value in scale.table.items():
            if not isinstance(value, str) and math.isclose(number, value, rel_tol=1e-6):
                return code
    raise UsageError(f"{field.name} has no choice {text[:60]!r}. {valid}")


def options(field: Field) -> dict[int, str]:
    """Return the text for each valid code of a field that has a list of choices. Other fields give an empty dict."""
    if not isinstance(field.scale, Choices):
        return {}
    values = {code: field.scale.table[code] for code in field.codes}
    return {code: v if isinstance(v, str) else spell(v, field.scale.unit) for code, v in values.items()}


def _refuse_bare(text: str, remedy: str) -> None:
    if re.fullmatch(r"\s*[0-9]{1,9}\s*", text):
        raise UsageError(
            f"{text.strip()} is ambiguous: it could be a value or a code. {remedy} A raw code starts with 0x."
        )


def physical(text: str, unit: str, example: str = "") -> float:
    """Read a number that must have its unit, because a bare number could also be a code."""
    _refuse_bare(text, f"Write it with a unit, like {units.with_unit(text.strip(), unit)}.")
    is_number = text.strip().replace(".", "").isdigit()  # the user's own number then makes a better example
    return units.quantity(text, unit, remedy=f"Write it like {example}." if example and not is_number else "")
