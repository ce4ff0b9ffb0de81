"""Reads the output of OpenIPC's `ipctool i2cdump`. Row 0 has a blank label, and the command has an 8-bit address."""

import re
from collections.abc import Iterable

from benchtui.dumps.text import Findings, Line, looks_like_data

SIGN = re.compile(r".*\bipctool\b.*i2cdump.*|\s*[0-9A-F]{0,4}: +([0-9A-F]{2} +)+\|  .*")
_COMMAND = re.compile(r".*i2cdump(?: +-\S+(?: +\d+)?)* +0x([0-9a-f]+) +(?:0x)?([0-9a-f]+) +(?:0x)?([0-9a-f]+)\s*", re.I)
_ROW = re.compile(r"\s*([0-9A-F]{0,4}):((?: +[0-9A-F]{2})*) *(?:\|  (.*))?", re.I)
_HEADER = re.compile(r"\s*0\s+1\s+2\s+3\s+4\s+5\s+6\s+7\s+8.*")
_STRAY = re.compile(r"\s*([0-9A-F]{2})\s*(\|.*)?")


def read(lines: Iterable[Line], findings: Findings) -> None:
    """Add the registers in `lines` to `findings`, and report damaged lines there."""
    reader = _Reader(findings)
    for number, line in lines:
        if command := _COMMAND.fullmatch(line):
            reader.start_dump(command)
        elif row := _ROW.fullmatch(line):
            reader.add_row(number, row)
        elif (stray := _STRAY.fullmatch(line)) and reader.add_stray_byte(int(stray[1], 16)):
            continue
        elif _is_damaged(line):
            findings.complain(number)


def _is_damaged(line: str) -> bool:
    """Return whether an unrecognised line may be a damaged command or damaged data."""
    if re.search(r"ipctool|i2cdump|0x[0-9a-f]+ +0x", line, re.I):
        return True
    return not _HEADER.fullmatch(line) and looks_like_data(line)


class _Reader:
    """Tracks the position in a dump, so that each row can be checked against the command and the previous row."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._address: int | None = None
        self._next_register: int | None = None
        self._last_register: int | None = None
        self._row_was_short = False

    def start_dump(self, command: re.Match[str]) -> None:
        self._address = int(command[1], 16) >> 1
        self._next_register, self._last_register = int(command[2], 16), int(command[3], 16)

    def add_row(self, number: int, row: re.Match[str]) -> None:
        """Store one row of bytes, and report a row that is damaged or out of order."""
        findings, expected, last = self._findings, self._next_register, self._last_register
        first, cells = int(row[1] or "0", 16), [int(word, 16) for word in row[2].split()]
        if expected is not None and expected & ~0xF == first:
            first = expected
        elif expected is not None:
            findings.complain(number, "it does not follow on from the row before, so one of them is damaged")
        end = first + len(cells)
        self._next_register, self._row_was_short = end, end % 16 != 0 or not cells
        ends_early = self._row_was_short and last is not None and end < last
        if len(cells) > 16 or ends_early or row[3] is None:
            findings.complain(number, "it has the wrong number of bytes")
            return
        findings.check_text_column(number, list(cells), row[3].lstrip() if first % 16 else row[3])
        findings.devices.setdefault(self._address, {}).update(enumerate(cells, first))

    def add_stray_byte(self, byte: int) -> bool:
        """Add a byte that is on a line of its own, if one is expected here. Return whether it was added.

        Older releases of ipctool print the last byte of a short row in this way.
        """
        register = self._next_register
        if not self._row_was_short or register is None or self._last_register not in (None, register):
            return False
        self._findings.devices.setdefault(self._address, {})[register] = byte
        self._row_was_short = False
        return True
