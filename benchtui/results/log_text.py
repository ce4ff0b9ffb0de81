"""A report for a terminal, or as JSON."""

from collections.abc import Iterable, Mapping

from benchtui.events import place, printable, timestamp
from benchtui.faultlog.bench_report import BenchReport, DeviceReport
from benchtui.faultlog.intervals import Interval, cells, total
from benchtui.faultlog.report import Report, title, watched_throughout
from benchtui.faultlog.run import Place
from benchtui.results import log_tables as tables
from benchtui.table import table

LISTED_SPANS = 20
Json = dict[str, object]


def as_text(report: Report, width: int = 80, note: str | None = None) -> str:
    verdict = report.verdict()
    lines = [f"{verdict.outcome.upper()}: {verdict.reasons[0]}.", *(f"  Also: {each}." for each in verdict.reasons[1:])]
    lines += [f"Note: {note}"] if note else []
    for bench in report.benches:
        lines += ["", *([tables.EMULATED] if bench.emulated else []), *table(tables.identity(bench))]
        lines += tables.remarks(report, bench)
        for each in tables.tables(bench, LISTED_SPANS):
            lines += ["", f"{each.title}:", *table([each.head, *each.rows])]
        lines += ["", *_timeline(bench, width)]
        if watched_throughout(bench, report.verdict(bench)):
            lines += ["", "Every device was watched throughout."]
    return "\n".join(map(printable, lines))


def _timeline(bench: BenchReport, width: int) -> list[str]:
    faults = {f"{place(r.device, r.channel)} {r.fault}": r.marks.intervals for r in tables.fault_rows(bench)}
    count = max(30, min(100, width - 2 - max(map(len, [*faults, *bench.devices, "unwatched"]))))

    def strip(*layers: tuple[Iterable[Interval], str], rest: str = ".") -> str:
        """Earlier layers lie on top."""
        marked = [(cells(intervals, (bench.start, bench.end), count), mark) for intervals, mark in layers]
        return "".join(next((mark for on, mark in marked if on[at]), rest) for at in range(count))

    def unwatched(*devices: str) -> list[Interval]:
        return [(s.start, s.start + s.duration_s) for s in bench.spans if not devices or s.device in devices]

    rows = [
        (name, strip((unwatched("", name), "?"), (each.watched, "="), (each.lit, "-"), (each.dark, "_"), rest="?"))
        for name, each in bench.devices.items()
    ]
    rows += [(name, strip((intervals, "#"))) for name, intervals in faults.items()]
    rows += [] if bench.devices else [("unwatched", strip((unwatched(), "?")))]
    axis = tables.when(bench.start)[5:].ljust(count - 14) + tables.when(bench.end)[5:]
    return [*table([*rows, ("", axis)]), "= lit and watched   - lit only   _ dark   ? unwatched   # fault"]


def as_json(report: Report, note: str | None = None) -> Json:
    benches, verdict = report.benches, report.verdict()
    return {
        "verdict": verdict.outcome,
        "reason": "; ".join(verdict.reasons),
        "note": note,
        "emulated": any(bench.emulated for bench in benches),
        "start": timestamp(min(bench.start for bench in benches)) if benches else None,
        "end": timestamp(max(bench.end for bench in benches)) if benches else None,
        "records": report.records,
        "skipped": report.skipped,
        "lost": sum(bench.lost for bench in benches),
        "missing": sum(bench.missing for bench in benches),
        "resets": sum(bench.resets for bench in benches),
        "unfinished": any(bench.unfinished for bench in benches),
        "benches": [_bench(report, bench) for bench in benches],
        "faults": [row for bench in benches for row in _faults(bench)],
        "doubtful": [row for bench in benches for row in _counted(bench, bench.doubtful)],
        "before_setup": [row for bench in benches for row in _counted(bench, bench.before_setup)],
        "unwatched_count": sum(bench.span_count for bench in benches),
        "unwatched": [row for bench in benches for row in _spans(bench)],
    }


def _bench(report: Report, bench: BenchReport) -> Json:
    verdict = report.verdict(bench)
    return {
        "bench": title(bench),
        **{key: text or None for key, text in bench.identity._asdict().items()},
        "versions": bench.versions,
        "profile_hashes": bench.profile_hashes,
        "emulated": bench.emulated,
        "start": timestamp(bench.start),
        "end": timestamp(bench.end),
        "verdict": verdict.outcome,
        "reason": "; ".join(verdict.reasons),
        "devices": [_device(bench, each) for each in bench.devices.values()],
        "alarms": [{"time": timestamp(time), "device": r.device, "detail": r.detail} for time, r in bench.alarms],
        "readings": [
            {"device": device, "quantity": quantity, "unit": r.unit, "count": r.count, "unknown": r.unknown}
            | ({"least": r.low, "mean": r.sum / r.count, "most": r.high} if r.count else {})
            for (device, quantity), r in sorted(bench.readings.items())
        ],
    }


def _device(bench: BenchReport, device: DeviceReport) -> Json:
    return {
        **device.info,
        "watched_s": round(total(device.watched), 3),
        "polled_s": round(total(device.polled), 3),
        "dark_s": round(total(device.dark), 3),
        "not_polled_s": round(bench.missed_s(device), 3),
        "lit_s": {str(channel): round(device.lit_s.get(channel, 0.0), 3) for channel in device.channels},
        "settings": device.settings or None,
    }


def _faults(bench: BenchReport) -> list[Json]:
    return [
        {
            **{name: getattr(row, name) for name in ("device", "chip", "channel", "label", "fault", "count")},
            "first": timestamp(row.first),
            "last": timestamp(row.last),
            "total_s": round(row.total_s, 3),
            "present": row.present,
            "inferred": row.inferred,
            "bench": title(bench),
        }
        for row in tables.fault_rows(bench)
    ]


def _counted(bench: BenchReport, counts: Mapping[Place, int]) -> list[Json]:
    return [
        {"device": device, "channel": channel, "fault": fault, "count": count, "bench": title(bench)}
        for (device, channel, fault), count in sorted(counts.items(), key=str)
    ]


def _spans(bench: BenchReport) -> list[Json]:
    return [
        {
            "start": timestamp(span.start),
            "end": None if span.unknown_length else timestamp(span.start + span.duration_s),
            "duration_s": None if span.unknown_length else round(span.duration_s, 3),
            "device": span.device or None,
            "reason": span.reason,
            "bench": title(bench),
        }
        for span in bench.spans
    ]
