"""The rules for presets: what a preset may name, and what goes back to its power-on value when presets change."""

from collections.abc import Iterable, Iterator, Sequence

from benchtui.device.model.board import Board
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings import limits, values
from benchtui.device.settings.assignment import Assignment, ChipAssignment
from benchtui.device.settings.change import Change, profile_frequency
from benchtui.device.settings.names import Kind, Setting, friendly_setting
from benchtui.device.settings.wanted import NO_LIGHT, Code, Power, Quantity, Wanted
from benchtui.units import spell

NO_SUPPLIES = "a preset holds only the settings of chips. Set a supply with 'set', or in a sequence."


def single_settings(setting: Setting) -> list[Setting]:
    """Split an alias or a raw register into one setting for each field. An enable bit is returned as `power`."""
    device, chip = setting.device, setting.device.chip
    if setting.kind not in (Kind.FIELDS, Kind.REGISTER):
        return [setting]
    fields = chip.fields_at[setting.address] if setting.kind is Kind.REGISTER else setting.fields
    return [
        Setting(device, "power", Kind.POWER) if field is chip.enable else friendly_setting(device, field.name)
        for field in fields
        if field.writable
    ]


def named_settings(board: Board, assignments: Iterable[Assignment]) -> dict[str, Setting]:
    """Return every single setting that `assignments` write, by its full name. A follower's setting is its leader's."""
    found = {}
    for assignment in assignments:
        for setting in assignment.settings if isinstance(assignment, ChipAssignment) else ():
            for single in single_settings(setting):
                found[f"{board.leader(single.device).name}.{single.name}"] = single
    return found


def back_to_power_on(
    board: Board, written: Sequence[Assignment], own: Sequence[Assignment], protective_too: bool = False
) -> list[Assignment]:
    """Return the assignments that reset each setting which `written` name and `own` do not name."""
    kept = named_settings(board, own)
    left = [setting for name, setting in named_settings(board, written).items() if name not in kept]
    wanted = [
        (setting, _power_on_value(board, setting)) for setting in left if protective_too or not _is_protective(setting)
    ]
    return [ChipAssignment([setting], value, text=_text(setting, value)) for setting, value in wanted]


def _is_protective(setting: Setting) -> bool:
    return setting.kind is Kind.FIELDS and setting.fields[0].protective


def _power_on_value(board: Board, setting: Setting) -> Wanted:
    """A level that powers up above a limit gives the limit. The pins that benchtui drives start low and dark."""
    device, chip = setting.device, setting.device.chip
    if setting.kind is Kind.DIM:
        return NO_LIGHT
    if setting.kind is Kind.FREQUENCY:
        hertz = profile_frequency(board, device.pins["pwm"])
        return Quantity(hertz, spell(hertz, "Hz"))
    if setting.kind is Kind.POWER:
        starts_on = chip.enable.is_on(chip.reset_code(chip.enable)) if chip.enable else not device.has_switch
        return Power.ON if starts_on else Power.OFF
    field, fresh = setting.fields[0], ChipState(device, Known())
    code = fresh.code(field.name)
    return Code(limits.highest_code(fresh, field) if limits.field_excess(fresh, field, code) else code)


def _text(setting: Setting, value: Wanted) -> str:
    if isinstance(value, Code):
        return values.spelling(setting, value.code, ChipState(setting.device, Known()))
    return value.text


def protective_changes(with_preset: Change, without: Change) -> Iterator[str]:
    """Yield the name of each protective field to which a preset gives another value than the profile does."""
    for name, code in with_preset.codes.items():
        if with_preset.device.chip.field[name].protective and code != without.after.code(name):
            yield name
