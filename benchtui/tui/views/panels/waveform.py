"""Draws two periods of the LED current, computed from the mode, the duty and the phase shift."""

import math

from benchtui.bench.snapshot import Link
from benchtui.chips.chip import Light
from benchtui.device.model.board import Device
from benchtui.tui.kit.text import Line, Span, paragraph
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.panels.leds import EIGHTHS
from benchtui.units import show

LABEL = 7


def levels(light: Light, columns: int) -> list[float]:
    """Return the current's level in each column. Every pulse and every pause gets at least one column."""
    if not light.lit or light.duty >= 1:
        return [light.level if light.lit else 0.0] * columns
    period = columns // 2
    on = min(period - 1, max(1, round(light.duty * period)))
    start = round(light.delay_s * (light.frequency or 0) * period)
    return [light.level if (column - start) % period < on else 0.0 for column in range(columns)]


def _caption(light: Light, full: float | None) -> str:
    if not light.lit:
        return "dark"
    peak = show(light.level * full, "A") if full else show(light.level * 100, "%")
    if light.duty >= 1:
        return f"a steady {peak}"
    pace = f" at {show(light.frequency, 'Hz')}" if light.frequency else ""
    return f"{peak} for {show(light.duty * 100, '%')}{pace}"


def waveform(ui: ScreenState, device: Device, width: int, height: int, favourite: object = None) -> list[Line]:
    """Return the waveforms of the chip's strings, and a caption.

    The caption describes the channel `favourite`, or by default the lowest channel.
    """
    chip_state = ui.chip_state(device)
    lights = {n: light for n in device.circuit.fitted if (light := chip_state.light(n))}
    if not lights or ui.state(device).link in (Link.OFFLINE, Link.UNKNOWN):
        return paragraph("Unknown: the chip or its dimming pin cannot be read.", width, "muted", "  ")
    columns, room = max(8, (width - LABEL - 1) // 2 * 2), max(1, height - 1)
    main = favourite if isinstance(favourite, int) and favourite in lights else min(lights)
    lanes = _choose_lanes(lights, main, room)
    lane_height = max(1, min(5, room // len(lanes)))
    lines = [line for name, light in lanes.items() for line in _lane(name, light, columns, lane_height)]
    caption = f"{f'ch{main} ' if len(lanes) > 1 else ''}{_caption(lights[main], chip_state.full_scale())}, computed"
    return [*lines, _caption_line(caption, lights[main], columns)]


def _choose_lanes(lights: dict[int, Light], main: int, room: int) -> dict[str, Light]:
    """Return the waveforms to draw, by label.

    Identical channels share one lane. If the channels do not fit in `room` lines, evenly spaced channels are chosen,
    including `main`.
    """
    if len(set(lights.values())) == 1:
        return {"all": lights[main]}
    count = len(lights) if len(lights) <= room else max(2, room // 2)
    picked = [list(lights)[round(step * (len(lights) - 1) / (count - 1))] for step in range(count)]
    picked[min(range(count), key=lambda at: abs(picked[at] - main))] = main
    return {f"ch{n}": lights[n] for n in picked}


def _lane(name: str, light: Light, columns: int, height: int) -> list[Line]:
    # The top of each lane is left clear, so that neighbours do not run together.
    eighths = [math.ceil(level * (8 * height - 2)) for level in levels(light, columns)]
    lines: list[Line] = []
    for row in reversed(range(height)):
        bars = "".join(EIGHTHS[min(8, max(0, each - 8 * row))] if each or row else "_" for each in eighths)
        lines.append((Span(f"  {'' if row else name:<{LABEL - 2}}", "muted"), Span(bars, "accent")))
    return lines


def _caption_line(caption: str, light: Light, columns: int) -> Line:
    """Return the caption, with the duration of the two periods on the right if it fits."""
    span = show(2 / light.frequency, "s", 3) if light.frequency and light.lit and light.duty < 1 else ""
    span = span if len(caption) + len(span) + 2 <= columns else ""
    return Span(" " * LABEL + caption, "muted"), Span(f"  {span}".rjust(columns - len(caption)), "muted")
