"""The building blocks of a view: a panel, its rows, and the controls in those rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from benchtui.tui.kit.text import Line, Span, border, padded, width_of
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.slider import Slider


@dataclass
class Control:
    """Something in a row that the user can select and operate. `help` is shown while it is selected."""

    help: str = ""
    name: str | None = None
    """The name of the setting whose value can be typed here."""
    act: Callable[[], object] | None = None
    """The function that Enter calls. If there is none, Enter opens the command box for `name`."""
    slider: Slider | None = None
    unit: str = ""
    """The unit of a bare number that is typed for this control."""
    is_button: bool = False
    """True if the first click calls `act`. Other controls must be selected first."""


class Cell(NamedTuple):
    """The columns of a row that a control occupies, from `start` up to but not including `end`."""

    start: int
    end: int
    control: Control
    track: int = 0
    """The width of the slider's track, which begins at `start`."""


@dataclass
class Row:
    """One line of a panel. The methods that append to the row return it, so that calls can be chained."""

    key: Hashable | None = None
    """Identifies the row to the cursor. A row with no key cannot be selected."""
    column: int | None = None
    """The index of the selected cell, or None if the cursor is on another row."""
    spans: list[Span] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)
    before: Line = ()
    after: Line = ()
    """`before` and `after` are drawn beside the row, such as a frame's sides. The cursor does not highlight them."""

    @property
    def focused(self) -> bool:
        return self.column is not None

    @property
    def next_is_focused(self) -> bool:
        """True if the next control to be appended is the selected control."""
        return self.column == len(self.cells)

    @property
    def width(self) -> int:
        return width_of(self.spans)

    def add(self, text: str, ink: str = "", action: str = "") -> "Row":
        self.spans.append(Span(text, ink, action))
        return self

    def control(self, control: Control, spans: Iterable[Span], track: int = 0) -> "Row":
        """Append a control that is drawn as `spans`."""
        start = self.width
        self.spans += spans
        self.cells.append(Cell(start, self.width, control, track))
        return self

    def value(self, control: Control, text: str, ink: str = "") -> "Row":
        """Append a control that is drawn as `text`, in reverse video while it is selected."""
        if self.next_is_focused:
            ink = f"{ink.replace('changed', '') or 'accent'} inverse"
        return self.control(control, [Span(text, ink)])

    def slider(
        self, slider: Slider, width: int, with_code: bool = True, act: Callable[[], object] | None = None
    ) -> "Row":
        """Append a slider with a track of `width` cells, followed by its value."""
        focused = self.next_is_focused
        control = Control(slider.help() if focused else "", slider.full_name, act, slider, slider.unit)
        spans = [*slider.track(width, focused), Span(" "), *slider.reading(focused, with_code)]
        return self.control(control, spans, width)

    def line(self) -> Line:
        """Return the spans to draw, highlighted if the cursor is on this row."""
        spans = [span._replace(ink=f"{span.ink} row") for span in self.spans] if self.focused else self.spans
        return *self.before, *spans, *self.after

    def cell_at(self, x: int) -> Cell | None:
        return next((cell for cell in self.cells if cell.start <= x < cell.end), None)


def plain(lines: Iterable[Line]) -> list[Row]:
    """Return the lines as rows that cannot be selected."""
    return [Row(spans=list(line)) for line in lines]


def framed(
    rows: list[Row], title: Sequence[Span], state: Sequence[Span], width: int, ink: str = "rule", foot: Line = ()
) -> list[Row]:
    """Put `rows` in a frame of `width` cells, with `title` and `state` in its top edge.

    The rows are padded or cut to `width` - 2. `foot` replaces the bottom edge.
    """
    side = (Span("│", ink),)
    for row in rows:
        row.spans, row.before, row.after = list(padded(row.spans, width - 2)), side, side
        row.cells = [cell._replace(start=cell.start + 1, end=cell.end + 1) for cell in row.cells]
    top, bottom = plain([border("╭╮", title, state, width, ink), foot or border("╰╯", (), (), width, ink)])
    return [top, *rows, bottom]


def beside(left: list[Row], right: list[Row]) -> list[Row]:
    """Join two frames of the same height side by side. Only the left frame keeps its controls."""
    for row, other in zip(left, right, strict=True):
        row.after = (*row.after, *other.line())
    return left


class Panel(ABC):
    """A view or a dialog. A subclass implements `rows`, which builds its content from the screen state."""

    hints: tuple[tuple[str, str], ...] = ()
    """Keys for the bottom line, as (key, what it does)."""
    title = ""
    """The title of the frame. A chip's view shows the chip's name instead, and the overview draws its own frames."""
    most_width = 78
    """The maximum width of a dialog. A dialog is only as wide as its rows need."""
    follows_end = has_buttons = False
    is_in_place = False
    """True for a dialog that is drawn in place of the view, and not in a box over it."""

    def __init__(self, ui: ScreenState) -> None:
        self.ui = ui
        self.cursor: Hashable | None = None
        self.column = 0

    def row(self, key: Hashable, columns: int = 1) -> Row:
        """Start a selectable row that will have `columns` controls."""
        focused = key == self.cursor
        row = Row(key, min(self.column, columns - 1) if focused else None)
        return row.add("▸" if focused else " ", "accent")

    @abstractmethod
    def rows(self, width: int, height: int) -> list[Row]: ...

    def dismiss(self) -> None:
        """For a dialog: handle Escape."""
        self.ui.dialog = None

    def least_height(self, room: int) -> int:
        """Return how many of the `room` lines the panel needs. The event list shrinks to provide them."""
        return 0

    def heading(self, width: int) -> list[Line]:
        """Return the lines above the rows, which do not scroll."""
        return []

    @property
    def buttons(self) -> Sequence[tuple[str, str]]:
        """For a dialog: the key hints that are also shown as clickable buttons at its bottom."""
        return [hint for hint in self.hints if hint[0] != "↑↓"] if self.has_buttons else ()

    @property
    def notice(self) -> str:
        """The text for the message line while there is no message."""
        return ""

    def press(self, key: str) -> bool:
        """Handle a key that is specific to this panel. Return whether the key was used."""
        return False

    def tick(self) -> bool:
        """Called twice a second while the panel is shown. Return whether the panel needs to be redrawn."""
        return False
