"""Lines of styled text, and functions to fit them to a width. Text is never parsed as markup."""

import re
import textwrap
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from benchtui.events import printable


class Span(NamedTuple):
    """A piece of text with one style and one click action."""

    text: str
    ink: str = ""
    """The style, as names from INKS in lines.py, separated by spaces."""
    action: str = ""
    """The Textual action that a click on the span runs."""


Line = tuple[Span, ...]
_FIGURE = re.compile(r"(?<![\w.])[~+-]?\d[\w.:]*( ?([pnµmkM]?(A|V|Hz|s|W|Ω|F|H)\b|%|°C))?")
_UNIT_GAP = re.compile(r"(?<=\d) (?=[pnµmkM]?(A|V|Hz|s|W|Ω|F|H)\b|%|°C)")


def width_of(spans: Iterable[Span]) -> int:
    return sum(cell_len(span.text) for span in spans)


def fit(text: str, width: int) -> str:
    """Pad or cut `text` to exactly `width` cells. Cut text ends with "…", and a number is never cut in the middle."""
    text = printable(text)
    if width <= 0:
        return ""
    if cell_len(text) <= width:
        return set_cell_size(text, width)
    cut = len(set_cell_size(text, width - 1).rstrip(" "))
    for figure in _FIGURE.finditer(text):
        looks_cut = cut == figure.end() and text[cut - 1].isdigit()
        if figure.start() < cut < figure.end() or looks_cut:
            cut = figure.start()
    return set_cell_size(text[:cut] + "…", width)


def clipped(spans: Sequence[Span], width: int) -> Line:
    """Cut `spans` to at most `width` cells."""
    if width_of(spans) <= width:
        return tuple(spans)
    kept: list[Span] = []
    for span in spans:
        room = width - width_of(kept)
        if cell_len(span.text.rstrip(" ")) > room:
            return (*kept, span._replace(text=fit(span.text, room)))
        kept.append(span._replace(text=set_cell_size(span.text, min(room, cell_len(span.text)))))
    return tuple(kept)


def padded(spans: Sequence[Span], width: int) -> Line:
    """Pad or cut `spans` to exactly `width` cells."""
    spare = width - width_of(spans)
    return (*spans, Span(" " * spare)) if spare >= 0 else clipped(spans, width)


def spread(left: Iterable[Span], right: Iterable[Span], width: int) -> Line:
    """Return a line with `left` at its left edge and `right` at its right edge. If both do not fit, `left` is cut."""
    right = tuple(right)
    room = width - width_of(right)
    return (*padded(clipped(tuple(left), room - 1), room), *right) if room > 0 else right


def border(corners: str, left: Sequence[Span], right: Sequence[Span], width: int, ink: str = "rule") -> Line:
    """Return the top or bottom edge of a frame, with the labels `left` and `right`. `left` is cut first."""
    right = clipped([Span(" "), *right, Span(" ")], width - 4) if right else ()
    room = width - 2 - width_of(right)
    left = (Span(" "), *clipped(left, room - 4), Span(" ")) if left and room > 5 else ()
    return Span(corners[0], ink), *left, Span("─" * (room - width_of(left)), ink), *right, Span(corners[1], ink)


def progress_bar(share: float, width: int) -> Line:
    done = round(min(1.0, share) * width)
    return Span("█" * done, "accent"), Span("░" * (width - done), "rule")


def plain_words(name: str) -> str:
    """Return the name of a fault or an event as the screen shows it, with spaces for underscores."""
    return name.replace("_", " ")


def rule(title: str, width: int) -> Line:
    """Return a horizontal line that starts with `title`."""
    return Span(f" {title} ", "muted title"), Span("─" * max(0, width - cell_len(title) - 3), "rule")


def paragraph(text: str, width: int, ink: str = "", lead: str = " ", most: int | None = None) -> list[Line]:
    """Wrap `text` to `width`, in at most `most` lines.

    The first line starts with `lead`, and later lines are indented by the same width.
    """
    room, indent = max(10, width - cell_len(lead) - 1), " " * cell_len(lead)
    parts = _UNIT_GAP.sub("\0", text).split("\n")  # a number stays on one line with its unit
    lines = [line.replace("\0", " ") for part in parts for line in textwrap.wrap(part, room, break_on_hyphens=False)]
    if most and len(lines) > most:
        lines[most - 1 :] = [fit(" ".join(lines[most - 1 :]), room)]
    return [(Span(indent if number else lead, ink), Span(line, ink)) for number, line in enumerate(lines)]


def zone_name(now: float) -> str:
    """Return the name of the local time zone, such as "CET". `clock_time` formats times in that zone."""
    return time.strftime("%Z", time.localtime(now))


def clock_time(moment: float, now: float, fine: bool = False) -> str:
    """Format a time of day in 9 cells, or in 12 cells with milliseconds if `fine`.

    A time that is more than a day before `now` shows its day or date, with less precision.
    """
    local, days = time.localtime(moment), (now - moment) / 86400
    if days > 1:
        forms = ("%a %H:%M", "%a %H:%M:%S") if days < 6 else ("%m-%d %Hh", "%m-%d %H:%M ")
        return time.strftime(forms[fine], local)
    return time.strftime("%H:%M:%S", local) + (f".{min(999, round(moment % 1 * 1000)):03}" if fine else " ")
