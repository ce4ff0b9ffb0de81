"""One line of an `expect` step: a name, and the range or the value that its reading must have."""

import math
import re
from dataclasses import dataclass, replace

from benchtui import units
from benchtui.chips.registers import FLAG, SWITCH
from benchtui.device.model.board import Board
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings import values
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.limits import without_limits
from benchtui.device.settings.measured import InstrumentName, instrument_name
from benchtui.device.settings.names import Kind, Setting, resolve
from benchtui.device.settings.values import Value
from benchtui.device.settings.wanted import Code, Quantity, parse_wanted
from benchtui.errors import UsageError

SUPPLY_SHARE = 0.002
"""A supply rounds its settings, so a setting within this share of the expected value is equal to it."""


@dataclass(frozen=True, eq=False)
class Expectation:
    """A reading meets the expectation if its code is `code`, or else if its number is from `least` to `most`."""

    name: str
    """As the file spells it."""
    text: str
    owner: str
    """The device or the supply that is read."""
    unit: str = ""
    least: float = -math.inf
    most: float = math.inf
    code: int | None = None
    is_range: bool = False

    def is_met_by(self, reading: Value) -> bool | None:
        """Return None if the reading is unknown."""
        if self.code is not None:
            return None if reading.raw is None else reading.raw == self.code and not reading.text.startswith("mixed")
        if reading.number is None:
            return None
        slack = 1e-9 * abs(reading.number)
        return self.least - slack <= reading.number <= self.most + slack


def parse_expectation(board: Board, name: str, text: str) -> Expectation:
    """Read `LOW..HIGH` or a single value. Either end of a range may be left out. Raises UsageError."""
    target = instrument_name(board, name) or resolve(board, name)[0]
    if isinstance(target, InstrumentName):
        owner, unit = target.device or target.instrument.name, target.unit
    else:
        owner, unit = target.device.name, _unit_of(target)
    if ".." in text:
        return Expectation(name, text, owner, unit, *_range(text, unit), is_range=True)
    if unit and re.search(r"[\d%a-zA-Z](?<![eE])\s*(-|\u2013|to)\s*\d", text):
        raise UsageError(f"{text[:40]!r} is not one value. Write a range as LOW..HIGH, with two full stops.")
    if isinstance(target, Setting):
        return _single_setting(target, Expectation(name, text, owner, unit))
    if target.device:
        raise UsageError(f"a measurement is never exactly {text[:40]}. Give a range, as LOW..HIGH.")
    if target.what == SupplySetting.OUTPUT:
        return Expectation(name, text, owner, code=int(units.switch(text)))
    number = units.quantity(text, unit)
    return Expectation(name, text, owner, unit, number * (1 - SUPPLY_SHARE), number * (1 + SUPPLY_SHARE))


def _unit_of(setting: Setting) -> str:
    if setting.kind is Kind.FIELDS:
        return setting.scale.unit
    return {Kind.DIM: "%", Kind.FREQUENCY: "Hz"}.get(setting.kind, "")


def _range(text: str, unit: str) -> tuple[float, float]:
    low, _, high = (part.strip() for part in text.partition(".."))
    if not unit:
        raise UsageError("this setting is not a quantity, so it has no range. Give one value.")
    least = units.quantity(low, unit) if low else -math.inf
    most = units.quantity(high, unit) if high else math.inf
    if least > most or not (low or high):
        raise UsageError(f"{text[:40]} is not a range. Write it as LOW..HIGH, with the lower value first.")
    return least, most


def _single_setting(setting: Setting, named: Expectation) -> Expectation:
    """A quantity stands for the nearest code, as it does in a `set`."""
    text, pin = named.text, setting.device.dim_pin
    if setting.kind is Kind.POWER or (setting.kind is Kind.FIELDS and setting.scale in (FLAG, SWITCH)):
        return replace(named, code=int(units.switch(text)))
    if (code := units.raw_code(text)) is not None:
        return replace(named, code=code)
    wanted = parse_wanted(setting, text)
    if isinstance(wanted, Code):
        return replace(named, code=wanted.code)
    assert isinstance(wanted, Quantity)
    if setting.kind is Kind.FIELDS:
        return replace(named, code=values.code_for(setting, wanted, without_limits(ChipState(setting.device, Known()))))
    assert pin is not None
    if setting.kind is Kind.FREQUENCY:
        hertz = pin.achieved_frequency(wanted.number)
        return replace(named, least=hertz - 0.01, most=hertz + 0.01)
    dimmer = Dimmer(setting.device)
    middle = dimmer.codes[len(dimmer.codes) // 2]
    one_code = 100 * abs(dimmer.brightness(middle + 1) - dimmer.brightness(middle))
    slack = one_code if 0 < wanted.number < 100 else 0.0
    return replace(named, least=wanted.number - slack, most=wanted.number + slack)
