"""The sweep dialogs: a form for the range, and then the curve as it is measured."""

from collections.abc import Sequence

from benchtui import units
from benchtui.device.model.board import Device
from benchtui.device.settings.assignment import NameAndText, parse_request
from benchtui.errors import UsageError
from benchtui.procedures.outcome import Outcome, Point
from benchtui.procedures.sweep import Sweep, chosen_readings, points, swept_device, why_off
from benchtui.results.curves import Swept, curves
from benchtui.tui.kit.text import Line, Span, paragraph, progress_bar
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.procedures.plot import plot
from benchtui.tui.views.procedures.running import RunningPanel
from benchtui.tui.widgets.dialogs import Choice, Menu
from benchtui.tui.widgets.form import Form, FormButton, FormField
from benchtui.tui.widgets.panel import Row, plain

LINEAR, LOGARITHMIC = "linear", "logarithmic"
MOST_STEPS = 1000
BAR = 20
MOST_PLOT_LINES, ERROR_LINES = 20, 9


class SweepForm(Form):
    """Asks for the setting and the range of a sweep."""

    title = "Sweep"
    hints = (("↑↓", "choose"), ("enter", "change or start"), ("esc", "cancel"))

    def __init__(self, ui: ScreenState, device: Device, name: str | None) -> None:
        name, circuit = name or f"{device.name}.brightness", device.circuit
        first, last = "0%", f"{100 * min(0.5, circuit.brightness_limit or 1):g}%"
        if name.endswith("current"):
            first, last = "0mA", units.spell(min(0.005, circuit.current_limit or 1), "A")
        fields = [
            FormField("Setting", "A brightness, duty, current, frequency or supply voltage.", name, is_number=False),
            FormField("From", "The first value, with its unit.", first),
            FormField("To", "The last value. The setting stays there afterwards.", last),
            FormField("Steps", "The number of points, with both ends.", "21"),
            FormField("Dwell", "The time at each point, such as 200ms.", "200ms"),
            FormField("Spacing", "Enter switches between equal steps and equal ratios.", LINEAR, (LINEAR, LOGARITHMIC)),
        ]
        start = FormButton("Start", "The range is checked before anything is written.", self._start)
        super().__init__(ui, fields, [start])

    def _start(self) -> None:
        name, first, last, steps, dwell, spacing = self.texts
        try:
            if not steps.isdecimal() or not 2 <= int(steps) <= MOST_STEPS:
                raise UsageError(f"Steps is {steps[:20]!r}. Use 2 to {MOST_STEPS}.")
            texts = points(self.ui.board, name, first, last, int(steps), log=spacing == LOGARITHMIC)
            panel = SweepPanel(self.ui, name, texts, units.duration(dwell), log=spacing == LOGARITHMIC)
            device = swept_device(self.ui.board, name)
            if device and (why := why_off(self.ui.chip_state(device))):
                self._offer_power(device, why, (name, first), panel)
            else:
                panel.start()
        except UsageError as error:
            self.problem = str(error)

    def _offer_power(self, device: Device, why: str, first_step: NameAndText, panel: "SweepPanel") -> None:
        """The first step is written with the power, so that the chip does not come on at its earlier level."""
        ui = self.ui
        switches = [(f"{device.name}.power", "on")] if device.has_switch else []
        if device.supply and ui.chip_state(device).unpowered:
            switches.append((f"{device.supply.name}.output", "on"))
        request = parse_request(ui.board, [first_step, *switches])
        choices = [
            Choice("Switch it on, and sweep", lambda: ui.writes.set(request, then=panel.start)),
            Choice("Sweep it as it is", panel.start),
            Choice("Cancel", lambda: None),
        ]
        ui.dialog = Menu(ui, self.title, choices, about=f"{device.name} {why}, so a sweep may plot only noise.")


class SweepPanel(RunningPanel):
    """Runs a sweep, and plots its points as they arrive."""

    most_width = 110

    def __init__(self, ui: ScreenState, name: str, texts: Sequence[str], dwell_s: float, log: bool) -> None:
        device = swept_device(ui.board, name)
        measured = chosen_readings(ui.board, name, ["all"] if device and device.measure else [])
        super().__init__(ui, Sweep(ui.board, name, texts, dwell_s, measured))
        self.title, self._texts = f"Sweep of {name}", texts
        self._points: list[Point] = []
        self._swept = Swept(name, device, log, self._points)

    def take(self, outcome: Outcome) -> None:
        super().take(outcome)
        if outcome.point:
            self._points.append(outcome.point)

    def heading(self, width: int) -> list[Line]:
        stopped = self.result.stopped if self.result else None
        if self.problem or stopped:
            return paragraph(self.problem or f"{stopped}.", width, "warn", most=4)
        now = f"  at {self._points[-1].value.text}" if self._points else ""
        if self.has_ended:
            return [(Span(" The sweep is done.", "ok"), Span(f"  It stays{now[1:]}.", "muted"))]
        count = Span(f"  {len(self._points)} of {len(self._texts)}{now}")
        return [(Span(" "), *progress_bar(len(self._points) / len(self._texts), BAR), count)]

    def rows(self, width: int, height: int) -> list[Row]:
        inks = {text: "warn" if text.startswith("warning") else "muted" for text in self.messages}
        notes = [line for text, ink in inks.items() for line in paragraph(text, width, ink, most=2)]
        if not (found := curves(self._swept)):
            return plain([*paragraph(self._why_no_curve(), width, "muted"), *notes])
        main, *others = found
        shown = {"● measured": main.measured, "⠒⠒ ideal, from the parts": main.ideal}
        key = "   ".join(words for words, spots in shown.items() if spots)
        findings = [each for each in others if each.marked]
        spare = height - 1 - len(findings) - len(notes)
        title = (Span(f" {main.title}", "title"), Span(f"   {key}", "muted"))
        lines = [title, *plot(main, width, min(MOST_PLOT_LINES, spare))]
        for curve in findings:
            lines += paragraph(curve.caption, width, "title", most=1)
            if curve is findings[0] and spare >= MOST_PLOT_LINES + ERROR_LINES:
                lines += plot(curve, width, ERROR_LINES)
        return plain([*lines, *notes])

    def _why_no_curve(self) -> str:
        if self._points:
            return "There is no curve: the current is neither measured nor known from the parts."
        return "" if self.has_ended else "Checking the range…"
