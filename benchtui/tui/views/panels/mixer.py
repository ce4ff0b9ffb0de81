"""The Dimming view for a chip whose channels are set individually."""

from benchtui.device.model.board import Device
from benchtui.events import channels_text
from benchtui.tui.kit.text import fit, plain_words, rule
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.panels import leds
from benchtui.tui.views.panels.waveform import waveform
from benchtui.tui.widgets.panel import Panel, Row, plain
from benchtui.tui.widgets.slider import VALUE_WIDTH, Slider
from benchtui.units import show

MASTER = 0
ROOMY = 94
"""The minimum width at which the raw codes and each string's current are also shown."""
LABEL_WIDTH = 11


class MixerPanel(Panel):
    """A duty slider and a current slider for each channel, below a master row for all or the selected channels."""

    hints = (
        ("←→", "adjust"),
        ("c", "column"),
        ("space", "on/off"),
        ("B", "blink"),
        ("W", "walk"),
        ("s", "select"),
        ("0-9", "type"),
        ("l", "log"),
    )

    def __init__(self, ui: ScreenState) -> None:
        super().__init__(ui)
        self.channels = range(1, ui.device.chip.channels + 1)
        self.selected: set[int] = set()

    def least_height(self, room: int) -> int:
        return len(self.channels) + 2

    def _group(self, channel: int) -> list[int]:
        """Return the channels that the row of `channel` changes."""
        if channel == MASTER:
            return sorted(self.selected or self.channels)
        return sorted(self.selected) if channel in self.selected else [channel]

    def _name(self, channel: int, what: str) -> str:
        return f"ch{channels_text(self._group(channel))}.{what}"

    def _enabled(self, channel: int) -> list[bool]:
        chip_state = self.ui.chip_state(self.ui.device)
        pattern = chip_state.chip.channel_fields["enabled"]
        return [bool(chip_state.code(pattern.format(n))) for n in ([channel] if channel else self._group(channel))]

    def press(self, key: str) -> bool:
        channel = self.cursor if isinstance(self.cursor, int) else MASTER
        if key == "space":
            name = f"{self.ui.device.name}.{self._name(channel, 'enabled')}"
            self.ui.writes.set_by_name(name, "off" if any(self._enabled(channel)) else "on")
        elif key in ("B", "W"):
            self._find(channel, walk=key == "W")
        elif key == "s" and channel:
            self.selected ^= {channel}
        elif key in ("shift+up", "shift+down") and channel:
            self.cursor = min(self.channels[-1], max(1, channel + (1 if key == "shift+down" else -1)))
            self.selected |= {channel, self.cursor}
        elif key in ("escape", "s") and self.selected:
            self.selected.clear()
        else:
            return False
        return True

    def _find(self, channel: int, walk: bool) -> None:
        """From the master row, start at the first channel."""
        from benchtui.tui.views.procedures.blink import find_channel  # imported late, for a faster start

        find_channel(self.ui, self, channel or self.ui.device.circuit.fitted[0], walk)

    def _number(self, channel: int) -> Row:
        """Start a row with the channel's number and a mark that shows whether the channel is enabled."""
        row, enabled = self.row(channel, 2), self._enabled(channel)
        if channel == MASTER:
            row.add("sel" if self.selected else "all", "title")
        elif channel in self.selected:
            row.add(f"*{channel}".rjust(3), "accent inverse")
        else:
            row.add(f"{channel:>3}")
        if self.ui.stale(self.ui.device):
            return row.add(" ? ", "muted")
        if all(enabled):
            return row.add(" ✓ ", "ok", "key('space')")
        return row.add(" ~ " if any(enabled) else " · ", "muted", "key('space')")

    def rows(self, width: int, height: int) -> list[Row]:
        ui, device = self.ui, self.ui.device
        roomy = width >= ROOMY
        values = (VALUE_WIDTH + 8, VALUE_WIDTH + 7) if roomy else (VALUE_WIDTH + 1, VALUE_WIDTH + 1)
        led = 12 if roomy else 3
        room = max(8, min(90, width - 7 - sum(values) - 4 - led - LABEL_WIDTH))
        duty, current = room - room * 2 // 5, room * 2 // 5
        head = f"  ch   {fit('Duty', duty + values[0] + 2)}{fit('Current, computed', current + values[1] + 2)}"
        rows = [Row().add(f"{head}LED, {leds.origin(ui)}", "muted title")]
        glows = {glow.channel: glow for glow in leds.glows(ui, device)}
        faults = {fault.channel: fault for fault in ui.present(device)}
        past = {fault.channel: fault for fault in ui.state(device).faults if not fault.present}
        for channel in (MASTER, *self.channels):
            row = self._number(channel)
            for what, track in (("duty", duty), ("current", current)):
                slider = Slider(ui, device, self._name(channel, what), channel or None)
                row.slider(slider, track, with_code=roomy).add("  ")
            if fault := faults.get(channel or None):
                latched = " latched" if fault.state == "latched" else ""
                row.add(f"▲ {plain_words(fault.fault).upper()}{latched}  ".ljust(led), "fault")
            elif glow := glows.get(channel):
                row.add(glow.cell().text, glow.cell().ink)
                if earlier := past.get(channel):
                    words = f" △ {plain_words(earlier.fault)}" if roomy else "△"
                    row.add(words.ljust(led - 1), "warn title", "go('faults')")
                else:
                    amps = show(glow.amps, "A", 3) if roomy and glow.amps is not None else ""
                    row.add(f" {amps}".ljust(led - 1), "muted")
            rows.append(row.add(fit(device.labels.get(channel, ""), width - row.width)))
        return rows + self._chart_rows(device, width, height - len(rows))

    def _chart_rows(self, device: Device, width: int, height: int) -> list[Row]:
        """Return the meter and the waveform, as far as they fit in the height that the sliders leave."""
        rows: list[Row] = []
        if height >= 7:
            bars = min(7, height // 3) if height >= 14 else 0
            rows += plain([(), *leds.meter(self.ui, device, width, bars)] if bars else [])
            rows += plain([(), rule("Waveform", width)])
            rows += plain(waveform(self.ui, device, width, min(10, height - len(rows)), self.cursor))
        return rows
