"""One module a chip: registers, fields, pins, limits and equations. No I/O."""

import re

from benchtui.chips import mpq3369
from benchtui.chips.chip import Chip
from benchtui.chips.mp3309c import Mp3309c
from benchtui.chips.mp3388s import Mp3388s
from benchtui.chips.mp3399 import Mp3399
from benchtui.chips.mpq3326b import Mpq3326b
from benchtui.errors import UsageError, suggest

CHIPS = {chip.name: chip for chip in (mpq3369.CHIP, Mpq3326b(), Mp3309c(), Mp3399(), Mp3388s())}

_ORDER_SUFFIX = re.compile(r"(GQG|GRE|GR|GF|EF|EY)?(-AEC1)?(-LF)?(-[ZP])?")
_PACKAGES = {"GF": "TSSOP28", "EF": "TSSOP28", "EY": "SOIC28"}


def parse_order_code(text: str) -> tuple[Chip, str | None]:
    """The chip that a name or an order code stands for, and its package if that is not the default."""
    code = text.strip().upper()
    for name, chip in CHIPS.items():
        if code.startswith(name) and (match := _ORDER_SUFFIX.fullmatch(code[len(name) :])):
            package = _PACKAGES.get(match[1])
            return chip, package if package in list(chip.packages)[1:] else None
    raise UsageError(f"{text!r} is not a chip that benchtui knows. {suggest(text, CHIPS)}")


def find_chip(text: str) -> Chip:
    return parse_order_code(text)[0]
