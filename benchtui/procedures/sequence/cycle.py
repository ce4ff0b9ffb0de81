"""Writes the sequence that `benchtui cycle` runs."""

import json
import re
from collections.abc import Collection
from dataclasses import replace

from benchtui.device.model.board import Board, supplies_of
from benchtui.errors import UsageError
from benchtui.procedures.sequence.load import loads_sequence
from benchtui.procedures.sequence.steps import SequenceFile

PLAIN_NAME = re.compile(r"[A-Za-z_][\w.-]*")
STEP_NAMES = {3: "the start", 6: "the switch-on", 7: "the on time", 8: "the switch-off", 9: "the off time"}
"""The lines of `cycle_text` that are steps."""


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


def load_cycle(text: str, board: Board) -> SequenceFile:
    """Read the text that `cycle_text` returned. Messages name its steps, because the user has no file to look at."""
    return replace(loads_sequence(text, board, "cycle"), step_names=STEP_NAMES)
