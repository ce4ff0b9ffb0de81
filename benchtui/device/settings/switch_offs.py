"""Which parts of a request only darken. This goes by its words alone, since the chip may be out of reach."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from benchtui import units
from benchtui.chips.registers import Role
from benchtui.device.model.board import Board, Device
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings import values
from benchtui.device.settings.change import Assignment
from benchtui.device.settings.codes import raw_codes
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.measured import instrument_name
from benchtui.device.settings.names import Kind, Setting, resolve
from benchtui.errors import UsageError


class SwitchOff(NamedTuple):
    """An assignment that darkens."""

    assignment: Assignment
    devices: list[Device]
    """The leaders that it reaches."""
    whole: bool
    """It darkens every string of theirs."""


def reached_by(board: Board, name: str) -> list[Device]:
    """The leaders whose light or voltage a setting can change."""
    if ours := instrument_name(board, name):
        return board.fed_leaders(ours.instrument)
    return [board.leader(resolve(board, name)[0].device)]


def switch_offs(board: Board, assignments: Iterable[Assignment]) -> list[SwitchOff]:
    """A bad name or value is passed over, and so is an assignment that a later one overrides."""
    found: dict[str, SwitchOff | None] = {}
    for name, text in assignments:
        with suppress(UsageError):
            if ours := instrument_name(board, name):
                key, is_off, whole = ours.full_name, ours.what == "output" and not units.switch(text), True
            else:
                settings = resolve(board, name)
                key, whole = settings[0].full_name, _covers_every_string(settings)
                found[key] = None
                is_off = _means_dark(settings[0], text)
            found[key] = SwitchOff((name, text), reached_by(board, name), whole) if is_off else None
    return [each for each in found.values() if each]


def whole_switch_offs(board: Board, assignments: Iterable[Assignment]) -> list[SwitchOff]:
    return [each for each in switch_offs(board, assignments) if each.whole]


def _covers_every_string(settings: Sequence[Setting]) -> bool:
    channels = {field.channel for setting in settings for field in setting.fields}
    return not channels or None in channels or channels >= set(settings[0].device.circuit.fitted)


def _means_dark(setting: Setting, text: str) -> bool:
    device = setting.device
    state = ChipState(device, Known())
    if setting.kind is Kind.POWER:
        return not units.switch(text)
    if setting.kind is Kind.DIM:
        code = units.raw_code(text)
        return values.physical(text, "%") == 0 if code is None else Dimmer(device).brightness(code) == 0
    if setting.kind is Kind.REGISTER and (enable := device.chip.enable):
        return raw_codes(state, setting.address, text).get(enable.name) == enable.switch_code(False)
    if setting.kind is not Kind.FIELDS:
        return False
    field = setting.fields[0]
    if field.role is Role.ENABLE:
        return not field.is_on(values.encode(setting, text, state))
    return field.role is Role.LEVEL and values.encode(setting, text, state) == 0
