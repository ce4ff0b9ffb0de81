"""A dialog whose work runs in a thread, and stops when the dialog closes."""

import threading
from abc import abstractmethod

from benchtui.errors import BenchtuiError
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.panel import Panel

STILL_BUSY = "The last selftest or sweep is still restoring the settings. Try again in a moment."


class RunningPanel(Panel):
    has_buttons = True

    def __init__(self, ui: ScreenState) -> None:
        super().__init__(ui)
        self.has_begun = self.has_ended = False
        self.messages: list[str] = []
        self.problem = ""
        """Why the work could not go on."""

    @abstractmethod
    def work(self) -> None:
        """On its own thread. It changes what is drawn only through `ui.later`."""

    def start(self) -> bool:
        ui = self.ui
        if ui.procedure and ui.procedure.is_alive():
            ui.complain(STILL_BUSY)
            return False
        ui.dialog, self.has_begun, self.hints = self, True, (("esc", "stop"),)
        ui.procedure = threading.Thread(target=self._run, name=self.title)
        ui.procedure.start()
        return True

    def why_stop(self) -> str:
        return "" if self.ui.dialog is self else "a key"

    def tell(self, text: str) -> None:
        self.ui.later(lambda: self.messages.append(text) if self.ui.dialog is self else self.ui.say(text))

    def _run(self) -> None:
        problem = ""
        try:
            self.work()
        except BenchtuiError as error:
            problem = str(error)
        self.ui.later(lambda: self._end(problem))

    def _end(self, problem: str) -> None:
        self.has_ended, self.problem, self.hints = True, problem, (("↑↓", "scroll"), ("esc", "close"))
        if problem and self.ui.dialog is not self:
            self.ui.complain(problem)
