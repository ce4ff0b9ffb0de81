"""Reads register bytes that are typed as REG=VALUE."""

import re
from collections.abc import Iterable

from benchtui import units
from benchtui.chips.chip import Chip
from benchtui.device.settings.names import check_register
from benchtui.dumps.text import Bytes
from benchtui.errors import UsageError


def read_pairs(chip: Chip, pairs: Iterable[str]) -> Bytes:
    """Parse REG=VALUE pairs into register bytes. REG is a register's name or address."""
    names = {register.name.lower(): register.address for register in chip.registers}
    registers: Bytes = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise UsageError(f"{pair[:60]!r} is neither a file nor a byte. Write REG=VALUE, such as 0x01=0x91.")
        address = names[key.lower()] if key.lower() in names else _unambiguous(key)
        check_register(chip, address, key)
        registers[address] = byte = _unambiguous(text)
        units.check_byte(byte, text)
    return registers


def _unambiguous(text: str) -> int:
    """Parse a whole number, but refuse digits that could be either hex or decimal."""
    if re.fullmatch(r"[0-9a-f]{2,3}", text.strip(), re.I):
        raise UsageError(f"{text} is ambiguous: it could be hex or decimal. Write it in hex, like 0x3F.")
    return units.integer(text)
