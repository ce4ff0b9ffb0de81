"""The timed-test dialogs: a form for power cycling or a sequence file, and then the run."""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from benchtui import units
from benchtui.errors import UsageError
from benchtui.events import counted, duration_text, printable
from benchtui.procedures.sequence.cycle import cycle_text, load_cycle
from benchtui.procedures.sequence.load import load_sequence, shipped_sequences
from benchtui.procedures.sequence.run import SequenceTest
from benchtui.procedures.sequence.steps import SequenceFile
from benchtui.profile.source import read_text
from benchtui.results.procedure_formats import outcome_line
from benchtui.tui.kit.text import Line, Span, fit, paragraph, progress_bar
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.procedures.running import GRADE_INKS, RunningPanel, verdict_banner
from benchtui.tui.views.procedures.saving import SAVE_HINT, SERIAL_HINT, PageSaver, result_files
from benchtui.tui.widgets.command import Prompt
from benchtui.tui.widgets.dialogs import Choice, Menu
from benchtui.tui.widgets.form import Form, FormButton, FormField
from benchtui.tui.widgets.panel import Row, plain
from benchtui.verdict import Grade

CHIPS, SUPPLIES = "the chips", "the supplies"
BAR, MOST_FILES = 24, 40
ANSWER_S = 0.02


def _time(text: str) -> str:
    units.duration(text, 0.001)
    return "".join(text.split())


def _count_or_time(text: str) -> str:
    digits = "".join(text.split())
    return digits if digits.isdecimal() and int(digits) else _time(text)


class TimedTestForm(Form):
    """Asks for the times of a power-cycle test, or for a sequence file."""

    title = "Timed test"
    hints = (("↑↓", "choose"), ("enter", "change or go on"), ("esc", "cancel"))

    def __init__(self, ui: ScreenState) -> None:
        switch_help = "Enter chooses between switching the chips and switching their supplies."
        fields = [
            FormField("On", "How long the board is on in each cycle, such as 30s.", "2s", parse=_time),
            FormField("Off", "How long the board is off in each cycle.", "1s", parse=_time),
            FormField("Cycles", "A number of cycles, or a time such as 8h.", "10", parse=_count_or_time),
            FormField("Switch", switch_help, CHIPS, choices=(CHIPS, SUPPLIES)),
        ]
        buttons = [
            FormButton("Cycle the power", "The next page says how long the test takes.", self._cycle),
            FormButton(
                "Run a sequence file…", "Choose a file in this folder, or a shipped sequence.", self._choose_a_file
            ),
        ]
        super().__init__(ui, fields, buttons)

    def _cycle(self) -> None:
        on, off, cycles, switch = self.texts
        board = self.ui.board
        self._open(lambda: load_cycle(cycle_text(board, on, off, cycles, switch == SUPPLIES), board))

    def _choose_a_file(self) -> None:
        def choice(name: str, note: str = "") -> Choice:
            return Choice(name, partial(self._open_file, name), note)

        def ask_for_a_path() -> None:
            self.ui.dialog, self.ui.box = self, Prompt(self.ui, "The path of the sequence file.", self._open_file)

        choices = [choice(path.name) for path in _sequence_files()]
        choices += [choice(name, "shipped") for name in shipped_sequences()]
        self.ui.dialog = Menu(self.ui, "Sequence file", [*choices, Choice("Another file…", ask_for_a_path)])

    def _open_file(self, name: str) -> None:
        self._open(lambda: load_sequence(name.strip(), self.ui.board))

    def _open(self, read: Callable[[], SequenceFile]) -> None:
        try:
            self.ui.dialog = SequencePanel(self.ui, read())
        except UsageError as error:
            self.ui.dialog, self.problem = self, str(error)


def _sequence_files() -> list[Path]:
    """Return the YAML files in the current folder that have `steps`."""
    found = []
    for path in sorted([*Path().glob("*.yaml"), *Path().glob("*.yml")]):
        with suppress(UsageError):
            if path.is_file() and re.search(r"(?im)^steps\s*:", read_text(path).text):
                found.append(path)
    return found[:MOST_FILES]


class SequencePanel(RunningPanel):
    """Shows what a sequence will do. After Enter, it shows the run, and then the result."""

    hints: tuple[tuple[str, str], ...] = (("enter", "start"), ("esc", "cancel"))
    result_hints = (SERIAL_HINT, SAVE_HINT)
    most_width = 100

    def __init__(self, ui: ScreenState, sequence: SequenceFile) -> None:
        self._test = SequenceTest(ui.board, sequence, person=self._ask)
        super().__init__(ui, self._test)
        self.title, self._lines = sequence.name, sequence.text.splitlines()
        self._question, self._answer, self._answered = "", False, threading.Event()
        self._saver = PageSaver(ui, "sequence")
        self._is_stopping = False

    def dismiss(self) -> None:
        """The first Escape stops a running test. The dialog stays open, to show the verdict and any lit chip."""
        if self.has_begun and not self.has_ended and not self._is_stopping:
            self._is_stopping = True
        else:
            super().dismiss()

    def _why_stop(self) -> str:
        return "a key" if self._is_stopping else super()._why_stop()

    def tick(self) -> bool:
        return self.has_begun and not self.has_ended

    def press(self, key: str) -> bool:
        if self.result:
            return self._saver.press(key, partial(result_files, self.result))
        if key == "enter" and not self.has_begun:
            self.start()
        elif key in ("y", "n") and self._question:
            self._question, self._answer = "", key == "y"
            self._answered.set()
        else:
            return False
        return True

    def _ask(self, question: str, meanwhile: Callable[[], None]) -> bool:
        """Show a question, and wait until the user presses y or n. This runs on the procedure's thread."""
        self._answered.clear()
        self.ui.later(partial(setattr, self, "_question", question))
        while not self._answered.wait(ANSWER_S):
            meanwhile()
        return self._answer

    def heading(self, width: int) -> list[Line]:
        test = self._test
        if not self.has_begun:
            return [*paragraph("\n".join(test.announcement()), width), ()]
        if self.problem:
            return [*paragraph(self.problem, width, "warn title", most=4), ()]
        if self.result:
            banner, done = verdict_banner(self.result.verdict.grade), counted(test.tally.cycles_completed, "cycle")
            cycles = f"{done} in " if test.planned_cycles else ""
            return [
                *self._saver.lines(width),
                (Span(" "), banner, Span(f"  {cycles}{duration_text(test.elapsed_s)}")),
                (),
            ]
        status = Span(f"  {test.status()}", "fault" if test.tally.failures else "")
        question = paragraph(f"{self._question} Press y or n.", width, "accent title") if self._question else []
        return [(Span(" "), *progress_bar(test.progress, min(BAR, width // 5)), status), *question, ()]

    def rows(self, width: int, height: int) -> list[Row]:
        if self.result:
            return plain(self._result_lines(width))
        told = [line for text in self.messages[-4:] for line in paragraph(text, width, "warn", most=2)]
        return plain([*self._listing(width, max(3, height - len(told) - 1)), *([(), *told] if told else [])])

    def _listing(self, width: int, height: int) -> Iterator[Line]:
        """Yield the part of the file around the present step."""
        present = self._test.place.line if self.has_begun else 0
        first = max(0, min(present - 1 - height // 2, len(self._lines) - height))
        for number, text in enumerate(self._lines[first : first + height], first + 1):
            mark, ink = ("▸", "accent title") if number == present else (" ", "muted")
            yield (Span(f" {mark}{number:>3}  {fit(printable(text), min(width - 8, len(text)))}", ink),)

    def _result_lines(self, width: int) -> Iterator[Line]:
        assert self.result is not None
        if self.result.stopped:
            yield from paragraph(f"{self.result.stopped}.", width, "warn")
        for grade in (*Grade, None):
            for outcome in self.result.graded(grade):
                yield from paragraph(outcome_line(outcome), width, GRADE_INKS[grade] if grade else "muted")
