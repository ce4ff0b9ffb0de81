"""The `confirm` command."""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path

import click

from benchtui.chips.differences import Differences
from benchtui.cli import common
from benchtui.cli.common import command, on_a_bench, tell
from benchtui.cli.procedure import ProcedureCommand
from benchtui.cli.progress import ProgressBar
from benchtui.cli.prompt import ask_at_the_terminal
from benchtui.cli.result_files import make_way, require_writable, write_result
from benchtui.device.model.board import Board
from benchtui.errors import UsageError
from benchtui.events import printable
from benchtui.procedures.bundle import bundle
from benchtui.procedures.confirm import Confirm
from benchtui.procedures.confirm_lines import WORDS, line_text, merged
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.watch import Cause, Stopped
from benchtui.profile.differs import with_differences
from benchtui.profile.source import read_text
from benchtui.verdict import Grade


def _ask_at_the_terminal(bar: ProgressBar, task: str, meanwhile: Callable[[], None]) -> bool:
    answer = ask_at_the_terminal(bar, f"{task} Then press Enter; or s and Enter to skip it.", meanwhile)
    if answer is None:
        raise Stopped(Cause.ASKED, "Stopped, because the terminal's input ended")
    return not answer.startswith("s")


def _save(board: Board, path: Path, outcomes: Sequence[Outcome]) -> None:
    found = {}
    for name, device in board.devices.items():
        if new := [each.differences for each in outcomes if each.device == name and each.differences]:
            found[name] = reduce(merged, new, Differences(device.chip.differences.resets))
    if found:
        source = read_text(path)
        write_result(path, source._replace(text=with_differences(source.text, board, found)).encode())
        tell(f"Saved the differences in {path}. Restart any 'log' or 'run' that has it open.")


@command("confirm", "demo", "board.yaml --save -o first-board.zip")
@on_a_bench
@click.option("--save", is_flag=True, help="Accept the differences: write them into the profile's 'differs'.")
@click.option("-o", "--output", type=common.FILE, help="Write a zip file for a bug report.")
@common.serial_option
@click.option("--force", is_flag=True, help="Go on even if 'check' finds errors in the design.")
def confirm_command(
    profile: str, backend: str | None, save: bool, output: Path | None, serial: str | None, force: bool
) -> None:
    """Check benchtui's assumptions on a real board.

    At a terminal, it asks you to do the steps that need hands, and keeps the board dark meanwhile.
    The settings are restored afterwards. If you stop it at such a step, the board stays dark.
    """
    make_way([output], [Path(profile)])
    board = common.load_sound(profile, force)
    assert board.path is not None
    if save and board.shipped:
        raise UsageError(
            f"{profile} is a shipped profile, which stays as it is. Copy it with 'benchtui save -o' first."
        )
    if save:
        require_writable(board.path)
    runner = ProcedureCommand(Confirm.title)
    confirm = Confirm(board, partial(_ask_at_the_terminal, runner.bar) if sys.stdin.isatty() else None)
    result = runner.run(
        board,
        backend,
        confirm,
        lambda outcome: runner.echo(printable(line_text(outcome))),
        serial=serial,
        before_closing=lambda run: common.tell_findings(run.bench, None, warn=False),
    )
    if output:
        lines = [*map(line_text, result.outcomes), "", *result.stamp.lines()]
        write_result(output, bundle(runner.bench, confirm, lines, read_text(board.path).text))
        tell(f"Wrote {output}.")
    runner.echo("\n".join(["", *result.stamp.lines()]))
    if not result.stopped:
        counts = Counter(WORDS[outcome.grade or Grade.UNTESTED] for outcome in result.outcomes)
        tell(", ".join(f"{counts[word]} {word}" for word in dict.fromkeys(WORDS.values())) + ".")
        if save:
            _save(board, board.path, result.outcomes)
            result = replace(result, outcomes=[each for each in result.outcomes if not each.differences])
        elif result.graded(Grade.FAIL):
            tell(
                "If these are the right chips, and the wiring is good, "
                "run it again with --save to accept the differences."
            )
    runner.exit(result)
