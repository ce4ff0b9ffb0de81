"""The Overview page, which shows every chip at once."""

from functools import partial

from benchtui.device.model.board import Device
from benchtui.table import cell_width
from benchtui.tui.kit.text import Span, fit, padded
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.panels import leds
from benchtui.tui.views.panels.trends import CAPTION, CHARTS_FROM, chart_frame
from benchtui.tui.widgets.condition import LONGEST_CONDITION, condition, name_and_chip, power, power_and_condition
from benchtui.tui.widgets.panel import Control, Panel, Row, beside, framed, plain
from benchtui.tui.widgets.slider import VALUE_WIDTH, Slider

LEAST_FRAME, MOST_FRAME = 3, 8
MOST_STRINGS = 16
LEAST_TRACK = 5


class OverviewPanel(Panel):
    """Shows each chip in a frame, or as one row of a table if the frames do not fit."""

    hints = (("←→", "dim"), ("enter", "open"), ("p", "power"))

    def __init__(self, ui: ScreenState) -> None:
        super().__init__(ui)
        self._shown: object = None

    def least_height(self, room: int) -> int:
        frames = LEAST_FRAME * len(self.ui.board.devices)
        return frames if frames <= room else len(self.ui.board.devices) + 3

    def rows(self, width: int, height: int) -> list[Row]:
        ui, devices = self.ui, self.ui.board.devices
        # Keep the cursor and `ui.device` in step. Whichever has changed since the last draw sets the other.
        if self.cursor != self._shown and self.cursor in devices:
            ui.device = devices[str(self.cursor)]
        self.cursor = self._shown = ui.device.name
        if height < LEAST_FRAME * len(devices):
            return self._table(width)
        if width + 1 < CHARTS_FROM or height == LEAST_FRAME * len(devices):
            each = min(MOST_FRAME, height // len(devices))
            return [row for device in devices.values() for row in self._frame(device, width, each)]
        each, left = min(MOST_FRAME, (height - 1) // len(devices)), width * 11 // 20
        rows = [Row().add(fit(f"  Brightness, and each string as {leds.origin(ui)}", left) + f"  {CAPTION}", "muted")]
        for device in devices.values():
            rows += beside(self._frame(device, left, each), chart_frame(ui, device, width - left, each))
        return rows

    def _frame(self, device: Device, width: int, height: int) -> list[Row]:
        ui, inner = self.ui, width - 2
        row, bars = self.row(device.name), height - LEAST_FRAME
        if bars:
            self._brightness(row, device, inner - VALUE_WIDTH - 3)
        else:
            pitch = 2 if inner >= 70 else 1
            self._brightness(row, device, inner - VALUE_WIDTH - 4 - pitch * MOST_STRINGS)
            row.add("  ").spans += leds.cells(ui, device, pitch)
        rows = [row, *plain(leds.meter(ui, device, inner, bars, 1) if bars else [])]
        ink = "accent" if row.focused else "rule"
        if ui.state(device).troubles:
            ink = "fault"
        return framed(rows, name_and_chip(ui, device), power_and_condition(ui, device), width, ink)

    def _brightness(self, row: Row, device: Device, track: int) -> None:
        track, enter = max(3, track), partial(self.ui.go, "dimming", device)
        if device.dim_pin or "brightness" in device.chip.aliases:
            row.slider(Slider(self.ui, device, "brightness"), track, with_code=False, act=enter)
        else:
            text = "tied high" if device.circuit.tied_high else "no dimming pin"
            control = Control("Its Dimming view says what to wire.", act=enter)
            row.value(control, fit(text, track + VALUE_WIDTH + 1), "muted")

    def _table(self, width: int) -> list[Row]:
        """Return a table of the chips. If it is too wide, drop the chip's type first and then the strings column."""
        ui, devices = self.ui, self.ui.board.devices.values()
        names = min(16, max(4, *(cell_width(device.name) for device in devices))) + 2
        strings = max(7, *(device.circuit.strings for device in devices)) + 2
        room = width - 2 - (1 + names + 5 + VALUE_WIDTH + 3 + LONGEST_CONDITION)
        chip_of = _chip_and_address
        if room - strings - max(len(chip_of(device)) for device in devices) - 2 < LEAST_TRACK:
            chip_of = _address
        chips = max(4, *(len(chip_of(device)) for device in devices)) + 2
        if room - strings - chips < LEAST_TRACK:
            strings = 0
        track = max(3, min(48, room - strings - chips))
        head = [fit("Name", names), fit("Chip", chips), " " * 5, fit("Brightness", track + VALUE_WIDTH + 3)]
        rows = [Row().add(f" {''.join(head)}{fit('Strings', strings)}State", "muted title")]
        for device in devices:
            row = self.row(device.name)
            row.add(fit(device.name, names - 2) + "  ", "title", f"device({ui.number_of(device)})")
            row.add(fit(chip_of(device), chips), "muted").spans += [power(ui, device), Span("  ")]
            self._brightness(row, device, track)
            cells = padded(leds.cells(ui, device, 1), strings) if strings else ()
            row.add("  ").spans += [*cells, condition(ui, device)]
            rows.append(row)
        return framed(rows, [Span(f"{len(devices)} chips", "title")], (), width)


def _address(device: Device) -> str:
    if device.behind:
        return f"{device.behind.multiplexer:02X}:{device.behind.channel}"
    return "" if device.address is None else f"0x{device.address:02X}"


def _chip_and_address(device: Device) -> str:
    return f"{device.chip.name} {_address(device)}".rstrip()
