"""Reads the output of i2c-tools' `i2cdump`, in byte mode and in word mode."""

import re
from collections.abc import Iterable
from itertools import takewhile

from benchtui.dumps.text import Bytes, Findings, Line, looks_like_data
from benchtui.errors import UsageError

SIGN = re.compile(r"\s*[0-9a-f][08]: .*(?<!\w)([0-9a-f]{2}|xx){1,2}(?!\w).*|\s+0,8\s+1,9.*", re.I)
_ROW = re.compile(r"\s*([0-9a-f][08]):(.*)", re.I)
_HEADER = re.compile(r"\s*0,8\s+1,9.*|\s*0\s+1\s+2\s+3\s+4\s+5\s+6\s+7\s+8\s+9\s+a.*", re.I)
_COMMAND = re.compile(r".*\bi2cdump\b.*\s(0x[0-9a-f]{1,2}|\d{2,3})(\s+[bwsicW]p?(\s+\S+){0,2})?\s*", re.I)


def read(lines: Iterable[Line], findings: Findings) -> None:
    """Add the registers in `lines` to `findings`, and report damaged lines there."""
    address: int | None = None
    last_row, had_text = None, False
    for number, line in lines:
        if command := _COMMAND.fullmatch(line):
            address, last_row = int(command[1], 16 if "x" in command[1].lower() else 10), None
        elif _HEADER.fullmatch(line):
            had_text = "0123456789abcdef" in line
        elif (row := _ROW.fullmatch(line)) and (cells := _cells(row[2])):
            words, shown = cells
            first, registers = int(row[1], 16), findings.devices.setdefault(address, {})
            if first % len(words):
                findings.complain(number)
                continue
            if any(word and register in registers for register, word in enumerate(words, first)):
                raise UsageError(f"{findings.name}:{number}: row {row[1]} comes twice. Give one dump at a time.")
            if last_row is not None and not _follows(last_row, first, words, registers):
                findings.complain(number, "it does not follow on from the row before, so one of them is damaged or cut")
            values = _checked_values(number, words, shown, had_text, findings)
            registers |= {first + at: values[at] for at, word in enumerate(words) if word}
            last_row = first
        elif looks_like_data(line):
            findings.complain(number)


def _follows(last_row: int, first: int, words: list[str], registers: Bytes) -> bool:
    """Return whether the row that starts at register `first` continues the previous row with no gap."""
    return first == last_row + len(words) and bool(words[0]) and first - 1 in registers


def _checked_values(number: int, words: list[str], shown: str, had_text: bool, findings: Findings) -> list[int | None]:
    """Return a row's bytes, with None for empty cells and failed reads, and check them against the text column.

    `had_text` is True if the dump's header announced a text column.
    """
    # In word mode the low byte is the register. The high byte is whatever the chip sent next.
    values = [None if not word or word[0] in "xX" else int(word[-2:], 16) for word in words]
    if shown.strip():
        findings.check_text_column(number, values, shown.ljust(16))
    elif had_text and not all(words) and 0x20 not in values:
        findings.complain(number, "it is cut short")
    return values


def _cells(body: str) -> tuple[list[str], str] | None:
    """Split a row into its cells and its text column, or return None if it is malformed.

    Cells outside the dumped range are empty.
    """
    for digits, count in ((2, 16), (4, 8)):
        cell, width = re.compile(rf"[0-9a-f]{{{digits}}}|x{{{digits}}}", re.I), digits + 1
        columns = [body[at : at + width].ljust(width) for at in range(0, width * count, width)]
        words, rest = [column.strip() for column in columns], body[width * count :]
        in_columns = all(each.isspace() or (each[0] == " " and cell.fullmatch(each[1:])) for each in columns)
        is_one_range = re.fullmatch(r"0*1+0*", "".join("1" if word else "0" for word in words))
        if in_columns and is_one_range and not rest[:2].strip():
            return words, rest[4:] if digits == 2 and not rest[:4].strip() else ""
        # A full row can still be read if copying and pasting has collapsed its spaces.
        squeezed = body.split()
        if len(list(takewhile(cell.fullmatch, squeezed))) == count:
            return squeezed[:count], ""
    return None
