"""A widget that shows lines of spans, and sends only the changed lines to the terminal."""

from collections.abc import Sequence
from itertools import zip_longest

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.geometry import Size
from textual.scroll_view import ScrollView
from textual.strip import Strip

from benchtui.events import printable
from benchtui.tui.kit.text import Line

# An "ink" is a named text style. The names in braces are theme variables. Colour is never the only sign of a state:
# styles that must be visible without colour are bold or reversed.
INKS = {
    "muted": "{muted}",
    "rule": "{rule}",
    "title": "bold",
    "accent": "{primary}",
    "ok": "{success}",
    "warn": "{warning}",
    "fault": "bold {error}",
    "glow": "{glow}",
    "ember": "{glow-dim}",
    "changed": "bold underline {primary}",
    "inverse": "bold reverse",
    "row": "on {panel}",
}


class Lines(ScrollView, can_focus=False, inherit_bindings=False):
    """A scrollable list of lines. A click on a span runs the span's action."""

    ALLOW_SELECT = False

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self.lines: Sequence[Line] = ()
        self.is_covered = False
        self._inks: dict[str, Style] = {}

    def show(self, lines: Sequence[Line]) -> None:
        """Replace the lines, and repaint the visible lines that changed."""
        old, self.lines = self.lines, lines
        if len(lines) != len(old):
            self.virtual_size = Size(0, len(lines))
        top = self.scroll_offset.y
        shown = slice(top, top + self.size.height)
        for number, (before, after) in enumerate(zip_longest(old[shown], lines[shown]), top):
            if before != after:
                self.refresh_line(number)

    def watch_scroll_y(self, old_value: float, new_value: float) -> None:
        """Also move the scroll bar while it is hidden. Textual does not, so it would reappear at its old position."""
        super().watch_scroll_y(old_value, new_value)
        self.vertical_scrollbar.position = new_value

    def cover(self, is_covered: bool) -> None:
        """Set whether a dialog covers this widget. A covered widget is drawn faintly and ignores clicks."""
        if is_covered != self.is_covered:
            self.is_covered = is_covered
            self.refresh()

    def notify_style_update(self) -> None:
        super().notify_style_update()
        self._inks.clear()

    def _style(self, ink: str) -> Style:
        if ink not in self._inks:
            parts = [Style.parse(INKS[name].format_map(self.app.theme_variables)) for name in ink.split()]
            self._inks[ink] = Style.combine([self.rich_style, *parts])
        return self._inks[ink]

    def render_line(self, y: int) -> Strip:
        number = y + self.scroll_offset.y
        line = self.lines[number] if number < len(self.lines) else ()
        if self.is_covered:
            line = tuple(span._replace(ink="rule") for span in line)
        strip = Strip([Segment(printable(span.text), self._style(span.ink)) for span in line])
        fill = "row" if line and line[-1].ink.endswith("row") else ""
        return strip.adjust_cell_length(self.scrollable_content_region.width, self._style(fill))

    async def on_click(self, event: events.Click) -> None:
        at = event.get_content_offset(self)
        if self.is_covered or event.button != 1 or at is None or at.y + self.scroll_offset.y >= len(self.lines):
            return
        end = 0
        for span in self.lines[at.y + self.scroll_offset.y]:
            end += cell_len(span.text)
            if at.x < end:
                if span.action:
                    await self.app.run_action(span.action)
                return
