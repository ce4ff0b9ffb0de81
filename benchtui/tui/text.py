"""Lines as plain pieces of text with named inks. Nothing is ever parsed as markup."""

import textwrap
import time
from collections.abc import Iterable
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from benchtui.events import printable


class Span(NamedTuple):
    text: str
    ink: str = ""
    """Names from app.tcss, with spaces between."""
    action: str = ""
    """What a click on it runs."""


Line = tuple[Span, ...]


def width_of(spans: Iterable[Span]) -> int:
    return sum(cell_len(span.text) for span in spans)


def fit(text: str, width: int) -> str:
    """Exactly `width` cells."""
    text = printable(text)
    if width <= 0:
        return ""
    return set_cell_size(text, width) if cell_len(text) <= width else set_cell_size(text, width - 1) + "…"


def spread(left: Iterable[Span], right: Iterable[Span], width: int) -> Line:
    """`right` against the right edge. If room is short, `left` gives way."""
    right, kept = tuple(right), []
    room = width - width_of(right)
    for span in left:
        if (size := min(room, cell_len(span.text))) > 0:
            kept.append(span._replace(text=fit(span.text, size)))
            room -= size
    return (*kept, Span(" " * max(0, room)), *right)


def rule(title: str, width: int) -> Line:
    return Span(f" {title} ", "muted title"), Span("─" * max(0, width - cell_len(title) - 3), "rule")


def paragraph(text: str, width: int, ink: str = "", lead: str = " ", most: int | None = None) -> list[Line]:
    """`lead` starts the first line, and its width indents the rest."""
    room, indent = max(10, width - cell_len(lead) - 1), " " * cell_len(lead)
    lines = [line for part in text.split("\n") for line in textwrap.wrap(part, room, break_on_hyphens=False)]
    if most and len(lines) > most:
        lines[most - 1 :] = [fit(" ".join(lines[most - 1 :]), room)]
    return [(Span(indent if number else lead, ink), Span(line, ink)) for number, line in enumerate(lines)]


def clock_time(moment: float, now: float, fine: bool = False) -> str:
    """Nine cells, or twelve if `fine`. What is older than a day trades precision for its date."""
    local, days = time.localtime(moment), (now - moment) / 86400
    if days > 1:
        forms = ("%a %H:%M", "%a %H:%M:%S") if days < 6 else ("%m-%d %Hh", "%m-%d %H:%M ")
        return time.strftime(forms[fine], local)
    return time.strftime("%H:%M:%S", local) + (f".{min(999, round(moment % 1 * 1000)):03}" if fine else " ")
