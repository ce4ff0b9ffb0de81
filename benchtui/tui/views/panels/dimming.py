"""The Dimming view for a chip whose strings are all dimmed together."""

from functools import partial

from benchtui.device.model.state import ChipState
from benchtui.device.settings import values
from benchtui.device.settings.assignment import assign_power
from benchtui.device.settings.names import resolve_on, wiring_advice
from benchtui.device.settings.register_text import field_value
from benchtui.device.settings.wanted import Power
from benchtui.tui.kit.text import paragraph, rule
from benchtui.tui.views.panels import leds
from benchtui.tui.views.panels.trends import readings
from benchtui.tui.views.panels.waveform import waveform
from benchtui.tui.widgets.choices import choose_value
from benchtui.tui.widgets.panel import Control, Panel, Row, plain
from benchtui.tui.widgets.slider import VALUE_WIDTH, Slider

NAME_WIDTH = 17


class DimmingPanel(Panel):
    """The chip's brightness, current, PWM frequency and power controls, above its LEDs and their waveform."""

    hints = (("←→", "adjust"), ("shift", "coarse"), ("0-9", "type"), ("p", "power"), ("l", "log"))

    def _start(self, name: str) -> Row:
        return self.row(name).add(f" {name}".ljust(NAME_WIDTH), "muted")

    def _choice(self, label: str, state: ChipState, name: str) -> Row:
        """Return the row for a field that decides how the chip dims."""
        field = state.chip.field[name]
        control = Control(f"{name}: {field.help}", act=partial(choose_value, self.ui, state, field))
        text = field_value(state, field).text if state.seen(field) else "unknown"
        is_stale = self.ui.stale(state.device)
        row = self._start(label).value(control, text, "muted" if is_stale else "")
        return row.add("  stale" if is_stale and state.seen(field) else "", "warn")

    def rows(self, width: int, height: int) -> list[Row]:
        ui, device = self.ui, self.ui.device
        chip_state, rows = ui.chip_state(device), list[Row]()
        track = max(8, min(90, width - NAME_WIDTH - VALUE_WIDTH - 22))
        if device.dim_pin or "brightness" in device.chip.aliases:
            rows.append(self._start("Brightness").slider(Slider(ui, device, "brightness"), track))
        else:
            rows += plain(paragraph(wiring_advice(device), width, "warn", "  "))
        if "current" in device.chip.aliases:
            row = self._start("Current").slider(Slider(ui, device, "current"), track)
            rows.append(row.add(("  computed" if chip_state.full_scale() is not None else ""), "muted"))
        rows += [self._choice(label, chip_state, name) for name, label in device.chip.dimming_fields.items()]
        if "pwm" in device.pins:
            value = values.read(resolve_on(device, "pwm_frequency")[0], chip_state)
            control = Control(
                "The source's real frequency. Type a number to change it.", f"{device.name}.pwm_frequency", unit="Hz"
            )
            rows.append(self._start("PWM frequency").value(control, value.text))
        if device.has_switch:
            value = values.read(resolve_on(device, "power")[0], chip_state)
            flip = [assign_power(device, Power.OFF if value.value else Power.ON)]
            control = Control("Press Enter or click to switch.", act=lambda: ui.writes.set(flip), is_button=True)
            rows.append(self._start("Power").value(control, value.text, "ok" if value.value else ""))
        rows += plain(paragraph(ui.state(device).blind, width, "muted", "  Not watched     "))
        rows += plain(readings(ui, device))
        spare = height - len(rows) - 4
        bars = min(8, max(3, spare // 2))
        rows += plain([(), rule(f"LEDs, {leds.origin(ui)}", width), *leds.meter(ui, device, width, bars)])
        if spare - bars >= 3:
            rows += plain([(), rule("Waveform", width), *waveform(ui, device, width, min(14, spare - bars))])
        return rows
