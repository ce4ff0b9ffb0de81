"""The HTML page that every result uses. It is self-contained, and prints on A4."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from benchtui.results.stamp import EMULATED
from benchtui.verdict import Verdict


class Table(NamedTuple):
    """A table of text cells, for a terminal or a page."""

    name: str
    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    graded: int | None = None
    """The column that holds a verdict."""
    brief_rows: Sequence[Sequence[str]] = ()
    """Shorter versions of the rows, for a terminal that is too narrow for `rows`."""


def page(title: str, header: str, emulated: bool, body: Iterable[str]) -> bytes:
    """Return a whole page. `title` is plain text, and the other arguments are HTML."""
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{escape(title)}</title><style>\n{style}</style></head><body>",
        header,
        *([f'<p class="emulated">{EMULATED}</p>'] if emulated else []),
        *body,
        "</body></html>\n",
    ]
    return "\n".join(lines).encode(errors="replace")


def header(kind: str, heading: str, points: Sequence[str], look: str = "") -> str:
    items = "".join(f"<li>{escape(point)}</li>" for point in points)
    return f'<header class="{look}"><p>{escape(kind)}</p><h1>{escape(heading)}</h1><ul>{items}</ul></header>'


def verdict_header(kind: str, verdict: Verdict) -> str:
    return header(kind, f"{verdict.grade.mark} {verdict.grade.upper()}", verdict.reasons, look(verdict.grade))


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    return "<dl>" + "".join(f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in pairs) + "</dl>"


def table(each: Table) -> str:
    def cell(column: int, text: str) -> str:
        graded = f' class="{escape(look(text))}"' if column == each.graded else ""
        return f"<td{graded}>{escape(text)}</td>"

    head = "".join(f"<th>{escape(name)}</th>" for name in each.head)
    rows = "".join(f"<tr>{''.join(cell(*found) for found in enumerate(row))}</tr>" for row in each.rows)
    body = f"<thead><tr>{head}</tr></thead><tbody>{rows}</tbody>"
    return f'<h3>{escape(each.title)}</h3><table id="{escape(each.name)}">{body}</table>'


def look(word: str) -> str:
    """Return the style sheet's class for a verdict."""
    return word.lower().replace(" ", "-")
