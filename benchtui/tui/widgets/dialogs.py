"""Panels that float over the view until they are answered: a menu, and a text to read."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchtui.table import cell_width
from benchtui.tui.kit.text import Line, fit, paragraph
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.panel import Control, Panel, Row, plain

TEXT_WIDTH = 64
"""Where a sentence above a menu wraps."""


class Choice(NamedTuple):
    text: str
    act: Callable[[], object]
    note: str = ""
    ink: str = ""
    help: str = ""


class Menu(Panel):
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
    """Something to read. It opens at once, and offers its one action only when there is something to judge it by."""

    def __init__(self, ui: ScreenState, title: str, most_width: int = 82) -> None:
        super().__init__(ui)
        self.title, self.most_width = title, most_width
        self.fill(lambda width: paragraph("Reading the board…", width, "muted"))

    def fill(
        self, lines: Callable[[int], list[Line]], key: str = "", verb: str = "", act: Callable[[], object] | None = None
    ) -> None:
        self._lines, self._key, self._act, self.has_buttons = lines, key, act, act is not None
        self.hints = (*([(key, verb)] if act else []), ("↑↓", "scroll"), ("esc", "cancel" if act else "back"))

    def fail(self, problem: object) -> None:
        self.fill(lambda width: paragraph(str(problem), width, "warn"))

    def rows(self, width: int, height: int) -> list[Row]:
        return plain(self._lines(width))

    def press(self, key: str) -> bool:
        if key != self._key or self._act is None:
            return False
        self.ui.dialog = None
        self._act()
        return True
