"""Assignments that lead back to an earlier state."""

from collections.abc import Iterable

from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState
from benchtui.device.plan.power import unprotected
from benchtui.device.settings import limits
from benchtui.device.settings.change import Assignment, Change
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.names import Kind, Setting, field_setting
from benchtui.device.settings.profile_diff import all_settings, exact_text


def undoing(change: Change) -> list[Assignment]:
    """Assignments that take back `change`, as far as the earlier state is known."""
    before, device, enable = change.before, change.device, change.device.chip.enable
    fields = [device.chip.field[name] for name in change.codes]
    fields = [field for field in fields if field is not enable and before.seen(field)]
    found = [(f"{device.name}.{field.name}", hex(before.code(field.name))) for field in fields]
    if change.drive and before.drive:
        found.append((f"{device.name}.brightness", hex(Dimmer(device).code(before.drive))))
    settings = [item.setting] if (item := change.last(Kind.FREQUENCY)) else []
    if change.power is not None:
        settings.append(Setting(device, "power", Kind.POWER))
    elif enable and enable.name in change.codes:
        settings.append(field_setting(device, enable))
    return found + [(each.full_name, text) for each in settings if (text := exact_text(each, before))]


def restoring(state: ChipState, profile: Change) -> tuple[list[Assignment], bool]:
    """Assignments that bring a device back to `state`, and whether that had to be cut to what the profile allows."""
    cut = limits.cut_to_limits(state)
    if state.power and not state.shut_down:
        cut |= {name: code for name, code in unprotected(state, profile).items() if _lowers_ovp(state, name, code)}
    state, assignments = state.having(cut), []
    for setting in all_settings(state):
        if setting.kind is Kind.FIELDS:
            field = setting.fields[0]
            if state.seen(field) and state.code(field.name) in field.codes and not state.ambiguous(field):
                assignments.append((setting.full_name, hex(state.code(field.name))))
        elif (text := exact_text(setting, state)) is not None:
            assignments.append((setting.full_name, text))
    return assignments, bool(cut)


def _lowers_ovp(state: ChipState, name: str, code: int) -> bool:
    return state.chip.ovp_setting(state.having({name: code})) != state.chip.ovp_setting(state)


def darkening(device: Device) -> list[Assignment]:
    """Assignments that, put last, leave a device as all-off does."""
    if enable := device.chip.enable:
        return [(f"{device.name}.{enable.name}", hex(enable.switch_code(False)))]
    return darkening_by_pins(device)


def darkening_by_pins(device: Device) -> list[Assignment]:
    found = []
    if "en" in device.pins:
        found.append((f"{device.name}.power", "off"))
    if device.dim_pin:
        found.append((f"{device.name}.brightness", "0%"))
    return found


def lowering_to_limits(state: ChipState) -> list[Assignment]:
    """Assignments that bring a device within its limits. Where no level can, they switch it off."""
    device = state.device
    cut = limits.cut_to_limits(state) if state.reachable else {}
    found = [(f"{device.name}.{name}", hex(code)) for name, code in cut.items() if state.seen(state.chip.field[name])]
    state = state.having(cut)
    if device.dim_pin and state.drive and limits.standing_excess(state):
        dimmer, hertz = Dimmer(device), state.dim_frequency
        code = (dimmer.usable(state, hertz) or dimmer.codes[:1])[-1]
        found.append((f"{device.circuit.follows or device.name}.brightness", hex(code)))
        state = state.pinned(state.known.en, dimmer.drive(code, hertz))
    return [*found, *darkening(device)] if limits.standing_excess(state) else found


def without_waking(device: Device, assignments: Iterable[Assignment]) -> list[Assignment]:
    """Only what goes into the chip's registers, so that no pin and no supply can rise."""
    by_pins = ("power", "pwm_frequency", *(["brightness"] if device.dim_pin else []))
    return [(name, text) for name, text in assignments if name.rpartition(".")[2].strip().lower() not in by_pins]
