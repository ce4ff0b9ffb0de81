"""What failed, when and for how long, on which bench; and whether the log proves that the rest did not."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from benchtui.events import LOG_VERSION, NO_TIME, Event, EventKind, channels_text, duration_text, place
from benchtui.faultlog.bench_report import BenchReport, DeviceReport, Identity, identity_of
from benchtui.faultlog.files import rotated
from benchtui.faultlog.intervals import total
from benchtui.faultlog.reader import LogReader, with_rotated
from benchtui.faultlog.run import Run

MOST_SKIPS = 20
LEAST_ALLOWANCE_S, ALLOWED_SHARE = 2.0, 0.001


class Outcome(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NOT_PROVEN = "not proven"


class Verdict(NamedTuple):
    outcome: Outcome
    reasons: Sequence[str]


def allowance_s(length_s: float, most_unwatched_s: float | None) -> float:
    """How much time may go unwatched. By default a brief hiccup is forgiven."""
    return max(LEAST_ALLOWANCE_S, ALLOWED_SHARE * length_s) if most_unwatched_s is None else most_unwatched_s


class Report:
    def __init__(self, most_unwatched_s: float | None = None, drawn: bool = True) -> None:
        """Without `drawn`, live events leave no timeline, which keeps a logger small."""
        self._drawn = drawn
        self.most_unwatched_s = most_unwatched_s
        self.records = self.skipped = self.deleted_parts = 0
        self.skips: list[str] = []
        self.benches: list[BenchReport] = []
        self._runs: dict[str, Run] = {}
        self._nameless: Run | None = None
        self._loose: list[tuple[int, Event]] = []

    def read(self, paths: Iterable[Path]) -> "Report":
        for log, parts in enumerate(with_rotated(paths)):
            self._nameless = None
            numbers = [number for number, _ in rotated(parts[-1])]
            self.deleted_parts += max(numbers, default=0) - len(numbers)
            for part in parts:
                self._read_part(log, LogReader(part, self._skip))
        return self.finish()

    def hear(self, item: object) -> None:
        """Take an event as it happens, instead of from a file."""
        if isinstance(item, Event) and item.id:
            name, _, tag = item.id.rpartition("-")
            (self._runs.get(name) or self._runs.setdefault(name, Run(name, 0, item, self._drawn))).take(item, tag)

    def _skip(self, path: Path, line: int, why: str) -> None:
        self.skipped += 1
        if len(self.skips) < MOST_SKIPS:
            self.skips.append(f"{path}:{line}: {why}")

    def _read_part(self, log: int, reader: LogReader) -> None:
        runs = self._runs
        for numbers, records in reader:
            for number, each in zip(numbers, records, strict=True):
                try:
                    if each.v > LOG_VERSION:
                        raise reader.refuse_newer(number, each)
                    if each.time is NO_TIME:
                        raise ValueError("it has no time")
                    name, _, tag = (each.id or "").rpartition("-")
                    if name:
                        (runs.get(name) or runs.setdefault(name, Run(name, log, each))).take(each, tag)
                    else:
                        self._take_nameless(log, each)
                except (ValueError, OverflowError):
                    self._skip(reader.path, number, "the line is torn, or is not a record")

    def _take_nameless(self, log: int, each: Event) -> None:
        """A record with no id belongs to the run that it stands in."""
        if each.kind in (EventKind.GAP, EventKind.STOP) and self._nameless is None:
            self._loose.append((log, each))
            return
        if self._nameless is None or each.kind is EventKind.START:
            name = f"log {log} run {len(self._runs)}"
            self._nameless = self._runs[name] = Run(name, log, each)
        self._nameless.take(each, "")

    def finish(self) -> "Report":
        for log, each in self._loose:
            time = each.wall_s
            near = [run for run in self._runs.values() if run.log == log] or list(self._runs.values())
            begun = [run for run in near if run.earliest + run.offset <= time] or near
            run = max(begun, key=lambda run: run.earliest + run.offset, default=None)
            (run or self._runs.setdefault("", Run("", log, each))).take(each, f"{each.kind} {each.time}")
        runs = [run for run in self._runs.values() if run.records]
        for run in runs:
            run.finish()
        self.records = sum(run.records for run in runs)
        self.benches = [BenchReport(identity, own) for (identity, _), own in _by_bench(runs).items()]
        self.benches.sort(key=lambda bench: (bench.identity, bench.start))
        return self

    def allowance_s(self, bench: BenchReport) -> float:
        return allowance_s(bench.end - bench.start, self.most_unwatched_s)

    def verdict(self, bench: BenchReport | None = None) -> Verdict:
        """Of one bench, or of them all."""
        benches = [bench] if bench else self.benches

        def named(each: BenchReport, reasons: Iterable[str]) -> list[str]:
            return [f"{title(each)}: {reason}" if len(benches) > 1 else reason for reason in reasons]

        if failures := [reason for each in benches for reason in named(each, _failures(each))]:
            return Verdict(Outcome.FAIL, failures)
        doubts = [reason for each in benches for reason in named(each, _doubts(each, self.allowance_s(each)))]
        doubts += [] if benches else ["the log has no records"]
        doubts += [f"{self.skipped} lines of the log could not be read"] if self.skipped else []
        doubts += [f"{self.deleted_parts} rotated parts of the log are missing"] if self.deleted_parts else []
        if doubts:
            return Verdict(Outcome.NOT_PROVEN, doubts)
        least = min(device.lit_s[n] for each in benches for device in each.devices.values() for n in device.channels)
        return Verdict(
            Outcome.PASS, [f"no fault, with every string lit and watched for at least {duration_text(least)}"]
        )


def title(bench: BenchReport) -> str:
    name, backend, host = bench.identity
    return " ".join(filter(None, [name or "an unnamed bench", backend and f"on {backend}", host and f"at {host}"]))


def _by_bench(runs: Sequence[Run]) -> dict[tuple[Identity, int], list[Run]]:
    """A run that does not say whose it is, or on which host, goes with the others of its log."""
    known = {run: identity_of(run) for run in runs}
    benches: dict[tuple[Identity, int], list[Run]] = {}
    in_log: dict[int, list[Identity]] = {}
    for run, identity in known.items():
        if identity.backend and identity not in in_log.setdefault(run.log, []):
            in_log[run.log].append(identity)
    for run, identity in known.items():
        if not identity.host:
            fitting = [each for each in in_log.get(run.log, []) if not identity.backend or each[:2] == identity[:2]]
            identity = max(fitting, key=lambda each: bool(each.host), default=identity)
        # A private emulator, or a log that names no bench, is nobody else's bench.
        private = identity.backend.partition("?")[0] in ("emulator", "")
        benches.setdefault((identity, run.log if private else -1), []).append(run)
    return benches


def _failures(bench: BenchReport) -> list[str]:
    rows = sorted(bench.rows.values(), key=lambda row: row.first)
    named = [f"{place(row.device, row.channel)} {row.fault}" for row in rows]
    count = sum(row.count for row in rows)
    listed = ", ".join(named[:4]) + (f" and {len(named) - 4} more" if len(named) > 4 else "")
    found = [f"{count} fault{'' if count == 1 else 's'}: {listed}"] if rows else []
    for alarm in (each.record for each in bench.alarms if not each.record.at_start):
        what = "had an alarm on its supply" if alarm.quantity else "was reset to a light above its limits"
        found.append(f"{alarm.device} {what}")
    return list(dict.fromkeys(found))


def _doubts(bench: BenchReport, allowed_s: float) -> list[str]:
    found = [
        (not bench.has_proofs, "the log does not say what was polled and lit"),
        (bench.unfinished, "the log has no stop record, so the logger is still running or was killed"),
        (bench.unknown_cuts, "logging was cut for an unknown time"),
        (bench.missing + bench.lost, f"{bench.missing + bench.lost} records are missing"),
        (bench.doubtful, f"{bench.doubtful.total()} fault bits came from garbled bytes"),
        (bench.has_proofs and not bench.devices, "it has no devices"),
    ]
    doubts = [text for applies, text in found if applies]
    return doubts + [
        f"{name} {why}" for name, each in bench.devices.items() if (why := _shortfall(bench, each, allowed_s))
    ]


def _shortfall(bench: BenchReport, device: DeviceReport, allowed_s: float) -> str:
    if not device.info["reports"]:
        return "has no fault reporting"
    unwatched_s = bench.end - bench.start - total(device.watched)
    if bench.missed_s(device) > allowed_s or not device.polled:
        return f"was not polled for {duration_text(bench.missed_s(device))}"
    if unwatched_s > allowed_s or not total(device.watched):
        why, seconds = max([("it was dark", total(device.dark)), *device.blind.items()], key=lambda each: each[1])
        return f"was not watched for {duration_text(seconds)}: {why}"
    never = [channel for channel in device.channels if not device.lit_s.get(channel)]
    return f"never had ch{channels_text(never)} lit" if never else ""


def watched_throughout(bench: BenchReport, verdict: Verdict) -> bool:
    length = bench.end - bench.start
    lit_s = [device.lit_s.get(channel, 0.0) for device in bench.devices.values() for channel in device.channels]
    return verdict.outcome is Outcome.PASS and not bench.span_count and min(lit_s) >= length - min(1.0, length / 2)
