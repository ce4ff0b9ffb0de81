"""A report as a table or as JSON."""

from collections.abc import Sequence
from typing import Any

from benchtui.events import duration_text, place, printable, timestamp
from benchtui.faultlog.report import Report, Row, Span
from benchtui.faultlog.timeline import UNWATCHED

LISTED_SPANS = 20
FAULT_COLUMNS = ("Fault", "Count", "First", "Last", "Total", "At the end")


def when(time: float) -> str:
    return timestamp(time)[:19].replace("T", " ")


def lasting(span: Span) -> str:
    return duration_text(span.duration_s) if span.duration_s else "-"


def where(row: Row) -> str:
    return place(row.device, row.channel) + (f" ({row.label})" if row.label else "")


def fault_cells(row: Row) -> tuple[str, ...]:
    total = duration_text(row.total_s)
    return row.fault, str(row.count), when(row.first), when(row.last), total, "present" * row.present


def spans_title(report: Report, listed: int) -> str:
    return "Nobody was watching" + (
        f" (the {listed} longest of {report.span_count})" if report.span_count > listed else ""
    )


def headline(report: Report) -> str:
    if not report.records:
        return "The log has no records."
    faults = sum(row.count for row in report.rows)
    span = f"{when(report.start)} to {when(report.end)} UTC ({duration_text(report.end - report.start)})"
    return f"{faults or 'No'} fault{'' if faults == 1 else 's'} in {report.records} records, {span}."


def remarks(report: Report) -> list[str]:
    found = [
        (report.resets, f"Chip or pin resets: {report.resets}."),
        (report.lost, f"Records lost to a full or slow disk: {report.lost}."),
        (report.skipped, f"Torn or unreadable lines skipped: {report.skipped}."),
        (report.unfinished, "The log ends without a stop record: the logger is still running, or was killed."),
    ]
    return [text for applies, text in found if applies]


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def as_text(report: Report, width: int = 80) -> str:
    lines, rows = [headline(report), *remarks(report)], report.rows
    if rows:
        lines += ["", *table([("Where", *FAULT_COLUMNS), *((where(r), *fault_cells(r)) for r in rows)])]
    lanes = [(f"{place(r.device, r.channel)} {r.fault}", r.key, "#") for r in rows]
    if lanes or report.span_count:
        marks = max(20, min(100, width - 2 - max(len(name) for name, _, _ in [*lanes, (UNWATCHED, 0, 0)])))
        strips = [
            (name, "".join(mark if on else "." for on in report.timeline.cells(key, report.start, report.end, marks)))
            for name, key, mark in [*lanes, (UNWATCHED, UNWATCHED, "?")]
        ]
        axis = when(report.start)[5:].ljust(marks - 14) + when(report.end)[5:]
        lines += ["", *table([*strips, ("", axis)])]
    if spans := sorted(sorted(report.spans, reverse=True)[:LISTED_SPANS], key=lambda span: span.start):
        listed = [(when(s.start), lasting(s), s.device or "all", s.reason.partition(". ")[0]) for s in spans]
        lines += ["", f"{spans_title(report, len(spans))}:", *table([("From", "For", "Device", "Why"), *listed])]
    elif report.records:
        lines += ["", "Every device was watched throughout."]
    return "\n".join(lines)


def as_json(report: Report) -> dict[str, Any]:
    return {
        "start": timestamp(report.start) if report.records else None,
        "end": timestamp(report.end) if report.records else None,
        "records": report.records,
        "skipped": report.skipped,
        "lost": report.lost,
        "resets": report.resets,
        "unfinished": report.unfinished,
        "faults": [
            {
                **{name: getattr(row, name) for name in ("device", "chip", "channel", "label", "fault", "count")},
                "first": timestamp(row.first),
                "last": timestamp(row.last),
                "total_s": round(row.total_s, 3),
                "present": row.present,
            }
            for row in report.rows
        ],
        "unwatched_count": report.span_count,
        "unwatched": [
            {
                "start": timestamp(span.start),
                "end": timestamp(span.start + span.duration_s),
                "duration_s": round(span.duration_s, 3),
                "device": span.device or None,
                "reason": span.reason,
            }
            for span in report.spans
        ],
    }
