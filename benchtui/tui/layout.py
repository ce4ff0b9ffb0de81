"""Which panel shows, and how the screen's lines are shared out round it."""

from collections.abc import Callable

from textual.app import ComposeResult
from textual.containers import Horizontal

from benchtui.tui import chrome
from benchtui.tui.body import Body
from benchtui.tui.lines import Lines
from benchtui.tui.panel import Panel
from benchtui.tui.panels.board import BoardPanel
from benchtui.tui.panels.dimming import Dimming
from benchtui.tui.panels.faults import Faults
from benchtui.tui.panels.mixer import Mixer
from benchtui.tui.panels.overview import Overview
from benchtui.tui.panels.registers import Registers
from benchtui.tui.panels.trace import Trace
from benchtui.tui.panels.trends import Trends
from benchtui.tui.state import VIEWS, ScreenState
from benchtui.tui.text import Line, paragraph

PANELS: dict[str, Callable[[ScreenState], Panel]] = {
    "overview": Overview,
    "faults": Faults,
    "trace": Trace,
    "registers": Registers,
    "board": BoardPanel,
    "trends": Trends,
}
SIDE_FROM, SIDE_WIDTH = 150, 62


class Layout:
    def __init__(self, ui: ScreenState) -> None:
        self.ui = ui
        self._panels: dict[tuple[str, str], Panel] = {}
        self._strips = {name: Lines(name) for name in ("status", "tabs", "heading", "events", "help", "keys")}
        self.body, self._side = Body(self.ui, "body"), Body(self.ui, "side", passive=True)

    def widgets(self) -> ComposeResult:
        strips = list(self._strips.values())
        yield from (*strips[:3], Horizontal(self.body, self._side, id="middle"), *strips[3:])

    def panel(self, page: str | None = None) -> Panel:
        ui = self.ui
        if isinstance(ui.dialog, Panel) and not page:
            return ui.dialog
        page = page or ui.page
        key = (page, ui.device.name if page in VIEWS else "")
        if key not in self._panels:
            self._panels[key] = PANELS.get(
                page, Mixer if {"duty", "current", "enabled"} <= set(ui.device.chip.channel_fields) else Dimming
            )(ui)
        return self._panels[key]

    def draw(self, width: int, height: int) -> None:
        ui = self.ui
        if ui.page == "registers" and not ui.device.chip.registers:
            ui.page = "dimming"
        panel, dialog = self.panel(), ui.dialog is not None
        if panel is not self.body.panel:
            panel.tick()
        behind = self.panel(ui.page) if panel.small else None
        on_device = ui.page in VIEWS and (behind is not None or not dialog)
        strips = {"status": [chrome.status(ui, width)], "tabs": [chrome.tabs(ui, width)]}
        strips["heading"] = [*([chrome.heading(ui, width)] if on_device else []), *(behind or panel).heading()]
        notice = self._notice(width)
        room = height - 3 - len(strips["heading"]) - max(1, len(notice))
        listed = 0 if dialog else max(0, min(max(4, height // 5), room - panel.least_height, room - 3))
        beside = not dialog and ui.page != "trace" and width >= SIDE_FROM
        self._side.display = beside or behind is not None
        self._side.set_class(behind is not None, "-behind")
        above = max(0, room - len(panel.rows(width - 5, room)) - 2) if behind else 0
        self._side.styles.height = above if behind else None
        if behind:
            self._side.draw(behind, width, above)
            room -= above
        elif beside:
            side = "board" if on_device and ui.page != "board" else "trends"
            self._side.draw(self.panel(side), SIDE_WIDTH - 1, room - listed)
        self.body.set_class(dialog, "-dialog")
        if (self.body.border_title or "") != panel.title:
            self.body.border_title = panel.title
        self.body.draw(panel, width - (SIDE_WIDTH if beside else 4 if dialog else 0), room - (2 if dialog else listed))
        control = self.body.control
        strips["events"] = chrome.events(ui, width, listed)
        strips["help"] = notice or paragraph(control.help if control else "", width, "muted", most=1) or [()]
        strips["keys"] = [self._key_line(panel, width)]
        for name, lines in strips.items():
            strip = self._strips[name]
            if len(lines) != len(strip.lines) or strip.styles.height is None or strip.styles.height.is_auto:
                strip.styles.height = len(lines)
            strip.show(lines)

    def _notice(self, width: int) -> list[Line]:
        ui = self.ui
        if ui.box:
            return ui.box.lines(width)
        state, trouble = ui.state(ui.device), ui.snapshot.problem
        if not trouble and not ui.dialog and ui.page in (*VIEWS, "overview"):
            trouble = next(iter(state.pin_problems.values()), "" if state.known.answering else state.problem)
            trouble = (
                state.supply_alarm
                or trouble
                or (state.alarm and f"{ui.device.name} is lit above its limits: {state.alarm}")
            )
        text, ink = ui.message if ui.message[0] else (trouble, "warn")
        return paragraph(text, width, ink, most=4)

    def _key_line(self, panel: Panel, width: int) -> Line:
        if self.ui.box:
            return chrome.keys((("enter", "do it"), ("tab", "complete"), ("esc", "cancel")), [("^x", "all off")], width)
        if self.ui.dialog:
            return chrome.keys(panel.hints, [("x", "all off")], width)
        more = [("i", "break")] if self.ui.snapshot.emulated else []
        more += [
            ("tab", "next"),
            ("u", "undo"),
            (":", "command"),
            ("a", "apply"),
            ("^s", "save"),
            ("T", "selftest"),
            ("S", "sweep"),
            ("R", "report"),
        ]
        return chrome.keys([*panel.hints, *more], (("x", "all off"), ("?", "help"), ("q", "quit")), width)
