"""Checks levels and voltages against the profile's limits (rule 6)."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from benchtui.chips.registers import Field
from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState
from benchtui.units import show

SLACK = 1 + 1e-9
REMEDY = "Ask for less, or raise the limit in the profile."


class Limit(NamedTuple):
    """One of a device's `limits`."""

    name: str
    most: float
    unit: str

    def broken_by(self, value: float) -> str | None:
        if value <= self.most * SLACK:
            return None
        return f"{show(value, self.unit)} is above limits.{self.name}, {show(self.most, self.unit)}"


def _limits(state: ChipState) -> list[Limit]:
    current, brightness = state.circuit.current_limit, state.circuit.brightness_limit
    found = [] if current is None else [Limit("current", current, "A")]
    return found if brightness is None else [*found, Limit("brightness", brightness * 100, "%")]


def _binding(state: ChipState, field: Field) -> list[Limit]:
    """Return the limits that apply to the quantity that `field` sets."""
    aliases = state.chip.aliases
    return [
        limit
        for limit in _limits(state)
        if limit.name in aliases and field.name in aliases[limit.name].fields
        if limit.name == "current" or state.device.dim_pin is None
    ]


def limit_in(state: ChipState, field: Field, unit: str) -> Limit | None:
    return next((limit for limit in _binding(state, field) if limit.unit == unit), None)


def field_excess(state: ChipState, field: Field, code: int) -> str | None:
    """Return how `code` breaks a limit, if it does."""
    for limit in _binding(state, field):
        if problem := limit.broken_by(state.chip.aliases[limit.name].scale.value(code, state)):
            return problem
    return None


def highest_code(state: ChipState, field: Field) -> int:
    count = bisect_right(field.codes, False, key=lambda code: field_excess(state, field, code) is not None)
    return field.codes[max(0, count - 1)]


def cut_to_limits(state: ChipState) -> dict[str, int]:
    """Return the highest allowed code for each level that is above a limit."""
    settings = [field for field in state.chip.fields if field.writable]
    above = [field for field in settings if field_excess(state, field, state.code(field.name))]
    return {field.name: highest_code(state, field) for field in above}


def excess(state: ChipState, channel: int) -> str | None:
    """Return how the light in `channel` is known to break a limit, if it is.

    The current limit applies to the pulse's peak.
    """
    for limit in _limits(state):
        light = state.light(channel)
        if light is None or not light.lit:
            return None
        alias = state.chip.aliases.get("brightness")
        if limit.name == "current":
            value = light.level * state.chip.full_scale(state.circuit)
        elif alias is None or state.device.dim_pin:
            value = 100.0 if state.dim is None else state.dim * 100
        else:
            name = next(name for name in alias.fields if state.chip.field[name].channel in (None, channel))
            value = alias.scale.value(state.code(name), state)
        if problem := limit.broken_by(value):
            return problem
    return None


def standing_excess(state: ChipState) -> str:
    """Return how a device is lit above its limits, or "". An EN pin of unknown level counts as high."""
    state = state.with_undriven_en_high()
    lit = state.lit_channels() if state.circuit.has_limits else ()
    return next((problem for channel in lit or () if (problem := excess(state, channel))), "")


def without_limits(state: ChipState) -> ChipState:
    return ChipState(state.device.without_limits, state.known, state.codes, state.touched)


def is_lowered(state: ChipState, fields: Sequence[Field], code: int) -> bool:
    """Whether `code` lowers these levels from what the chip is known to hold. Lowering is never refused."""
    held = [state.code(field.name) for field in fields]
    return state.reachable and all(map(state.seen, fields)) and code <= min(held) and code < max(held)


def supply_excess(device: Device, volts: float) -> str:
    """Return how a supply's voltage is too high for a device that it feeds. The result is empty if it is not."""
    if supply := device.supply:
        ceilings = {"its limits.voltage": supply.most_volts, f"the {device.chip.name}'s VIN range": device.chip.vin[1]}
        for what, most in ceilings.items():
            if most is not None and volts > most * SLACK:
                return f"{supply.name} is at {show(volts, 'V')}, above {what}, {show(most, 'V')}"
    return ""


def standing_supply_excess(state: ChipState) -> str:
    supply = state.known.supply
    return supply_excess(state.device, supply.voltage) if supply and supply.is_on else ""
