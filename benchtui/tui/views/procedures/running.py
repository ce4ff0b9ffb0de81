"""How the screen runs any procedure: in a thread, behind a dialog that stops the procedure when it is closed."""

import threading
from functools import partial

from benchtui.errors import BenchtuiError
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.runner import Procedure, ProcedureRun
from benchtui.results.procedure import ProcedureResult, result_of
from benchtui.tui.kit.text import Span
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.panel import Panel
from benchtui.verdict import Grade

GRADE_INKS = {Grade.PASS: "ok", Grade.IN_PART: "warn", Grade.NOT_PROVEN: "warn", Grade.FAIL: "fault"}
STILL_BUSY = "The last procedure is still restoring the settings. Try again in a moment."


def verdict_banner(grade: Grade) -> Span:
    """Return a verdict as a coloured label, for the heading of a dialog."""
    return Span(f" {grade.mark} {grade.upper()} ", f"{GRADE_INKS[grade]} inverse")


class RunningPanel(Panel):
    """The base of a procedure's dialog. A subclass draws `outcomes` while the run lasts, and `result` afterwards."""

    has_buttons = True
    result_hints: tuple[tuple[str, str], ...] = ()
    """The subclass's own keys, once there is a result."""

    def __init__(self, ui: ScreenState, procedure: Procedure) -> None:
        super().__init__(ui)
        self.procedure = procedure
        self.has_begun = self.has_ended = False
        self.outcomes: list[Outcome] = []
        self.result: ProcedureResult | None = None
        self.messages: list[str] = []
        self.problem = ""
        """The error that ended the run without a result."""

    def start(self) -> None:
        """Run the procedure on a new thread, unless another procedure is still running."""
        ui = self.ui
        if ui.procedure and ui.procedure.is_alive():
            ui.complain(STILL_BUSY)
            return
        ui.dialog, self.has_begun, self.hints = self, True, (("esc", "stop"),)
        run = ProcedureRun(ui.bench, self.procedure, self._tell, self._why_stop)
        ui.procedure = threading.Thread(target=self._work, args=(run,), name=self.title)
        ui.writes.begin_procedure()
        ui.procedure.start()

    def _why_stop(self) -> str:
        return "" if self.ui.dialog is self else "a key"

    def _tell(self, text: str) -> None:
        self.ui.later(lambda: self.messages.append(text) if self.ui.dialog is self else self.ui.say(text))

    def _work(self, run: ProcedureRun) -> None:
        """Runs on the procedure's thread, so it changes what is drawn only through `ui.later`."""
        try:
            for outcome in run:
                self.ui.later(partial(self.take, outcome))
        except BenchtuiError as error:
            self.ui.later(partial(self._end, None, str(error)))
        else:
            self.ui.later(partial(self._end, result_of(run), ""))

    def take(self, outcome: Outcome) -> None:
        """Called on the screen's thread for each outcome."""
        self.outcomes.append(outcome)
        if outcome.grade is Grade.NOT_PROVEN and self.ui.dialog is not self:  # such as a clean-up that failed
            self.ui.complain(f"{self.procedure.title}, {outcome.device}: {outcome.message}")

    def _end(self, result: ProcedureResult | None, problem: str) -> None:
        self.has_ended, self.result, self.problem = True, result, problem
        self.hints = (*(self.result_hints if result else ()), ("↑↓", "scroll"), ("esc", "close"))
        self.ui.writes.end_procedure()
        if problem and self.ui.dialog is not self:
            self.ui.complain(problem)
