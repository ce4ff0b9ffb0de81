"""The options `--serial DEVICE=TEXT` and `--skip DEVICE`, for a bench with several boards."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import click

from benchtui.cli import common
from benchtui.device.model.board import Board
from benchtui.errors import UsageError, suggest
from benchtui.slots import Slots

LIKENESS = 0.8
"""How like a device's name a word must be to count as a misspelling of that name, from 0 to 1."""

serials_option = click.option(
    "--serial",
    "serials",
    type=common.SERIAL,
    multiple=True,
    metavar="[DEVICE=]TEXT",
    help="The serial of the board under test. For several boards, repeat it with each board's device.",
)
skip_option = click.option(
    "--skip",
    metavar="DEVICE",
    multiple=True,
    help="An empty slot. It is kept dark and is not judged. Repeat it for several.",
)


def read_slots(board: Board, serials: Sequence[str], skip: Sequence[str]) -> tuple[str | None, Slots]:
    """Return the serial that names no device, and the rest. A follower in a cascade goes with its leader."""
    named = {board.leader(board.device(name)).name for name in skip}
    skipped = tuple(name for name, device in board.devices.items() if board.leader(device).name in named)
    if len(skipped) == len(board.devices):
        raise UsageError("--skip names every device, so nothing is left. Leave out at least one.")
    own, plain = _sort_serials(list(board.devices), serials, skipped)
    _refuse_unknown_devices(list(board.devices), plain, own)
    _refuse_mistyped(list(board.devices), plain, own)
    if len(set(plain)) > 1:
        common.tell(f"Only the last --serial, {plain[-1]}, is used. For several boards, write --serial DEVICE=TEXT.")
    for name, device in board.devices.items():
        if device.circuit.follows in own:
            own.setdefault(name, own[device.circuit.follows])
    return (plain[-1] if plain else None), Slots(own, skipped)


def _sort_serials(
    devices: Sequence[str], serials: Sequence[str], skipped: Sequence[str]
) -> tuple[dict[str, str], list[str]]:
    """Return each named device's serial, and the serials that name no device."""
    names, own, plain = {name.lower(): name for name in devices}, dict[str, str](), []
    for text in serials:
        head, equals, serial = (part.strip() for part in text.partition("="))
        if not equals or (name := names.get(head.lower())) is None:
            plain.append(text)
        elif not serial or name in skipped or own.setdefault(name, serial) != serial:
            problem = "is skipped" if name in skipped else "has two serials" if serial else "has an empty serial"
            raise UsageError(f"--serial {text}: {name} {problem}. Give each fitted board one serial.")
    return own, plain


def _refuse_unknown_devices(devices: Sequence[str], plain: Sequence[str], own: Mapping[str, str]) -> None:
    """Refuse NAME=TEXT among other serials, if NAME was probably meant as a device. Alone, it gets a warning."""
    for text in plain:
        head, equals, _ = (part.strip() for part in text.partition("="))
        if not equals:
            continue
        is_misspelt = get_close_matches(head.lower(), [name.lower() for name in devices], cutoff=LIKENESS)
        problem = f"--serial {text}: this profile has no device {head[:60]!r}"
        if (is_misspelt and own) or len(plain) > 1:
            raise UsageError(f"{problem}. {suggest(head, devices)}")
        if is_misspelt:
            common.tell(f"{problem}, so the whole text is the serial of every device. {suggest(head, devices)}")


def _refuse_mistyped(devices: Sequence[str], plain: Sequence[str], own: Mapping[str, str]) -> None:
    """Refuse DEVICE:TEXT among other devices' serials, and several DEVICE=TEXT in one option."""
    device = "(?i)(" + "|".join(map(re.escape, devices)) + ")"
    for text in plain if own else ():
        if found := re.fullmatch(device + r"\s*[: ]\s*(.+)", text):
            raise UsageError(f"--serial {text} has no '='. Write --serial {found[1]}={found[2]}.")
    for name, serial in own.items():
        if any(re.match(device + r"\s*=", part) for part in re.split(r"[,;\s]+", serial)[1:]):
            raise UsageError(f"--serial {name}={serial} names several devices. Repeat --serial for each device.")
