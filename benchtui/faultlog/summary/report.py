"""Summarises logs, or a bench's live events, for each bench. `results/` judges and shows the summary."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from benchtui.errors import UsageError
from benchtui.events import LOG_VERSION, NO_TIME, Event, EventKind, name_a_few, split_id
from benchtui.faultlog.files.journal import is_journal
from benchtui.faultlog.files.parts import Log, find_logs
from benchtui.faultlog.files.reader import TORN, LogReader, Skip
from benchtui.faultlog.summary.attribution import DividedRun, Stint, divide, group_by_board
from benchtui.faultlog.summary.bench_report import BenchReport
from benchtui.faultlog.summary.period import Period, windows
from benchtui.faultlog.summary.run import WHOLE, Run, Window

RunKey = tuple[str, Stint | None]
"""An owner's run, and the stint if that run is divided."""
IsRunning = Callable[[Event, Path], bool]
"""Given a logger's last heartbeat and its log, returns whether that logger is still running."""
MOST_SERIALS_NAMED = 10
MOST_SKIPS = 20
THOUSANDS = (
    "A spreadsheet took the decimal points in {} for thousands separators. Its times are repaired by its time column"
)


class Report:
    """The summary of some logs. Fill it with `read`, or with `hear` and then `finish`."""

    def __init__(self, drawn: bool = True) -> None:
        """Without `drawn`, live events leave only a coarse timeline, which keeps a logger small."""
        self._drawn = drawn
        self.period = Period()
        self.records = self.deleted_parts = 0
        self.skipped = self.unreadable = 0
        """The number of lines that gave no record, and the number of those that may have been damaged records."""
        self.warnings: list[str] = []
        self.benches: list[BenchReport] = []
        self._runs: dict[RunKey, Run] = {}
        self._takers: dict[str, Run | DividedRun] = {}
        """What takes the records of each owner's run."""
        self._stints: Mapping[str, Sequence[Stint]] = {}
        self._windows: Mapping[RunKey, Window] = {}
        self._logs: Sequence[Log] = ()
        self._log_number = 0
        self._nameless: Run | None = None
        self._loose: list[tuple[int, Event]] = []
        self._heard = 0
        self._last_taker: Run | DividedRun | None = None
        self._skips: dict[tuple[Run | None, float], list[int]] = {}
        """How many lines were skipped, and how many were unreadable, after each run and moment."""

    def read(self, paths: Iterable[Path], period: Period = Period(), is_running: IsRunning | None = None) -> "Report":  # noqa: B008
        """Sum up the logs. Without `is_running`, a log with no `stop` record counts as killed.

        Only the whole of a run tells which boards it has and where the period cuts it. Such a run is read again.
        """
        self._logs, self.period = find_logs(paths), period
        runs = self._read_logs()
        self._stints = {run.name: stints for run in runs if (stints := divide(run.claims))}
        if self._stints:
            runs = self._read_again()
        journals = [number for number, log in enumerate(self._logs) if is_journal(log.path)]
        in_period = windows(runs, period, journals)
        self._windows = {key: in_period[run] for key, run in self._runs.items() if run in in_period}
        left_out = {run.serial for run in runs} - {"", *(run.serial for run in in_period)}
        if any(run.window != window for run, window in in_period.items()):
            self._read_again()
        runs = [self._runs[key] for key in self._windows]
        if left_out:
            serials = name_a_few(sorted(left_out), MOST_SERIALS_NAMED)
            self.warnings.append(f"Left out, because they have no run in this period: {serials}.")
        for run in runs:
            if is_running and run.heartbeat and not run.stopped and is_running(run.heartbeat, self._logs[run.log].path):
                run.mark_as_running()
        self._count_skips(runs)
        self._count_deleted_parts(runs)
        return self._sum_up(runs)

    def hear(self, item: object) -> None:
        """Add a live event, instead of a record from a file."""
        if isinstance(item, Event) and item.id:
            self._heard += 1
            name, tag = split_id(item.id)
            self._last_taker = self._takers.get(name) or self._new_taker(name, item)
            self._last_taker.take(item.having(seq=self._heard), tag)

    def finish(self) -> "Report":
        return self._sum_up(self._finished_runs())

    def so_far(self, preview: Event | None = None) -> "Report":
        """Return the report of what has been heard, marked as still running. This report goes on.

        `preview` is the reply to a `PreviewHeartbeat`. It proves the time since the last heartbeat.
        """
        report = copy.deepcopy(self)
        if newest := report._last_run:
            if preview:
                newest.take(preview, "")
            newest.is_running = not newest.stopped
        return report.finish()

    @property
    def _last_run(self) -> Run | None:
        return self._last_taker.last if isinstance(self._last_taker, DividedRun) else self._last_taker

    def _read_again(self) -> list[Run]:
        if pipes := [path for log in self._logs for path in log.files if not path.is_file()]:
            raise UsageError(f"{pipes[0]} would have to be read twice, and a pipe cannot be. Save it to a file.")
        return self._read_logs()

    def _read_logs(self) -> list[Run]:
        self._runs, self._takers, self._loose, self._skips, self.warnings = {}, {}, [], {}, []
        named = {path for log in self._logs for path in log.files}
        for number, log in enumerate(self._logs):
            self._log_number = number
            self._nameless = self._last_taker = None
            for path in log.files:
                reader = LogReader(path, self._skip)
                self._read_part(reader)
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

    def _count_deleted_parts(self, runs: Sequence[Run]) -> None:
        for number, log in enumerate(self._logs):
            oldest = next((run for run in self._runs.values() if run.log == number), None)
            if self.period.is_whole or (oldest in runs and oldest and oldest.begins_at <= oldest.earliest):
                self.deleted_parts += log.missing

    def _count_skips(self, runs: Sequence[Run]) -> None:
        for (run, at), (skipped, unreadable) in self._skips.items():
            if self.period.is_whole or (run in runs and run and run.begins_at <= at <= run.window.end):
                self.skipped += skipped
                self.unreadable += unreadable

    def _read_part(self, reader: LogReader) -> None:
        takers = self._takers
        for numbers, records in reader:
            for number, each in zip(numbers, records, strict=True):
                try:
                    if each.v > LOG_VERSION:
                        raise reader.refuse_newer(number, each)
                    if each.time is NO_TIME:
                        raise ValueError("it has no time")
                    name, _, tag = (each.id or "").rpartition("-")  # `split_id`, without the cost of a call
                    if name:
                        taker = self._last_taker = takers.get(name) or self._new_taker(name, each)
                        taker.take(each, tag)
                    else:
                        self._take_nameless(each)
                except (ValueError, OverflowError):
                    self._skip(Skip(reader.path, number, TORN))

    def _new_taker(self, name: str, first: Event) -> Run | DividedRun:
        stints = self._stints.get(name)
        taker = DividedRun(stints, partial(self._new_run, name)) if stints else self._new_run(name, None, first)
        return self._takers.setdefault(name, taker)

    def _new_run(self, name: str, stint: Stint | None, first: Event) -> Run:
        window, bounds = self._windows.get((name, stint)), stint.window if stint else WHOLE
        run = Run(name, self._log_number, first, window, self._drawn, bounds)
        run.disputed = stint.disputed if stint else {}
        return self._runs.setdefault((name, stint), run)

    def _take_nameless(self, each: Event) -> None:
        """Add a record with no id to the run whose records surround it."""
        if each.kind in (EventKind.GAP, EventKind.STOP) and self._nameless is None:
            self._loose.append((self._log_number, each))
            return
        if self._nameless is None or each.kind is EventKind.START:
            self._nameless = self._new_run(f"log {self._log_number} run {len(self._takers)}", None, each)
            self._takers[self._nameless.name] = self._nameless
        self._last_taker = self._nameless
        self._nameless.take(each, "")

    def _finished_runs(self) -> list[Run]:
        for log, each in self._loose:
            time = each.wall_s
            near = [run for run in self._runs.values() if run.log == log] or list(self._runs.values())
            begun = [run for run in near if run.earliest + run.offset <= time] or near
            run = max(begun, key=lambda run: run.earliest + run.offset, default=None)
            self._log_number = log
            (run or self._new_run("", None, each)).take(each, f"{each.kind} {each.time}")
        runs = [run for run in self._runs.values() if run.records]
        for run in runs:
            run.finish()
        return runs

    def _sum_up(self, runs: Sequence[Run]) -> "Report":
        # The stints that share one logger's records each count all of those records.
        self.records = sum({(run.name, *run.claims): run.records for run in runs}.values())
        self.benches = [BenchReport(board) for board in group_by_board(runs, [log.path for log in self._logs])]
        self.benches.sort(key=lambda bench: (bench.identity, bench.start))
        return self
