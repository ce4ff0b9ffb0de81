"""Creates and edits a profile's text for the screen. No file is written until the user saves."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from benchtui import units
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS
from benchtui.device.model.board import VERSION, Board, Device, Edit
from benchtui.device.settings.names import reads_as_channels
from benchtui.errors import UsageError
from benchtui.profile.load import loads, loads_made
from benchtui.profile.source import read_text
from benchtui.profile.splice import Written, splice, yaml_word

INVERTED = " inverted"


class Described(NamedTuple):
    """One device as the user described it on the screen."""

    name: str
    chip: Chip
    address: int | None
    values: Mapping[str, str]
    """The values, by keys such as "parts.r_iset"."""
    behind: str = ""


def as_typed_by_hand(key: str, text: str) -> str:
    """Give a bare number its unit, as a person would write it in a profile: 10 as 10R, and 24900 as 24.9k."""
    section, _, name = key.partition(".")
    unit = PARTS[name].unit if section == "parts" and name in PARTS else {"leds.vf": "V"}.get(key, "")
    if unit and re.fullmatch(r"[\d.,]+", text.strip()):
        with suppress(UsageError):  # loading the profile will report the error
            return units.spell(units.quantity(text, unit, bare=True), unit, 9)
    return text.strip()


def new_board(backend: str, devices: Sequence[Described]) -> Board:
    """Return a board for the devices of the first-run form. Its profile text is kept in `unsaved`."""
    lines = [f"version: {VERSION}", f"backend: {yaml_word(backend)}", "devices:"]
    for device in devices:
        lines += [f"  {device.name}:", f"    chip: {device.chip.name}"]
        if device.address is not None:
            lines.append(f"    address: 0x{device.address:02X}")
        if device.behind:
            lines.append(f"    behind: {device.behind}")
        given = {key: as_typed_by_hand(key, text) for key, text in device.values.items() if text.strip()}
        for section in ("parts", "leds", "limits", "pins"):
            own = {key.partition(".")[2]: text for key, text in given.items() if key.startswith(section)}
            if own:
                lines += [f"    {section}:", *(f"      {key}: {yaml_word(text)}" for key, text in own.items())]
    text = "\n".join(lines) + "\n"
    return replace(loads_made(text), unsaved=text)


def pin_text(device: Device, role: str) -> str:
    """Return where a pin is wired, as `edited` takes it. Return "" if it is not wired."""
    if role == "pwm" and device.circuit.tied_high:
        return "high"
    pin = device.pins.get(role)
    return f"{pin}{INVERTED if pin.invert else ''}" if pin else ""


def _pin_value(device: Device, role: str, text: str) -> Written:
    """Return the pin's short form, or its long form if it is inverted or its DAC has a reference voltage."""
    at = re.sub(rf"(?i),?\s*{INVERTED}$", "", text)
    long = {"at": at} | ({"invert": "true"} if at != text else {})
    if (old := device.pins.get(role)) and old.vref:
        long["vref"] = units.spell(old.vref, "V")
    return long if at and len(long) > 1 else at


def edited(board: Board, device: str, key: str, value: str) -> Board:
    """`key` is a section and a name in it, such as "limits.current". An empty `value` removes the entry."""
    if not board.unsaved and board.path is None:
        raise UsageError("This bench has no profile. Write one with 'benchtui init'.")
    if key.startswith("labels.") and reads_as_channels(value):
        raise UsageError(f"In a command, {value.strip()} would mean that channel's number. Choose another label.")
    old = board.unsaved or (read_text(board.path).text if board.path else "")
    edit = Edit(device, key, as_typed_by_hand(key, value))
    text = _with_edit(old, board.devices[device], edit)
    if text == old and not edit.value:
        raise UsageError(f"{key} has no line of its own in the profile, so it cannot be removed here. Give a value.")
    new = loads_made(text, board.name)
    return replace(new, unsaved=text, edits=(*board.edits, edit), path=board.path, shipped=board.shipped)


def _with_edit(text: str, device: Device, edit: Edit) -> str:
    section, _, name = edit.key.partition(".")
    value = _pin_value(device, name, edit.value) if section == "pins" else edit.value
    return splice(text, device, {name: value}, section)


def with_unsaved_edits(board: Board, file_text: str) -> str:
    """Return the present text of the board's file, with the board's unsaved edits made in it.

    The edits are made again, because the file may have changed since the first edit. Raises UsageError.
    """
    if board.path is None:
        return board.unsaved
    for edit in board.edits:
        file_text = _with_edit(file_text, loads(file_text, str(board.path)).device(edit.device), edit)
    return file_text
