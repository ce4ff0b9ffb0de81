"""A report as one self-contained HTML page."""

from collections.abc import Hashable, Iterable, Sequence
from html import escape
from itertools import groupby

from benchtui.events import place
from benchtui.faultlog.render import FAULT_COLUMNS, fault_cells, headline, lasting, remarks, spans_title, when, where
from benchtui.faultlog.report import Report
from benchtui.faultlog.timeline import UNWATCHED

CELLS = 400
STYLE = """
:root { color-scheme: light dark; --fault: #d32f2f; --unknown: #c98a00; --rule: #8884; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; margin-bottom: 0; } h2 { font-size: 1.1rem; margin-top: 2rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .3rem 1rem .3rem 0; border-bottom: 1px solid var(--rule); }
td:not(:first-child, :last-child), #unwatched td:first-child { white-space: nowrap; }
.plot { display: grid; grid-template-columns: fit-content(30%) 1fr; gap: .3rem 1rem; align-items: center; }
svg { width: 100%; height: 1.2rem; background: #8882; }
.fault { fill: var(--fault); } .unwatched { fill: var(--unknown); }
.axis { display: flex; justify-content: space-between; font-size: .8rem; opacity: .8; }
"""


def _table(name: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f'<table id="{name}">{line("th", head)}{"".join(line("td", row) for row in rows)}</table>'


def _lane(report: Report, name: str, key: Hashable, kind: str) -> str:
    bars, at = [], 0
    for marked, run in groupby(report.timeline.cells(key, report.start, report.end, CELLS)):
        width = len(list(run))
        if marked:
            about = when(report.start + (report.end - report.start) * at / CELLS)
            bars.append(
                f'<rect class="{kind}" x="{at}" width="{width}" height="1"><title>from about {about}</title></rect>'
            )
        at += width
    svg = f'<svg viewBox="0 0 {CELLS} 1" preserveAspectRatio="none" role="img" aria-label="{escape(name)}">'
    return f"<div>{escape(name)}</div>{svg}{''.join(bars)}</svg>"


def as_html(report: Report) -> str:
    body = ["<h1>Fault report</h1>", *(f"<p>{escape(text)}</p>" for text in (headline(report), *remarks(report)))]
    if report.records:
        lanes = [_lane(report, f"{place(r.device, r.channel)} {r.fault}", r.key, "fault") for r in report.rows]
        lanes.append(_lane(report, "nobody watching", UNWATCHED, "unwatched"))
        ticks = "".join(f"<span>{when(report.start + (report.end - report.start) * n / 2)}</span>" for n in range(3))
        body += [
            "<h2>Timeline (UTC)</h2>",
            f'<div class="plot">{"".join(lanes)}<div></div><div class="axis">{ticks}</div></div>',
        ]
    if report.rows:
        head = ("Where", "Chip", *FAULT_COLUMNS)
        rows = [(where(r), r.chip or "", *fault_cells(r)) for r in report.rows]
        body += ["<h2>Faults</h2>", _table("faults", head, rows)]
    if spans := report.spans:
        listed = [(when(s.start), lasting(s), s.device or "all", s.reason) for s in spans]
        body += [
            f"<h2>{spans_title(report, len(spans))}</h2>",
            _table("unwatched", ("From", "For", "Device", "Why"), listed),
        ]
    top = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    )
    return (
        f"{top}<title>Fault report</title><style>{STYLE}</style></head><body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )
