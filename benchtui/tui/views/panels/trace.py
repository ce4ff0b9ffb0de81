"""The Trace page: the most recent bus transfers, decoded."""

import csv
import io
from pathlib import Path

from benchtui.atomic import free_name, write_atomically
from benchtui.bench.requests import GetTrace, TraceLine
from benchtui.device.model.branch import unrouted
from benchtui.device.settings.register_text import byte_text
from benchtui.errors import BenchtuiError
from benchtui.events import counted, timestamp
from benchtui.faultlog.files.formats import spreadsheet_cell
from benchtui.tui.kit.text import Line, Span, clock_time, fit, zone_name
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.panel import Panel, Row

EXPORT = Path("benchtui-trace.csv")


def _hex(byte: int | None) -> str:
    return "" if byte is None else f"0x{byte:02X}"


class TracePanel(Panel):
    """A scrolling list of transfers, which can be exported as CSV."""

    hints = (("↑↓", "scroll"), ("space", "polls"), ("e", "export"))
    title = "Bus trace"
    follows_end = True

    def __init__(self, ui: ScreenState) -> None:
        super().__init__(ui)
        self.polls = self._asking = False
        self._transfers: list[TraceLine] = []
        self._drawn: dict[TraceLine, Row] = {}
        self._width = 0
        self._device_at = {device.routed_address: device for device in ui.board.devices.values() if device.address}

    def tick(self) -> bool:
        if not self._asking:
            self._asking = True
            self.ui.ask(GetTrace(self.polls), self._take)
        return False

    def _take(self, rows: list[TraceLine]) -> None:
        self._transfers, self._asking = rows, False

    def press(self, key: str) -> bool:
        if key == "space":
            self.polls, self._asking = not self.polls, False
            self.tick()
        elif key == "e":
            self._export()
        return key in ("space", "e")

    def _cells(self, row: TraceLine) -> tuple[str, ...]:
        device, meaning = self._device_at.get(row.address or 0), row.note
        if device and not meaning and row.register is not None and row.value is not None:
            meaning = f"{device.name} {byte_text(device, row.register, row.value, row.write)}"
        kind = "write" if row.write else "read"
        if row.address is None:
            kind = "pin"
        address = row.address and unrouted(row.address)[0]
        return kind, _hex(address), _hex(row.register), _hex(row.value), meaning

    def _export(self) -> None:
        text, path = io.StringIO(), free_name(EXPORT)
        rows = [(timestamp(row.time), *map(spreadsheet_cell, self._cells(row))) for row in self._transfers]
        csv.writer(text).writerows([("time", "kind", "address", "register", "value", "meaning"), *rows])
        try:
            write_atomically(path, text.getvalue().encode("utf-8-sig"))
            self.ui.say(f"Exported {counted(len(rows), 'transfer')} to {path}.", "ok")
        except BenchtuiError as error:
            self.ui.complain(error)

    def _draw(self, transfer: TraceLine) -> Row:
        kind, address, register, value, meaning = self._cells(transfer)
        ink = "muted" if transfer.routine else ""
        if transfer.note and transfer.address:
            ink = "warn"
        row = Row().add(f" {clock_time(transfer.time, self.ui.now, True)}  ", "muted")
        row.add(f"{kind:<7}", "accent title" if transfer.write else ink)
        return row.add(f"{address:<6}{register:<6}{value:<6}{fit(meaning, self._width - 40)}", ink)

    def rows(self, width: int, height: int) -> list[Row]:
        known, self._width = self._drawn if width == self._width else {}, width
        self._drawn = {each: known.get(each) or self._draw(each) for each in self._transfers}
        return [self._drawn[each] for each in self._transfers] or [Row().add("  No transfers yet.", "muted")]

    def heading(self, width: int) -> list[Line]:
        when = f"Local time, {zone_name(self.ui.now)}"
        polls = f"Meaning (routine polls are {'shown' if self.polls else 'hidden'})"
        return [(Span(f" {when:<21}Addr  Reg   Byte  {polls}", "muted title"),)]
