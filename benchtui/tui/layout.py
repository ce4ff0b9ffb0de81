"""Chooses the panel to show, and divides the screen between the panel and the bars around it."""

from collections.abc import Callable

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical

from benchtui.tui.kit.lines import Lines
from benchtui.tui.kit.text import Line, Span, border, clipped, paragraph
from benchtui.tui.model.state import VIEWS, ScreenState
from benchtui.tui.views.panels.board import BoardPanel
from benchtui.tui.views.panels.dimming import DimmingPanel
from benchtui.tui.views.panels.faults import FaultsPanel
from benchtui.tui.views.panels.mixer import MixerPanel
from benchtui.tui.views.panels.overview import OverviewPanel
from benchtui.tui.views.panels.registers import RegistersPanel
from benchtui.tui.views.panels.trace import TracePanel
from benchtui.tui.views.panels.trends import CHART_WIDTH, CHARTS_FROM, TrendsPanel
from benchtui.tui.widgets import chrome
from benchtui.tui.widgets.body import Body
from benchtui.tui.widgets.dialog_box import DialogBox
from benchtui.tui.widgets.panel import Panel

PANELS: dict[str, Callable[[ScreenState], Panel]] = {
    "overview": OverviewPanel,
    "faults": FaultsPanel,
    "trace": TracePanel,
    "registers": RegistersPanel,
    "board": BoardPanel,
    "trends": TrendsPanel,
}
BARS = 3
"""The number of lines taken by the status bar, the tabs and the key hints."""


class Layout:
    """Owns the main screen's widgets and panels, and draws them from the screen state."""

    def __init__(self, ui: ScreenState) -> None:
        self.ui = ui
        self._panels: dict[tuple[str, str], Panel] = {}
        self._strips = {name: Lines(name) for name in ("status", "tabs", "title", "heading", "events", "help", "keys")}
        self._view, self._side = Body(ui, "body"), Body(ui, "side", passive=True)
        self._frame = Vertical(self._strips["heading"], self._view, id="frame")
        self._dialog = DialogBox(ui)

    def widgets(self) -> ComposeResult:
        strips = self._strips
        middle = Horizontal(Vertical(strips["title"], self._frame, id="main"), self._side, id="middle")
        yield from (strips["status"], strips["tabs"], middle, strips["events"], strips["help"], strips["keys"])
        yield self._dialog

    @property
    def body(self) -> Body:
        """The widget that receives keys: the dialog's if a dialog is open, or else the main view's."""
        return self._dialog.body if self._boxed else self._view

    @property
    def _boxed(self) -> Panel | None:
        """The open dialog, if it is drawn in a box."""
        dialog = self.ui.dialog
        return dialog if isinstance(dialog, Panel) and not dialog.is_in_place else None

    def let_go(self) -> None:
        """End any slider drag."""
        self._view.let_go()

    def panel(self, page: str | None = None) -> Panel:
        """Return the panel for `page`. By default, return the open dialog or else the current page's panel."""
        ui = self.ui
        if isinstance(ui.dialog, Panel) and not page:
            return ui.dialog
        page = page or ui.page
        key = (page, ui.device.name if page in VIEWS else "")
        if key not in self._panels:
            has_mixer = {"duty", "current", "enabled"} <= set(ui.device.chip.channel_fields)
            self._panels[key] = PANELS.get(page, MixerPanel if has_mixer else DimmingPanel)(ui)
        return self._panels[key]

    def draw(self, width: int, height: int) -> None:
        """Draw the bars, the view and any dialog from the screen's state."""
        ui = self.ui
        if ui.page == "registers" and not ui.device.chip.registers:
            ui.page = "dimming"
        notice = self._notice(width)
        room = height - BARS - max(1, len(notice))
        strips = {
            "status": [chrome.status(ui, width)],
            "tabs": [chrome.tabs(ui, width)],
            **self._draw_view(width, room),
        }
        self._dialog.draw(self._boxed, width, room)
        for behind in (self._view, self._side, *(self._strips[name] for name in ("title", "heading", "events"))):
            behind.cover(self._boxed is not None)
        control = self.body.control
        strips["help"] = notice or paragraph(control.help if control else "", width, "muted", most=1) or [()]
        strips["keys"] = [self._key_line(self.panel(), width)]
        for name, lines in strips.items():
            strip = self._strips[name]
            if len(lines) != len(strip.lines) or strip.styles.height is None or strip.styles.height.is_auto:
                strip.styles.height = len(lines)
            strip.show(lines)

    def _draw_view(self, width: int, room: int) -> dict[str, list[Line]]:
        """Draw the panel and any side panel. Return the lines for the title, heading and events strips."""
        ui, panel = self.ui, self.panel(self.ui.page if self._boxed else None)
        if panel is not self._view.panel:
            panel.tick()
        has_side = ui.page not in ("overview", "trace") and width >= CHARTS_FROM
        outer, edges = width - (CHART_WIDTH if has_side else 0), 0 if ui.page == "overview" else 2
        title = [border("╭╮", [Span(panel.title, "title")], (), outer)] if edges else []
        if ui.page in VIEWS:
            title = [chrome.heading(ui, outer)]
        heading = [clipped(line, outer - edges) for line in panel.heading(outer - edges)]
        inner = room - edges - len(heading)
        events = max(0, min(max(4, room // 5), inner - panel.least_height(inner), inner - 3))
        self._frame.set_class(bool(edges), "-framed")
        self._view.draw(panel, outer - edges, inner - events)
        self._side.display = has_side
        if has_side:
            side = "board" if ui.page in ("dimming", "registers") else "trends"
            self._side.draw(self.panel(side), CHART_WIDTH + 1, room - events)
        return {"title": title, "heading": heading, "events": chrome.events(ui, width, events)}

    def _notice(self, width: int) -> list[Line]:
        """Return the lines above the key hints: the command box, or else a message, or else a current problem."""
        ui = self.ui
        if ui.box:
            return ui.box.lines(width)
        if not ui.message[0] and (notice := self.panel().notice):
            return paragraph(notice, width, "accent", most=2)
        text, ink = ui.message if ui.message[0] else (self._trouble(), "warn")
        return paragraph(text, width, ink, most=4)

    def _trouble(self) -> str:
        """Describe a problem with the adapter, or else with the chip in view. Return "" if there is none."""
        ui, state = self.ui, self.ui.state(self.ui.device)
        if ui.snapshot.problem or ui.dialog or ui.page not in (*VIEWS, "overview"):
            return ui.snapshot.problem
        if state.supply_alarm or state.pin_problems:
            return state.supply_alarm or next(iter(state.pin_problems.values()))
        if not state.known.answering:
            return state.problem
        if state.alarm:
            remedy = "" if ui.snapshot.read_only else " Press L to lower it."
            return f"{ui.device.name} is too bright: {state.alarm}.{remedy}"
        return ""

    def _key_line(self, panel: Panel, width: int) -> Line:
        ui = self.ui
        if ui.box:
            return chrome.keys((("enter", "OK"), ("tab", "complete"), ("esc", "cancel")), [("^x", "all off")], width)
        if ui.dialog:
            return chrome.keys(panel.hints, [("x", "all off")], width)
        first = [("L", "lower to the limit")] if ui.too_bright() else []
        more = [("i", "inject")] if ui.snapshot.emulated else []
        more += [("P", "presets"), ("tab", "next"), ("u", "undo"), (":", "command"), ("a", "apply"), ("^s", "save")]
        more += [("T", "selftest"), ("S", "sweep"), ("R", "report")]
        return chrome.keys([*first, *panel.hints, *more], (("x", "all off"), ("?", "help"), ("q", "quit")), width)
