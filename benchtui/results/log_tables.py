"""A report's tables, as words. The terminal and the page lay out the same ones."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from benchtui.events import Event, channels_text, duration_text, place, timestamp
from benchtui.faultlog.bench_report import BenchReport, DeviceReport, FaultTotal
from benchtui.faultlog.intervals import total
from benchtui.faultlog.report import Report
from benchtui.units import show

EMULATED = "EMULATED: this is no evidence about a real board."


class Table(NamedTuple):
    name: str
    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]


def when(time: float) -> str:
    return timestamp(time)[:19].replace("T", " ")


def where(row: FaultTotal) -> str:
    return place(row.device, row.channel) + (f" ({row.label})" if row.label else "")


def fault_rows(bench: BenchReport) -> list[FaultTotal]:
    return sorted(bench.rows.values(), key=lambda row: (row.device, row.channel or 0, row.fault))


def identity(bench: BenchReport) -> list[tuple[str, str]]:
    length = duration_text(bench.end - bench.start) + (", and a cut of unknown length" if bench.unknown_cuts else "")
    facts = [
        *zip(("Bench", "Backend", "Host"), bench.identity, strict=True),
        ("Version", ", ".join(bench.versions)),
        ("Profile", ", ".join(bench.profile_hashes)),
        ("Time", f"{when(bench.start)} to {when(bench.end)} UTC ({length})"),
    ]
    return [(name, text or "not recorded") for name, text in facts]


def remarks(report: Report, bench: BenchReport) -> list[str]:
    found = [
        (bench.resets, f"Chip or pin resets: {bench.resets}."),
        (bench.lost, f"Records lost before they reached the log: {bench.lost}."),
        (bench.missing, f"Records missing from the log: {bench.missing}."),
        (report.deleted_parts, f"Rotated parts that are missing, as after --keep: {report.deleted_parts}."),
        (report.skipped, f"Torn or unreadable lines skipped: {report.skipped}."),
        (bench.doubtful, f"Doubtful fault bits, from garbled bytes, not counted as faults: {bench.doubtful.total()}."),
        (bench.before_setup, f"Bits from before a chip's set-up, not counted as faults: {bench.before_setup.total()}."),
        (bench.unfinished, "The log ends without a stop record: the logger is still running, or was killed."),
    ]
    alarms = [f"ALARM at {when(time)}: {_alarm_text(record)}." for time, record in bench.alarms[:5]]
    return alarms + [text for applies, text in found if applies]


def _alarm_text(alarm: Event) -> str:
    detail = (alarm.detail or "").rstrip(".")
    return f"{alarm.device}: {detail}" if alarm.quantity else f"{alarm.device} was {detail}"


def _lit_for(device: DeviceReport) -> str:
    times = [(channel, device.lit_s.get(channel, 0.0)) for channel in device.channels]
    groups = groupby(times, key=lambda each: duration_text(each[1]) if each[1] else "never")
    return ", ".join(f"ch{channels_text(channel for channel, _ in run)} {text}" for text, run in groups)


def _device_cells(bench: BenchReport, device: DeviceReport) -> tuple[str, ...]:
    info = device.info
    chip = info["chip"] + ("" if info["address"] is None else f" 0x{info['address']:02X}")
    watched = duration_text(total(device.watched)) if info["reports"] else "no fault reporting"
    return (
        info["name"],
        chip,
        watched,
        duration_text(total(device.dark)),
        duration_text(bench.missed_s(device)),
        _lit_for(device),
    )


def tables(bench: BenchReport, most_spans: int) -> list[Table]:
    """Those that have rows."""
    faults = [
        (
            *(where(row), row.fault + (" (inferred)" if row.inferred else ""), str(row.count)),
            *(when(row.first), when(row.last), duration_text(row.total_s), "present" if row.present else ""),
        )
        for row in fault_rows(bench)
    ]
    longest = sorted(bench.spans, key=lambda span: (span.unknown_length, span.duration_s), reverse=True)[:most_spans]
    spans = [
        (
            when(s.start),
            "unknown" if s.unknown_length else duration_text(s.duration_s) if s.duration_s else "-",
            s.device or "all",
            s.reason.partition(". ")[0],
        )
        for s in sorted(longest, key=lambda span: span.start)
    ]
    cut = f" (the {len(spans)} longest of {bench.span_count})" if bench.span_count > len(spans) else ""
    readings = [
        (
            f"{device} {quantity}",
            *((show(value, r.unit, 3) if r.count else "-") for value in (r.low, r.sum / (r.count or 1), r.high)),
            show(r.computed_sum / r.computed_count, r.unit, 3) if r.computed_count else "",
            f"{r.count}, and {r.unknown} unknown" if r.unknown else str(r.count),
        )
        for (device, quantity), r in sorted(bench.readings.items())
    ]
    found = [
        Table("faults", "Faults", ("Where", "Fault", "Count", "First", "Last", "Total", "At the end"), faults),
        Table(
            "devices",
            "Devices",
            ("Device", "Chip", "Watched", "Dark", "Not polled", "Lit for"),
            [_device_cells(bench, each) for each in bench.devices.values()],
        ),
        Table("readings", "Measured", ("What", "Least", "Mean", "Most", "Computed mean", "Readings"), readings),
        Table("unwatched", f"Nobody was watching{cut}", ("From", "For", "Device", "Why"), spans),
    ]
    return [each for each in found if each.rows]
