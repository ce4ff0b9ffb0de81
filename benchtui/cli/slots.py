"""The options `--serial DEVICE=TEXT` and `--skip DEVICE`, for a bench with several boards."""

from collections.abc import Sequence

import click

from benchtui.cli import common
from benchtui.device.model.board import Board
from benchtui.errors import UsageError, suggest
from benchtui.slots import Slots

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
    names, own, plain = {name.lower(): name for name in board.devices}, dict[str, str](), []
    for text in serials:
        head, equals, serial = (part.strip() for part in text.partition("="))
        if not equals or (name := names.get(head.lower())) is None:
            if equals and len(serials) > 1:
                raise UsageError(
                    f"--serial {text}: this profile has no device {head[:60]!r}. {suggest(head, board.devices)}"
                )
            plain.append(text)
        elif not serial or name in skipped or own.setdefault(name, serial) != serial:
            problem = "is skipped" if name in skipped else "has two serials" if serial else "has an empty serial"
            raise UsageError(f"--serial {text}: {name} {problem}. Give each fitted board one serial.")
    for name, device in board.devices.items():
        if device.circuit.follows in own:
            own.setdefault(name, own[device.circuit.follows])
    return (plain[-1] if plain else None), Slots(own, skipped)
