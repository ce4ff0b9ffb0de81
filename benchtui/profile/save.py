"""A live board into its profile."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchtui.atomic import free_name, write_atomically
from benchtui.device.model.board import Board
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import UsageError
from benchtui.profile.capture import amendments
from benchtui.profile.first import first_settings
from benchtui.profile.load import loads, loads_made
from benchtui.profile.shipped import shipped_profiles
from benchtui.profile.source import Text, read_text
from benchtui.profile.splice import splice

MOST_PASSES = 6


class Draft(NamedTuple):
    """A profile that is ready to be written, and known to load."""

    path: Path
    old: str
    new: Text
    board: Board
    notes: Sequence[str] = ()
    """How a first profile differs from the board."""

    def write(self, warn: Callable[[str], object] = lambda text: None) -> None:
        write_atomically(self.path, self.new.encode(), warn)


def draft(board: Board, known: Mapping[str, Known], target: Path | None = None) -> Draft:
    """It starts from the file as it is now, so that edits made since it was loaded are kept."""
    if board.path is None and not board.unsaved:
        raise UsageError("This bench has no profile file. Write one with 'benchtui init'.")
    if target and target.resolve() in shipped_profiles().values():
        raise UsageError(f"{target} is a shipped profile, which stays as it is. Choose another file.")
    file = board.path or free_name(Path("board.yaml"))
    source = read_text(file) if board.path else Text("")
    text = board.unsaved or source.text
    current = loads(text, str(file), file.stem)
    if _hardware(current) != _hardware(board):
        raise UsageError(f"The devices in {board.path} have changed since it was opened. Open it again, then save.")
    notes: list[str] = []
    if board.path is None:
        firsts = {name: first_settings(ChipState(board.devices[name], each)) for name, each in known.items()}
        known = {name: first.known for name, first in firsts.items()}
        notes = [note for first in firsts.values() for note in first.notes]
    # In the file's order, and read again after each edit: a device may inherit from an earlier one.
    for name in filter(known.__contains__, board.devices):
        for _ in range(MOST_PASSES):
            device = current.devices[name]
            if device.circuit.follows:
                break
            changes = amendments(intended(current)[name], ChipState(device, known[name]))
            if not changes:
                break
            text = splice(text, device, changes)
            current = _reload(text, board, name)
        else:
            raise UsageError(
                f"{name}'s settings override each other in a way that save cannot untangle. Simplify them."
            )
    if _hardware(current) != _hardware(board):
        raise UsageError("A setting shares a YAML anchor with a part or a limit, so nothing was saved. Spell it out.")
    path = target or (free_name(Path(file.name)) if board.shipped else file)
    return Draft(path, source.text, source._replace(text=text), current, notes)


def _hardware(board: Board) -> dict[str, dict[str, str]]:
    return {name: device.fingerprint() for name, device in board.devices.items()}


def _reload(text: str, board: Board, name: str) -> Board:
    try:
        return loads_made(text, board.name)
    except UsageError as error:
        first = str(error).partition("\n")[0]
        raise UsageError(
            f"{name} holds something that apply would refuse, so nothing was saved. Change it on the board, "
            f"or apply the profile first.\n{first}"
        ) from None
