"""Rows of text in columns."""

import re
import textwrap
from collections.abc import Sequence
from unicodedata import east_asian_width

from benchtui.events import printable

SHORTEST_NAME = 12


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_width, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell + " " * (width - cell_width(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def fitted_table(head: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> list[str]:
    """No row wraps. The last cells of a row, where they do not fit, go under it with their columns' names."""
    rows = _with_shorter_names(head, rows, width)

    def cut(columns: int) -> list[str]:
        return table([row[:columns] for row in (head, *rows)])

    always = next((count for count in range(len(head), 1, -1) if max(map(cell_width, cut(count))) <= width), 1)
    short, long = cut(always), cut(always + 1)
    found = [long[0] if cell_width(long[0]) <= width else short[0]]
    for number, row in enumerate(rows, 1):
        has_room = found[0] == long[0] and cell_width(long[number]) <= width
        found += [long[number]] if has_room else wrapped(short[number], width)
        for name, cell in list(zip(head, row, strict=True))[always + has_room :]:
            if cell:
                found += wrapped(f"    {name}: {printable(cell)}", width)
    return found


def table_width(rows: Sequence[Sequence[str]]) -> int:
    return max(map(cell_width, table(rows)))


def _with_shorter_names(head: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> Sequence[Sequence[str]]:
    """A long name in the first column loses its middle, if that makes the table fit and leaves the names apart."""
    excess = table_width([head, *rows]) - width
    size = max((len(row[0]) for row in rows), default=0) - excess
    if excess <= 0 or size < SHORTEST_NAME:
        return rows
    names = {row[0]: row[0] for row in rows}
    for name in (name for name in names if len(name) > size):
        names[name] = f"{name[: (size - 1) // 3]}…{name[(size - 1) // 3 + 1 - size :]}"
    return [(names[row[0]], *row[1:]) for row in rows] if len(set(names.values())) == len(names) else rows


def fitted(text: str, width: int) -> str:
    return "\n".join(piece for line in text.split("\n") for piece in wrapped(line, width))


def wrapped(line: str, width: int) -> list[str]:
    """The rest of a long line goes under its last column, or else is indented."""
    if cell_width(line) <= width:
        return [line]
    gaps = [gap.end() for gap in re.finditer("  +", line) if gap.end() <= width * 0.6]
    indent = gaps[-1] if gaps else 0
    hang = indent if line[:indent].strip() else indent + 2
    room = max(20, width - (cell_width(line) - len(line)))
    return textwrap.wrap(
        line[indent:], room, initial_indent=line[:indent], subsequent_indent=" " * hang, break_on_hyphens=False
    )


def cell_width(text: str) -> int:
    """In a terminal, where many East Asian characters take two cells."""
    return len(text) if text.isascii() else sum(1 + (east_asian_width(each) in "WF") for each in text)
