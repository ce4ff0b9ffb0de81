"""The `sequence` and `cycle` commands."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click

from benchtui import units
from benchtui.cli import common
from benchtui.cli.common import Parsed, command, on_a_bench, tell
from benchtui.cli.procedure import ProcedureCommand, ResultFiles, result_options
from benchtui.cli.progress import ProgressBar
from benchtui.cli.prompt import ask_at_the_terminal
from benchtui.cli.slots import read_slots, serials_option, skip_option
from benchtui.device.model.board import Board
from benchtui.errors import UsageError
from benchtui.procedures.sequence.cycle import cycle_text, load_cycle
from benchtui.procedures.sequence.load import LONGEST_S, MOST_COUNT, find_sequence, load_sequence
from benchtui.procedures.sequence.run import SequenceOptions, SequenceTest
from benchtui.procedures.sequence.steps import SequenceFile
from benchtui.profile.load import load
from benchtui.slots import Slots


def _time(text: str) -> str:
    units.duration(text, 0.001, LONGEST_S)
    return "".join(text.split())


TIME = Parsed("TIME", _time)


def _run_options(function: common.F) -> common.F:
    options = [
        common.preset_option,
        serials_option,
        skip_option,
        result_options,
        click.option("--stop-on-fail", is_flag=True, help="End at the first failure."),
        click.option("--dry-run", is_flag=True, help="Check the sequence, say how long it takes, and write nothing."),
        common.force_option,
    ]
    for option in reversed(options):
        function = option(function)
    return function


def _ask(bar: ProgressBar, question: str, meanwhile: Callable[[], None]) -> bool | None:
    while (answer := ask_at_the_terminal(bar, f"{question} Type y or n, and Enter.", meanwhile)) is not None:
        if answer in ("y", "yes", "n", "no"):
            return answer.startswith("y")
    return None


@dataclass
class _Invocation:
    """The options that both commands have."""

    profile: str
    backend: str | None
    preset: str | None
    serials: tuple[str, ...]
    skip: tuple[str, ...]
    stop_on_fail: bool
    dry_run: bool
    force: bool
    files: ResultFiles

    @classmethod
    def of(cls, options: dict[str, Any]) -> "_Invocation":
        return cls(files=ResultFiles.take_from(options), **options)

    def run(self, read: Callable[[Board, Slots], SequenceFile], inputs: list[Path]) -> None:
        """Check the sequence that `read` returns. Unless this is a dry run, run it and deliver the result."""
        if not self.dry_run:
            self.files.make_way([Path(self.profile), *inputs])
        board = common.load_sound(self.profile, self.force, self.preset)
        serial, slots = read_slots(board, self.serials, self.skip)
        runner = ProcedureCommand(SequenceTest.title)
        person = partial(_ask, runner.bar) if sys.stdin and sys.stdin.isatty() else None
        options = SequenceOptions(self.preset, self.force, self.stop_on_fail, slots.skipped)
        test = SequenceTest(board, read(board, slots), options, person)
        tell("\n".join(test.announcement()))
        if self.dry_run:
            tell("Dry run: the sequence has no errors, and nothing was written.")
            return
        result = runner.run(
            board, self.backend, test, lambda outcome: None, serial=serial, slots=slots, log=self.files.log
        )
        runner.deliver(result, self.files)


def _print_schema(context: click.Context, option: click.Parameter, is_wanted: bool) -> None:
    if is_wanted:
        from benchtui.procedures.sequence.schema import sequence_schema

        common.print_json(sequence_schema())
        context.exit()


@command(
    "sequence",
    "demo fade --dry-run",
    "board.yaml endurance.yaml -o endurance.jsonl --serial A0042 --html A0042.html",
    "--schema",
)
@on_a_bench
@click.argument("file")
@_run_options
@click.option(
    "--schema", is_flag=True, is_eager=True, expose_value=False, callback=_print_schema, help="Print the JSON Schema."
)
def sequence_command(file: str, **options: Any) -> None:
    """Run a timed test from a file, and pass or fail the board.

    FILE is a YAML file, or one of the shipped sequences: endurance, fade, supply-ramp and dips.
    The test starts by applying the profile. However it ends, the board is left dark.
    """
    _Invocation.of(options).run(lambda board, slots: load_sequence(file, board), [find_sequence(file)])


@command(
    "cycle",
    "mpq3326b --on 100ms --off 100ms --count 3",
    "board.yaml --on 30s --off 30s --count 1000 -o cycles.jsonl --html cycles.html",
    "demo --on 30s --off 30s --duration 8h --print",
)
@on_a_bench
@click.option("--on", type=TIME, required=True, help="How long the board is on in each cycle, such as 30s.")
@click.option("--off", type=TIME, required=True, help="How long the board is off in each cycle.")
@click.option("--count", type=click.IntRange(1, MOST_COUNT), metavar="N", help="The number of cycles.")
@click.option("--duration", type=TIME, help="Or cycle for this long, such as 8h.")
@click.option("--supply", is_flag=True, help="Switch the supplies instead of the chips.")
@click.option("--print", "print_only", is_flag=True, help="Print the test as a sequence file, and run nothing.")
@_run_options
def cycle_command(
    on: str, off: str, count: int | None, duration: str | None, supply: bool, print_only: bool, **options: Any
) -> None:
    """Switch a board on and off many times, and pass or fail it.

    The test starts by applying the profile. However it ends, the board is left dark.
    """
    if (count is None) == (duration is None):
        raise UsageError("Give either --count or --duration.")
    invocation = _Invocation.of(options)

    def text_for(board: Board, slots: Slots) -> str:
        return cycle_text(board, on, off, duration or str(count), supply, slots.skipped)

    if print_only:
        board = load(invocation.profile)
        click.echo(text_for(board, read_slots(board, (), invocation.skip)[1]), nl=False)
    else:
        invocation.run(lambda board, slots: load_cycle(text_for(board, slots), board), [])
