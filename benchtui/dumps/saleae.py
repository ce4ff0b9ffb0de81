"""Reads Saleae Logic's exports: one row for each byte (Logic 1, and Logic 2's analyzer export), or Logic 2's table."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

from benchtui.dumps.capture import Packet
from benchtui.dumps.text import Findings, Line, is_prompt

_TIME = r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
"""Matches a time. Some locales write a decimal comma, even in a comma-separated file."""
_BYTE_ROW = re.compile(
    rf"({_TIME}) *[,;\t] *(\d*) *[,;\t](.+?)[,;\t](.*)[,;\t] *(Read|Write) *[,;\t] *(ACK|NAK|Missing ACK/NAK) *"
)
_BYTE_HEADER = re.compile(r"\W*Time ?\[s\]\W+Packet ID.*", re.I)
BYTES_SIGN = re.compile(f"{_BYTE_HEADER.pattern}|{_BYTE_ROW.pattern}", re.I)
TABLE_SIGN = re.compile(r"(?=.*\btype\b)(?=.*\bstart_time\b).*", re.I)
_STYLES = {
    "both": re.compile(r".*\(0x([0-9A-Fa-f]{2})\)"),
    "hex": re.compile(r"0x([0-9A-Fa-f]{2})"),
    "binary": re.compile(r"0b *([01]{4} ?[01]{4})"),
    "decimal": re.compile(r"(0|[1-9]\d{0,2})"),
}
PACE_ROWS = 2000
NEW_PACKET = 1.6
"""A gap of this many byte times starts a new packet.

The bytes within a packet are evenly spaced. A new packet also needs time for a START and an address.
"""


class _Numbers:
    """Parses bytes in the radix that Logic was set to display. The radix is the same throughout a file."""

    def __init__(self) -> None:
        self._known: dict[str, int] = {}
        self._style = ""

    def read(self, text: str) -> int:
        if text not in self._known:
            word = text.strip(' "')
            self._style = self._style or next((name for name, form in _STYLES.items() if form.fullmatch(word)), "")
            match = _STYLES[self._style].fullmatch(word) if self._style else None
            value = int(match[1].replace(" ", ""), {"binary": 2, "decimal": 10}.get(self._style, 16)) if match else 256
            if value > 0xFF:
                raise ValueError(text)
            self._known[text] = value
        return self._known[text]


class _ByteRow(NamedTuple):
    """One row of an export that has a row for each byte. `byte` is None if the address was not acknowledged."""

    line: int
    time: float
    packet: str
    address: int
    byte: int | None
    reading: bool
    acknowledged: bool


def _is_blank_or_a_title(line: str, begun: bool) -> bool:
    return not line.strip(",;\t ") or not (begun or "," in line)


def _byte_rows(lines: Iterable[Line], findings: Findings) -> Iterator[_ByteRow | int]:
    """Yield each parsed row. For a damaged line, yield its line number instead."""
    numbers, begun = _Numbers(), False
    for number, line in lines:
        try:
            if row := _BYTE_ROW.fullmatch(line if line[0] != '"' else line.replace('"', "")):
                if not row[4].strip() and row[6] == "ACK":
                    raise ValueError(line)
                byte = numbers.read(row[4]) if row[4].strip() else None
                time = float(row[1].replace(",", "."))
                yield _ByteRow(number, time, row[2], numbers.read(row[3]), byte, row[5] == "Read", row[6] == "ACK")
            elif not (_BYTE_HEADER.fullmatch(line) or is_prompt(line) or _is_blank_or_a_title(line, begun)):
                raise ValueError(line)
        except ValueError:
            findings.complain(number)
            yield number
        begun = begun or bool(row)


def _can_follow(before: _ByteRow, row: _ByteRow) -> bool:
    """Return whether the two rows could be consecutive bytes of one packet."""
    is_alike = (before.packet, before.address, before.reading) == (row.packet, row.address, row.reading)
    return is_alike and before.acknowledged and before.byte is not None and row.byte is not None


def _check_numbering(before: _ByteRow, row: _ByteRow, findings: Findings) -> None:
    if before.packet == row.packet and before.acknowledged and row.byte is not None and not _can_follow(before, row):
        findings.complain(row.line, "it contradicts the row before, which is in the same packet")
    if row.packet and before.packet and not 0 <= int(row.packet) - int(before.packet) < 100:
        findings.complain(row.line, "its packet does not follow on from the row before")


def byte_packets(lines: Iterable[Line], findings: Findings) -> Iterator[Packet]:
    """Yield the packets in an export that has one row for each byte."""
    rows = _byte_rows(lines, findings)
    head = list(islice(rows, PACE_ROWS))
    data_rows = [row for row in head if isinstance(row, _ByteRow) and row.byte is not None]
    # Logic 2 may number every packet 0. Then only the time between two bytes shows where a packet ends.
    numbered = len({row.packet for row in data_rows}) > 1
    byte_time = min((b.time - a.time for a, b in pairwise(data_rows) if b.time > a.time), default=0.0)
    packet, before, after_damage = None, None, False
    for row in chain(head, rows):
        if isinstance(row, int):
            yield Packet(row, 0, False, damaged=True)
            packet, after_damage = None, True
            continue
        continues_packet = before is not None and _can_follow(before, row)
        if before and numbered:
            _check_numbering(before, row, findings)
        elif before and row.time - before.time >= NEW_PACKET * byte_time:
            continues_packet = False
        if not continues_packet:
            if packet:
                yield packet
            packet = Packet(row.line, row.address, row.reading, answered=row.byte is not None, damaged=after_damage)
        if packet and row.byte is not None:
            packet.add(row.byte, row.acknowledged)
        before, after_damage = row, False
    if packet:
        yield packet


def _table_row(names: list[str], cells: list[str]) -> dict[str, str]:
    """Return a row's cells by column name. A time that was split at its decimal comma is joined again."""
    for at, name in enumerate(names):
        is_cut = len(cells) > len(names) and re.fullmatch(_TIME, ",".join(cells[at : at + 2]))
        if name in ("start_time", "duration") and is_cut:
            cells[at : at + 2] = [".".join(cells[at : at + 2])]
    return dict(zip(names, cells, strict=True))


def table_packets(lines: Iterable[Line], findings: Findings) -> Iterator[Packet]:
    """Yield the packets in an export of Logic 2's data table."""
    numbers, packet, names, delimiter = _Numbers(), None, list[str](), ","
    flags = {"true": True, "false": False}
    for number, line in lines:
        if not names:
            if TABLE_SIGN.fullmatch(line):
                delimiter = max(",;\t", key=line.count)
                names = [name.strip().lower() for name in next(csv.reader([line], delimiter=delimiter))]
            continue
        try:
            row = _table_row(names, next(csv.reader([line], delimiter=delimiter, strict=True)))
            kind = row["type"].strip()
            if kind in ("start", "stop", "address") and packet:
                yield packet
                packet = None
            if kind == "address":
                reading, answered = flags[row["read"].strip().lower()], flags[row["ack"].strip().lower()]
                packet = Packet(number, numbers.read(row["address"]), reading, answered)
            elif kind == "data" and packet and row["ack"]:
                packet.add(numbers.read(row["data"]), flags[row["ack"].strip().lower()])
            elif kind not in ("start", "stop", "") and (
                row["ack"] or row["address"] or "i2c" in row.get("name", "").lower()
            ):
                raise ValueError(kind)  # rows from other analyzers are ignored
        except (ValueError, KeyError, csv.Error):
            if not is_prompt(line):
                findings.complain(number)
                yield Packet(number, 0, False, damaged=True)
                packet = None
    if packet:
        yield packet
