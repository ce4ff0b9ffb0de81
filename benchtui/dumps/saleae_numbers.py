"""Parses a byte in any of the radixes that Saleae Logic can display."""

import re
from collections.abc import Iterable

_DIGITS = {
    "both": (re.compile(r".*\(0x([0-9A-Fa-f]{2})\)"), 16),
    "hex": (re.compile(r"0x([0-9A-Fa-f]{2})"), 16),
    "binary": (re.compile(r"0b *([01]{4} ?[01]{4})"), 2),
    "decimal": (re.compile(r"(0|[1-9]\d{0,2})"), 10),
}
_NAMED = {"COMMA": 0x2C, "' '": 0x20, "\\t": 0x09, "\\n": 0x0A, "\\r": 0x0D, '""""': 0x22}
ASCII = "ascii"


def _ascii(cell: str) -> int | None:
    """In the ASCII display, a printable byte is the character itself, and any other byte is a quoted decimal."""
    word = cell.strip() or cell
    if word not in _NAMED and len(word) > 2 and word[0] == word[-1] == '"':
        word = word[1:-1]
    if len(word) == 1 and " " <= word <= "~":
        return ord(word)
    return int(word[1:-1]) if re.fullmatch(r"'\d{1,3}'", word) else _NAMED.get(word)


def _parse(cell: str, radix: str) -> int | None:
    if radix == ASCII:
        return _ascii(cell)
    form, base = _DIGITS[radix]
    match = form.fullmatch(cell.strip(' "'))
    return int(match[1].replace(" ", ""), base) if match else None


class ByteParser:
    """Parses the bytes of one file. The radix is the same throughout a file."""

    def __init__(self, sample: Iterable[str] = ()) -> None:
        """Use the radix that fits the most cells of `sample`. With no sample, use the first radix that fits a cell.

        A lone digit fits both ASCII and decimal. ASCII wins a tie, because the addresses 0 to 7 are reserved in I2C.
        """
        self._known: dict[str, int] = {}
        cells = set(sample)
        fits = {radix: sum(_parse(cell, radix) is not None for cell in cells) for radix in (ASCII, *_DIGITS)}
        self._radix = max(fits, key=fits.__getitem__) if any(fits.values()) else ""

    def is_blank(self, cell: str) -> bool:
        """Return whether a cell has no byte. In the ASCII display, one space is a byte."""
        return not cell.strip() and (cell, self._radix) != (" ", ASCII)

    def read(self, cell: str) -> int:
        """Return the byte in a cell, or raise ValueError."""
        if cell not in self._known:
            self._radix = self._radix or next((radix for radix in _DIGITS if _parse(cell, radix) is not None), "")
            value = _parse(cell, self._radix) if self._radix else None
            if value is None or value > 0xFF:
                raise ValueError(cell)
            self._known[cell] = value
        return self._known[cell]
