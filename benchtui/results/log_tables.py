"""A report's tables as text cells. The terminal and the page show the same tables."""

from collections.abc import Callable, Iterator

from benchtui.design.labels import QUANTITIES
from benchtui.events import duration_text, place
from benchtui.faultlog.summary.bench_report import BenchReport, FaultTotal
from benchtui.faultlog.summary.device_report import DeviceReport
from benchtui.faultlog.summary.intervals import total
from benchtui.faultlog.summary.report import Report
from benchtui.faultlog.summary.sums import Alarm
from benchtui.results.judge_log import JudgedBench
from benchtui.results.page import Table
from benchtui.results.stamp import when
from benchtui.units import show
from benchtui.verdict import Grade

DAY_S = 86400
TimeText = Callable[[float], str]


def brief_clock(bench: BenchReport) -> TimeText:
    """Return the shortest form of a time that is unambiguous within this log."""
    digits = slice(11, 19) if bench.end - bench.start < DAY_S else slice(5, 16)
    return lambda time: when(time)[digits]


def fault_rows(bench: BenchReport) -> list[FaultTotal]:
    return sorted(bench.rows.values(), key=lambda row: (row.device, row.channel or 0, row.fault))


def period(bench: BenchReport) -> str:
    length = duration_text(bench.length_s) + (", and a cut of unknown length" if bench.unknown_cuts else "")
    if bench.away:
        length += f", not counting {duration_text(total(bench.away))} when other boards were on the bench"
    return f"{when(bench.start)} to {when(bench.end)} UTC ({length})"


def covered(report: Report) -> str:
    """Return the sentence that ends a verdict's line. It says what period the verdict covers."""
    if not report.benches:
        return ""
    start, end = min(bench.start for bench in report.benches), max(bench.end for bench in report.benches)
    running = ", and is still running" if any(bench.is_running for bench in report.benches) else ""
    return f"Covers {when(start)} to {when(end)} UTC{running}."


def remarks(report: Report, bench: BenchReport) -> list[str]:
    """Return a sentence for each thing that the tables do not show, such as lost records."""
    power_up_bits = bench.before_setup.total()
    found = [
        (bench.resets, f"Chip or pin resets: {bench.resets}."),
        (bench.lost, f"Records lost before they reached the log: {bench.lost}."),
        (bench.missing, f"Records missing from the log: {bench.missing}."),
        (report.deleted_parts, f"Rotated parts that are missing, as after --keep: {report.deleted_parts}."),
        (report.skipped, f"Incomplete or unreadable lines skipped: {report.skipped}."),
        (bench.doubtful, f"Doubtful fault bits, from garbled bytes, not counted as faults: {bench.doubtful.total()}."),
        (bench.before_setup, f"Power-up fault bits, from before a chip was configured, not counted: {power_up_bits}."),
        (bench.allowed, f"Faults that a sequence allowed, not counted: {bench.allowed.total()}."),
        (bench.is_running, "The logger is still running. The verdict covers the time up to its last heartbeat."),
        (bench.unfinished and not bench.is_running, "The log ends without a stop record."),
    ]
    return [text for applies, text in found if applies]


def tables(judged: JudgedBench, most_spans: int, clock: TimeText) -> list[Table]:
    """Return the tables that have rows."""
    bench = judged.bench
    devices = [_device_cells(bench, each) for each in bench.devices.values() if not bench.is_only_sequences]
    found = [
        _sequences(bench, clock),
        _alarms(bench, most_spans, clock),
        _faults(bench, clock),
        _settings_at_faults(bench, most_spans, clock),
        _notes(bench, clock),
        _strings(judged),
        Table("devices", "Devices", ("Device", "Chip", "Polled", "Dark", "Not polled"), devices),
        Table("readings", "Measured", ("What", "Least", "Mean", "Most", "Computed", "Readings"), [*_readings(bench)]),
        _unwatched(bench, most_spans, clock),
    ]
    return [each for each in found if each.rows]


def _sequences(bench: BenchReport, clock: TimeText) -> Table:
    rows = [
        (
            clock(each.start),
            duration_text(each.end - each.start),
            str(each.cycles) if each.result is not None and each.cycles else "-",
            each.name,
        )
        for each in bench.sequences
    ]
    return Table("sequences", "Sequences", ("From (UTC)", "For", "Cycles", "Name"), rows)


def _alarms(bench: BenchReport, most: int, clock: TimeText) -> Table:
    def cells(alarm: Alarm) -> tuple[str, ...]:
        length = duration_text(alarm.duration_s) + (", to the end" if alarm.stands else "")
        return clock(alarm.start), length, alarm.device, alarm.detail.rstrip(".") or alarm.quantity or "too bright"

    longest = sorted(sorted(bench.alarms, reverse=True)[:most], key=lambda alarm: alarm.start)
    cut = f" (the {most} longest)" if len(bench.alarms) > most else ""
    return Table("alarms", f"Alarms{cut}", ("From (UTC)", "For", "Device", "What"), list(map(cells, longest)))


def _settings_at_faults(bench: BenchReport, most: int, clock: TimeText) -> Table:
    found = sorted(
        (each.first, f"{place(row.device, row.channel)} {row.fault}", str(each.faults), text)
        for row in bench.rows.values()
        for text, each in row.settings.items()
    )
    cut = f" (the first {most} of {len(found)})" if len(found) > most else ""
    rows = [(clock(first), *rest) for first, *rest in found[:most]]
    return Table("fault-settings", f"Settings at each fault{cut}", ("First (UTC)", "Fault", "Count", "Settings"), rows)


def note_marks(bench: BenchReport, count: int) -> dict[int, list[int]]:
    """Return the numbers of the notes in each of a timeline's `count` cells. Cells with no note are left out."""
    marks: dict[int, list[int]] = {}
    for number, note in enumerate(bench.notes, 1):
        share = (note.time - bench.start) / (bench.end - bench.start or 1.0)
        marks.setdefault(min(count - 1, max(0, int(share * count))), []).append(number)
    return marks


def _notes(bench: BenchReport, clock: TimeText) -> Table:
    rows = [(str(number), clock(note.time), note.text) for number, note in enumerate(bench.notes, 1)]
    cut = f" (the last {len(rows)} of {bench.note_count})" if bench.note_count > len(rows) else ""
    return Table("notes", f"Notes{cut}", ("No.", "When (UTC)", "Note"), rows)


def _faults(bench: BenchReport, clock: TimeText) -> Table:
    full, brief = [], []
    for row in fault_rows(bench):
        where, label = place(row.device, row.channel), f" ({row.label})" if row.label else ""
        times = (clock(row.first), clock(row.last), duration_text(row.total_s))
        rest = (str(row.count), *times, "present" if row.present else "gone")
        full.append((where + label, row.fault + (" (inferred)" if row.inferred else ""), *rest))
        brief.append((where, row.fault, *rest))
    head = ("Where", "Fault", "Count", "First UTC", "Last UTC", "Total", "At end")
    return Table("faults", "Faults", head, full, brief_rows=brief)


def _strings(judged: JudgedBench) -> Table:
    rows = []
    for each in judged.strings:
        watched = duration_text(each.least_watched_s) if each.least_watched_s else "never"
        verdict = "NOT TESTED" if each.grade is Grade.IN_PART and not each.members[0].was_judged else each.grade.upper()
        rows.append((f"{each.device.info['name']} {each.channels}", watched, verdict, each.why.partition(". ")[0]))
    return Table("strings", "Strings", ("Strings", "Watched", "Verdict", "Why"), rows, graded=2)


def _device_cells(bench: BenchReport, device: DeviceReport) -> tuple[str, ...]:
    info = device.info
    chip = info["chip"] + ("" if info["address"] is None else f" 0x{info['address']:02X}")
    return info["name"], chip, *map(duration_text, (total(device.polled), total(device.dark), bench.missed_s(device)))


def _readings(bench: BenchReport) -> Iterator[tuple[str, ...]]:
    for (device, quantity), r in sorted(bench.readings.items()):
        measured = [show(value, r.unit, 3) for value in (r.low, r.sum / r.count, r.high)] if r.count else ["-"] * 3
        computed = show(r.computed_sum / r.computed_count, r.unit, 3) if r.computed_count else ""
        count = f"{r.count}, {r.unknown} unknown" if r.unknown else str(r.count)
        yield f"{device}: {QUANTITIES.get(quantity, quantity)}", *measured, computed, count


def _unwatched(bench: BenchReport, most_spans: int, clock: TimeText) -> Table:
    longest = sorted(bench.spans, key=lambda span: (span.unknown_length, span.duration_s), reverse=True)[:most_spans]
    rows = []
    for span in sorted(longest, key=lambda span: span.start):
        length = duration_text(span.duration_s) if span.duration_s else "-"
        why = span.reason.partition(". ")[0]
        rows.append((clock(span.start), "unknown" if span.unknown_length else length, span.device or "all", why))
    cut = f" (the {len(rows)} longest of {bench.span_count})" if bench.span_count > len(rows) else ""
    return Table("unwatched", f"Gaps in monitoring{cut}", ("From (UTC)", "For", "Device", "Why"), rows)
