"""What failed, when, how often, for how long, and when nobody was watching."""

import heapq
import math
from array import array
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import NamedTuple

from benchtui.events import Event
from benchtui.faultlog.reader import read_log, with_rotated
from benchtui.faultlog.timeline import UNWATCHED, Timeline

MOST_SPANS = 500
MOST_SKIPS = 20
MOST_RUNS = 5000
Key = tuple[str, int | None, str]


@dataclass
class Row:
    device: str
    channel: int | None
    fault: str
    chip: str | None
    label: str | None
    first: float
    last: float
    count: int = 0
    total_s: float = 0.0
    present: bool = False
    """No `clear` ended its last episode."""

    @property
    def key(self) -> Key:
        return self.device, self.channel, self.fault


class Span(NamedTuple):
    duration_s: float
    start: float
    device: str
    """Empty for the whole bench."""
    reason: str


@dataclass
class _Run:
    """One process's time as the owner of a bench."""

    number: int
    first: float
    last: Event
    stopped: bool = False
    seen: list[int] = field(default_factory=list)
    """Ranges of event numbers, as start, end, start, end..."""
    offline: dict[str, Event] = field(default_factory=dict)

    def is_new(self, number: int) -> bool:
        seen, at = self.seen, bisect_right(self.seen, number)
        if at % 2:
            return False
        if at and seen[at - 1] == number:
            seen[at - 1] += 1
        else:
            seen[at:at] = number, number + 1
        return True

    def since(self, event: Event) -> float:
        """Seconds from `event` to the run's last record, by the monotonic clock if both have it."""
        if self.last.uptime_s is not None and event.uptime_s is not None:
            return max(0.0, self.last.uptime_s - event.uptime_s)
        return max(0.0, self.last.time - event.time)


class Report:
    def __init__(self) -> None:
        self.records = self.resets = self.lost = self.skipped = self.span_count = 0
        self.start, self.end = math.inf, -math.inf
        self.skips: list[str] = []
        self.unfinished = False
        """The last run has no `stop`: it is still going, or it was killed."""
        self.timeline = Timeline()
        self._rows: dict[Key, Row] = {}
        self._spans: list[Span] = []
        self._runs: dict[str, _Run] = {}
        self._numbers = count()
        self._open: dict[Key, dict[int, tuple[_Run, Event]]] = {}
        self._covered = array("d")

    @property
    def rows(self) -> list[Row]:
        return sorted(self._rows.values(), key=lambda row: (row.device, row.channel or 0, row.fault))

    @property
    def spans(self) -> list[Span]:
        """The longest of the spans when nobody was watching, in order of time."""
        return sorted(self._spans, key=lambda span: span.start)

    def read(self, paths: Iterable[Path]) -> "Report":
        def first_time(parts: list[Path]) -> float:
            events = (event for part in parts if part.is_file() for _, event in read_log(part, lambda *_: None))
            return next((event.time for event in events), math.inf)

        for parts in sorted(with_rotated(paths), key=first_time):
            self._read_one(parts)
        for run in list(self._runs):
            self._retire(run)
        for key in list(self._open):
            for number in list(self._open[key]):
                self._close_unseen(key, number)
        self._find_holes()
        return self

    def _skip(self, path: Path, line: int, why: str) -> None:
        self.skipped += 1
        if len(self.skips) < MOST_SKIPS:
            self.skips.append(f"{path}:{line}: {why}")

    def _read_one(self, parts: list[Path]) -> None:
        name, before, before_seq = "", None, None
        for part in parts:
            for seq, event in read_log(part, self._skip):
                self.timeline.begin(event.time)
                owner, _, number = (event.id or "").rpartition("-")
                if owner or event.event == "start" or not name:
                    name = owner or f"{part} {self.records}"
                run = self._runs.get(name) or self._begin_run(name, event)
                if owner and before and before.id and seq and before_seq and seq > before_seq + 1:
                    self._span(
                        max(0, event.time - before.time),
                        before.time,
                        None,
                        f"{seq - before_seq - 1} records are missing",
                    )
                before, before_seq = event, seq
                if not (owner and number.isdecimal()) or run.is_new(int(number[:18])):
                    self._take(run, event)

    def _begin_run(self, name: str, event: Event) -> _Run:
        if len(self._runs) >= MOST_RUNS:
            self._retire(next(iter(self._runs)))
        return self._runs.setdefault(name, _Run(next(self._numbers), event.time, event))

    def _retire(self, name: str) -> None:
        run = self._runs.pop(name)
        self._covered.extend((run.first, max(run.first, run.last.time), run.stopped))
        for device, event in run.offline.items():
            self._span(run.since(event), event.time, device, f"offline: {event.detail or 'no reason given'}")

    def _take(self, run: _Run, event: Event) -> None:
        self.records += 1
        kind, time = event.event, event.time
        self.start, self.end = min(self.start, time), max(self.end, time)
        timed = event.uptime_s is not None and run.last.uptime_s is not None
        if (event.uptime_s or 0) >= (run.last.uptime_s or 0) if timed else time >= run.last.time:
            run.last, run.stopped = event, kind == "stop"
        if kind in ("fault", "clear"):
            self._fault(run, event)
        elif kind == "offline":
            run.offline.setdefault(event.device or "", event)
        elif kind == "online":
            began = run.offline.pop(event.device or "", None)
            seconds = event.duration_s if event.duration_s is not None else run.since(began or event)
            self._span(
                seconds, time - seconds, event.device, f"offline: {(began and began.detail) or 'no reason given'}"
            )
        elif kind == "gap":
            self.lost += event.lost or 0
            self._span(event.duration_s or 0.0, time - (event.duration_s or 0), event.device, event.detail or "gap")
        elif kind == "reset":
            self.resets += 1

    def _fault(self, run: _Run, event: Event) -> None:
        key = (event.device or "", event.channel, event.fault or "")
        row = self._rows.get(key) or self._rows.setdefault(
            key, Row(*key, event.chip, event.label, event.time, event.time)
        )
        running = self._open.setdefault(key, {})
        if event.event == "clear":
            began = running.pop(run.number, (run, None))[1]
            seconds = event.duration_s if event.duration_s is not None else run.since(began or event)
            if began is None:  # its start was in a part of the log that is gone
                row.count, row.first = row.count + 1, min(row.first, event.time - seconds)
            row.total_s, row.present = row.total_s + seconds, False
            self.timeline.mark(key, event.time - seconds, event.time)
            return
        # A fault that the previous run left standing, and this one finds at its start, is the same fault.
        continued = event.at_start and run.number - 1 in running and running[run.number - 1][0].last.time <= event.time
        for number, (other, _) in list(running.items()):
            if other is run or other.last.time <= event.time:
                self._close_unseen(key, number)
        running[run.number], row.present = (run, event), True
        if not continued:
            row.count, row.first, row.last = row.count + 1, min(row.first, event.time), max(row.last, event.time)

    def _close_unseen(self, key: Key, number: int) -> None:
        """An episode with no `clear` counts for as long as its run was watching."""
        run, event = self._open[key].pop(number)
        self._rows[key].total_s += (seconds := run.since(event))
        self.timeline.mark(key, event.time, event.time + seconds)

    def _find_holes(self) -> None:
        covered, reach, stopped = self._covered, None, True
        for at in sorted(range(0, len(covered), 3), key=covered.__getitem__):
            if reach is not None and covered[at] > reach:
                why = "not running" if stopped else "not running: the run before has no stop record"
                self._span(covered[at] - reach, reach, None, why)
            if reach is None or covered[at + 1] >= reach:
                reach, stopped = covered[at + 1], bool(covered[at + 2])
        self.unfinished = not stopped

    def _span(self, seconds: float, start: float, device: str | None, reason: str) -> None:
        self.span_count += 1
        self.timeline.mark(UNWATCHED, start, start + seconds)
        push = heapq.heappush if len(self._spans) < MOST_SPANS else heapq.heappushpop
        push(self._spans, Span(seconds, start, device or "", reason))
