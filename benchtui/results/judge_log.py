"""Computes the verdict on a log, for `log`, `report` and the screen."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from benchtui.events import counted, duration_text, first_few, name_a_few, place
from benchtui.faultlog.summary.bench_report import BenchReport, missing_text
from benchtui.faultlog.summary.intervals import total
from benchtui.faultlog.summary.report import Report
from benchtui.faultlog.summary.sums import AlarmSum
from benchtui.results.judge_strings import Strings, judge_strings
from benchtui.results.units import JudgedUnit, judge_units
from benchtui.verdict import LONGEST_ALARM_S, Grade, Verdict, allowance_for, decide, no_fault, sequence_is_well

MOST_FAULTS_NAMED = 4


class JudgedBench(NamedTuple):
    """One bench of a log, with its verdict."""

    bench: BenchReport
    verdict: Verdict
    strings: list[Strings]
    allowed_s: float
    units: Sequence[JudgedUnit] = ()
    """The verdict on each board, if the bench has several."""

    @property
    def was_watched_throughout(self) -> bool:
        length = self.bench.length_s
        if self.verdict.grade is not Grade.PASS or self.bench.span_count or self.bench.sequences:
            return False
        return min(each.least_watched_s for each in self.strings) >= length - min(1.0, length / 2)


class JudgedLog(NamedTuple):
    """A report with its overall verdict, and the verdict on each bench."""

    report: Report
    verdict: Verdict
    benches: list[JudgedBench]


def judge_log(report: Report, most_unwatched_s: float | None = None) -> JudgedLog:
    """Judge a report. `most_unwatched_s` is the allowance for unwatched time. The default allows only brief gaps."""
    log_doubts = list(_doubts_of_the_log(report))
    benches = [_judge_boards(bench, log_doubts, most_unwatched_s, report.period.length_s) for bench in report.benches]
    verdict = benches[0].verdict if len(benches) == 1 else _verdict_on_all(benches, log_doubts)
    verdict = _naming_resets(verdict, benches)
    benches = [each._replace(verdict=_naming_resets(each.verdict, [each])) for each in benches]
    return JudgedLog(report, verdict, benches)


def _verdict_on_all(benches: Sequence[JudgedBench], log_doubts: list[str]) -> Verdict:
    def reasons(grade: Grade) -> list[str]:
        found = [(each.bench, why) for each in benches if each.verdict.grade is grade for why in each.verdict.reasons]
        return [why if why in log_doubts else f"{title(bench)}: {why}" for bench, why in found]

    doubts = [*reasons(Grade.NOT_PROVEN), *log_doubts]
    all_strings = [strings for each in benches for strings in each.strings]
    all_is_well = _all_is_well([each.bench for each in benches], all_strings)
    return decide(reasons(Grade.FAIL), doubts, reasons(Grade.IN_PART), all_is_well)


def _naming_resets(verdict: Verdict, benches: Iterable[JudgedBench]) -> Verdict:
    """The first reason is on the verdict's own line, so resets are named there, unless a failure names them."""
    resets = Counter[str]()
    for judged in benches:
        alarms = _failing_alarms(judged.bench, judged.allowed_s)
        told = {device for (device, quantity), alarm in alarms.items() if alarm.after_reset and not quantity}
        resets.update({name: count for name, count in judged.bench.resets_by_device.items() if name not in told})
    if not resets:
        return verdict
    first, *others = verdict.reasons
    named = f"{counted(resets.total(), 'reset')} of {name_a_few(list(resets), MOST_FAULTS_NAMED)}"
    return Verdict(verdict.grade, [f"{first} ({named})", *others])


def title(bench: BenchReport) -> str:
    name, backend, host, serial, log = bench.identity
    words = [name or "an unnamed bench", serial and f"({serial})", backend and f"on {backend}", host and f"at {host}"]
    return " ".join(filter(None, [*words, log and f"in {log}"]))


def _judge_boards(
    bench: BenchReport, log_doubts: list[str], most_unwatched_s: float | None, asked_s: float | None
) -> JudgedBench:
    """Judge the bench without its empty slots, and then each of its boards."""

    def judge(devices: Sequence[str]) -> JudgedBench:
        return _judge_bench(bench.only(devices), log_doubts, most_unwatched_s, asked_s)

    if not bench.slots:
        return _judge_bench(bench, log_doubts, most_unwatched_s, asked_s)
    whole = judge([name for name in bench.devices if name not in bench.slots.skipped])
    units = judge_units(bench.slots.units(bench.devices, bench.serial), lambda devices: judge(devices).verdict)
    return whole._replace(units=units)


def _judge_bench(
    bench: BenchReport, log_doubts: list[str], most_unwatched_s: float | None, asked_s: float | None
) -> JudgedBench:
    """`asked_s` is the length of the period that the user asked about, if that period has two ends."""
    length_s = bench.length_s
    allowed_s = allowance_for(length_s) if most_unwatched_s is None else most_unwatched_s
    strings = [] if bench.is_only_sequences else list(judge_strings(bench, allowed_s))
    doubts = list(_doubts_of_the_run(bench))
    untested = [each.sentence(bench.unplanned_s) for each in strings if each.grade is Grade.IN_PART]
    if not bench.is_only_sequences:
        doubts += _doubts_of_the_devices(bench, strings, allowed_s)
        if bench.has_proofs and not doubts and not any(one.was_judged for each in strings for one in each.members):
            doubts += ["no string could be judged", *untested]
    watched = (one.watched_s for each in strings for one in each.members if one.was_judged)
    least_watched_s = min(watched, default=bench.unplanned_s) + total(bench.planned)
    if asked_s and asked_s > length_s + 0.01 and asked_s - least_watched_s > allowed_s:
        covered = f"{duration_text(length_s)} of the {duration_text(asked_s)}"
        untested.insert(0, f"the log covers only {covered} between --since and --until")
    found = _findings_of_sequences(bench)
    has_it_all = bench.is_only_sequences and found[Grade.FAIL]  # a sequence names the faults of its time itself
    verdict = decide(
        found[Grade.FAIL] if has_it_all else [*_failures(bench, allowed_s), *found[Grade.FAIL]],
        [*found[Grade.NOT_PROVEN], *doubts, *log_doubts],
        [*untested, *found[Grade.IN_PART]],
        _all_is_well([bench], strings) + _running_sequence(bench),
    )
    return JudgedBench(bench, verdict, strings, allowed_s)


def _findings_of_sequences(bench: BenchReport) -> dict[str, list[str]]:
    """Return the reasons that the sequences have put on record, by their grade."""
    found: dict[str, list[str]] = {grade: [] for grade in Grade}
    for sequence in bench.sequences:
        for each in sequence.findings:
            found.get(each["grade"], found[Grade.NOT_PROVEN]).append(each["reason"].rstrip("."))
        if sequence.result is None and not (bench.is_running and sequence is bench.sequences[-1]):
            found[Grade.NOT_PROVEN].append("the log does not have the end of the sequence")
        elif sequence.result is not None and all(each["grade"] != Grade.PASS for each in sequence.result):
            found[Grade.NOT_PROVEN].append("nothing could be tested")
    return {grade: first_few(reasons, MOST_FAULTS_NAMED) for grade, reasons in found.items()}


def _running_sequence(bench: BenchReport) -> str:
    """Return a clause that names a sequence in progress, for a job that has not been running only that sequence."""
    is_running = bench.is_running and bench.sequences and bench.sequences[-1].result is None
    return (
        f"; the timed test {bench.sequences[-1].name} is running" if is_running and not bench.is_only_sequences else ""
    )


def _doubts_of_the_devices(bench: BenchReport, strings: Sequence[Strings], allowed_s: float) -> Iterator[str]:
    silent = dict(_silent_devices(bench, allowed_s))
    yield from (f"{name} {why}" for name, why in silent.items())
    lost_s = {name: total(device.settings_lost) for name, device in bench.devices.items()}
    lost_s = {name: seconds for name, seconds in lost_s.items() if seconds > allowed_s}
    for each in strings:
        name = each.device.info["name"]
        is_explained = name in silent or (name in lost_s and each.members[0].had_lost_settings)
        if each.grade is Grade.NOT_PROVEN and not is_explained:
            yield each.sentence(bench.unplanned_s)
    for name, seconds in lost_s.items():
        yield f"{name} ran without its settings for {duration_text(seconds)} after a reset"
    if any(each.members[0].was_dark and not each.least_watched_s for each in strings):
        yield "light the board first, or log with --apply"


def _all_is_well(benches: Sequence[BenchReport], strings: Iterable[Strings]) -> str:
    """Return the reason for a pass."""
    has_allowed_faults = any(bench.allowed for bench in benches)
    if benches and all(bench.is_only_sequences for bench in benches):
        if any(bench.sequences[-1].result is None for bench in benches):
            return "the sequence has had no failure so far"
        return sequence_is_well(any(bench.span_count for bench in benches), has_allowed_faults)
    least_s = min((each.least_watched_s for each in strings), default=0.0)
    return f"{no_fault(has_allowed_faults)}, with every string lit and watched for at least {duration_text(least_s)}"


def _failing_alarms(bench: BenchReport, allowed_s: float) -> dict[tuple[str, str | None], AlarmSum]:
    """Nothing shows that an alarm which still stands at the end would have ended in time."""
    return {
        key: alarm
        for key, alarm in bench.alarm_sums.items()
        if alarm.stands or alarm.longest_s > LONGEST_ALARM_S or alarm.total_s > allowed_s
    }


def _failures(bench: BenchReport, allowed_s: float) -> Iterator[str]:
    if rows := sorted(bench.rows.values(), key=lambda row: row.first):
        names = [f"{place(row.device, row.channel)} {row.fault}" for row in rows]
        yield f"{counted(sum(row.count for row in rows), 'fault')}: {name_a_few(names, MOST_FAULTS_NAMED)}"
    for (device, quantity), alarm in _failing_alarms(bench, allowed_s).items():
        if quantity:
            yield f"{device} had an alarm on its supply"
        elif alarm.after_reset:
            levels = alarm.detail.removeprefix("lit: ").partition(". ")[0].rstrip(".")
            yield f"{device} reset and came on above its limits" + (f" ({levels})" if levels else "")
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
    if bench.unfinished and not bench.is_running:
        yield "the log has no stop record, so the logger was killed, has hung, or has not reached its --duration"
    for serial, seconds in bench.disputed.items():
        yield f"another logger gave the serial {serial} for {duration_text(seconds)} of this run"
    if bench.short_s:
        yield f"the run stopped {duration_text(bench.short_s)} short of its --duration"
    if bench.unknown_cuts:
        yield "logging was cut for an unknown time"
    if bench.missing or bench.lost:
        yield missing_text(bench.missing + bench.lost)
    elif bench.has_untold_troubles and not bench.is_only_sequences:
        yield "a heartbeat counts a fault or an alarm whose record is missing"
    if bench.doubtful:
        yield f"{counted(bench.doubtful.total(), 'fault bit')} came from garbled bytes"


def _silent_devices(bench: BenchReport, allowed_s: float) -> Iterator[tuple[str, str]]:
    """Yield each device that was offline for too long.

    A chip that can report any fault must answer, even if its strings cannot be judged.
    """
    for name, device in bench.devices.items():
        info = device.info
        if not (info["reports"] or info.get("fault_pin")) or info.get("shut_down"):
            continue
        if name in bench.offline_at_end:
            yield name, f"was offline at the end: {bench.offline_at_end[name].rstrip('.')}"
        elif bench.missed_s(device) > allowed_s or not device.polled:
            yield name, f"was not polled for {duration_text(bench.missed_s(device))}"
