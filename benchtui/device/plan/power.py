"""Completes a switch-on with what the request left out: the levels to restore, and the protective settings."""

from benchtui.chips.registers import Field
from benchtui.device.model.state import ChipState
from benchtui.device.settings import limits, values
from benchtui.device.settings.change import Change, check_dimming
from benchtui.device.settings.names import Kind, Setting
from benchtui.device.settings.register_text import field_value
from benchtui.errors import UsageError


def is_boosting(state: ChipState) -> bool:
    """Whether the boost may be running. An unknown pin counts as on."""
    return state.chip.has_boost and not state.shut_down and state.power is not False and state.dim != 0


def unprotected(state: ChipState, profile: Change) -> dict[str, int]:
    """Return the profile's protective codes that are not in force.

    An OVP below the profile's value counts as in force.
    """
    chip, found = state.chip, {}
    for name, code in profile.codes.items():
        if chip.field[name].protective and state.code(name) != code:
            now, then = chip.ovp_setting(state), chip.ovp_setting(state.having({name: code}))
            if now is None or then is None or now >= then:
                found[name] = code
    return found


def complete(change: Change, profile: Change) -> None:
    """Add to `change` whatever it needs to end in the state that the user expects."""
    if change.power:
        _bring_back_dimming(change, profile)
    if change.power or change.wakes:
        _bring_back_registers(change, profile)
    if is_boosting(change.after) and _may_start(change):
        _protect(change, profile)
    if change.device.chip.registers and change.after.reachable and (change.codes or change.drive):
        cautions = change.device.chip.cautions(change.before, change.after)
        change.notices += [f"{change.device.name}: {text}" for text in cautions]


def _may_start(change: Change) -> bool:
    """Whether the change may start the boost. A boost whose dimming pin was unknown may not have been running."""
    was_unknown = change.before.dim is None and change.drive is not None
    return change.wakes or was_unknown or not is_boosting(change.before)


def _bring_back_dimming(change: Change, profile: Change) -> None:
    before, device, pin = change.before, change.device, change.device.dim_pin
    if pin is None or change.last(Kind.DIM):
        return
    drive = None
    # The pin's present level was not chosen by the user if the source is in its power-on state, or if it is held dark
    # in place of a shared EN wire. The stored level is then used, or else the profile's level.
    untouched = pin.is_untouched(before.known.drive) or before.known.kept.switched_off
    if before.known.kept.drive and (untouched or before.known.en is False or not before.dim):
        drive = before.known.kept.drive
    elif untouched and profile.last(Kind.DIM):
        drive = profile.drive
    if drive:
        hertz = change.after.dim_frequency or drive.frequency
        change.drive = drive._replace(frequency=hertz)
        check_dimming(change)
        if change.after.dim != before.dim:
            level = values.read(Setting(device, "brightness", Kind.DIM), change.after)
            change.notices.append(f"{device.name}.brightness = {level}, so that it starts at a known level.")
    elif change.after.dim is None and change.en and device.high_is_dark:
        raise UsageError(
            f"the brightness is unknown, so this could be too bright. Set {device.name}.brightness with it."
        )


def _bring_back_registers(change: Change, profile: Change) -> None:
    """Add the codes that were in force before the shutdown, or else the profile's codes."""
    before, chip, kept = change.before, change.device.chip, change.before.known.kept.codes
    if not change.wakes:
        # The chip woke by itself when its pin was released. Settings made since then are kept.
        if before.reachable:
            lost = {n: code for n, code in kept.items() if before.code(n) == chip.reset_code(chip.field[n]) != code}
            change.codes = lost | change.codes
        return
    for field in chip.fields:
        if not field.writable or field.name in change.codes:
            continue
        code = before.code(field.name)
        lawful = code in field.codes and not limits.field_excess(before, field, code)
        if not before.seen(field) or not lawful or before.ambiguous(field):
            code = profile.codes.get(field.name, code if code in field.codes else chip.reset_code(field))
        if not change.power and (change.supply_rises or change.shared_en):
            code = _for_a_bystander(change, field, code)
        change.codes[field.name] = code


def _for_a_bystander(change: Change, field: Field, code: int) -> int:
    """Return one field's code for a chip that wakes only because it shares a supply or a wire.

    A level is cut to its limit. An enable bit that was never read keeps its reset value.
    """
    before = change.before
    if field is before.chip.enable and not before.seen(field) and field.is_on(code):
        return before.chip.reset_code(field)
    if limits.field_excess(before, field, code):
        return limits.highest_code(before, field)
    return code


def _protect(change: Change, profile: Change) -> None:
    for name, code in unprotected(change.after, profile).items():
        if name not in asked_fields(change):
            change.codes[name] = code
            value = field_value(change.after, change.device.chip.field[name])
            setting = f"{change.device.name}.{name} = {value.text}"
            change.notices.append(f"{setting}, from the profile, before the boost starts.")


def asked_fields(change: Change) -> set[str]:
    """Return the fields that the request itself named, by name or by register."""
    names: set[str] = set()
    for setting in (item.setting for item in change.items):
        fields = change.device.chip.fields_at[setting.address] if setting.kind is Kind.REGISTER else setting.fields
        names.update(field.name for field in fields)
    return names
