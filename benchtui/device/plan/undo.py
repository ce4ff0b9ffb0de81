"""Makes the assignments that undo a change, restore an earlier state, or darken a device."""

from collections.abc import Iterable

from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState
from benchtui.device.plan.power import unprotected
from benchtui.device.settings import limits
from benchtui.device.settings.assignment import (
    Assignment,
    ChipAssignment,
    assign_dimming,
    assign_field,
    assign_power,
)
from benchtui.device.settings.change import Change
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.effect import Effect, effect_of
from benchtui.device.settings.names import Kind, Setting, field_setting
from benchtui.device.settings.profile_diff import all_settings, shortest_quantity
from benchtui.device.settings.wanted import NO_LIGHT, Code, Power, Wanted


def _held(setting: Setting, state: ChipState) -> Wanted | None:
    """Return the value that sets `setting` to what `state` holds, or None if that is unknown."""
    if setting.kind is Kind.FIELDS:
        field = setting.fields[0]
        return Code(state.code(field.name)) if state.seen(field) else None
    if setting.kind is Kind.POWER:
        return None if state.power is None else Power.ON if state.power else Power.OFF
    if setting.kind is Kind.DIM:
        return Code(Dimmer(state.device).code(state.drive)) if state.drive else None
    return shortest_quantity(setting, state)


def _back_to(state: ChipState, settings: Iterable[Setting]) -> list[Assignment]:
    held = [(setting, _held(setting, state)) for setting in settings]
    return [ChipAssignment([setting], value) for setting, value in held if value is not None]


def undoing(change: Change) -> list[Assignment]:
    """Return the assignments that take back `change`, as far as the earlier state is known."""
    device, enable = change.device, change.device.chip.enable
    fields = [device.chip.field[name] for name in change.codes]
    settings = [field_setting(device, field) for field in fields if field is not enable]
    if change.drive:
        settings.append(Setting(device, "brightness", Kind.DIM))
    if frequency := change.last(Kind.FREQUENCY):
        settings.append(Setting(device, frequency.setting.name, Kind.FREQUENCY))
    assignments = _back_to(change.before, settings)
    if change.power is not None:
        return assignments + _back_to(change.before, [Setting(device, "power", Kind.POWER)])
    if enable and enable.name in change.codes:
        assignments.append(assign_field(device, enable, change.before.code(enable.name)))
    return assignments


def restoring(state: ChipState, profile: Change) -> tuple[list[Assignment], bool]:
    """Return the assignments that bring a device back to `state`.

    A level above a limit comes back at the limit, and an OVP above the profile's comes back at the profile's.
    The second item is True if any value was lowered in that way.
    """
    cut = limits.cut_to_limits(state)
    if state.power and not state.shut_down:
        cut |= {name: code for name, code in unprotected(state, profile).items() if _lowers_ovp(state, name, code)}
    state = state.having(cut)

    def can_be_written(setting: Setting) -> bool:
        return all(state.code(field.name) in field.codes and not state.ambiguous(field) for field in setting.fields)

    return _back_to(state, filter(can_be_written, all_settings(state))), bool(cut)


def _lowers_ovp(state: ChipState, name: str, code: int) -> bool:
    return state.chip.ovp_setting(state.having({name: code})) != state.chip.ovp_setting(state)


def darkening(device: Device) -> list[Assignment]:
    """Return the assignments that darken a device as all-off does. Put them last in a request."""
    if enable := device.chip.enable:
        return [assign_field(device, enable, enable.switch_code(False))]
    return darkening_by_pins(device)


def darkening_by_pins(device: Device) -> list[Assignment]:
    """Return the assignments that lower the device's EN pin and its dimming pin, where those are wired."""
    assignments: list[Assignment] = []
    if "en" in device.pins:
        assignments.append(assign_power(device, Power.OFF))
    if device.dim_pin:
        assignments.append(assign_dimming(device, NO_LIGHT))
    return assignments


def lowering_to_limits(state: ChipState) -> list[Assignment]:
    """Return the assignments that bring a device within its limits. If no level can, they switch the device off."""
    device, chip = state.device, state.chip
    cut = limits.cut_to_limits(state) if state.reachable else {}
    assignments: list[Assignment] = [
        assign_field(device, chip.field[name], code) for name, code in cut.items() if state.seen(chip.field[name])
    ]
    state = state.having(cut)
    if device.dim_pin and state.drive and limits.standing_excess(state):
        dimmer, hertz = Dimmer(device), state.dim_frequency
        code = (dimmer.usable(state, hertz) or dimmer.codes[:1])[-1]
        assignments.append(assign_dimming(device, Code(code)))
        state = state.pinned(state.known.en, dimmer.drive(code, hertz))
    return [*assignments, *darkening(device)] if limits.standing_excess(state) else assignments


def while_dark(assignments: Iterable[Assignment], dark: Iterable[Assignment]) -> list[Assignment]:
    """Return a request that sets the registers of a device which must stay dark.

    The assignments that could raise a pin or a supply are dropped. `dark` goes last, so it overrides any enable.
    """
    return [*(each for each in assignments if effect_of(each) < Effect.BRIGHTENS_BY_PIN), *dark]
