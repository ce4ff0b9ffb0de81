"""Writes the sequence that `benchtui cycle` runs."""

import json
import re
from collections.abc import Collection

from benchtui.device.model.board import Board, supplies_of
from benchtui.errors import UsageError

PLAIN_NAME = re.compile(r"[A-Za-z_][\w.-]*")


def cycle_text(
    board: Board, on: str, off: str, repeat: str, by_supply: bool = False, skipped: Collection[str] = ()
) -> str:
    """Return the sequence as the text of a file. `on` and `off` are times, and `repeat` is a count or a time."""
    leaders = [each for each in board.devices.values() if not each.circuit.follows and each.name not in skipped]
    if by_supply:
        names = [f"{supply.name}.output" for supply in supplies_of(leaders)]
        left_out = [device.name for device in leaders if not device.supply]
        remedy = "Name the instrument that feeds it as its 'supply' in the profile, or leave out --supply."
    else:
        names = [f"{device.name}.power" for device in leaders if device.has_switch]
        left_out = [device.name for device in leaders if not device.has_switch]
        remedy = "Wire its EN pin and name it in the profile's 'pins', or switch its supply with --supply."
    if left_out:
        raise UsageError(f"Nothing can switch {', '.join(left_out)}. {remedy}")
    keys = [name if PLAIN_NAME.fullmatch(name) else json.dumps(name) for name in names]

    def switch(word: str) -> str:
        return f"      - set: {{{', '.join(f'{key}: {word}' for key in keys)}}}"

    lines = ["version: 1", f"name: {'Supply' if by_supply else 'Power'} cycling", "steps:", f"  - repeat: {repeat}"]
    lines += ["    do:", switch("on"), f"      - hold: {on}", switch("off"), f"      - hold: {off}"]
    return "\n".join([*lines, ""])
