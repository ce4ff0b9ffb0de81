"""A report as one self-contained HTML page, fit to print on A4."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby

from benchtui.events import place
from benchtui.faultlog.bench_report import BenchReport
from benchtui.faultlog.intervals import Interval, cells, without
from benchtui.faultlog.report import Outcome, Report, title, watched_throughout
from benchtui.faultlog.run import MOST_SPANS
from benchtui.results import log_tables as tables

CELLS = 400
STYLE = """
@page { size: A4; margin: 14mm; }
:root { --fault: #c62828; --unknown: #a86b00; --good: #1b7a3a; --rule: #ccc; }
* { box-sizing: border-box; print-color-adjust: exact; -webkit-print-color-adjust: exact; }
body { font: 14px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #16191d;
  background: #fff; overflow-wrap: break-word; }
h1 { font-size: 1.9rem; margin: 0; } h2 { font-size: 1.25rem; margin: 1.6rem 0 .4rem; break-after: avoid; }
h3 { font-size: 1rem; margin: 1.3rem 0 .3rem; break-after: avoid; }
header { border: 2px solid; border-left-width: .8rem; padding: .7rem 1rem; }
header ul { margin: .3rem 0 0; padding-left: 1.1rem; color: #16191d; }
.pass { color: var(--good); } .fail { color: var(--fault); } .not-proven { color: var(--unknown); }
.emulated { background: #16191d; color: #fff; font-weight: bold; padding: .3rem 1rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .2rem .8rem .2rem 0; border-bottom: 1px solid var(--rule); }
td:last-child { overflow-wrap: anywhere; } tr, .plot { break-inside: avoid; }
td:not(:first-child, :last-child), .timed td:first-child, th { white-space: nowrap; }
dl { display: grid; grid-template-columns: auto 1fr auto 1fr; gap: .1rem 1rem; margin: .4rem 0; }
dt { color: #555; } dd { margin: 0; overflow-wrap: anywhere; }
.plot { display: grid; grid-template-columns: fit-content(30%) 1fr; gap: .25rem 1rem; align-items: center; }
svg { width: 100%; height: 1.2rem; outline: 1px solid var(--rule); } .key svg { width: 1.6rem; height: .8rem; }
.watched { fill: #7cc492; } .lit { fill: #f3e2a0; } .dark { fill: #4a4f57; } .unwatched { fill: #e09a28; }
.fault, .struck { fill: var(--fault); }
.axis, .key { display: flex; justify-content: space-between; font-size: .8rem; color: #555; }
@media print { body { margin: 0; padding: 0; font-size: 11px; } }
"""
# Each state has its own height as well as its own colour, so that it survives a monochrome printer.
SHAPES = {
    "watched": (0, 1),
    "lit": (0.25, 0.5),
    "dark": (0.8, 0.2),
    "unwatched": (0, 0.35),
    "struck": (0, 1),
    "fault": (0, 1),
}
KEY = {
    "watched": "lit and watched",
    "lit": "lit, but a fault would not show",
    "dark": "dark",
    "unwatched": "unwatched",
    "struck": "fault",
}


def _table(name: str, head: Sequence[str], rows: Iterable[Sequence[str]], timed: bool = False) -> str:
    def line(tag: str, row: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    kind = ' class="timed"' if timed else ""
    return f'<table id="{name}"{kind}>{line("th", head)}{"".join(line("td", row) for row in rows)}</table>'


def _bar(kind: str, x: int, width: int, tip: str = "") -> str:
    y, height = SHAPES[kind]
    return f'<rect class="{kind}" x="{x}" y="{y}" width="{width}" height="{height}"><title>{tip}</title></rect>'


def _svg(name: str, width: int, bars: Iterable[str]) -> str:
    shape = f'viewBox="0 0 {width} 1" preserveAspectRatio="none"'
    return f'<svg {shape} role="img" aria-label="{escape(name)}">{"".join(bars)}</svg>'


def _lane(bench: BenchReport, name: str, layers: Sequence[tuple[str, Iterable[Interval]]]) -> str:
    """Earlier layers hide later ones."""
    marked = [(kind, cells(intervals, (bench.start, bench.end), CELLS)) for kind, intervals in layers]
    bars, at = [], 0
    for kind, run in groupby(next((kind for kind, on in marked if on[cell]), "") for cell in range(CELLS)):
        width, about = len(list(run)), tables.when(bench.start + (bench.end - bench.start) * at / CELLS)
        bars += [_bar(kind, at, width, f"{KEY.get(kind, kind)}, from about {about}")] if kind else []
        at += width
    return f"<div>{escape(name)}</div>{_svg(name, CELLS, bars)}"


def _timeline(bench: BenchReport) -> str:
    rows, window, lanes = tables.fault_rows(bench), (bench.start, bench.end), []
    least_s = (bench.end - bench.start) / CELLS / 2
    for name, device in bench.devices.items():
        faults = [interval for row in rows if row.device == name for interval in row.marks.intervals]
        missed = [(start, end) for start, end in without(window, device.polled) if end - start > least_s]
        missed += [(s.start, s.start + s.duration_s) for s in bench.spans if s.device in ("", name)]
        layers = [("struck", faults), ("unwatched", missed), ("watched", device.watched), ("lit", device.lit)]
        lanes.append(_lane(bench, name, [*layers, ("dark", device.dark), ("unwatched", [window])]))
    lanes += [_lane(bench, f"{place(r.device, r.channel)} {r.fault}", [("fault", r.marks.intervals)]) for r in rows]
    if not bench.devices:
        lanes.append(
            _lane(bench, "nobody watching", [("unwatched", [(s.start, s.start + s.duration_s) for s in bench.spans])])
        )
    ticks = "".join(f"<span>{tables.when(bench.start + (bench.end - bench.start) * n / 2)}</span>" for n in range(3))
    key = "".join(f"<span>{_svg(words, 1, [_bar(kind, 0, 1)])} {words}</span>" for kind, words in KEY.items())
    below = f'<div></div><div class="axis">{ticks}</div><div></div><div class="key">{key}</div>'
    return f'<div class="plot">{"".join(lanes)}{below}</div>'


def _bench(report: Report, bench: BenchReport) -> list[str]:
    facts = "".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in tables.identity(bench))
    verdict = report.verdict(bench)
    heading = f"{title(bench)}: {verdict.outcome}" if len(report.benches) > 1 else bench.identity.name or title(bench)
    body = [f"<h2>{escape(heading)}</h2>", f"<dl>{facts}</dl>"]
    body += [f"<p>{escape(text)}</p>" for text in tables.remarks(report, bench)]
    body += ["<p>Every device was watched throughout.</p>"] if watched_throughout(bench, verdict) else []
    body += ["<h3>Timeline (UTC)</h3>", _timeline(bench)]
    for each in tables.tables(bench, MOST_SPANS):
        body += [f"<h3>{each.title}</h3>", _table(each.name, each.head, each.rows, each.name == "unwatched")]
    if settings := [(name, device.settings) for name, device in bench.devices.items() if device.settings]:
        body += ["<h3>Settings in force</h3>", _table("settings", ("Device", "As first recorded"), settings)]
    if bench.changes:
        rows = [
            (tables.when(time), r.device or "", r.source or r.kind, r.detail or r.kind) for time, r in bench.changes
        ]
        cut = f" (the first {len(rows)} of {bench.change_count})" if bench.change_count > len(rows) else ""
        body += [f"<h3>Changes{cut}</h3>", _table("changes", ("When", "Device", "By", "What"), rows, timed=True)]
    return body


def as_html(report: Report, note: str | None = None) -> str:
    verdict = report.verdict()
    reasons = "".join(f"<li>{escape(reason)}</li>" for reason in verdict.reasons)
    mark = {Outcome.PASS: "✓", Outcome.FAIL: "✗", Outcome.NOT_PROVEN: "?"}[verdict.outcome]
    body = [
        f'<header class="{verdict.outcome.replace(" ", "-")}">',
        f"<h1>{mark} {verdict.outcome.upper()}</h1><ul>{reasons}</ul></header>",
    ]
    body += [f'<p class="emulated">{tables.EMULATED}</p>'] if any(bench.emulated for bench in report.benches) else []
    body += [f'<p id="note"><b>Note:</b> {escape(note)}</p>'] if note else []
    body += [line for bench in report.benches for line in _bench(report, bench)]
    top = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    )
    return (
        f"{top}<title>Fault report</title><style>{STYLE}</style></head><body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )
