"""The `selftest` command."""

import json
from collections import Counter
from pathlib import Path

import click

from benchtui.cli import common
from benchtui.cli.common import command, on_a_bench
from benchtui.cli.procedure import ProcedureCommand
from benchtui.cli.result_files import make_way, write_result
from benchtui.device.model.board import Board
from benchtui.errors import UsageError
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.selftest import SelfTest
from benchtui.results import procedure_formats as formats


class _ByDevice:
    """Prints outcomes grouped by device. A device's lines wait until the devices before it are finished."""

    def __init__(self, board: Board, test: SelfTest, runner: ProcedureCommand) -> None:
        self._test, self._runner = test, runner
        self._outcomes: dict[str, list[Outcome]] = {name: [] for name in board.devices}
        self._printed: Counter[str] = Counter()

    def add(self, outcome: Outcome) -> None:
        self._outcomes.setdefault(outcome.device, []).append(outcome)
        self.print_ready()

    def print_ready(self, is_over: bool = False) -> None:
        for name, outcomes in self._outcomes.items():
            new, self._printed[name] = outcomes[self._printed[name] :], len(outcomes)
            if new:
                self._runner.echo("\n".join(map(formats.outcome_line, new)))
            if not (is_over or self._test.is_done_with(name)):
                return


@command("selftest", "demo", "board.yaml --serial A0042 --html A0042.html --junit A0042.xml")
@on_a_bench
@common.serial_option
@click.option("--junit", type=common.FILE, help="Write the result as JUnit XML.")
@click.option("--html", type=common.FILE, help="Write the result as one self-contained page.")
@click.option("-o", "--output", type=common.FILE, help="Append the log of the test to this file.")
@common.json_option
@click.option("--force", is_flag=True, help="Test even if 'check' finds errors in the design.")
@click.option("--strict", is_flag=True, help="Exit with 1 if any string went untested.")
def selftest_command(
    profile: str,
    backend: str | None,
    serial: str | None,
    junit: Path | None,
    html: Path | None,
    output: Path | None,
    as_json: bool,
    force: bool,
    strict: bool,
) -> None:
    """Bring a board up, and pass or fail it.

    Each string is lit dimly. The settings are put back afterwards, even on Ctrl-C.
    """
    if output and output.resolve() in [path.resolve() for path in (junit, html, Path(profile)) if path]:
        raise UsageError(f"{output} is the profile or a result file. Give the log a file of its own.")
    make_way([junit, html], [Path(profile)])
    board = common.load_sound(profile, force)
    test, runner = SelfTest(board), ProcedureCommand(SelfTest.title)
    lines = _ByDevice(board, test, runner)
    result = runner.run(
        board, backend, test, (lambda outcome: None) if as_json else lines.add, serial=serial, log=output
    )
    if junit:
        write_result(junit, formats.as_junit(result))
    if html:
        write_result(html, formats.as_html(result))
    if as_json:
        runner.echo(json.dumps(formats.as_json(result), indent=2), fit=False)
    else:
        lines.print_ready(is_over=True)
        runner.echo("\n".join(["", *result.stamp.lines(), "", formats.verdict_line(result)]))
    runner.exit(result, strict)
