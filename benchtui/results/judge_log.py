"""The verdict on a log. `log`, `report` and the screen all get theirs here."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from benchtui.events import counted, duration_text, name_a_few, place
from benchtui.faultlog.summary.bench_report import BenchReport, missing_text
from benchtui.faultlog.summary.report import Report
from benchtui.results.judge_strings import Strings, judge_strings
from benchtui.verdict import ALLOWED_SHARE, LEAST_ALLOWANCE_S, Grade, Verdict, decide

MOST_FAULTS_NAMED = 4


class JudgedBench(NamedTuple):
    bench: BenchReport
    verdict: Verdict
    strings: list[Strings]
    allowed_s: float

    @property
    def was_watched_throughout(self) -> bool:
        length = self.bench.end - self.bench.start
        if self.verdict.grade is not Grade.PASS or self.bench.span_count:
            return False
        return min(each.least_watched_s for each in self.strings) >= length - min(1.0, length / 2)


class JudgedLog(NamedTuple):
    report: Report
    verdict: Verdict
    benches: list[JudgedBench]


def judge_log(report: Report, most_unwatched_s: float | None = None) -> JudgedLog:
    """`most_unwatched_s` is the allowance. By default it forgives a brief hiccup."""
    log_doubts = list(_doubts_of_the_log(report))
    benches = [_judge_bench(bench, log_doubts, most_unwatched_s) for bench in report.benches]
    if len(benches) == 1:
        return JudgedLog(report, benches[0].verdict, benches)

    def reasons(grade: Grade) -> list[str]:
        found = [(each.bench, why) for each in benches if each.verdict.grade is grade for why in each.verdict.reasons]
        return [why if why in log_doubts else f"{title(bench)}: {why}" for bench, why in found]

    doubts = [*reasons(Grade.NOT_PROVEN), *log_doubts]
    all_is_well = _all_is_well(strings for each in benches for strings in each.strings)
    return JudgedLog(report, decide(reasons(Grade.FAIL), doubts, reasons(Grade.IN_PART), all_is_well), benches)


def title(bench: BenchReport) -> str:
    name, backend, host, serial = bench.identity
    words = [name or "an unnamed bench", serial and f"({serial})", backend and f"on {backend}", host and f"at {host}"]
    return " ".join(filter(None, words))


def _judge_bench(bench: BenchReport, log_doubts: list[str], most_unwatched_s: float | None) -> JudgedBench:
    length_s, allowed_s = bench.end - bench.start, most_unwatched_s
    if allowed_s is None:
        allowed_s = max(LEAST_ALLOWANCE_S, ALLOWED_SHARE * length_s)
    strings, silent = list(judge_strings(bench, allowed_s)), dict(_silent_devices(bench, allowed_s))
    doubts = [*_doubts_of_the_run(bench), *(f"{name} {why}" for name, why in silent.items())]
    for each in strings:
        if each.grade is Grade.NOT_PROVEN and each.device.info["name"] not in silent:
            doubts.append(each.sentence(length_s))
    if any(each.members[0].was_dark and not each.least_watched_s for each in strings):
        doubts.append("light the board first, or log with --apply")
    untested = [each.sentence(length_s) for each in strings if each.grade is Grade.IN_PART]
    if bench.has_proofs and not doubts and not any(string.was_judged for each in strings for string in each.members):
        doubts += ["no string could be judged", *untested]
    verdict = decide(list(_failures(bench, allowed_s)), [*doubts, *log_doubts], untested, _all_is_well(strings))
    return JudgedBench(bench, verdict, strings, allowed_s)


def _all_is_well(strings: Iterable[Strings]) -> str:
    least_s = min((each.least_watched_s for each in strings), default=0.0)
    return f"no fault, with every string lit and watched for at least {duration_text(least_s)}"


def _failures(bench: BenchReport, allowed_s: float) -> Iterator[str]:
    if rows := sorted(bench.rows.values(), key=lambda row: row.first):
        names = [f"{place(row.device, row.channel)} {row.fault}" for row in rows]
        yield f"{counted(sum(row.count for row in rows), 'fault')}: {name_a_few(names, MOST_FAULTS_NAMED)}"
    for (device, quantity), alarm in bench.alarm_sums.items():
        # Nothing shows that an alarm which still stands at the end would have ended within the allowance.
        if alarm.total_s <= allowed_s and not alarm.stands:
            continue
        if quantity:
            yield f"{device} had an alarm on its supply"
        elif alarm.after_reset:
            yield f"{device} was reset to a light above its limits"
        else:
            yield f"{device} was lit above its limits for {duration_text(alarm.total_s)}"


def _doubts_of_the_log(report: Report) -> Iterator[str]:
    if not report.benches:
        yield "the log has no records" if report.period.is_whole else "the log has no records in that period"
    if report.unreadable:
        yield f"{counted(report.unreadable, 'line')} of the log could not be read"
    if report.deleted_parts:
        yield f"rotated parts of the log are missing ({report.deleted_parts})"


def _doubts_of_the_run(bench: BenchReport) -> Iterator[str]:
    if not bench.has_proofs:
        yield "the log does not say what was polled and lit"
    if bench.unfinished:
        yield "the log has no stop record, so the logger is still running or was killed"
    if bench.short_s:
        yield f"the run stopped {duration_text(bench.short_s)} short of its --duration"
    if bench.unknown_cuts:
        yield "logging was cut for an unknown time"
    if bench.missing or bench.lost:
        yield missing_text(bench.missing + bench.lost)
    elif bench.has_untold_troubles:
        yield "a heartbeat counts a fault or an alarm whose record is missing"
    if bench.doubtful:
        yield f"{counted(bench.doubtful.total(), 'fault bit')} came from garbled bytes"


def _silent_devices(bench: BenchReport, allowed_s: float) -> Iterator[tuple[str, str]]:
    """A chip that can report any fault must answer, even where its strings cannot be judged."""
    for name, device in bench.devices.items():
        info = device.info
        if not (info["reports"] or info.get("fault_pin")) or info.get("shut_down"):
            continue
        if name in bench.offline_at_end:
            yield name, f"was offline at the end: {bench.offline_at_end[name].rstrip('.')}"
        elif bench.missed_s(device) > allowed_s or not device.polled:
            yield name, f"was not polled for {duration_text(bench.missed_s(device))}"
