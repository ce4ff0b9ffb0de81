"""Saves a live board's settings into its profile."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchtui.atomic import free_name, write_atomically
from benchtui.device.model.board import Board
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings.limits import field_excess
from benchtui.device.settings.profile_diff import intended, not_compared
from benchtui.errors import UsageError
from benchtui.events import counted
from benchtui.profile.capture import amendments
from benchtui.profile.edit import with_unsaved_edits
from benchtui.profile.first import first_settings
from benchtui.profile.load import loads, loads_made
from benchtui.profile.load_presets import check_preset_name
from benchtui.profile.shipped import shipped_profiles
from benchtui.profile.source import Text, read_text
from benchtui.profile.splice import splice, splice_preset

MOST_PASSES = 6


class Draft(NamedTuple):
    """A profile that is ready to be written, and known to load."""

    path: Path
    old: str
    new: Text
    board: Board
    notes: Sequence[str] = ()
    """How the profile differs from the board."""

    def write(self, warn: Callable[[str], object] = lambda text: None) -> None:
        write_atomically(self.path, self.new.encode(), warn)


def draft(board: Board, known: Mapping[str, Known], target: Path | None = None, preset: str | None = None) -> Draft:
    """Record the state of the devices in `known`, in their `settings` or else as `preset`.

    The draft starts from the file as it is now, so that edits made since it was loaded are kept.
    """
    if preset is not None:
        preset = check_preset_name(preset)
    _check_can_save(board, target, preset)
    file = board.path or free_name(Path("board.yaml"))
    source = read_text(file) if board.path else Text("")
    text = with_unsaved_edits(board, source.text)
    current = as_it_was = loads(text, str(file), file.stem)
    if known and not has_same_hardware(current, board):
        raise UsageError(f"The devices in {board.path} have changed since it was opened. Open it again, then save.")
    notes: list[str] = []
    if board.path is None:
        known, notes = _first_settings(board, known)
    if preset and preset.lower() not in map(str.lower, current.presets):
        text = splice_preset(text, preset, {})
        current = _reload(text, board, preset)
    # Work in the file's order and reload after each edit, because a device may inherit from an earlier device.
    for name in (name for name, device in board.devices.items() if name in known and not device.circuit.follows):
        text, current = _record(text, current, name, known[name], preset)
        notes += _left_out(current, ChipState(current.devices[name], known[name]), preset)
    if not has_same_hardware(current, as_it_was):
        raise UsageError(
            "A setting shares a YAML anchor with a part or a limit, so nothing was saved. "
            "Write its value instead of the alias."
        )
    notes += _switched_off(as_it_was, current, preset)
    if preset is None and (changed := _changed_presets(as_it_was, current)):
        notes.append(
            f"This also changes the preset{'s' * (len(changed) > 1)} {', '.join(changed)}, "
            "because a preset takes every setting that it does not name from the profile."
        )
    path = target or (free_name(Path(file.name)) if board.shipped else file)
    return Draft(path, source.text, source._replace(text=text), current, notes)


def _check_can_save(board: Board, target: Path | None, preset: str | None) -> None:
    """Raise UsageError if there is no profile to save into, or if the target is a shipped profile."""
    if preset is not None and board.path is None:
        raise UsageError("A preset goes on top of a profile's settings. Save the profile first.")
    if board.path is None and not board.unsaved:
        raise UsageError("This bench has no profile file. Write one with 'benchtui init'.")
    if target and target.resolve() in shipped_profiles().values():
        raise UsageError(f"{target} is a shipped profile, which stays as it is. Choose another file.")


def _first_settings(board: Board, known: Mapping[str, Known]) -> tuple[dict[str, Known], list[str]]:
    """Return the state of each device to record in a profile that is saved for the first time, and notes on it."""
    firsts = {name: first_settings(ChipState(board.devices[name], state)) for name, state in known.items()}
    return {name: first.known for name, first in firsts.items()}, [
        note for first in firsts.values() for note in first.notes
    ]


def _switched_off(old: Board, new: Board, preset: str | None) -> list[str]:
    """Return a note for each chip that the old profile switches on, and that the saved state leaves off."""
    before, after = intended(old), intended(new, preset)
    names = [name for name, change in before.items() if change.power and after[name].power is False]
    return [f"{name} is switched off, so this saves 'power: off'. Applying it leaves {name} dark." for name in names]


def _changed_presets(old: Board, new: Board) -> list[str]:
    """Return the presets that give other settings in `new` than in `old`."""

    def settings(board: Board, preset: str) -> list[object]:
        states = [change.after for change in intended(board, preset).values()]
        return [([state.code(field.name) for field in state.chip.fields], state.drive) for state in states]

    return [name for name in old.presets if settings(old, name) != settings(new, name)]


def keep_other_profile(saved: Draft) -> Path | None:
    """Copy the file that `saved` will replace, unless that file is a profile of the same board. Return the copy."""
    if not saved.path.is_file() or not saved.path.stat().st_size:
        return None
    with suppress(UsageError):
        other = loads(read_text(saved.path).text)
        if other.backend == saved.board.backend and has_same_hardware(other, saved.board):
            return None
    copy = free_name(saved.path.with_name(f"{saved.path.name}.bak"))
    try:
        shutil.copy2(saved.path, copy)
    except OSError as error:
        raise UsageError(f"Cannot keep a copy of {saved.path}: {error.strerror}. Choose another file.") from None
    return copy


def _record(text: str, board: Board, name: str, known: Known, preset: str | None) -> tuple[str, Board]:
    """Return the text that records one device's state, and the board which that text describes."""
    for _ in range(MOST_PASSES):
        # The other presets are left out, so that what is saved does not depend on what they name.
        alone = replace(board, presets={preset: board.preset(preset)._replace(name=preset)} if preset else {})
        changes = amendments(alone, ChipState(board.devices[name], known), preset)
        if not changes:
            return text, board
        text = splice_preset(text, preset, changes) if preset else splice(text, board.devices[name], changes)
        board = _reload(text, board, name)
    raise UsageError(f"{name}'s settings override each other, so they cannot be updated. Give each setting once.")


def _left_out(board: Board, live: ChipState, preset: str | None) -> list[str]:
    name = live.device.name
    fields = [field for each in not_compared(intended(board, preset)[name]) for field in each.fields]
    if live.reachable and (above := [field for field in fields if field_excess(live, field, live.code(field.name))]):
        return [f"{name} has {counted(len(above), 'level')} above its limits since power-on. Those are not saved."]
    return []


def has_same_hardware(one: Board, other: Board) -> bool:
    """Return whether two profiles have the same devices, with the same parts, pins and limits."""
    first, second = ({name: device.fingerprint() for name, device in each.devices.items()} for each in (one, other))
    return first == second


def rescue_edits(board: Board) -> Path:
    """Write a profile with unsaved edits to a new file beside its own, and return that file. Raises UsageError."""
    own = board.path or Path("board.yaml")
    path = free_name((Path(own.name) if board.shipped else own).with_suffix(".unsaved.yaml"))
    write_atomically(path, board.unsaved.encode())
    return path


def _reload(text: str, board: Board, name: str) -> Board:
    try:
        return loads_made(text, board.name)
    except UsageError as error:
        first = str(error).partition("\n")[0]
        raise UsageError(
            f"{name} holds something that apply would refuse, so nothing was saved. Change it on the board, "
            f"or apply the profile first.\n{first}"
        ) from None
