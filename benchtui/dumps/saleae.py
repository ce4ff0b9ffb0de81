"""Reads Saleae Logic's exports: one row for each byte (Logic 1, and Logic 2's analyzer export), or Logic 2's table."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

from benchtui.dumps.capture import Packet
from benchtui.dumps.saleae_numbers import ByteParser
from benchtui.dumps.text import Findings, Line, is_prompt

TIME = r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
"""Matches a time. Some locales write a decimal comma, even in a comma-separated file."""
_BYTE_ROW = re.compile(
    rf"({TIME}) *[,;\t] *(\d*) *[,;\t](.+?)[,;\t](.*)[,;\t] *(Read|Write) *[,;\t] *(ACK|NAK|Missing ACK/NAK) *"
)
_BYTE_HEADER = re.compile(r"\W*Time ?\[s\]\W+Packet ID.*", re.I)
BYTES_SIGN = re.compile(f"{_BYTE_HEADER.pattern}|{_BYTE_ROW.pattern}", re.I)
TABLE_SIGN = re.compile(r"(?=.*\btype\b)(?=.*\bstart_time\b).*", re.I)
SAMPLE_ROWS = 2000
"""How many rows at the start of a file decide its radix and the time of one byte."""
NEW_PACKET = 1.6
"""A gap of this many byte times starts a new packet.

The bytes within a packet are evenly spaced. A new packet also needs time for a START and an address.
"""


def unquoted(line: str) -> str:
    """Remove the quotes that a spreadsheet puts around cells. Logic itself never quotes the time."""
    return re.sub(r'""""|"', lambda quotes: '"' * (len(quotes[0]) > 1), line) if line[0] == '"' else line


class _ByteRow(NamedTuple):
    """One row of an export that has a row for each byte. `byte` is None if the address was not acknowledged."""

    line: int
    time: float
    packet: str
    address: int
    byte: int | None
    reading: bool
    acknowledged: bool


def is_blank_or_a_title(line: str, begun: bool) -> bool:
    """Return whether a line is empty, or is prose before the first row. `begun` is True after the first row."""
    return not line.strip(",;\t ") or not (begun or "," in line)


def _byte_rows(lines: Iterable[Line], findings: Findings) -> Iterator[_ByteRow | int]:
    """Yield each parsed row. For a damaged line, yield its line number instead."""
    rows = ((number, line, _BYTE_ROW.fullmatch(unquoted(line))) for number, line in lines)
    head = list(islice(rows, SAMPLE_ROWS))
    numbers, begun = ByteParser(cell for _, _, row in head if row for cell in row.group(3, 4) if cell.strip()), False
    for number, line, row in chain(head, rows):
        try:
            if row:
                byte = None if numbers.is_blank(row[4]) else numbers.read(row[4])
                if byte is None and row[6] == "ACK":
                    raise ValueError(line)
                time = float(row[1].replace(",", "."))
                yield _ByteRow(number, time, row[2], numbers.read(row[3]), byte, row[5] == "Read", row[6] == "ACK")
            elif not (_BYTE_HEADER.fullmatch(line) or is_prompt(line) or is_blank_or_a_title(line, begun)):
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
    head = list(islice(rows, SAMPLE_ROWS))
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
        is_cut = len(cells) > len(names) and re.fullmatch(TIME, ",".join(cells[at : at + 2]))
        if name in ("start_time", "duration") and is_cut:
            cells[at : at + 2] = [".".join(cells[at : at + 2])]
    return dict(zip(names, cells, strict=True))


def table_packets(lines: Iterable[Line], findings: Findings) -> Iterator[Packet]:
    """Yield the packets in an export of Logic 2's data table."""
    numbers, packet, names, delimiter = ByteParser(), None, list[str](), ","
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
