"""Draws thin lines with Braille characters, which have 2 by 4 dots in each cell."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

BLANK = 0x2800
DOTS = ((0x40, 0x04, 0x02, 0x01), (0x80, 0x20, 0x10, 0x08))
"""Each dot's bit in a Braille cell: left and right, from the bottom up."""
Place = tuple[int, int]


def joined(dots: Sequence[Place]) -> list[Place]:
    """Return the dots of a line through `dots`."""
    found = list(dots[:1])
    for (x0, y0), (x1, y1) in pairwise(dots):
        steps = max(abs(x1 - x0), abs(y1 - y0))
        found += [(round(x0 + (x1 - x0) * n / steps), round(y0 + (y1 - y0) * n / steps)) for n in range(1, steps + 1)]
    return found


def characters(dots: Iterable[Place]) -> dict[Place, str]:
    """Return the character for each cell that has a dot, by the cell's column and its row from the bottom."""
    bits: dict[Place, int] = {}
    for x, y in dots:
        bits[x // 2, y // 4] = bits.get((x // 2, y // 4), 0) | DOTS[x % 2][y % 4]
    return {place: chr(BLANK + each) for place, each in bits.items()}
