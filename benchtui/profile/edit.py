"""Profiles made or changed on the screen. Neither touches a file: saving does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from benchtui.chips.chip import Chip
from benchtui.device.board import VERSION, Board
from benchtui.errors import ProfileError, UsageError
from benchtui.profile.load import loads
from benchtui.profile.source import read_text
from benchtui.profile.splice import splice
from benchtui.profile.template import quoted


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


def new_board(backend: str, devices: Sequence[Described]) -> Board:
    lines = [f"version: {VERSION}", f"backend: {quoted(backend)}", "devices:"]
    for device in devices:
        lines += [f"  {device.name}:", f"    chip: {device.chip.name}"]
        lines += [] if device.address is None else [f"    address: 0x{device.address:02X}"]
        lines += [f"    behind: {device.behind}"] if device.behind else []
        for section in ("parts", "leds", "limits", "pins"):
            given = {key.partition(".")[2]: text for key, text in device.values.items() if key.startswith(section)}
            entries = [f"      {key}: {quoted(text.strip())}" for key, text in given.items() if text.strip()]
            lines += [f"    {section}:", *entries] if entries else []
    return _loaded("\n".join(lines) + "\n", "board")


def edited(board: Board, device: str, key: str, value: str) -> Board:
    """`key` is a section and a name in it, such as "limits.current"."""
    if not board.unsaved and board.path is None:
        raise UsageError("This bench has no profile. Write one with 'benchtui init'.")
    text = board.unsaved or (read_text(board.path).text if board.path else "")
    section, _, name = key.partition(".")
    changed = _loaded(splice(text, board.devices[device], {name: value.strip()}, section), board.name)
    return replace(changed, path=board.path, shipped=board.shipped)
