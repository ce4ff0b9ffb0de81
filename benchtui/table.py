"""Plain-text tables and line wrapping for the terminal."""

import re
import textwrap
from collections.abc import Sequence
from unicodedata import east_asian_width

from benchtui.events import printable

SHORTEST_NAME = 12


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return one line for each row, with the columns aligned and two spaces apart."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_width, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell + " " * (width - cell_width(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def fitted_table(head: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> list[str]:
    """Return the lines of a table that is at most `width` cells wide.

    If the last cells of a row do not fit, each is printed below the row as "column name: value".
    """
    rows = _with_shorter_names(head, rows, width)

    def cut(columns: int) -> list[str]:
        return table([row[:columns] for row in (head, *rows)])

    fitting_columns = next((count for count in range(len(head), 1, -1) if max(map(cell_width, cut(count))) <= width), 1)
    short, long = cut(fitting_columns), cut(fitting_columns + 1)
    lines = [long[0] if cell_width(long[0]) <= width else short[0]]
    for number, row in enumerate(rows, 1):
        has_room = lines[0] == long[0] and cell_width(long[number]) <= width
        lines += [long[number]] if has_room else wrapped(short[number], width)
        for name, cell in list(zip(head, row, strict=True))[fitting_columns + has_room :]:
            if cell:
                lines += wrapped(f"    {name}: {printable(cell)}", width)
    return lines


def table_width(rows: Sequence[Sequence[str]]) -> int:
    return max(map(cell_width, table(rows)))


def _with_shorter_names(head: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> Sequence[Sequence[str]]:
    """Shorten long names in the first column by replacing their middle with "…". The names are shortened only if the
    table then fits and the names stay distinct.
    """
    excess = table_width([head, *rows]) - width
    size = max((len(row[0]) for row in rows), default=0) - excess
    if excess <= 0 or size < SHORTEST_NAME:
        return rows
    names = {row[0]: row[0] for row in rows}
    for name in (name for name in names if len(name) > size):
        names[name] = f"{name[: (size - 1) // 3]}…{name[(size - 1) // 3 + 1 - size :]}"
    return [(names[row[0]], *row[1:]) for row in rows] if len(set(names.values())) == len(names) else rows


def fitted(text: str, width: int) -> str:
    """Return `text` with each of its lines wrapped to `width`."""
    return "\n".join(piece for line in text.split("\n") for piece in wrapped(line, width))


def wrapped(line: str, width: int) -> list[str]:
    """Wrap one line to `width`.

    Continuation lines are aligned under the line's last column, or indented by two spaces if the line has no columns.
    """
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
    """Return the width of `text` in terminal cells. Many East Asian characters take two cells."""
    return len(text) if text.isascii() else sum(1 + (east_asian_width(each) in "WF") for each in text)
