"""The general-purpose dialogs: a menu, and a sheet of text."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchtui.table import cell_width
from benchtui.tui.kit.text import Line, fit, paragraph
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.keymap import help_lines
from benchtui.tui.widgets.panel import Control, Panel, Row, plain

TEXT_WIDTH = 64
"""The width at which the text above a menu wraps."""


class Choice(NamedTuple):
    """An entry in a menu. `act` is called when the entry is chosen."""

    text: str
    act: Callable[[], object]
    note: str = ""
    ink: str = ""
    help: str = ""


class Menu(Panel):
    """A dialog with a list of choices. `start` is the index of the initial choice, and `about` is shown above them."""

    hints = (("↑↓", "choose"), ("enter", "select"), ("esc", "back"))
    most_width = 90

    def __init__(self, ui: ScreenState, title: str, choices: Sequence[Choice], start: int = 0, about: str = "") -> None:
        super().__init__(ui)
        self.title, self.choices, self.cursor, self.about = title, choices, start, about

    def _pick(self, choice: Choice) -> None:
        self.ui.dialog = None
        choice.act()

    def rows(self, width: int, height: int) -> list[Row]:
        rows = plain([*paragraph(self.about, min(width, TEXT_WIDTH), "muted", "  "), ()] if self.about else [])
        longest = min(width - 3, max((cell_width(choice.text) for choice in self.choices), default=0) + 2)
        for number, choice in enumerate(self.choices):
            control = Control(choice.help, act=partial(self._pick, choice))
            row = self.row(number).value(control, fit(f" {choice.text}", longest), choice.ink)
            rows.append(row.add(f"  {choice.note}", "muted"))
        return rows


class Sheet(Panel):
    """A dialog that shows text.

    It opens at once with a placeholder, and offers its action only after `fill` has supplied the text that the user
    needs to decide.
    """

    def __init__(self, ui: ScreenState, title: str, most_width: int = 82) -> None:
        super().__init__(ui)
        self.title, self.most_width = title, most_width
        self.fill(lambda width: paragraph("Reading the board…", width, "muted"))

    def fill(
        self, lines: Callable[[int], list[Line]], key: str = "", verb: str = "", act: Callable[[], object] | None = None
    ) -> None:
        """Set the text, as a function of the width. If `act` is given, `key` calls it and `verb` is its label."""
        self._lines, self._key, self._act, self.has_buttons = lines, key, act, act is not None
        self.hints = (*([(key, verb)] if act else []), ("↑↓", "scroll"), ("esc", "cancel" if act else "back"))

    def fail(self, problem: object) -> None:
        """Replace the text with a warning, and remove any action."""
        self.fill(lambda width: paragraph(str(problem), width, "warn"))

    def rows(self, width: int, height: int) -> list[Row]:
        return plain(self._lines(width))

    def press(self, key: str) -> bool:
        if key != self._key or self._act is None:
            return False
        self.ui.dialog = None
        self._act()
        return True


def show_help(ui: ScreenState) -> None:
    """Open the list of keys."""
    sheet = ui.dialog = Sheet(ui, "Keys")
    sheet.fill(help_lines)
