"""The floating box that holds a dialog."""

from rich.cells import cell_len
from rich.text import Text
from textual.containers import Vertical

from benchtui.tui.kit.lines import Lines
from benchtui.tui.kit.text import Line, clipped, fit
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets import chrome
from benchtui.tui.widgets.body import Body
from benchtui.tui.widgets.panel import Panel

TOP = 2
"""The number of lines kept clear above the box, so that the status bar and the tabs stay visible."""
EDGES = 2
SCROLL_BAR = 1


class DialogBox(Vertical):
    """A box that is centred over the view and sized to its content: a heading, a body and buttons."""

    def __init__(self, ui: ScreenState) -> None:
        self.body, self._heading, self._buttons = Body(ui, "dialog-body"), Lines("dialog-heading"), Lines("buttons")
        super().__init__(self._heading, self.body, self._buttons, id="dialog")
        self.display = False
        self._title = ""

    def draw(self, panel: Panel | None, screen_width: int, room: int) -> None:
        """Show `panel`, or hide the box if `panel` is None. `room` is the number of lines that the box may cover."""
        self.display = panel is not None
        if panel is None:
            self.body.panel = None
            return
        most_width = max(10, min(screen_width, panel.most_width) - EDGES)
        heading = [clipped(line, most_width) for line in panel.heading(most_width)]
        buttons: list[Line] = [(), chrome.buttons(panel.buttons)] if panel.buttons else []
        most_rows = max(1, room - EDGES - len(heading) - len(buttons))
        self.body.draw(panel, most_width, most_rows)
        widest = max(map(_text_width, [*heading, *self.body.lines, *buttons]), default=0) + 1 + SCROLL_BAR
        width = min(most_width, max(widest, cell_len(panel.title) + 4)) + EDGES
        height = min(most_rows, len(self.body.lines)) + len(heading) + len(buttons) + EDGES
        for strip, lines in ((self._heading, heading), (self._buttons, buttons)):
            strip.styles.height = len(lines)
            strip.show(lines)
        self.styles.width, self.styles.height = width, height
        self.styles.offset = (max(0, screen_width - width) // 2, TOP + max(0, room - height) // 2)
        if (title := fit(panel.title, max(1, width - 6)).rstrip()) != self._title:
            self._title, self.border_title = title, Text(title)


def _text_width(line: Line) -> int:
    """Return the width of a line without its trailing spaces."""
    return cell_len("".join(span.text for span in line).rstrip(" "))
