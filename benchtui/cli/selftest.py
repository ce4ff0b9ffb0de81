"""The `selftest` command."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from benchtui.cli import common
from benchtui.cli.common import command, on_a_bench
from benchtui.cli.procedure import ProcedureCommand, ResultFiles, result_options
from benchtui.cli.slots import read_slots, serials_option, skip_option
from benchtui.device.model.board import Board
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
@serials_option
@skip_option
@result_options
@click.option("--force", is_flag=True, help="Test even if 'check' finds errors in the design.")
def selftest_command(
    profile: str, backend: str | None, serials: tuple[str, ...], skip: tuple[str, ...], force: bool, **options: Any
) -> None:
    """Test every string of a board, and pass or fail it.

    Each string is lit dimly. The settings are restored afterwards, even on Ctrl-C.
    """
    files = ResultFiles.take_from(options)
    files.make_way([Path(profile)])
    board = common.load_sound(profile, force)
    serial, slots = read_slots(board, serials, skip)
    test, runner = SelfTest(board, slots.skipped), ProcedureCommand(SelfTest.title)
    lines, prints_as_it_goes = _ByDevice(board, test, runner), not (files.as_json or slots)
    show = lines.add if prints_as_it_goes else lambda outcome: None
    result = runner.run(board, backend, test, show, serial=serial, slots=slots, log=files.log)
    if prints_as_it_goes:
        with suppress(OSError):  # the result's files must still be written
            lines.print_ready(is_over=True)
    runner.deliver(result, files, prints_as_it_goes)
