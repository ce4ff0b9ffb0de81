"""Formats a report as JSON. A released key is never removed."""

from collections.abc import Mapping, Sequence

from benchtui.events import timestamp
from benchtui.faultlog.summary.bench_report import BenchReport
from benchtui.faultlog.summary.device_report import DeviceReport
from benchtui.faultlog.summary.intervals import total
from benchtui.faultlog.summary.sums import Alarm, Place
from benchtui.results import log_tables as tables
from benchtui.results.judge_log import JudgedBench, JudgedLog, title
from benchtui.results.stamp import stamp_of_log
from benchtui.results.units import units_json

Json = dict[str, object]


def as_json(judged: JudgedLog, note: str | None = None) -> Json:
    """Return the report for `report --json`."""
    report, verdict, benches = judged.report, judged.verdict, judged.report.benches
    serials = dict.fromkeys(bench.serial for bench in benches if bench.serial)
    return {
        "verdict": verdict.grade,
        "reason": verdict.reason,
        "note": note,
        "serial": ", ".join(serials) or None,
        "emulated": any(bench.emulated for bench in benches),
        **_period(benches),
        "records": report.records,
        "skipped": report.skipped,
        **_totals(benches),
        "boards": [row for judged_bench in judged.benches for row in units_json(judged_bench.units)],
        "benches": [_bench(judged_bench) for judged_bench in judged.benches],
        "faults": [row for bench in benches for row in _faults(bench)],
        "doubtful": [row for bench in benches for row in _counted(bench, bench.doubtful)],
        "before_setup": [row for bench in benches for row in _counted(bench, bench.before_setup)],
        "unwatched_count": sum(bench.span_count for bench in benches),
        "unwatched": [row for bench in benches for row in _spans(bench)],
    }


def _period(benches: Sequence[BenchReport]) -> Json:
    """Return the earliest start and the latest end of the benches."""
    return {
        "start": timestamp(min(bench.start for bench in benches)) if benches else None,
        "end": timestamp(max(bench.end for bench in benches)) if benches else None,
    }


def _totals(benches: Sequence[BenchReport]) -> Json:
    """Return the counts and the logger states, combined over all the benches."""
    return {
        "lost": sum(bench.lost for bench in benches),
        "missing": sum(bench.missing for bench in benches),
        "resets": sum(bench.resets for bench in benches),
        "unfinished": any(bench.unfinished for bench in benches),
        "running": any(bench.is_running for bench in benches),
    }


def _bench(judged: JudgedBench) -> Json:
    bench, verdict = judged.bench, judged.verdict
    return {
        **stamp_of_log(bench).as_json(),
        "bench": title(bench),
        **{key: text or None for key, text in bench.identity._asdict().items()},
        "serial": bench.serial or None,
        "sequences": [
            {"name": each.name, "cycles": each.cycles, "start": timestamp(each.start)} for each in bench.sequences
        ],
        "versions": bench.versions,
        "profile_hashes": bench.profile_hashes,
        "emulated": bench.emulated,
        "start": timestamp(bench.start),
        "end": timestamp(bench.end),
        "length_s": round(bench.length_s, 3),
        "running": bench.is_running,
        "resets": bench.resets,
        "verdict": verdict.grade,
        "reason": verdict.reason,
        "allowance_s": round(judged.allowed_s, 3),
        "devices": [_device(judged, each) for each in bench.devices.values()],
        "alarms": [_alarm(alarm) for alarm in bench.alarms],
        "notes": [{"time": timestamp(note.time), "text": note.text} for note in bench.notes],
        "readings": [
            {"device": device, "quantity": quantity, "unit": r.unit, "count": r.count, "unknown": r.unknown}
            | ({"least": r.low, "mean": r.sum / r.count, "most": r.high} if r.count else {})
            for (device, quantity), r in sorted(bench.readings.items())
        ],
    }


def _alarm(alarm: Alarm) -> Json:
    return {
        "time": timestamp(alarm.start),
        "device": alarm.device,
        "detail": alarm.detail or None,
        "duration_s": round(alarm.duration_s, 3),
        "present": alarm.stands,
    }


def _device(judged: JudgedBench, device: DeviceReport) -> Json:
    bench = judged.bench
    strings = sorted(string for each in judged.strings if each.device is device for string in each.members)
    return {
        **device.info,
        "watched_s": round(total(device.watched(judged.allowed_s)), 3),
        "polled_s": round(total(device.polled), 3),
        "dark_s": round(total(device.dark), 3),
        "not_polled_s": round(bench.missed_s(device), 3),
        "lit_s": {str(channel): round(device.lit_s.get(channel, 0.0), 3) for channel in device.channels},
        "strings": [{"channel": s.channel, "watched_s": round(s.watched_s, 3), "verdict": s.grade} for s in strings],
        "settings_lost_s": round(total(device.settings_lost), 3),
        "settings": device.settings.text if device.settings else None,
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
            "settings": [
                {"first": timestamp(each.first), "count": each.faults, "settings": text}
                for text, each in sorted(row.settings.items(), key=lambda item: item[1])
            ],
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
            "end": None if span.unknown_length else timestamp(span.end),
            "duration_s": None if span.unknown_length else round(span.duration_s, 3),
            "device": span.device or None,
            "reason": span.reason,
            "bench": title(bench),
        }
        for span in bench.spans
    ]
