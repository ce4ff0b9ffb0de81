"""Draws a chip's LED current in large digits, beside a chart of the last minute with faults marked."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from textual.renderables.digits import DIGITS, DIGITS3X3

from benchtui.design.labels import QUANTITIES
from benchtui.device.model.board import Device
from benchtui.results.axis import axis_for
from benchtui.tui.kit.braille import Place, characters
from benchtui.tui.kit.text import Line, Span, fit
from benchtui.tui.model.history import Sample
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.panel import Panel, Row, framed, plain
from benchtui.units import show

SPAN_S = 60.0
CHARTS_FROM, CHART_WIDTH = 150, 62
"""The minimum screen width at which the charts are shown, and the width that they take beside a view."""
FIGURE_WIDTH, SCALE_WIDTH = 18, 9
CAPTION = "LED current of all strings, over the last minute"


def _is_measured(device: Device) -> bool:
    return "led_current" in device.measure


def _value(sample: Sample | None, device: Device, unit: str) -> float | None:
    if sample is None:
        return None
    if unit == "%":
        return None if sample.share is None else sample.share * 100
    return sample.measured if _is_measured(device) else sample.amps


def strip_chart(ui: ScreenState, device: Device, width: int, height: int) -> list[Line]:
    """Return a line chart of the LED current, with its axis on the left.

    The line is red while a fault was present, and has a gap where the current is unknown.
    """
    unit = "A" if _is_measured(device) or ui.chip_state(device).full_scale() else "%"
    columns = max(1, width - SCALE_WIDTH)
    samples = ui.history.trend(device.name, ui.now - SPAN_S, SPAN_S / columns, columns)
    values = [_value(sample, device, unit) for sample in samples]
    top = axis_for([0.0, max(max(value or 0.0 for value in values), 0.001)], most_steps=4).ticks[-1]
    labels = {0: "0", height - 1: show(top, unit, 3)}
    line = characters(_dots([None if v is None else round(max(0.0, v) / top * (height * 4 - 1)) for v in values]))
    faulty = [bool(sample and sample.faulty) for sample in samples]
    lines: list[Line] = []
    for level in reversed(range(height)):
        label = labels.get(level, "")
        spans = [Span(f"{label:>{SCALE_WIDTH - 2}} ", "muted"), Span("┤" if label else "│", "rule")]
        for column, value in enumerate(values):
            spans.append(_chart_cell(line.get((column, level), ""), level == 0, value is None, faulty[column]))
        lines.append(tuple(spans))
    return lines


def _dots(heights: Sequence[int | None]) -> Iterator[Place]:
    """Yield a stepped line with two dots for each column. A height of None leaves a gap."""
    for column, (last, now) in enumerate(pairwise([None, *heights])):
        if now is not None:
            low, high = sorted((now, now if last is None else last))
            yield from ((2 * column, y) for y in range(low, high + 1))
            yield 2 * column + 1, now


def _chart_cell(line: str, is_foot: bool, is_unknown: bool, is_faulty: bool) -> Span:
    if is_faulty and is_foot:
        return Span("▲", "fault")
    if line:
        return Span(line, "fault" if is_faulty else "accent")
    return Span("·" if is_foot and is_unknown else " ", "rule")


def computed_text(sample: Sample) -> str:
    if sample.amps is None:
        return "current unknown"
    return f"{'' if sample.is_exact else 'at most '}{show(sample.amps, 'A')} computed"


def readings(ui: ScreenState, device: Device) -> list[Line]:
    """Return a line for each measured quantity. The measured LED current is followed by the computed current."""
    lines: list[Line] = []
    for quantity in device.measure:
        value = ui.snapshot.readings.get(f"{device.name}.measured.{quantity}")
        text = f"{value.text} measured" if value else "unknown"
        line = [Span(f"  {QUANTITIES[quantity]:<16}", "muted"), Span(text, "title")]
        if quantity == "led_current":
            line.append(Span(f"  {computed_text(ui.history.latest(device.name))}", "muted"))
        lines.append(tuple(line))
    return lines


def _large(text: str) -> list[str]:
    """Return the three lines that draw a number in large digits."""
    return [
        "".join(DIGITS3X3[DIGITS.index(c) * 3 + row].ljust(3) if c in DIGITS else " ."[row == 2] for c in text)
        for row in range(3)
    ]


def chart_frame(ui: ScreenState, device: Device, width: int, height: int, named: bool = False) -> list[Row]:
    """Return a framed chart of `height` lines, at least 3. With `named`, its title is the device's name."""
    latest, inner = ui.history.latest(device.name), height - 2
    amps = _value(latest, device, "A")
    ink = "accent" if amps else "muted"
    if latest.faulty:
        ink = "fault"
    title, note = [Span(computed_text(latest), "title")], []
    if _is_measured(device):
        note = [Span(computed_text(latest), "muted")]
        title = [Span("no reading" if amps is None else f"{show(amps, 'A')} measured", "title")]
    if named:
        title, note = [Span(fit(device.name, 24).rstrip(), "title")], title
    figure: list[str] = []
    if inner >= 3 and amps is not None:
        number, unit = show(amps, "A").split()
        figure = [""] * ((inner - 3) // 2) + _large(number) + [f"{unit}" if inner > 3 else ""] + [""] * inner
    left = FIGURE_WIDTH if inner >= 3 else 0
    chart = strip_chart(ui, device, width - 3 - left, inner)
    lines = [(Span(fit(f" {figure[n]}" if figure else "", left), ink), *line) for n, line in enumerate(chart)]
    return framed(plain(lines), title, note, width, foot=_time_axis(left + SCALE_WIDTH, width))


def _time_axis(start: int, width: int) -> Line:
    """Return the frame's bottom edge with time labels. `start` is the chart's first column inside the frame."""
    labels = [f" -{SPAN_S:.0f} s ", f" -{SPAN_S / 2:.0f} s ", " now "]
    spare = width - 2 - (start - 1) - sum(map(len, labels))
    rules = ["╰" + "─" * (start - 1), "─" * (spare // 2 - 1), "─" * (spare - spare // 2 + 1)]
    spans = [(Span(rule, "rule"), Span(label, "muted")) for rule, label in zip(rules, labels, strict=True)]
    return *chain.from_iterable(spans), Span("╯", "rule")


class TrendsPanel(Panel):
    """The side panel with a chart for each chip. If not all fit, the charts shown include the chip in view."""

    def rows(self, width: int, height: int) -> list[Row]:
        ui, devices = self.ui, list(self.ui.board.devices.values())
        each = max(3, min(8, (height - 1) // len(devices)))
        shown = max(1, (height - 1) // each)
        first = max(0, ui.number_of(ui.device) + 1 - shown)
        frames = [chart_frame(ui, device, width, each, named=True) for device in devices[first : first + shown]]
        return [Row().add(f"  {CAPTION}", "muted"), *chain.from_iterable(frames)]
