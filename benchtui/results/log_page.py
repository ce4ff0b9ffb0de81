"""A report as an HTML page, with a timeline."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import groupby

from benchtui.events import place
from benchtui.faultlog.summary.bench_report import BenchReport
from benchtui.faultlog.summary.intervals import Interval, layered, merged, without
from benchtui.faultlog.summary.run import MOST_SPANS
from benchtui.results import log_tables as tables
from benchtui.results import page
from benchtui.results.judge_log import JudgedBench, JudgedLog, title
from benchtui.results.page import Table
from benchtui.results.stamp import stamp_of_log, when
from benchtui.results.units import units_table

CELLS = 400
NOTE_CELLS = 30
# Each state has its own height as well as its own colour, so that it shows on a monochrome printer.
SHAPES = {
    "watched": (0, 1),
    "lit": (0.25, 0.5),
    "dark": (0.8, 0.2),
    "unwatched": (0, 0.35),
    "struck": (0, 1),
    "fault": (0, 1),
    "away": (0.45, 0.1),
    "lost": (0.5, 0.5),
    "planned": (0.15, 0.7),
}
KEY = {
    "watched": "lit and watched",
    "lit": "lit, but a fault would not show",
    "dark": "dark",
    "unwatched": "unwatched",
    "struck": "fault",
    "away": "another board",
    "lost": "settings lost",
    "planned": "a sequence",
}


def _bar(kind: str, x: int, width: int, tip: str = "") -> str:
    y, height = SHAPES[kind]
    return f'<rect class="{kind}" x="{x}" y="{y}" width="{width}" height="{height}"><title>{tip}</title></rect>'


def _svg(name: str, width: int, bars: Iterable[str]) -> str:
    shape = f'viewBox="0 0 {width} 1" preserveAspectRatio="none"'
    return f'<svg {shape} role="img" aria-label="{escape(name)}">{"".join(bars)}</svg>'


def _lane(bench: BenchReport, name: str, layers: Sequence[tuple[str, Iterable[Interval]]]) -> str:
    """Return one lane of the timeline. Earlier layers hide later layers."""
    bars, at = [], 0
    for kind, run in groupby(layered(layers, (bench.start, bench.end), CELLS)):
        width, about = len(list(run)), when(bench.start + (bench.end - bench.start) * at / CELLS)
        if kind:
            bars.append(_bar(kind, at, width, f"{KEY.get(kind, kind)}, from about {about}"))
        at += width
    return f"<div>{escape(name)}</div>{_svg(name, CELLS, bars)}"


def _note_lane(bench: BenchReport) -> str:
    """Each mark has the number of its first note in the table of notes, and the notes' text as its tip."""
    marks = []
    for numbers in tables.note_marks(bench, NOTE_CELLS).values():
        notes = [bench.notes[number - 1] for number in numbers]
        tip = "\n".join(f"{when(note.time)} UTC: {note.text}" for note in notes)
        share = min(1.0, max(0.0, (notes[0].time - bench.start) / (bench.end - bench.start or 1.0)))
        label = f"{numbers[0]}{'+' if len(numbers) > 1 else ''}"
        marks.append(f'<span style="left:{share:.2%}" title="{escape(tip)}">{label}</span>')
    return f'<div>notes</div><div class="notes">{"".join(marks)}</div>'


def _timeline(bench: BenchReport, allowed_s: float) -> str:
    rows, window, lanes = tables.fault_rows(bench), (bench.start, bench.end), []
    least_s = (bench.end - bench.start) / CELLS / 2
    for name, device in bench.devices.items():
        faults = [interval for row in rows if row.device == name for interval in row.marks.intervals]
        missed = [
            (start, end)
            for start, end in without(window, merged([*device.polled, *bench.away, *bench.planned]))
            if end - start > least_s
        ]
        missed += [(s.start, s.end) for s in bench.spans if s.device in ("", name)]
        layers = [
            ("struck", faults),
            ("unwatched", missed),
            ("planned", bench.planned),
            ("lost", device.settings_lost),
            ("watched", device.watched(allowed_s)),
        ]
        layers += [("lit", device.lit), ("dark", device.dark), ("away", bench.away), ("unwatched", [window])]
        lanes.append(_lane(bench, name, layers))
    lanes += [_lane(bench, f"{place(r.device, r.channel)} {r.fault}", [("fault", r.marks.intervals)]) for r in rows]
    if not bench.devices:
        lanes.append(_lane(bench, "nobody watching", [("unwatched", [(s.start, s.end) for s in bench.spans])]))
    if bench.notes:
        lanes.append(_note_lane(bench))
    ticks = "".join(f"<span>{when(bench.start + (bench.end - bench.start) * n / 2)}</span>" for n in range(3))
    occurs = {"away": bool(bench.away), "lost": any(device.settings_lost for device in bench.devices.values())}
    occurs["planned"] = bool(bench.sequences)
    shown = {kind: words for kind, words in KEY.items() if occurs.get(kind, True)}
    key = "".join(f"<span>{_svg(words, 1, [_bar(kind, 0, 1)])} {words}</span>" for kind, words in shown.items())
    below = f'<div></div><div class="axis">{ticks}</div><div></div><div class="key">{key}</div>'
    return f'<div class="timeline">{"".join(lanes)}{below}</div>'


def _bench(log: JudgedLog, judged: JudgedBench) -> Iterator[str]:
    bench = judged.bench
    heading = f"{title(bench)}: {judged.verdict.grade}" if len(log.benches) > 1 else bench.identity.name or title(bench)
    yield f"<h2>{escape(heading)}</h2>"
    yield page.facts(stamp_of_log(bench).facts(tables.period(bench)))
    yield from (f"<p>{escape(text)}</p>" for text in tables.remarks(log.report, bench))
    if judged.was_watched_throughout:
        yield "<p>Every device was watched throughout.</p>"
    yield f"<h3>Timeline (UTC)</h3>{_timeline(bench, judged.allowed_s)}"
    yield from map(page.table, tables.tables(judged, MOST_SPANS, when))
    if settings := [(name, when(d.settings.at), d.settings.text) for name, d in bench.devices.items() if d.settings]:
        yield page.table(Table("settings", "Settings at the start", ("Device", "Recorded (UTC)", "Settings"), settings))
    if rows := [(when(time), r.device or "", r.source or r.kind, r.detail or r.kind) for time, r in bench.changes]:
        cut = f" (the first {len(rows)} of {bench.change_count})" if bench.change_count > len(rows) else ""
        yield page.table(Table("changes", f"Changes{cut}", ("When (UTC)", "Device", "By", "What"), rows))


def as_html(log: JudgedLog, note: str | None = None) -> bytes:
    body = [f'<p id="note"><b>Note:</b> {escape(note)}</p>'] if note else []
    body += [page.table(units_table(each.units)) for each in log.benches if each.units]
    body += [line for each in log.benches for line in _bench(log, each)]
    emulated = any(each.bench.emulated for each in log.benches)
    header = page.verdict_header(f"Fault report. {tables.covered(log.report)}".rstrip(), log.verdict)
    return page.page("Fault report", header, emulated, body)
