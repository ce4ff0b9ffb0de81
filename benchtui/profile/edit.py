"""Profiles made or changed on the screen. Neither touches a file: saving does."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from benchtui import units
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS
from benchtui.device.model.board import VERSION, Board
from benchtui.errors import UsageError
from benchtui.profile.load import loads_made
from benchtui.profile.source import read_text
from benchtui.profile.splice import splice, yaml_word


class Described(NamedTuple):
    name: str
    chip: Chip
    address: int | None
    values: Mapping[str, str]
    """By keys such as "parts.r_iset"."""
    behind: str = ""


def as_typed_by_hand(key: str, text: str) -> str:
    """A bare number gets its unit, as a person would write it in a profile: 10 as 10R, and 24900 as 24.9k."""
    section, _, name = key.partition(".")
    unit = PARTS[name].unit if section == "parts" and name in PARTS else {"leds.vf": "V"}.get(key, "")
    if unit and re.fullmatch(r"[\d.,]+", text.strip()):
        with suppress(UsageError):  # loading it will say what is wrong
            return units.spell(units.quantity(text, unit, bare=True), unit, 9)
    return text.strip()


def new_board(backend: str, devices: Sequence[Described]) -> Board:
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


def edited(board: Board, device: str, key: str, value: str) -> Board:
    """`key` is a section and a name in it, such as "limits.current"."""
    if not board.unsaved and board.path is None:
        raise UsageError("This bench has no profile. Write one with 'benchtui init'.")
    text = board.unsaved or (read_text(board.path).text if board.path else "")
    section, _, name = key.partition(".")
    text = splice(text, board.devices[device], {name: as_typed_by_hand(key, value)}, section)
    return replace(loads_made(text, board.name), unsaved=text, path=board.path, shipped=board.shipped)
