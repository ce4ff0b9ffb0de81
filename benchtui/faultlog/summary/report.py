"""Logs, or a bench's events as they happen, summed up for each bench. `results/` judges and shows that."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from benchtui.errors import UsageError
from benchtui.events import LOG_VERSION, NO_TIME, Event, EventKind, split_id
from benchtui.faultlog.files.parts import Log, find_logs
from benchtui.faultlog.files.reader import TORN, LogReader, Skip
from benchtui.faultlog.summary.bench_report import BenchIdentity, BenchReport, identity_of
from benchtui.faultlog.summary.period import Period, windows
from benchtui.faultlog.summary.run import Run, Window

MOST_SKIPS = 20
THOUSANDS = (
    "A spreadsheet took the decimal points in {} for thousands separators. Its times are repaired by its time column"
)


class Report:
    """Fill it with `read`; or with `hear`, and then `finish`."""

    def __init__(self, drawn: bool = True) -> None:
        """Without `drawn`, live events leave no timeline, which keeps a logger small."""
        self._drawn = drawn
        self.period = Period()
        self.records = self.deleted_parts = 0
        self.skipped = self.unreadable = 0
        """The lines that gave no record, and those of them that may have been one."""
        self.warnings: list[str] = []
        self.benches: list[BenchReport] = []
        self._runs: dict[str, Run] = {}
        self._windows: Mapping[str, Window] = {}
        self._nameless: Run | None = None
        self._loose: list[tuple[int, Event]] = []
        self._heard = 0
        self._last_run: Run | None = None
        self._skips: dict[tuple[Run | None, float], list[int]] = {}
        """How many lines were skipped, and how many were unreadable, after each run and moment."""

    def read(self, paths: Iterable[Path], period: Period = Period()) -> "Report":  # noqa: B008
        """Only the whole of a run tells where its window is, so one that a window cuts is read a second time."""
        logs, self.period = find_logs(paths), period
        wanted = windows(self._read_logs(logs), period)
        if any(run.window != window for run, window in wanted.items()):
            if pipes := [path for log in logs for path in log.files if not path.is_file()]:
                raise UsageError(f"{pipes[0]} would have to be read twice, and a pipe cannot be. Save it to a file.")
            self._windows = {run.name: window for run, window in wanted.items()}
            self._read_logs(logs)
        runs = [self._runs[run.name] for run in wanted]
        self._count_skips(runs)
        for number, log in enumerate(logs):
            oldest = next((run for run in self._runs.values() if run.log == number), None)
            if period.is_whole or (oldest in runs and oldest and oldest.begins_at <= oldest.earliest):
                self.deleted_parts += log.missing
        return self._sum_up(runs)

    def hear(self, item: object) -> None:
        """Take an event as it happens, instead of from a file."""
        if isinstance(item, Event) and item.id:
            self._heard += 1
            name, tag = split_id(item.id)
            if name not in self._runs:
                self._runs[name] = Run(name, 0, item, None, self._drawn)
            self._runs[name].take(item.having(seq=self._heard), tag)

    def finish(self) -> "Report":
        return self._sum_up(self._finished_runs())

    def so_far(self) -> "Report":
        """Of what has been heard, as if the run stopped here. This one goes on."""
        report = copy.deepcopy(self)
        for run in report._runs.values():
            run.stopped_at = run.latest
        return report.finish()

    def _read_logs(self, logs: Sequence[Log]) -> list[Run]:
        self._runs, self._loose, self._skips, self.warnings = {}, [], {}, []
        named = {path for log in logs for path in log.files}
        for number, log in enumerate(logs):
            self._nameless = self._last_run = None
            for path in log.files:
                reader = LogReader(path, self._skip)
                self._read_part(number, reader)
                if reader.thousands.were_read:
                    self.warnings.append(f"{THOUSANDS.format(path)}, and readings that it changed are unknown.")
            if strangers := ", ".join(path.name for path in log.strangers if path not in named):
                self.warnings.append(f"Left out, since not shown to be part of {log.path.name}: {strangers}.")
        return self._finished_runs()

    def _skip(self, skip: Skip) -> None:
        run = self._last_run
        counts = self._skips.setdefault((run, run.latest if run else 0.0), [0, 0])
        counts[0] += 1
        counts[1] += skip.may_be_a_record
        if len(self.warnings) < MOST_SKIPS:
            self.warnings.append(f"{skip.path}:{skip.line}: {skip.why}; skipped.")

    def _count_skips(self, runs: Sequence[Run]) -> None:
        for (run, at), (skipped, unreadable) in self._skips.items():
            if self.period.is_whole or (run in runs and run and run.begins_at <= at <= run.ends_at):
                self.skipped += skipped
                self.unreadable += unreadable

    def _read_part(self, log: int, reader: LogReader) -> None:
        runs = self._runs
        for numbers, records in reader:
            for number, each in zip(numbers, records, strict=True):
                try:
                    if each.v > LOG_VERSION:
                        raise reader.refuse_newer(number, each)
                    if each.time is NO_TIME:
                        raise ValueError("it has no time")
                    name, tag = split_id(each.id)
                    if name:
                        run = self._last_run = runs.get(name) or self._new_run(name, log, each)
                        run.take(each, tag)
                    else:
                        self._take_nameless(log, each)
                except (ValueError, OverflowError):
                    self._skip(Skip(reader.path, number, TORN))

    def _new_run(self, name: str, log: int, first: Event) -> Run:
        return self._runs.setdefault(name, Run(name, log, first, self._windows.get(name)))

    def _take_nameless(self, log: int, each: Event) -> None:
        """A record with no id belongs to the run that it stands in."""
        if each.kind in (EventKind.GAP, EventKind.STOP) and self._nameless is None:
            self._loose.append((log, each))
            return
        if self._nameless is None or each.kind is EventKind.START:
            self._nameless = self._new_run(f"log {log} run {len(self._runs)}", log, each)
        self._last_run = self._nameless
        self._nameless.take(each, "")

    def _finished_runs(self) -> list[Run]:
        for log, each in self._loose:
            time = each.wall_s
            near = [run for run in self._runs.values() if run.log == log] or list(self._runs.values())
            begun = [run for run in near if run.earliest + run.offset <= time] or near
            run = max(begun, key=lambda run: run.earliest + run.offset, default=None)
            (run or self._new_run("", log, each)).take(each, f"{each.kind} {each.time}")
        runs = [run for run in self._runs.values() if run.records]
        for run in runs:
            run.finish()
        return runs

    def _sum_up(self, runs: Sequence[Run]) -> "Report":
        self.records = sum(run.records for run in runs)
        self.benches = [BenchReport(identity, own) for (identity, _), own in _by_bench(runs).items()]
        self.benches.sort(key=lambda bench: (bench.identity, bench.start))
        return self


def _by_bench(runs: Sequence[Run]) -> dict[tuple[BenchIdentity, int], list[Run]]:
    """A run that does not say whose it is, or on which host, goes with the others of its log."""
    known = {run: identity_of(run) for run in runs}
    benches: dict[tuple[BenchIdentity, int], list[Run]] = {}
    in_log: dict[int, list[BenchIdentity]] = {}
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
