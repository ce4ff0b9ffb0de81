"""How a command runs any procedure: the session, signals, the progress bar, the log and the exit status."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NoReturn

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Ready
from benchtui.cli import common
from benchtui.cli.log_file import open_log_file
from benchtui.cli.progress import ProgressBar
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.faultlog.files.recorder import Recorder
from benchtui.job import Job
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.runner import Procedure, Run
from benchtui.results.procedure import ProcedureResult, result_of
from benchtui.session import open_session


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
        log: Path | None = None,
        before_closing: Callable[[Run], None] = lambda run: None,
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
            asked = stack.enter_context(common.interruption())
            while_opening, self._asked = self._asked, asked
            asked.ask(while_opening.reason)
            hear = recorder.hear if recorder else None
            run = Run(bench, procedure, self.bar.tell, lambda: asked.reason, serial=serial, log=hear)
            bench.call(Ready())
            job.progress, job.amend = lambda: procedure.progress, run.verdict_so_far
            job.watch(bench)
            with self.bar, closing(iter(run)) as outcomes:
                for outcome in outcomes:
                    self.bar.update(procedure.progress)
                    show(outcome)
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

    def exit(self, result: ProcedureResult, strict: bool = False) -> NoReturn:
        if result.stopped:
            common.tell(f"{result.stopped}.")
        sys.exit(result.exit_status(strict))
