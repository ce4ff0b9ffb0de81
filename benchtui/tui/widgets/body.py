"""The widget that shows a panel, and passes keys and mouse events to the panel's controls."""

from textual import events
from textual.geometry import Region

from benchtui.tui.kit.lines import Lines
from benchtui.tui.kit.text import clipped
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets import slider
from benchtui.tui.widgets.command import CommandBox
from benchtui.tui.widgets.panel import Cell, Control, Panel, Row

MOVES = {
    "left": (-1, slider.FINE),
    "right": (1, slider.FINE),
    "shift+left": (-1, slider.COARSE),
    "shift+right": (1, slider.COARSE),
    **dict.fromkeys(("ctrl+left", "alt+left"), (-1, slider.ONE_CODE)),
    **dict.fromkeys(("ctrl+right", "alt+right"), (1, slider.ONE_CODE)),
}


class Body(Lines):
    """Shows a panel's rows and moves the cursor among them. A `passive` body is a side panel, which takes no input."""

    def __init__(self, ui: ScreenState, id: str, passive: bool = False) -> None:
        super().__init__(id)
        self.ui, self.passive = ui, passive
        self.panel: Panel | None = None
        self.rows: list[Row] = []
        self._room = (0, 0)
        self._dragged: Cell | None = None

    def draw(self, panel: Panel, width: int, height: int) -> None:
        """Show `panel`. The size is passed in, so that the rows are right even before Textual's layout has run."""
        arrived = panel is not self.panel or (width, height) != self._room
        at_end, count = self.scroll_offset.y >= self.max_scroll_y, len(self.rows)
        self.panel, self._room = panel, (width, height)
        self._build()
        if arrived:
            self.scroll_to(y=0, animate=False, immediate=True)
        if arrived or (panel.follows_end and at_end and len(self.rows) != count):
            if panel.follows_end:
                self._settle()  # also scroll now, or the oldest rows would show for one frame
            self.call_after_refresh(self._settle)

    def on_resize(self) -> None:
        """Scroll again. The frame is laid out first, so this widget's real size may arrive after `draw`."""
        self.call_after_refresh(self._settle)

    def _settle(self) -> None:
        """Scroll to the end for a panel that follows its end, or else to the cursor."""
        if self.panel and self.panel.follows_end:
            # Force it, because Textual allows no scrolling until the layout has given the widget a scroll bar.
            self.scroll_end(animate=False, immediate=True, force=True)
        else:
            self._reveal()

    def _build(self) -> None:
        if (panel := self.panel) is None:
            return
        width, height = self._room
        self.rows = panel.rows(width - 1, height)
        keys = [row.key for row in self.rows if row.key is not None]
        if keys and panel.cursor not in keys and not self.passive:
            panel.cursor = keys[0]
            self.rows = panel.rows(width - 1, height)
        self.show([clipped(row.line(), width - 1) for row in self.rows])

    @property
    def control(self) -> Control | None:
        """The control under the cursor, if there is one."""
        row = next((row for row in self.rows if row.focused), None)
        return row.cells[row.column or 0].control if row and row.cells else None

    def _reveal(self) -> None:
        """Scroll until the row under the cursor is visible, with its frame's title and a few lines below it."""
        at = next((number for number, row in enumerate(self.rows) if row.focused), None)
        if at is not None:
            below = next((n for n, row in enumerate(self.rows) if n > at and row.key is not None), len(self.rows))
            first = not any(row.key is not None for row in self.rows[:at])
            with_its_title = max(0, at - bool(self.rows[at].before))
            top = 0 if first and at < self._room[1] else with_its_title
            region = Region(0, top, 1, min(self._room[1], min(below, at + 6) - top))
            self.scroll_to_region(region, animate=False, immediate=True, force=True)

    def slide(self, key: str) -> bool:
        """Move the slider under the cursor if `key` is a slider key. Return whether the key was used."""
        control = self.control
        if control is None or control.slider is None or key not in MOVES:
            return False
        control.slider.move(*MOVES[key])
        return True

    def press(self, key: str, character: str | None) -> bool:
        """Handle a key for the panel, the cursor or the control under the cursor. Return whether the key was used."""
        panel, control = self.panel, self.control
        if panel is None or panel.press(key):
            return True
        if key in ("up", "down", "pageup", "pagedown", "home", "end"):
            far = {"up": 1, "down": 1, "home": len(self.rows), "end": len(self.rows)}.get(key, self._room[1] - 1)
            self._step(panel, -far if key in ("up", "pageup", "home") else far)
        elif control and key in ("left", "right", "c"):
            cells = len(next(row for row in self.rows if row.focused).cells)
            panel.column = {"left": 0, "right": cells - 1}.get(key, (min(panel.column, cells - 1) + 1) % cells)
        elif control and key in ("enter", "space"):
            self._activate(control, typing=key == "enter")
        elif control and control.name and character and character in "0123456789.":
            self.ui.box = CommandBox(self.ui, f"{control.name}={character}", control.unit)
        else:
            return False
        return True

    def _activate(self, control: Control, typing: bool = True) -> None:
        if control.act:
            control.act()
        elif control.name and typing:
            self.ui.box = CommandBox(self.ui, f"{control.name}=", control.unit)

    def _step(self, panel: Panel, rows: int) -> None:
        """Move the cursor by `rows` selectable rows, or scroll if the cursor cannot move."""
        keys = [row.key for row in self.rows if row.key is not None]
        at = keys.index(panel.cursor) if panel.cursor in keys else 0
        target = min(len(keys) - 1, max(0, at + rows))
        if keys and target != at:
            panel.cursor = keys[target]
            self._build()
            self._reveal()
        else:
            self.scroll_to(y=self.scroll_offset.y + rows, animate=False, immediate=True)

    def _under(self, event: events.MouseEvent) -> tuple[Row | None, Cell | None, int]:
        """Return the row and the cell under the mouse pointer, and the pointer's column."""
        at = event.get_content_offset(self)
        ignores_mouse = self.passive or self.is_covered or self.ui.box
        if ignores_mouse or at is None or at.y + self.scroll_offset.y >= len(self.rows):
            return None, None, 0
        row = self.rows[at.y + self.scroll_offset.y]
        return row, row.cell_at(at.x), at.x

    def _focus_on(self, row: Row, cell: Cell | None) -> None:
        if self.panel and row.key is not None:
            self.panel.cursor = row.key
            self.panel.column = row.cells.index(cell) if cell else self.panel.column
            self.ui.say("")
            self.ui.refresh()

    def on_mouse_down(self, event: events.MouseDown) -> None:
        """Focus the control under the pointer. Then start a drag on a slider, or activate a button."""
        row, cell, x = self._under(event)
        if row is None or event.button != 1:
            return
        acts_at_once = cell and (cell.control is self.control or cell.control.is_button or self.ui.dialog)
        self._focus_on(row, cell)
        if cell and cell.control.slider and x < cell.start + cell.track:
            self._dragged = cell
            self.capture_mouse()
            self._build()
            self._drag(x)
        elif cell and acts_at_once:
            self._activate(cell.control)

    def _drag(self, x: int) -> None:
        cell, control = self._dragged, self.control
        if cell and control and control.slider and control.name == cell.control.name:
            control.slider.put((x - cell.start) / max(1, cell.track - 1))
            self.ui.refresh()

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self._dragged and event.button:
            self._drag(event.get_content_offset_capture(self).x)
        elif self._dragged:
            self.let_go()

    def on_mouse_up(self) -> None:
        self.let_go()

    def let_go(self) -> None:
        """End any slider drag."""
        if self._dragged:
            self._dragged = None
            self.release_mouse()

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._wheel(event, 1)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._wheel(event, -1)

    def _wheel(self, event: events.MouseEvent, direction: int) -> None:
        row, cell, _ = self._under(event)
        if row and cell and cell.control.slider:
            event.prevent_default()
            event.stop()
            self._focus_on(row, cell)
            cell.control.slider.move(direction, slider.FINE)
