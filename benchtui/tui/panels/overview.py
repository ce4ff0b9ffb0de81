"""Every chip on one screen."""

from functools import partial

from benchtui.bench.snapshot import Link
from benchtui.device.board import Device
from benchtui.tui.panel import Control, Panel, Row, plain
from benchtui.tui.panels import leds
from benchtui.tui.slider import VALUE_WIDTH, Slider
from benchtui.tui.state import ScreenState
from benchtui.tui.text import Span, fit

STATE_WIDTH = 18


def condition(ui: ScreenState, device: Device) -> Span:
    state, present = ui.state(device), ui.present(device)
    if present:
        first = present[0]
        text = f"▲ {f'ch{first.channel} ' if first.channel else ''}{first.fault}"
        more = f" +{len(present) - 1}" if len(present) > 1 else ""
        return Span(text + more if state.link is Link.ONLINE else f"▲ {state.link}", "fault")
    if state.alarm:
        return Span("▲ over its limit", "fault")
    if state.supply_alarm:
        return Span("▲ supply alarm", "fault")
    if state.link is not Link.ONLINE:
        return Span(state.link, "muted" if state.link is Link.SHUTDOWN else "warn")
    if state.pin_problems:
        return Span("a pin is silent", "warn")
    if device.reports_faults and (state.blind or not ui.history.latest(device.name).share):
        dark = ui.history.latest(device.name).share == 0
        return Span("dark, not watched" if dark else "not watched", "muted" if dark else "warn")
    if ui.state(device).differs:
        return Span("differs; no faults", "warn")
    if ui.state(device).other_master:
        return Span("another master", "warn")
    return Span("online, no faults", "ok") if device.reports_faults else Span("no fault reporting", "muted")


class Overview(Panel):
    hints = (("←→", "dim"), ("enter", "open"), ("p", "power"))

    def __init__(self, ui: ScreenState) -> None:
        super().__init__(ui)
        self.least_height = len(ui.board.devices) + 1
        self._shown: object = None

    def rows(self, width: int, height: int) -> list[Row]:
        ui, devices = self.ui, self.ui.board.devices
        # The cursor and the desk's device are one thing: whichever has moved leads.
        if self.cursor != self._shown and self.cursor in devices:
            ui.device = devices[str(self.cursor)]
        self.cursor = self._shown = ui.device.name
        each = min(8, (height - 1) // len(devices))
        names = min(16, max(6, *map(len, devices))) + 1
        cells = 0 if each > 1 else 16 * max(1, min(2, (width - 48) // 24)) + 1
        track = max(3, min(48, width - names - 21 - VALUE_WIDTH - cells - STATE_WIDTH))
        dimming = "Brightness" if cells else f"Brightness, and {leds.origin(ui)} LEDs"
        head = f" {'Device':<{names}}{'Chip':<14}{'Power':<6}{fit(dimming, track + VALUE_WIDTH + 1)}"
        rows = [Row().add(f"{head}{fit('Channels', cells)}State", "muted title")]
        for device in devices.values():
            rows.append(self._device(device, names, track, cells))
            if each > 1:
                gap = each > 2
                rows += plain([*leds.meter(ui, device, width, each - 1 - gap, names + 1), *([()] if gap else [])])
        return rows

    def _device(self, device: Device, names: int, track: int, cells: int) -> Row:
        ui, power = self.ui, self.ui.chip_state(device).power
        if ui.state(device).link in (Link.OFFLINE, Link.UNKNOWN):
            power = None
        chip = (
            f"{device.chip.name} {device.behind.multiplexer:02X}:{device.behind.channel}"
            if device.behind
            else device.title
        )
        row = self.row(device.name).add(fit(device.name, names - 1) + " ", "title").add(fit(chip, 14), "muted")
        row.add({True: "on    ", False: "off   ", None: "?     "}[power], "ok" if power else "muted")
        enter = partial(ui.go, "dimming", device)
        if device.dim_pin or "brightness" in device.chip.aliases:
            row.slider(Slider(ui, device, "brightness"), track, with_code=False, act=enter)
        else:
            row.value(
                Control("Its Dimming view says what to wire.", act=enter),
                fit("not wired", track + VALUE_WIDTH),
                "muted",
            )
            row.add(" ")
        if cells:
            found, size = leds.glows(ui, device), cells // 16
            for cell in (glow.cell() for glow in found):
                row.add(cell.text.ljust(size), cell.ink)
            row.add(" " * (cells - size * len(found)))
        row.spans.append(condition(ui, device))
        return row
