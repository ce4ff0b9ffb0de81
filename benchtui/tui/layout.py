"""Which panel shows, and how the screen's lines are shared out round it."""

from collections.abc import Callable

from textual.app import ComposeResult
from textual.containers import Horizontal

from benchtui.tui import chrome
from benchtui.tui.body import Body
from benchtui.tui.desk import VIEWS, Desk
from benchtui.tui.lines import Lines
from benchtui.tui.panel import Panel
from benchtui.tui.panels.board import BoardPanel
from benchtui.tui.panels.dimming import Dimming
from benchtui.tui.panels.faults import Faults
from benchtui.tui.panels.mixer import Mixer
from benchtui.tui.panels.overview import Overview
from benchtui.tui.panels.registers import Registers
from benchtui.tui.panels.trace import Trace
from benchtui.tui.text import Line, paragraph

PANELS: dict[str, Callable[[Desk], Panel]] = {
    "overview": Overview,
    "faults": Faults,
    "trace": Trace,
    "registers": Registers,
    "board": BoardPanel,
}
SIDE_FROM, SIDE_WIDTH = 150, 62


class Layout:
    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self._panels: dict[tuple[str, str], Panel] = {}
        self._strips = {name: Lines(name) for name in ("status", "tabs", "heading", "events", "help", "keys")}
        self.body, self._side = Body(self.desk, "body"), Body(self.desk, "side", passive=True)

    def widgets(self) -> ComposeResult:
        strips = list(self._strips.values())
        yield from (*strips[:3], Horizontal(self.body, self._side, id="middle"), *strips[3:])

    def panel(self, page: str | None = None) -> Panel:
        desk = self.desk
        if desk.dialog and not page:
            return desk.dialog
        page = page or desk.page
        key = (page, desk.device.name if page in VIEWS else "")
        if key not in self._panels:
            self._panels[key] = PANELS.get(page, Mixer if desk.device.chip.channel_fields else Dimming)(desk)
        return self._panels[key]

    def draw(self, width: int, height: int) -> None:
        desk = self.desk
        if desk.page == "registers" and not desk.device.chip.registers:
            desk.page = "dimming"
        panel, dialog = self.panel(), desk.dialog is not None
        if panel is not self.body.panel:
            panel.tick()
        on_device = desk.page in VIEWS and not dialog
        strips = {"status": [chrome.status(desk, width)], "tabs": [chrome.tabs(desk, width)]}
        strips["heading"] = [chrome.heading(desk, width)] if on_device else panel.heading()
        notice = self._notice(width)
        room = height - 3 - len(strips["heading"]) - max(1, len(notice))
        listed = 0 if dialog else max(0, min(max(4, height // 5), room - panel.least_height, room - 3))
        beside = on_device and desk.page != "board" and width >= SIDE_FROM
        self._side.display = beside
        if beside:
            self._side.draw(self.panel("board"), SIDE_WIDTH - 1, room - listed)
        self.body.set_class(dialog, "-dialog")
        if (self.body.border_title or "") != panel.title:
            self.body.border_title = panel.title
        self.body.draw(panel, width - SIDE_WIDTH * beside - 4 * dialog, room - listed - 2 * dialog)
        control = self.body.control
        strips["events"] = chrome.events(desk, width, listed)
        strips["help"] = notice or paragraph(control.help if control else "", width, "muted", most=1) or [()]
        strips["keys"] = [self._key_line(panel, width)]
        for name, lines in strips.items():
            strip = self._strips[name]
            if len(lines) != len(strip.lines) or strip.styles.height is None or strip.styles.height.is_auto:
                strip.styles.height = len(lines)
            strip.show(lines)

    def _notice(self, width: int) -> list[Line]:
        desk = self.desk
        if desk.box:
            return desk.box.lines(width)
        state, trouble = desk.state(desk.device), desk.snapshot.problem
        if not trouble and not desk.dialog and desk.page in (*VIEWS, "overview"):
            trouble = next(iter(state.pin_problems.values()), "" if state.held.answering else state.problem)
        text, ink = desk.message if desk.message[0] else (trouble, "warn")
        return paragraph(text, width, ink, most=4)

    def _key_line(self, panel: Panel, width: int) -> Line:
        if self.desk.box:
            return chrome.keys((("enter", "do it"), ("tab", "complete"), ("esc", "cancel")), [("^x", "all off")], width)
        if self.desk.dialog:
            return chrome.keys(panel.hints, [("x", "all off")], width)
        more = [("i", "break")] * self.desk.snapshot.emulated
        more += [("tab", "next"), ("u", "undo"), (":", "command"), ("a", "apply"), ("^s", "save")]
        return chrome.keys([*panel.hints, *more], (("x", "all off"), ("?", "help"), ("q", "quit")), width)
