"""The apply, diff and save commands, which move settings between a profile and its board."""

import sys
from pathlib import Path

import click

from benchtui.bench.requests import KeepDark, Set, left_out_text
from benchtui.cli import common
from benchtui.cli.common import brief_bench, command, on_a_bench, tell
from benchtui.cli.slots import read_slots, skip_option
from benchtui.device.settings.assignment import without_devices
from benchtui.device.settings.profile_diff import differences, intended, not_compared_text, profile_assignments
from benchtui.errors import HardwareError
from benchtui.events import counted
from benchtui.profile.load import load
from benchtui.profile.save import draft, keep_other_profile
from benchtui.table import table


@command("apply", "demo --dry-run", "demo --backend emulator:lab", "demo --preset night")
@on_a_bench
@common.preset_option
@skip_option
@common.dry_run_option
@common.force_option
def apply_command(
    profile: str, backend: str | None, preset: str | None, skip: tuple[str, ...], dry_run: bool, force: bool
) -> None:
    """Write the profile's settings to the board.

    Levels are set before anything is enabled.
    """
    board = common.load_sound(profile, force, preset)
    skipped = read_slots(board, (), skip)[1].skipped
    assignments = without_devices(profile_assignments(board, preset), skipped)
    with brief_bench(board, backend) as bench:
        if skipped and not dry_run:
            bench.call(Set(assignments, dry_run=True, force=force, skips_absent=True))  # a refusal must change nothing
            bench.call(KeepDark(skipped, "apply --skip"))
        written = common.write_settings(bench, assignments, "apply", dry_run, force, skips_absent=True)
    if written.values and not dry_run:
        tell(f"{counted(len(written.values), 'setting')} written and read back.")
    elif not dry_run:
        tell("The profile has no settings to write.")
    if written.absent:
        options = " ".join(f"--skip {name}" for name in written.absent)
        raise HardwareError(f"{left_out_text(written.absent)} If a slot is empty, give {options}.")


@command("diff", "demo --backend emulator:lab")
@on_a_bench
@common.preset_option
@common.json_option
def diff_command(profile: str, backend: str | None, preset: str | None, as_json: bool) -> None:
    """Compare the board with the profile's settings.

    The exit status is 1 if they differ.
    """
    board = load(profile)
    changes = intended(board, preset)
    with brief_bench(board, backend, read_only=True) as bench:
        problems = bench.read_all()
        read = {name: wanted for name, wanted in changes.items() if name not in problems}
        found = [each for name, wanted in read.items() for each in differences(wanted, bench.chip_state(name))]
    if as_json:
        common.print_json({each.name: {"board": each.board, "profile": each.profile} for each in found})
    elif found:
        common.echo("\n".join(table([("Setting", "Board", "Profile"), *found])))
    elif not problems:
        tell(f"The board matches {f'preset {board.preset(preset).name}' if preset else 'the profile'}.")
    if left_out := not_compared_text(read.values()):
        tell(f"{left_out} 'benchtui save' records every setting.")
    if problems:
        raise HardwareError("\n".join(problems.values()))
    sys.exit(common.FINDING if found else 0)


@command("save", "board.yaml", "demo --backend emulator:lab -o tuned.yaml", "board.yaml --preset night")
@on_a_bench
@click.option(
    "--preset", metavar="NAME", shell_complete=common.complete_preset, help="Store the state as this preset instead."
)
@click.option("-o", "--output", type=common.FILE, help="Write this file, and leave the profile as it is.")
def save_command(profile: str, backend: str | None, preset: str | None, output: Path | None) -> None:
    """Write every setting that the board holds into the profile.

    Comments, order and spelling are kept. A shipped profile is saved as a copy in the current directory.
    """
    board = load(profile)
    with brief_bench(board, backend, read_only=True) as bench:
        saved = draft(board, bench.known_for_saving(), output, preset)
    for note in saved.notes:
        tell(note)
    if saved.path == board.path and saved.new.text == saved.old:
        tell(f"{saved.path} already matches the board.")
        return
    if output and (copy := keep_other_profile(saved)):
        tell(f"{saved.path} was not a profile of this board. Its old contents are in {copy}.")
    saved.write(tell)
    tell(f"Saved {saved.path}.")
    if backend and board.backend and backend != board.backend:
        tell(f"The file still names the backend {board.backend}. Change that line to use {backend} by default.")
