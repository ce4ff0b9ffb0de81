"""The Trace page: the most recent bus transfers, decoded."""

import csv
import io
from pathlib import Path

from benchtui.atomic import free_name, write_atomically
from benchtui.bench.requests import GetTrace, TraceLine
from benchtui.device.model.branch import unrouted
from benchtui.device.settings.register_text import byte_text
from benchtui.drivers.transfer_text import Meaning, helper_transfer
from benchtui.errors import BenchtuiError
from benchtui.events import counted, timestamp
from benchtui.faultlog.files.formats import spreadsheet_cell
from benchtui.table import cell_width
from benchtui.tui.kit.text import Line, Span, clock_time, fit, zone_name
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.panel import Panel, Row

EXPORT = Path("benchtui-trace.csv")
LONGEST_NAME = 12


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
        self._names = min(LONGEST_NAME, max(map(cell_width, ["PCA9685", *ui.board.devices, *ui.board.instruments])))
        self._device_at = {device.routed_address: device for device in ui.board.devices.values() if device.address}

    def tick(self) -> bool:
        if not self._asking:
            self._asking = True
            self.ui.ask(GetTrace(self.polls), self._take, self._failed)
        return False

    def _take(self, rows: list[TraceLine]) -> None:
        self._transfers, self._asking = rows, False

    def _failed(self, error: BenchtuiError) -> None:
        self._asking = False
        self.ui.complain(error)

    def press(self, key: str) -> bool:
        if key == "space":
            self.polls, self._asking = not self.polls, False
            self.tick()
        elif key == "e":
            self._export()
        return key in ("space", "e")

    def _meaning(self, row: TraceLine) -> Meaning:
        if row.address is None:
            return Meaning(next((name for name in self.ui.board.devices if f"({name} " in row.note), ""), row.note)
        if device := self._device_at.get(row.address):
            if row.note or row.register is None or row.value is None:
                return Meaning(device.name, row.note)
            return Meaning(device.name, byte_text(device, row.register, row.value, written=row.write))
        found = helper_transfer(self.ui.board, row.address, row.register, row.value, row.write) or Meaning("", "")
        return found._replace(text=row.note or found.text)

    def _cells(self, row: TraceLine) -> tuple[str, ...]:
        kind = "write" if row.write else "read"
        if row.address is None:
            kind = "pin"
        address = row.address and unrouted(row.address)[0]
        return kind, _hex(address), _hex(row.register), _hex(row.value), *self._meaning(row)

    def _export(self) -> None:
        text, path, rows = io.StringIO(), free_name(EXPORT), []
        for transfer in self._transfers:
            *numbers, owner, meaning = self._cells(transfer)
            cells = (*numbers, f"{owner} {meaning}".strip() if transfer.address else meaning, owner)
            rows.append((timestamp(transfer.time), *map(spreadsheet_cell, cells)))
        csv.writer(text).writerows([("time", "kind", "address", "register", "value", "meaning", "device"), *rows])
        try:
            write_atomically(path, text.getvalue().encode("utf-8-sig"))
            self.ui.say(f"Exported {counted(len(rows), 'transfer')} to {path}.", "ok")
        except BenchtuiError as error:
            self.ui.complain(error)

    def _draw(self, transfer: TraceLine) -> Row:
        kind, address, register, value, owner, meaning = self._cells(transfer)
        ink = "muted" if transfer.routine else ""
        if transfer.note and transfer.address:
            ink = "warn"
        row = Row().add(f" {clock_time(transfer.time, self.ui.now, True)}  ", "muted")
        row.add(f"{kind:<7}", "accent title" if transfer.write else ink)
        row.add(f"{fit(owner, self._names)}  {address:<6}{register:<6}{value:<4}  ", ink)
        return row.add(fit(meaning, self._width - row.width), ink)

    def rows(self, width: int, height: int) -> list[Row]:
        known, self._width = self._drawn if width == self._width else {}, width
        self._drawn = {each: known.get(each) or self._draw(each) for each in self._transfers}
        return [self._drawn[each] for each in self._transfers] or [Row().add("  No transfers yet.", "muted")]

    def heading(self, width: int) -> list[Line]:
        when = f"Local time, {zone_name(self.ui.now)}"
        polls = f"Meaning (polls are {'shown' if self.polls else 'hidden'})"
        return [(Span(f" {when:<21}{'Device':<{self._names + 2}}Addr  Reg   Byte  {polls}", "muted title"),)]
