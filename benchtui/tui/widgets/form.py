"""The base of a dialog that asks for a few values and then starts something."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from benchtui.tui.kit.text import paragraph
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.command import Prompt
from benchtui.tui.widgets.panel import Control, Panel, Row, plain

VALUE_WIDTH, PROBLEM_WIDTH, MOST_PROBLEM_LINES = 24, 60, 8


@dataclass
class FormField:
    """One value of a form, as text."""

    label: str
    help: str
    text: str
    choices: Sequence[str] = ()
    """If there are any, Enter goes to the next choice. Otherwise Enter asks for the text."""
    parse: Callable[[str], str] = str.strip
    """Returns the text to keep. Raises UsageError, which is shown where the text was typed."""
    is_number: bool = True
    """Whether a digit starts typing into the field."""


class FormButton(NamedTuple):
    """A button below the fields."""

    label: str
    help: str
    act: Callable[[], None]


class Form(Panel):
    """Shows the fields, the buttons and `problem`. The cursor starts on the first button."""

    def __init__(self, ui: ScreenState, fields: Sequence[FormField], buttons: Sequence[FormButton]) -> None:
        super().__init__(ui)
        self._fields, self._buttons = fields, buttons
        self.cursor = buttons[0].label
        self.problem = ""
        """Why the last button could not do its work."""

    @property
    def texts(self) -> list[str]:
        """The text of each field, in order."""
        return [field.text for field in self._fields]

    def rows(self, width: int, height: int) -> list[Row]:
        label_width, rows = 2 + max(len(field.label) for field in self._fields), []
        for field in self._fields:
            control = Control(field.help, act=partial(self._change, field))
            row = self.row(field.label).add(f" {field.label:<{label_width}}", "muted")
            rows.append(row.value(control, f" {field.text} ".ljust(VALUE_WIDTH), "title"))
        rows.append(Row())
        for label, help_text, act in self._buttons:
            rows.append(self.row(label).add(" ").value(Control(help_text, act=act), f" {label} ", "accent title"))
        return rows + plain(paragraph(self.problem, min(width, PROBLEM_WIDTH), "warn", "  ", most=MOST_PROBLEM_LINES))

    def press(self, key: str) -> bool:
        """A digit starts typing into the selected field, if that field holds a number."""
        field = next((each for each in self._fields if each.label == self.cursor), None)
        if not (len(key) == 1 and key.isdigit() and field and field.is_number and not field.choices):
            return False
        self._change(field, key)
        return True

    def _change(self, field: FormField, typed: str = "") -> None:
        def take(text: str) -> None:
            field.text = field.parse(text)

        self.problem = ""
        if field.choices:
            field.text = field.choices[(field.choices.index(field.text) + 1) % len(field.choices)]
        else:
            self.ui.box = Prompt(self.ui, f"{field.label}: {field.help}", take, typed or field.text)
