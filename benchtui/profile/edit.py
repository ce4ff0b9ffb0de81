"""Profiles made or changed on the screen. Neither touches a file: saving does."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from benchtui import units
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS
from benchtui.device.board import VERSION, Board
from benchtui.errors import ProfileError, UsageError
from benchtui.profile.load import loads
from benchtui.profile.source import read_text
from benchtui.profile.splice import splice, yaml_word


class Described(NamedTuple):
    name: str
    chip: Chip
    address: int | None
    values: Mapping[str, str]
    """By keys such as "parts.r_iset"."""
    behind: str = ""


def _loaded(text: str, name: str) -> Board:
    try:
        return replace(loads(text, "", name), unsaved=text)
    except ProfileError as error:
        raise UsageError("\n".join(line.partition(": ")[2] or line for line in str(error).splitlines())) from None


def as_typed_by_hand(key: str, text: str) -> str:
    """A bare number gets its unit, as a person would write it in a profile: 10 as 10R, and 24900 as 24.9k."""
    section, _, name = key.partition(".")
    unit = PARTS[name].unit if section == "parts" and name in PARTS else "V" if key == "leds.vf" else ""
    if unit and re.fullmatch(r"[\d.,]+", text.strip()):
        with suppress(UsageError):  # loading it will say what is wrong
            return units.spell(units.quantity(text, unit, bare=True), unit, 9)
    return text.strip()


def new_board(backend: str, devices: Sequence[Described]) -> Board:
    lines = [f"version: {VERSION}", f"backend: {yaml_word(backend)}", "devices:"]
    for device in devices:
        lines += [f"  {device.name}:", f"    chip: {device.chip.name}"]
        lines += [] if device.address is None else [f"    address: 0x{device.address:02X}"]
        lines += [f"    behind: {device.behind}"] if device.behind else []
        given = {key: as_typed_by_hand(key, text) for key, text in device.values.items() if text.strip()}
        for section in ("parts", "leds", "limits", "pins"):
            own = {key.partition(".")[2]: text for key, text in given.items() if key.startswith(section)}
            if own:
                lines += [f"    {section}:", *(f"      {key}: {yaml_word(text)}" for key, text in own.items())]
    return _loaded("\n".join(lines) + "\n", "board")


def edited(board: Board, device: str, key: str, value: str) -> Board:
    """`key` is a section and a name in it, such as "limits.current"."""
    if not board.unsaved and board.path is None:
        raise UsageError("This bench has no profile. Write one with 'benchtui init'.")
    text = board.unsaved or (read_text(board.path).text if board.path else "")
    section, _, name = key.partition(".")
    changed = _loaded(splice(text, board.devices[device], {name: as_typed_by_hand(key, value)}, section), board.name)
    return replace(changed, path=board.path, shipped=board.shipped)
