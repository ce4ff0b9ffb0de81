"""Reads the output of U-Boot's `i2c md CHIP REG[.1] COUNT`. Only the command line gives the chip's address."""

import re
from collections.abc import Iterable

from benchtui.dumps.text import Findings, Line, looks_like_data

SIGN = re.compile(r".*\bi2c +md\b.*|\s*[0-9a-f]{4}:( [0-9a-f]{2})+(    .*)?", re.I)
_COMMAND = re.compile(
    r".*\bi2c +md +(?:0x)?([0-9a-f]{1,2}) +(?:0x)?([0-9a-f]+)(?:\.([012]))?(?: +(?:0x)?([0-9a-f]+))?\s*", re.I
)
_ROW = re.compile(r"\s*([0-9a-f]{4}):((?: [0-9a-f]{2}){1,16})(?:    (.*)| *)", re.I)


def read(lines: Iterable[Line], findings: Findings) -> None:
    """Add the registers in `lines` to `findings`, and report damaged lines there."""
    address: int | None = None
    next_register = end = None
    by_byte = True
    for number, line in lines:
        if command := _COMMAND.fullmatch(line):
            address, next_register, by_byte = int(command[1], 16), int(command[2], 16), command[3] in (None, "1")
            end = next_register + int(command[4], 16) if command[4] else None
        elif row := _ROW.fullmatch(line):
            first, cells = int(row[1], 16), [int(word, 16) for word in row[2].split()]
            expected = min(16, end - first) if end is not None and first < end else len(cells)
            shown, is_out_of_turn = (row[3] or "").rstrip(), address is not None and first != next_register
            if is_out_of_turn or len(cells) != expected or len(shown) > len(cells):
                findings.complain(number, "it is not what the command before it asked for, so one of them is damaged")
                next_register = first + expected if first == next_register else next_register
                continue
            findings.check_text_column(number, list(cells), shown)
            next_register = first + len(cells)
            if by_byte:
                findings.devices.setdefault(address, {}).update(enumerate(cells, first))
        elif "Error reading the chip" in line and next_register is not None:
            count = 16 if end is None else min(16, end - next_register)
            failed = dict.fromkeys(range(next_register, next_register + count))
            findings.devices[address] = failed | findings.devices.get(address, {})
            next_register += count
        elif re.search(r"\bi2c +md\b", line) or looks_like_data(line):
            findings.complain(number)
