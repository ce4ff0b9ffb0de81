"""Each chip's current in large figures, over a strip chart of its light with its faults marked."""

from textual.renderables.digits import DIGITS, DIGITS3X3

from benchtui.device.board import Device
from benchtui.tui.panel import Panel, Row, plain
from benchtui.tui.panels.leds import EIGHTHS
from benchtui.tui.state import ScreenState
from benchtui.tui.text import Line, Span, rule

SPAN_S = 60.0
FIGURE_WIDTH = 19


def strip_chart(ui: ScreenState, device: Device, width: int, height: int, measured: bool = False) -> list[Line]:
    """The last minute. A column is red while a fault was present, and a dot where the value is unknown."""
    samples = ui.history.trend(device.name, ui.now - SPAN_S, SPAN_S / width, width)
    values = [each and (each.measured if measured else each.share) for each in samples]
    top = (max((value or 0 for value in values), default=0) or 1) if measured else 1
    lines: list[Line] = []
    for level in reversed(range(height)):
        spans = []
        for sample, value in zip(samples, values, strict=True):
            faulty = bool(sample and sample.faulty)
            eighths = 0 if not value else max(1, round(value / top * height * 8)) - level * 8
            block = EIGHTHS[min(8, max(0, eighths))]
            if block == " " and (level == 0 or (faulty and level == height - 1)):
                spans.append(Span("▲", "fault") if faulty else Span("·" if value is None else "▁", "rule"))
            else:
                spans.append(Span(block, "fault" if faulty else "accent"))
        lines.append(tuple(spans))
    return lines


def readings(ui: ScreenState, device: Device, width: int) -> list[Line]:
    """Measured beside computed."""
    lines: list[Line] = []
    for quantity in device.measure:
        value = ui.snapshot.readings.get(f"{device.name}.measured.{quantity}")
        line = [Span(f"  {quantity.replace('_', ' '):<15}"), Span(value.text if value else "unknown", "title")]
        line.append(Span(" measured", "muted"))
        if quantity == "led_current":
            amps = ui.history.latest(device.name).amps
            line.append(Span(f", {'?' if amps is None else f'{amps * 1000:.1f}'} mA computed  ", "muted"))
            line += strip_chart(ui, device, max(4, min(30, width - 62)), 1, measured=True)[0]
        lines.append(tuple(line))
    return lines


def _large(text: str) -> list[str]:
    return [
        "".join(DIGITS3X3[DIGITS.index(c) * 3 + row].ljust(3) if c in DIGITS else " ."[row == 2] for c in text)
        for row in range(3)
    ]


class Trends(Panel):
    def rows(self, width: int, height: int) -> list[Row]:
        ui, lines = self.ui, list[Line]()
        devices = list(ui.board.devices.values())
        each = max(5, min(8, height // len(devices)))
        first = max(0, devices.index(ui.device) + 1 - max(1, height // each))
        for device in devices[first:]:
            latest = ui.history.latest(device.name)
            amps = latest.measured if "led_current" in device.measure else latest.amps
            origin = "measured" if "led_current" in device.measure else "computed"
            ink = "fault" if latest.faulty else "accent" if amps else "muted"
            figure = [
                Span(f" {row}".ljust(FIGURE_WIDTH), ink)
                for row in _large("--" if amps is None else f"{amps * 1000:.1f}")
            ]
            figure += [Span(f" mA, {origin}".ljust(FIGURE_WIDTH), "muted"), *[Span(" " * FIGURE_WIDTH)] * each]
            chart = strip_chart(ui, device, width - FIGURE_WIDTH - 1, min(4, each - 1))
            lines.append(rule(f"{device.name}: all strings, and its light over a minute", width))
            lines += [(left, *right) for left, right in zip(figure, chart, strict=False)]
            lines += [()] * (each - 1 - len(chart))
        return plain(lines[:height])
