"""Reads the output of OpenIPC's `ipctool i2cdump`. Row 0 has a blank label, and the command has an 8-bit address."""

import re
from collections.abc import Iterable

from benchtui.dumps.text import Findings, Line, looks_like_data

SIGN = re.compile(r".*\bipctool\b.*i2cdump.*|\s*[0-9A-F]{0,4}: +([0-9A-F]{2} +)+\|  .*")
_COMMAND = re.compile(r".*i2cdump(?: +-\S+(?: +\d+)?)* +0x([0-9a-f]+) +(?:0x)?([0-9a-f]+) +(?:0x)?([0-9a-f]+)\s*", re.I)
_ROW = re.compile(r"\s*([0-9A-F]{0,4}):((?: +[0-9A-F]{2})*) *(?:\|  (.*))?", re.I)
_HEADER = re.compile(r"\s*0\s+1\s+2\s+3\s+4\s+5\s+6\s+7\s+8.*")
_STRAY = re.compile(r"\s*([0-9A-F]{2})\s*(\|.*)?")


def read(lines: Iterable[Line], found: Findings) -> None:
    """Add the registers in `lines` to `findings`, and report damaged lines there."""
    address: int | None = None
    following: int | None = None
    last: int | None = None
    short_row = False
    for number, line in lines:
        if command := _COMMAND.fullmatch(line):
            address, following, last = int(command[1], 16) >> 1, int(command[2], 16), int(command[3], 16)
        elif row := _ROW.fullmatch(line):
            first, cells = int(row[1] or "0", 16), [int(word, 16) for word in row[2].split()]
            if following is not None and following & ~0xF == first:
                first = following
            elif following is not None:
                found.complain(number, "it does not follow on from the row before, so one of them is damaged")
            following, short_row = first + len(cells), (first + len(cells)) % 16 != 0 or not cells
            if len(cells) > 16 or (short_row and last is not None and following < last) or row[3] is None:
                found.complain(number, "it has the wrong number of bytes")
                continue
            found.check_text_column(number, list(cells), row[3].lstrip() if first % 16 else row[3])
            found.devices.setdefault(address, {}).update(enumerate(cells, first))
        elif (stray := _STRAY.fullmatch(line)) and short_row and following is not None and last in (None, following):
            # Older releases put the last byte of a short row on a line of its own.
            found.devices.setdefault(address, {})[following], short_row = int(stray[1], 16), False
        elif re.search(r"ipctool|i2cdump|0x[0-9a-f]+ +0x", line, re.I) or (
            not _HEADER.fullmatch(line) and looks_like_data(line)
        ):
            found.complain(number)
