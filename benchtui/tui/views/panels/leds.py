"""Draws a chip's strings as marks or bars. The currents come from the emulator, or on hardware are computed."""

import math
from typing import NamedTuple

from benchtui.bench.snapshot import Fault, Link
from benchtui.chips.chip import DARK
from benchtui.device.model.board import Device
from benchtui.device.review.remaining_light import working_strings
from benchtui.tui.kit.text import Line, Span, fit
from benchtui.tui.model.state import ScreenState
from benchtui.units import show

EIGHTHS = " ▁▂▃▄▅▆▇█"


class Glow(NamedTuple):
    """The state of one string, as it is drawn."""

    channel: int
    share: float | None
    """The mean current as a fraction of full scale. None if it is unknown."""
    amps: float | None
    fault: Fault | None
    broken: bool
    """True if the emulator knows that the string has failed. The chip may not have detected the failure."""

    @property
    def ink(self) -> str:
        return "glow" if (self.share or 0) > 0.12 else "ember"

    def cell(self) -> Span:
        """Return the one-character symbol for the string."""
        if self.fault:
            return Span("▲", "fault")
        if self.broken or self.share is None:
            return Span("×" if self.broken else "?", "warn")
        return Span("●" if self.ink == "glow" else "•", self.ink) if self.share else Span("·", "muted")

    def eighths(self, height: int) -> int:
        """Return the bar's height in eighths of a line. Perceived brightness is roughly the current's square root."""
        return math.ceil(math.sqrt(self.share or 0) * 8 * height - 1e-9)


def glows(ui: ScreenState, device: Device) -> list[Glow]:
    """Return the state of each fitted string."""
    chip_state, strings = ui.chip_state(device), []
    faults = {fault.channel: fault for fault in ui.present(device)}
    emulated, full = ui.snapshot.leds.get(device.name), chip_state.full_scale()
    known = ui.state(device).link in (Link.ONLINE, Link.SHUTDOWN) and chip_state.power is not None
    working = working_strings(chip_state, faults.values()) if faults and not emulated else None
    for number, channel in enumerate(device.circuit.fitted):
        fault = faults.get(channel) or (faults.get(None) if device.chip.channels == 1 else None)
        if emulated:
            led = emulated[number]
            strings.append(Glow(channel, led.share, led.amps, fault, led.state not in ("lit", "dark")))
        else:
            light = chip_state.light(channel) if known else None
            light = working.lights.get(channel, DARK) if working else light
            share = light.level * light.duty if light else None
            strings.append(Glow(channel, share, None if share is None or full is None else share * full, fault, False))
    return strings


def origin(ui: ScreenState) -> str:
    """Return the word that says where the LED currents come from."""
    return "emulated" if ui.snapshot.emulated else "computed"


def cells(ui: ScreenState, device: Device, pitch: int) -> list[Span]:
    """Return one symbol for each string, `pitch` cells apart."""
    return [cell._replace(text=cell.text.ljust(pitch)) for cell in (glow.cell() for glow in glows(ui, device))]


def meter(ui: ScreenState, device: Device, width: int, height: int, indent: int = 2) -> list[Line]:
    """Return a bar chart of the strings. If `height` is 3 or more, the last line shows currents or channel numbers."""
    strings = glows(ui, device)
    pitch = max(1, min(11, (width - indent) // max(len(strings), 8)))
    size, tall = max(1, pitch - (2 if pitch > 8 else 1)), height - (height >= 3)
    lines: list[Line] = []
    for level in reversed(range(tall)):
        spans = [Span(" " * indent)]
        for glow in strings:
            if glow.share and not glow.fault:
                spans.append(Span(EIGHTHS[min(8, max(0, glow.eighths(tall) - 8 * level))] * size, glow.ink))
            elif level:
                spans.append(Span(" " * size))
            elif glow.fault:
                text = f"▲ {glow.fault.fault}" if size >= len(glow.fault.fault) + 2 else "▲"
                spans.append(Span(text.center(size)[:size], "fault inverse"))
            else:
                spans.append(glow.cell()._replace(text=glow.cell().text.center(size)))
            spans.append(Span(" " * (pitch - size)))
        lines.append(tuple(spans))
    if tall < height:
        captions = [_caption(glow, size) + " " * (pitch - size) for glow in strings]
        lines.append((Span(" " * indent + "".join(captions), "muted"),))
    return lines


def _caption(glow: Glow, size: int) -> str:
    text = show(glow.amps, "A", 3) if glow.amps is not None and size >= 7 else str(glow.channel)
    return fit(text.center(size), size)
