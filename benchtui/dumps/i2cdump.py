"""Register bytes as people paste them: i2cdump's table, or REG=VALUE."""

import re
from collections.abc import Iterable

from benchtui import units
from benchtui.chips.chip import Chip
from benchtui.device.names import check_register
from benchtui.errors import UsageError

_ROW = re.compile(r"[\s>]*([0-9a-f]0):(.*)", re.I)
_CELL = re.compile(r"[0-9a-f]{2}|xx", re.I)
Bytes = dict[int, int | None]
"""None stands for XX: the read failed."""


def read_i2cdump(text: str, origin: str) -> Bytes:
    found: Bytes = {}
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        if not (row := _ROW.fullmatch(line)):
            continue
        cells = _cells(row[2])
        if cells is None:
            remedy = "Paste the output of 'i2cdump -y BUS ADDRESS b' with its spaces."
            raise UsageError(f"{origin}:{number}: this row is not 16 cells of two hex digits. {remedy}")
        for address, cell in enumerate(cells, int(row[1], 16)):
            if cell and address in found:
                raise UsageError(f"{origin}:{number}: row {row[1]} comes twice. Give one dump at a time.")
            if cell:
                found[address] = None if cell.lower() == "xx" else int(cell, 16)
    if not found:
        raise UsageError(f"{origin} has no rows like '00: 01 91 ...'. Give the output of i2cdump, or REG=VALUE.")
    return found


def _cells(body: str) -> list[str] | None:
    words = body.split()[:16]
    if len(words) == 16 and all(map(_CELL.fullmatch, words)):
        return words
    # With -r the cells outside the range are blank, so only their columns tell which is which.
    columns = [body[at : at + 3].ljust(3) for at in range(0, 48, 3)]
    if all(column[0] == " " and (column.isspace() or _CELL.fullmatch(column[1:])) for column in columns):
        return [column.strip() for column in columns]
    return None


def read_pairs(chip: Chip, pairs: Iterable[str]) -> Bytes:
    names = {register.name.lower(): register.address for register in chip.registers}
    found: Bytes = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise UsageError(f"{pair[:60]!r} is neither a file nor a byte. Write REG=VALUE, such as 0x01=0x91.")
        address = names[key.lower()] if key.lower() in names else _unambiguous(key)
        check_register(chip, address, key)
        found[address] = byte = _unambiguous(text)
        units.check_byte(byte, text)
    return found


def _unambiguous(text: str) -> int:
    if re.fullmatch(r"[0-9a-f]{2,3}", text.strip(), re.I):
        raise UsageError(f"{text} is ambiguous: it could be hex or decimal. Write it in hex, like 0x3F.")
    return units.integer(text)
