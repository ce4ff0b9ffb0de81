"""Decides which board and which run each record belongs to. No other module compares serials or hosts.

There are two steps:

1. `divide` splits one owner's run into stints. A stint is a time in which the loggers named one board.
2. `group_by_board` collects the runs and stints of each board, from all logs. Each group gets one verdict.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from benchtui.events import Event
from benchtui.faultlog.files.released_words import bench_and_backend
from benchtui.faultlog.summary.intervals import Interval, merged, without
from benchtui.faultlog.summary.loggers import OWNER, Claim, LoggerNames
from benchtui.faultlog.summary.run import Run, Window

ROUNDING_S = 0.02
"""Two times that overlap by no more than this are taken to follow each other."""


@dataclass(eq=False)
class Stint:
    """A part of one owner's run that is about one board. Times are the run's `uptime_s`."""

    serial: str
    start: float
    end: float
    loggers: set[str]
    """The loggers whose records are the evidence for this stint."""
    window: Window = field(default_factory=Window)
    """The stint takes only this part of those loggers' records."""
    disputed: dict[str, float] = field(default_factory=dict)
    """For how many seconds of the stint a later logger gave each other serial."""


def divide(claims: Mapping[str, Claim]) -> list[Stint]:
    """Return the stints of a run, or [] if the whole run is about one board."""
    stints: list[Stint] = []
    for claim in sorted(claims.values(), key=lambda claim: (claim.logger != OWNER, claim.start)):
        start, end = (-math.inf, math.inf) if claim.logger == OWNER else (claim.start, claim.end)
        if stint := _stint_to_join(stints, claim):
            stint.end = max(stint.end, end)
            stint.loggers.add(claim.logger)
        else:
            stints.append(Stint(claim.serial, start, end, {claim.logger}))
    if len({stint.serial for stint in stints}) < 2:
        return []
    named = [stint for stint in stints if stint.serial]
    for number, stint in enumerate(named):
        for later in named[number + 1 :]:
            overlap_s = min(stint.end, later.end) - later.start
            if later.serial != stint.serial and overlap_s > ROUNDING_S:
                stint.disputed[later.serial] = stint.disputed.get(later.serial, 0.0) + overlap_s
    claimed = merged((stint.start, stint.end) for stint in named)
    return [*named, *(part for stint in stints if not stint.serial for part in _unclaimed_parts(stint, claimed))]


def _stint_to_join(stints: Sequence[Stint], claim: Claim) -> Stint | None:
    """Return the stint that is about the same board as `claim`, at the same time."""
    for stint in reversed(stints):
        if stint.serial == claim.serial and claim.start <= stint.end:
            return stint
        if not claim.serial and claim.end <= stint.end:
            return stint  # a logger with no serial says nothing against the serial of another
    return None


def _unclaimed_parts(stint: Stint, claimed: Sequence[Interval]) -> Iterable[Stint]:
    """A stint with no serial keeps the time for which no logger gave a serial, so that no fault is dropped."""
    for start, end in without((stint.start, stint.end), claimed):
        if end > start:
            window = Window(start if start > stint.start else -math.inf, end if end < stint.end else math.inf)
            yield Stint("", start, end, stint.loggers, window)


class DividedRun:
    """Hands each record of a divided run to the stints for which that record is evidence."""

    def __init__(self, stints: Sequence[Stint], run_of: Callable[[Stint, Event], Run]) -> None:
        """`run_of` returns the Run that sums up a stint. It is given the stint's first record."""
        self._run_of, self._names = run_of, LoggerNames()
        self._runs: dict[Stint, Run] = {}
        self._stints: dict[str, list[Stint]] = {}
        for stint in stints:
            for logger in stint.loggers:
                self._stints.setdefault(logger, []).append(stint)
        self._all = stints
        self.last: Run | None = None
        """The Run that took the latest record."""

    def take(self, record: Event, tag: str) -> None:
        # If a logger's start, heartbeats and stop are all gone, its records may be about any of the boards.
        for stint in self._stints.get(self._names.of(record), self._all):
            if stint not in self._runs:
                self._runs[stint] = self._run_of(stint, record)
            self.last = self._runs[stint]
            self.last.take(record, tag)


class BenchIdentity(NamedTuple):
    """Which board a verdict is about."""

    name: str
    backend: str
    host: str
    serial: str = ""
    log: str = ""
    """The log's file, only where the other fields are the same for two benches."""


class BoardRuns(NamedTuple):
    """Everything that the logs have about one board."""

    identity: BenchIdentity
    runs: list[Run]
    neighbours: list[Run]
    """The runs on the same adapter that have another serial, or that have a serial where these runs have none."""


class _Adapter(NamedTuple):
    """What the records have shown so far about the boards on one adapter."""

    backend: str
    host: str
    log: int | None = None
    """Set where nothing shows that another log is about the same adapter."""


def group_by_board(runs: Sequence[Run], logs: Sequence[Path] = ()) -> list[BoardRuns]:
    """Return the runs of each board. `logs` has the file for each value of `Run.log`."""
    identities = _identities(runs)
    groups: dict[tuple[_Adapter, BenchIdentity], list[Run]] = {}
    on_adapter = _by_adapter(identities)
    for adapter, own in on_adapter.items():
        for run in own:
            groups.setdefault((adapter, identities[run]), []).append(run)
    namesakes, found = Counter(identity for _, identity in groups), []
    for (adapter, identity), own in groups.items():
        others = [run for run in on_adapter[adapter] if identities[run].serial not in ("", identity.serial)]
        log = str(logs[adapter.log]) if namesakes[identity] > 1 and adapter.log is not None and logs else ""
        found.append(BoardRuns(identity._replace(log=log), own, others))
    return found


def _stated_identity(run: Run) -> BenchIdentity:
    if known := run.identity:
        return BenchIdentity(known.bench or "", known.backend or "", known.host or "", run.serial)
    if run.start and run.start.backend:
        return BenchIdentity(run.start.bench or "", run.start.backend, "")
    return BenchIdentity(*bench_and_backend((run.start and run.start.detail) or ""), "")


def _identities(runs: Sequence[Run]) -> dict[Run, BenchIdentity]:
    """A run that does not say whose it is, or on which host, goes with the others of its log, but gets no serial."""
    known = {run: _stated_identity(run) for run in runs}
    in_log: dict[int, list[BenchIdentity]] = {}
    for run, identity in known.items():
        if identity.backend and identity not in in_log.setdefault(run.log, []):
            in_log[run.log].append(identity)
    for run, identity in known.items():
        if not identity.host:
            fitting = [each for each in in_log.get(run.log, []) if not identity.backend or each[:2] == identity[:2]]
            best = max(fitting, key=lambda each: bool(each.host), default=identity)
            known[run] = best if len({each.serial for each in fitting}) < 2 else best._replace(serial="")
    return known


def _by_adapter(identities: Mapping[Run, BenchIdentity]) -> dict[_Adapter, list[Run]]:
    namesakes: dict[_Adapter, list[Run]] = {}
    for run, identity in identities.items():
        namesakes.setdefault(_Adapter(identity.backend, identity.host), []).append(run)
    found: dict[_Adapter, list[Run]] = {}
    for adapter, runs in namesakes.items():
        # A private emulator, or a log that names no adapter, is nobody else's adapter.
        apart = adapter.backend.partition("?")[0] in ("emulator", "") or _had_two_owners_at_once(runs)
        for run in runs:
            found.setdefault(adapter._replace(log=run.log) if apart else adapter, []).append(run)
    return found


def _had_two_owners_at_once(runs: Sequence[Run]) -> bool:
    """An adapter has one owner at a time. Two logs that show two owners at once are from hosts with the same name."""
    going: list[Run] = []
    for run in sorted(runs, key=lambda run: run.logged_from + run.offset):
        start = run.logged_from + run.offset
        going = [each for each in going if each.latest + each.offset > start + ROUNDING_S]
        if any(each.log != run.log and each.name != run.name for each in going):
            return True
        going.append(run)
    return False
