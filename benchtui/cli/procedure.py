"""How a command runs any procedure: the session, signals, the progress bar, the log and the exit status."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import click

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Ready
from benchtui.cli import common
from benchtui.cli.log_file import open_log_file
from benchtui.cli.progress import ProgressBar
from benchtui.cli.result_files import make_way, write_result
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.errors import UsageError
from benchtui.faultlog.files.recorder import Recorder
from benchtui.job import Job
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.runner import Procedure, ProcedureRun
from benchtui.procedures.watch import Cause
from benchtui.results.procedure import ProcedureResult, result_of
from benchtui.session import open_session
from benchtui.slots import NO_SLOTS, Slots


def result_options(function: common.F) -> common.F:
    """Add the options that `ResultFiles.take_from` reads."""
    options = [
        click.option("--junit", type=common.FILE, help="Write the result as JUnit XML."),
        click.option("--html", type=common.FILE, help="Write the result as one self-contained page."),
        click.option("-o", "--output", "log", type=common.FILE, help="Append the log of the test to this file."),
        common.json_option,
        click.option("--strict", is_flag=True, help="Exit with 1 if anything went untested."),
    ]
    for option in reversed(options):
        function = option(function)
    return function


class ResultFiles(NamedTuple):
    """Where a test's result goes."""

    junit: Path | None
    html: Path | None
    log: Path | None
    as_json: bool
    strict: bool

    @classmethod
    def take_from(cls, options: dict[str, Any]) -> "ResultFiles":
        return cls(*map(options.pop, cls._fields))

    def make_way(self, inputs: list[Path]) -> None:
        if self.log and self.log.resolve() in [path.resolve() for path in (self.junit, self.html, *inputs) if path]:
            raise UsageError(f"{self.log} is an input or a result file. Give the log a file of its own.")
        make_way([self.junit, self.html], inputs, "the profile" if len(inputs) == 1 else "the profile or the sequence")


class ProcedureCommand:
    """Runs one procedure from the command line."""

    bench: BenchHandle
    """The bench of the run. Its last snapshot and its events can still be read after it has closed."""

    def __init__(self, title: str) -> None:
        self.bar = ProgressBar(title)
        self._asked = common.Interruption()

    def run(
        self,
        board: Board,
        backend: str | None,
        procedure: Procedure,
        show: Callable[[Outcome], None],
        *,
        serial: str | None = None,
        slots: Slots = NO_SLOTS,
        log: Path | None = None,
        before_closing: Callable[[ProcedureRun], None] = lambda run: None,
    ) -> ProcedureResult:
        """Open the bench, run the procedure to its end, and close the bench.

        `show` gets each outcome as it comes. `before_closing` is called after the clean-up, with the bench still open.
        """
        with ExitStack() as stack:
            job = Job(
                procedure.rules.source, board, backend, stop=self._stop, log=log, serial=serial, tell=self.bar.tell
            )
            stack.enter_context(job)
            recorder = Recorder(open_log_file(stack, log), Clock(), self.bar.tell) if log else None
            if recorder:
                stack.callback(recorder.close)
                job.flush = recorder.flush
            self.bench = bench = stack.enter_context(open_session(board, backend, watch=True, tell=self.bar.tell)).bench
            asked = stack.enter_context(
                common.interruption(outlive_hang_up=log is not None and procedure.is_judged_as_a_log)
            )
            while_opening, self._asked = self._asked, asked
            asked.ask(while_opening.reason)
            hear = recorder.hear if recorder else None
            run = ProcedureRun(
                bench, procedure, self.bar.tell, lambda: asked.reason, serial=serial, slots=slots, log=hear
            )
            bench.call(Ready())
            job.progress, job.amend = lambda: procedure.progress, run.verdict_so_far
            job.watch(bench, slots)
            self.bar.procedure = procedure
            with self.bar, closing(iter(run)) as outcomes:
                for outcome in outcomes:
                    show(outcome)
            if run.stopped and run.stopped.cause is Cause.ASKED:
                asked.ask(str(run.stopped))  # as after a signal, since the terminal may have gone without one
            before_closing(run)
            return result_of(run)

    def _stop(self, reason: str) -> None:
        self._asked.ask(reason)

    def echo(self, text: str, fit: bool = True) -> None:
        """Print to stdout. If stdout has closed, the run stops in an orderly way and the result files are written."""
        try:
            self.bar.echo(text, fit)
        except OSError:
            if self.bar.is_open:
                self._asked.ask("standard output closed")
            elif not self._asked.reason:
                raise

    def deliver(self, result: ProcedureResult, files: ResultFiles, has_printed_outcomes: bool = False) -> NoReturn:
        """Write the result's files, print the result, and exit with its status."""
        from benchtui.results import procedure_formats as formats

        if files.junit:
            write_result(files.junit, formats.as_junit(result))
        if files.html:
            write_result(files.html, formats.as_html(result))
        if files.log and result.procedure.is_judged_as_a_log:
            self._asked.ask("the end")  # the terminal may have hung up long ago, which is no error
        if files.as_json:
            self.echo(json.dumps(formats.as_json(result), indent=2), fit=False)
        else:
            self.echo("\n".join(formats.as_text(result, with_outcomes=not has_printed_outcomes)))
        self.exit(result, files.strict)

    def exit(self, result: ProcedureResult, strict: bool = False) -> NoReturn:
        if result.stopped:
            common.tell(f"{result.stopped}.")
        sys.exit(result.exit_status(strict))
