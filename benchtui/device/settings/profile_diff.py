"""Computes the state that a profile's settings give, and compares a live board with that state."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from benchtui.device.model.board import Board
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings import values
from benchtui.device.settings.assignment import Assignment, parse_and_check, parse_assignments
from benchtui.device.settings.change import Change, changes
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.names import Kind, Setting, friendly_setting, resolve_on
from benchtui.device.settings.presets import back_to_power_on, single_settings
from benchtui.device.settings.values import Value
from benchtui.device.settings.wanted import Quantity
from benchtui.errors import UsageError
from benchtui.events import channels_text, counted
from benchtui.units import spell


class Difference(NamedTuple):
    """A setting whose value on the board differs from the profile."""

    name: str
    board: str
    profile: str


def fresh_states(board: Board) -> dict[str, ChipState]:
    """Return each device's state just after power-up, with EN high and its dimming pin dark."""
    states = {}
    for device in board.devices.values():
        drive = Dimmer(device).dark(None) if device.dim_pin else None
        states[device.name] = ChipState(device, Known(en=True if "en" in device.pins else None, drive=drive))
    return states


def profile_assignments(board: Board, preset: str | None = None) -> Sequence[Assignment]:
    """Return the request that `apply` makes: the profile's `settings`, with the lines of `preset` on top.

    A setting that only other presets name goes back to its power-on value. Raises UsageError for an unknown preset.
    """
    return _request(board, None if preset is None else board.preset(preset).name)


@lru_cache(maxsize=128)
def _request(board: Board, preset: str | None) -> Sequence[Assignment]:
    settings, presets = _parsed(board)
    own = [*settings, *(presets[preset] if preset else ())]
    of_presets = [assignment for each in presets.values() for assignment in each]
    return (*(back_to_power_on(board, of_presets, own) if of_presets else ()), *own)


@lru_cache(maxsize=8)
def _parsed(board: Board) -> tuple[list[Assignment], dict[str, list[Assignment]]]:
    presets = {name: parse_assignments(board, preset.assignments()) for name, preset in board.presets.items()}
    return parse_assignments(board, board.assignments()), presets


@lru_cache(maxsize=128)
def intended(board: Board, preset: str | None = None) -> dict[str, Change]:
    """Return the change that `apply` makes to each device of a board that has just been powered up."""
    if board.presets or preset is not None:
        return intended_by(board, profile_assignments(board, preset))
    # This way reports the bad names and the bad values of a new profile together.
    return parse_and_check(board, board.assignments(), lambda assignments: intended_by(board, assignments))


def intended_by(board: Board, assignments: Sequence[Assignment]) -> dict[str, Change]:
    """Return the change that a request makes to each device of a fresh board."""
    states = fresh_states(board)
    by_name = {change.device.name: change for change in changes(board, states, assignments)}
    return {name: by_name.get(name) or Change(state) for name, state in states.items()}


def field_differs(wanted: Change, live: ChipState, name: str) -> bool:
    field = live.chip.field[name]
    if name not in wanted.codes or not live.seen(field):
        return False
    if live.ambiguous(field) and wanted.codes[name] == field.extract(live.byte):
        return False
    return wanted.codes[name] != live.code(name)


def differences(wanted: Change, live: ChipState) -> list[Difference]:
    """Compare the board with the profile, field by field, for the settings that the profile has."""
    device, target, differing = wanted.device, wanted.after, []

    def note(setting: Setting) -> None:
        differing.append(
            Difference(setting.full_name, values.read(setting, live).text, values.read(setting, target).text)
        )

    if wanted.power is not None and wanted.power != live.power:
        note(Setting(device, "power", Kind.POWER))
    for dimming in _differing_dimming(wanted, live, target):
        note(dimming)
    for field in device.chip.fields:
        if field.name not in wanted.codes or (field is device.chip.enable and wanted.power is not None):
            continue
        as_written = [item.setting for item in wanted.items if item.setting.fields == (field,)]
        setting = as_written[-1] if as_written else friendly_setting(device, field.name)
        if live.shut_down:
            if not target.shut_down:
                differing.append(
                    Difference(setting.full_name, "unknown (shut down)", values.read(setting, target).text)
                )
        elif field_differs(wanted, live, field.name):
            note(setting)
    return differing


def _differing_dimming(wanted: Change, live: ChipState, target: ChipState) -> Iterator[Setting]:
    """Yield the dimming pin's brightness and frequency, each if the profile sets it and the board differs."""
    if not wanted.drive:
        return
    device = wanted.device
    drive, dimmer = live.drive, Dimmer(device)
    if wanted.last(Kind.DIM) and (live.dim is None or abs(live.dim - (target.dim or 0)) > 0.5 / dimmer.pin.steps):
        yield Setting(device, "brightness", Kind.DIM)
    running = drive.frequency if drive and drive.frequency else 0.0
    if wanted.last(Kind.FREQUENCY) and abs(running - (wanted.drive.frequency or 0)) > 0.01:
        yield Setting(device, "pwm_frequency", Kind.FREQUENCY)


def not_compared(wanted: Change) -> list[Setting]:
    """Return the device's settings that `differences` does not look at, because the profile leaves them out."""
    named = {single.name for item in wanted.items for single in single_settings(item.setting)}
    return [setting for setting in all_settings(wanted.before) if setting.name not in named]


def not_compared_text(wanted: Iterable[Change]) -> str:
    """Return a sentence that counts the settings which a comparison leaves out, or "" if there are none."""
    count = sum(len(not_compared(each)) for each in wanted)
    were = "was" if count == 1 else "were"
    return f"{counted(count, 'setting')} that the profile leaves out {were} not compared." if count else ""


def exact_text(setting: Setting, state: ChipState) -> str | None:
    """The text that sets `setting` to just what `state` holds; None if that is unknown or mixed."""
    if setting.kind is Kind.FIELDS:
        codes = {state.code(field.name) for field in setting.fields}
        return values.spelling(setting, codes.pop(), state) if len(codes) == 1 else None
    if setting.kind is Kind.REGISTER:
        return f"0x{state.byte(setting.address) & state.chip.writable.get(setting.address, 0):02X}"
    if setting.kind is Kind.POWER:
        return None if state.power is None else values.read(setting, state).text
    quantity = shortest_quantity(setting, state)
    return quantity.text if quantity else None


def shortest_quantity(setting: Setting, state: ChipState) -> Quantity | None:
    """Return the roundest brightness or PWM frequency that gives the source's present output. None if it is unknown."""
    value = values.read(setting, state)
    if value.number is None:
        return None
    dimmer, number, unit = Dimmer(state.device), value.number, value.unit or ""
    for digits in range(1, 10):
        rounded = float(f"{number:.{digits}g}")
        with suppress(UsageError):
            if setting.kind is Kind.FREQUENCY:
                dimmer.check_frequency(rounded)
                is_exact = abs(dimmer.pin.achieved_frequency(rounded) - number) < 0.005
            else:
                code = dimmer.nearest(rounded / 100, state, state.dim_frequency)
                is_exact = abs(dimmer.brightness(code) - number / 100) < 0.4 / dimmer.pin.steps
            if is_exact:
                return Quantity(rounded, spell(number, unit, digits))
    return Quantity(number, spell(number, unit, 6))


def all_settings(state: ChipState) -> list[Setting]:
    """Return one setting for everything that the device holds, each under its usual name."""
    device, chip = state.device, state.chip
    found = [friendly_setting(device, f.name) for f in chip.fields if f.writable and f is not chip.enable]
    if not device.circuit.follows:
        has = {"pwm_frequency": "pwm" in device.pins, "brightness": device.dim_pin, "power": device.has_switch}
        found += [resolve_on(device, name)[0] for name in has if has[name]]
    return found


def readable_settings(state: ChipState, grouped: bool = True) -> dict[str, Value]:
    """Return every known setting of a device. With `grouped`, channels with the same value share one name."""
    groups: dict[tuple[str, Value], list[int]] = {}
    for setting in all_settings(state):
        channel = setting.fields[0].channel if setting.fields and grouped and "." in setting.name else None
        if all(state.seen(field) and not state.shut_down for field in setting.fields):
            name = setting.name.partition(".")[2] if channel else setting.name
            groups.setdefault((name, values.read(setting, state).tidied()), []).extend([channel] if channel else [])
    return {f"ch{channels_text(each)}.{name}" if each else name: value for (name, value), each in groups.items()}


def settings_text(state: ChipState) -> str:
    return ", ".join(f"{name} = {value.text}" for name, value in readable_settings(state).items())
