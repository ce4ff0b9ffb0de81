"""Reads and checks a profile's `presets`."""

from dataclasses import replace

from benchtui.device.model.board import Board, Entry, Preset
from benchtui.device.settings.assignment import Assignment, ChipAssignment, Rejected, parse_and_check
from benchtui.device.settings.change import changes
from benchtui.device.settings.presets import NO_SUPPLIES, named_settings, protective_changes
from benchtui.device.settings.profile_diff import fresh_states, intended, profile_assignments
from benchtui.errors import UsageError
from benchtui.profile.source import Pair, TreeReader, scalar

LONGEST_NAME = 32
MOST_PRESETS = 64


def check_preset_name(name: str) -> str:
    """Return `name` without surrounding spaces. Raises UsageError if a preset cannot have that name."""
    name = name.strip()
    if not name.isprintable() or not name[:1].isalnum() or len(name) > LONGEST_NAME:
        remedy = f"Start with a letter or a digit, and use up to {LONGEST_NAME} characters."
        raise UsageError(f"{name[:40]!r} cannot name a preset. {remedy}")
    return name


def read_presets(reader: TreeReader, section: Pair, board: Board) -> Board:
    """Return `board` with its presets. The board's own settings must be free of mistakes."""
    listed = reader.mapping(section.value, "presets")
    if len(listed) > MOST_PRESETS:
        raise reader.fail(section.key.line, f"presets: there are over {MOST_PRESETS}. Remove some.")
    presets = {}
    for pair in listed.values():
        with reader.at(pair):
            preset = Preset(check_preset_name(pair.name), _entries(reader, pair), pair.key.line)
            if _is_valid(reader, board, preset):
                presets[preset.name] = preset
    board = replace(board, presets=presets)
    for name in (*presets, None):
        try:
            intended(board, name)
        except Rejected as rejected:
            which = f"preset {name}" if name else "applying no preset"
            problem = f"{which} puts back a power-on value that is refused. Add that setting to 'settings'"
            reader.complain(presets[name].line if name else section.key.line, f"{problem}: {rejected}")
    return board


def _entries(reader: TreeReader, preset: Pair) -> tuple[Entry, ...]:
    entries = []
    for pair in reader.mapping(preset.value, f"preset {preset.name[:40]}").values():
        with reader.at(pair):
            entries.append(Entry(pair.name, scalar(pair), pair.key.line))
    return tuple(entries)


def _is_valid(reader: TreeReader, board: Board, preset: Preset) -> bool:
    """Report each mistake in one preset on its own line."""
    base = profile_assignments(board)

    def check(own: list[Assignment]) -> None:
        if problems := _problems(board, [*base, *own]):
            # A line of `settings` can be wrong only because of the preset, so the preset's last line is blamed.
            blamed = {at - len(base) if at >= len(base) else len(own) - 1: error for at, error in problems.items()}
            raise Rejected([each.name for each in own], blamed)

    try:
        parse_and_check(board, preset.assignments(), check)
    except Rejected as rejected:
        for at, error in rejected.problems.items():
            reader.complain(preset.entries[at].line, f"{preset.entries[at].name[:60]}: {error}")
        return False
    return True


def _problems(board: Board, request: list[Assignment]) -> dict[int, UsageError]:
    problems = {at: UsageError(NO_SUPPLIES) for at, each in enumerate(request) if not isinstance(each, ChipAssignment)}
    try:
        made = changes(board, fresh_states(board), request)
    except Rejected as rejected:
        return problems | dict(rejected.problems)
    for change in made:
        device = change.device.name
        for field in protective_changes(change, intended(board)[device]):
            at = max(at for at, each in enumerate(request) if f"{device}.{field}" in named_settings(board, [each]))
            problems[at] = UsageError(
                f"{field} protects the boost, so a preset cannot change it. Put it in {device}'s settings."
            )
    return problems
