"""The supported chips, one module each: registers, pins, ratings, write order and LED current. There is no I/O."""

import re

from benchtui.chips import mp3309c, mp3388s, mp3399, mpq3326b, mpq3369
from benchtui.chips.chip import Chip
from benchtui.errors import UsageError, suggest

CHIPS = {chip.name: chip for chip in (mpq3369.CHIP, mpq3326b.CHIP, mp3309c.CHIP, mp3399.CHIP, mp3388s.CHIP)}

_ORDER_SUFFIX = re.compile(r"(GQG|GRE|GR|GF|EF|EY)?(-AEC1)?(-LF)?(-[ZP])?")
_PACKAGES = {"GF": "TSSOP28", "EF": "TSSOP28", "EY": "SOIC28"}


def parse_order_code(text: str) -> tuple[Chip, str | None]:
    """Return the chip for a name or an order code, and the package. The package is None if it is the default."""
    code = text.strip().upper()
    for name, chip in CHIPS.items():
        if code.startswith(name) and (match := _ORDER_SUFFIX.fullmatch(code[len(name) :])):
            package = _PACKAGES.get(match[1])
            return chip, package if package in list(chip.packages)[1:] else None
    raise UsageError(f"{text!r} is not a chip that benchtui knows. {suggest(text, CHIPS)}")


def find_chip(text: str) -> Chip:
    """Return the chip for a name or an order code, or raise UsageError."""
    return parse_order_code(text)[0]
