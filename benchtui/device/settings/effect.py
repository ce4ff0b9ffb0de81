"""What a write can do to the light. This is the only test of whether a write darkens or brightens."""

from enum import IntEnum, auto
from typing import assert_never

from benchtui.chips.registers import Field, Role
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings import values
from benchtui.device.settings.assignment import Assignment, ChipAssignment, SupplyAssignment
from benchtui.device.settings.codes import raw_codes
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.limits import without_limits
from benchtui.device.settings.names import Kind
from benchtui.device.settings.wanted import Code, Power, Quantity
from benchtui.errors import UsageError


class Effect(IntEnum):
    """The effects in order of risk. The effect of several writes together is the highest of theirs."""

    DARKENS = auto()
    """The strings that the write reaches are dark afterwards, whatever the chip held before."""
    DIMS = auto()
    """A level or an enable is no higher than it was."""
    CONFIGURES = auto()
    """Something changes that does not set the amount of light."""
    BRIGHTENS_BY_REGISTER = auto()
    BRIGHTENS_BY_PIN = auto()
    """A pin or a supply may rise. Unlike a register write, this can wake a chip that is shut down."""

    @property
    def only_darkens(self) -> bool:
        return self <= Effect.DIMS

    @property
    def may_brighten(self) -> bool:
        return self >= Effect.BRIGHTENS_BY_REGISTER


def field_effect(before: ChipState, field: Field, code: int) -> Effect:
    """Return the effect of writing `code`. A field that has not been read counts as dark, so any light is a rise."""
    present = before.code(field.name)
    held = present if before.seen(field) else None
    if field.role is Role.ENABLE:
        is_dark, rises = not field.is_on(code), code != held
    elif field.role is Role.LEVEL:
        is_dark, rises = code == 0, code > (held or 0)
    else:
        bears_on_light = field.brightest is not None and code != held
        return Effect.BRIGHTENS_BY_REGISTER if bears_on_light else Effect.CONFIGURES
    if is_dark:
        return Effect.DARKENS
    return Effect.BRIGHTENS_BY_REGISTER if rises else Effect.DIMS


def dimming_effect(before: ChipState, brightness: float) -> Effect:
    """Return the effect of moving the dimming pin to `brightness`, from 0 to 1. An unknown pin counts as dark."""
    if brightness == 0:
        return Effect.DARKENS
    return Effect.BRIGHTENS_BY_PIN if brightness > (before.dim or 0) else Effect.DIMS


def effect_of(assignment: Assignment) -> Effect:
    """Return the effect of one assignment on a chip of which nothing is known, such as a chip that is offline."""
    if isinstance(assignment, SupplyAssignment):
        switches_off = assignment.what is SupplySetting.OUTPUT and not assignment.value
        return Effect.DARKENS if switches_off else Effect.BRIGHTENS_BY_PIN
    assert isinstance(assignment, ChipAssignment)
    unknown, value = without_limits(ChipState(assignment.device, Known())), assignment.value
    match assignment.kind:
        case Kind.POWER:
            return Effect.DARKENS if value is Power.OFF else Effect.BRIGHTENS_BY_PIN
        case Kind.FREQUENCY:
            return Effect.BRIGHTENS_BY_PIN  # a chip may have to be switched off and on for a new frequency
        case Kind.DIM:
            if isinstance(value, Quantity):
                return dimming_effect(unknown, value.number / 100)
            assert isinstance(value, Code)
            return dimming_effect(unknown, Dimmer(assignment.device).brightness(value.code))
        case Kind.FIELDS | Kind.REGISTER:
            try:
                return _register_effect(assignment, unknown)
            except UsageError:  # the value is bad, or its code depends on another register
                return Effect.BRIGHTENS_BY_REGISTER
        case _:
            assert_never(assignment.kind)


def _register_effect(assignment: ChipAssignment, unknown: ChipState) -> Effect:
    setting, value, enable = assignment.settings[0], assignment.value, unknown.chip.enable
    if setting.kind is Kind.FIELDS:
        return field_effect(unknown, setting.fields[0], values.code_for(setting, value, unknown))
    assert isinstance(value, Code)
    codes = raw_codes(unknown, setting.address, value.code)
    if enable and enable.name in codes:  # with its enable bit off the chip is dark, whatever the other bits are
        return field_effect(unknown, enable, codes[enable.name])
    return Effect.BRIGHTENS_BY_REGISTER
