"""A report for a terminal."""

from collections.abc import Iterable

from benchtui.events import place, printable
from benchtui.faultlog.summary.bench_report import BenchReport
from benchtui.faultlog.summary.intervals import Interval, layered
from benchtui.results import log_tables as tables
from benchtui.results.judge_log import JudgedLog, title
from benchtui.results.stamp import stamp_of_log, when
from benchtui.results.units import units_lines
from benchtui.table import cell_width, fitted_table, table, table_width, wrapped

LISTED_SPANS = 20
LEAST_CELLS, MOST_CELLS = 34, 100
KEY = "= watched   - lit only   _ dark   ? unwatched   # fault"


def as_text(judged: JudgedLog, width: int, note: str | None = None) -> list[str]:
    """Return the report's lines. Tables are fitted to `width`, and sentences are never wrapped."""
    first, *others = judged.verdict.reasons
    verdict_line = f"{judged.verdict.grade.upper()}: {first}. {tables.covered(judged.report)}".rstrip()
    lines = [verdict_line, *(f"  Also: {each}." for each in others)]
    for each in judged.benches:
        lines += ["", *units_lines(each.units)] if each.units else []
    if note:
        lines.append(f"Note: {note}")
    for each in judged.benches:
        bench = each.bench
        if len(judged.benches) > 1:
            lines += ["", f"{each.verdict.grade.upper()} for {title(bench)}: {each.verdict.reason}."]
        lines += ["", *stamp_of_log(bench).lines(tables.period(bench)), *tables.remarks(judged.report, bench)]
        for found in tables.tables(each, LISTED_SPANS, tables.brief_clock(bench)):
            fits = table_width([found.head, *found.rows]) <= width
            rows = found.rows if fits else found.brief_rows or found.rows
            lines += ["", f"{found.title}:", *fitted_table(found.head, rows, width)]
        lines += ["", *_timeline(bench, each.allowed_s, width)]
        if each.was_watched_throughout:
            lines += ["", "Every device was watched throughout."]
    return list(map(printable, lines))


def _timeline(bench: BenchReport, allowed_s: float, width: int) -> list[str]:
    faults = {f"{place(r.device, r.channel)} {r.fault}": r.marks.intervals for r in tables.fault_rows(bench)}
    beside = width - 2 - max(map(cell_width, [*faults, *bench.devices, "unwatched"]))
    count = min(MOST_CELLS, beside if beside >= LEAST_CELLS else max(LEAST_CELLS, width))

    def strip(*layers: tuple[str, Iterable[Interval]], rest: str = ".") -> str:
        return "".join(layered(layers, (bench.start, bench.end), count, rest))

    def unwatched(*devices: str) -> list[Interval]:
        return [(s.start, s.end) for s in bench.spans if not devices or s.device in devices]

    rows = []
    for name, device in bench.devices.items():
        polled = [("!", device.settings_lost), ("=", device.watched(allowed_s)), ("-", device.lit), ("_", device.dark)]
        rows.append(
            (name, strip(("?", unwatched("", name)), *polled, ("o", bench.away), ("s", bench.planned), rest="?"))
        )
    rows += [(name, strip(("#", intervals))) for name, intervals in faults.items()]
    if not bench.devices:
        rows.append(("unwatched", strip(("?", unwatched()))))
    if bench.notes:
        rows.append(("notes", _note_strip(bench, count)))
    rows.append(("", when(bench.start)[5:].ljust(count - 18) + f"{when(bench.end)[5:]} UTC"))
    lines = table(rows) if beside >= LEAST_CELLS else [line for row in rows for line in row if line]
    has_lost_settings = any(device.settings_lost for device in bench.devices.values())
    rare: dict[str, object] = {
        "! settings lost": has_lost_settings,
        "o another board": bench.away,
        "1-9 a note, * more": bench.notes,
    }
    rare["s a sequence"] = bench.sequences
    keys = (KEY, "   ".join(text for text, occurs in rare.items() if occurs))
    return [*lines, *(line for key in keys if key for line in wrapped(key, width))]


def _note_strip(bench: BenchReport, count: int) -> str:
    """A cell shows its note's number. It shows * for several notes, or for a number of two digits."""
    cells = ["."] * count
    for cell, numbers in tables.note_marks(bench, count).items():
        cells[cell] = str(numbers[0]) if len(numbers) == 1 and numbers[0] < 10 else "*"
    return "".join(cells)
