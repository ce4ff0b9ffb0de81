"""What a view is made of: rows, some with controls, and a cursor among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from benchtui.tui.kit.text import Line, Span, border, padded, width_of
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.slider import Slider


@dataclass
class Control:
    help: str = ""
    name: str | None = None
    """The setting whose value may be typed."""
    act: Callable[[], object] | None = None
    """What Enter does. Without it, Enter starts typing."""
    slider: Slider | None = None
    unit: str = ""
    """What a bare number means, typed here."""
    is_button: bool = False
    """One click does `act`. Any other control must be selected first."""


class Cell(NamedTuple):
    start: int
    end: int
    control: Control
    track: int = 0
    """The width of the slider's track, which begins at `start`."""


@dataclass
class Row:
    key: Hashable | None = None
    """What the cursor knows it by. A row with none cannot be selected."""
    column: int | None = None
    """The cursor's column, if the cursor is on this row."""
    spans: list[Span] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)
    before: Line = ()
    after: Line = ()
    """What stands round it, such as a frame's sides. The cursor's highlight leaves these out."""

    @property
    def focused(self) -> bool:
        return self.column is not None

    @property
    def next_is_focused(self) -> bool:
        return self.column == len(self.cells)

    @property
    def width(self) -> int:
        return width_of(self.spans)

    def add(self, text: str, ink: str = "", action: str = "") -> "Row":
        self.spans.append(Span(text, ink, action))
        return self

    def control(self, control: Control, spans: Iterable[Span], track: int = 0) -> "Row":
        start = self.width
        self.spans += spans
        self.cells.append(Cell(start, self.width, control, track))
        return self

    def value(self, control: Control, text: str, ink: str = "") -> "Row":
        if self.next_is_focused:
            ink = f"{ink.replace('changed', '') or 'accent'} inverse"
        return self.control(control, [Span(text, ink)])

    def slider(
        self, slider: Slider, width: int, with_code: bool = True, act: Callable[[], object] | None = None
    ) -> "Row":
        focused = self.next_is_focused
        control = Control(slider.help() if focused else "", slider.full_name, act, slider, slider.unit)
        spans = [*slider.track(width, focused), Span(" "), *slider.reading(focused, with_code)]
        return self.control(control, spans, width)

    def line(self) -> Line:
        spans = [span._replace(ink=f"{span.ink} row") for span in self.spans] if self.focused else self.spans
        return *self.before, *spans, *self.after

    def cell_at(self, x: int) -> Cell | None:
        return next((cell for cell in self.cells if cell.start <= x < cell.end), None)


def plain(lines: Iterable[Line]) -> list[Row]:
    return [Row(spans=list(line)) for line in lines]


def framed(
    rows: list[Row], title: Sequence[Span], state: Sequence[Span], width: int, ink: str = "rule", foot: Line = ()
) -> list[Row]:
    """`rows`, which may be `width` - 2 wide, in a frame with `title` and `state` in its top."""
    side = (Span("│", ink),)
    for row in rows:
        row.spans, row.before, row.after = list(padded(row.spans, width - 2)), side, side
        row.cells = [cell._replace(start=cell.start + 1, end=cell.end + 1) for cell in row.cells]
    top, bottom = plain([border("╭╮", title, state, width, ink), foot or border("╰╯", (), (), width, ink)])
    return [top, *rows, bottom]


def beside(left: list[Row], right: list[Row]) -> list[Row]:
    """Two frames of one height. Only the left one has controls."""
    for row, other in zip(left, right, strict=True):
        row.after = (*row.after, *other.line())
    return left


class Panel(ABC):
    hints: tuple[tuple[str, str], ...] = ()
    """Keys for the bottom line, as (key, what it does)."""
    title = ""
    """For its frame. A chip's view has the chip's name there, and the overview draws frames of its own."""
    most_width = 78
    """For a dialog, which is as narrow as its rows allow."""
    follows_end = has_buttons = False

    def __init__(self, ui: ScreenState) -> None:
        self.ui = ui
        self.cursor: Hashable | None = None
        self.column = 0

    def row(self, key: Hashable, columns: int = 1) -> Row:
        focused = key == self.cursor
        row = Row(key, min(self.column, columns - 1) if focused else None)
        return row.add("▸" if focused else " ", "accent")

    @abstractmethod
    def rows(self, width: int, height: int) -> list[Row]: ...

    def least_height(self, room: int) -> int:
        """The event list gives way until the panel has this many of the `room` lines."""
        return 0

    def heading(self, width: int) -> list[Line]:
        """Lines above the rows, which do not scroll."""
        return []

    @property
    def buttons(self) -> Sequence[tuple[str, str]]:
        """For a dialog: the hints that stand at its foot too, to be clicked."""
        return [hint for hint in self.hints if hint[0] != "↑↓"] if self.has_buttons else ()

    def press(self, key: str) -> bool:
        """The panel's own keys. True if it took this one."""
        return False

    def tick(self) -> bool:
        """Called twice a second while it shows. True if it needs drawing again."""
        return False
