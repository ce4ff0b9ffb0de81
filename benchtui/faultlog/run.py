"""One process's time as the owner of a bench, summed up from its records in whatever order they come.

Everything here is on the run's own monotonic clock, `uptime_s`. The wall clock is applied last, as it stood at the
run's end: a host with no clock of its own starts wrong and is put right later.
"""

import heapq
import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

from benchtui.events import Event, EventKind, Standing
from benchtui.faultlog.intervals import Marks

MOST_SPANS = 500
MOST_CHANGES = 200
FAULT_KINDS = {EventKind.FAULT, EventKind.CLEAR}
EVIDENCE = {EventKind.START, EventKind.STOP, EventKind.HEARTBEAT}
CHANGES = {
    *(EventKind.WRITE, EventKind.REFUSED, EventKind.POLL_RATE, EventKind.RESET),
    *(EventKind.ALARM, EventKind.ALARM_END, EventKind.NOTICE),
}
Place = tuple[str | None, int | None, str | None]
"""Device, channel and kind of fault."""


class Span(NamedTuple):
    """A time when nobody was watching."""

    duration_s: float
    start: float
    device: str
    """Empty for the whole bench."""
    reason: str
    unknown_length: bool = False
    lost: int = 0
    """The records that it owns up to having lost."""


class Proof(NamedTuple):
    start: float
    end: float
    lit: str
    blind: str
    detect_s: Mapping[str, float]


class Window(NamedTuple):
    """The part of a run that is judged."""

    start: float = -math.inf
    end: float = math.inf


class Hole(NamedTuple):
    start: float
    end: float
    records: int


@dataclass(slots=True)
class Stretch:
    """Records whose numbers follow on from each other."""

    low: int
    high: int
    first: Event
    last: Event


@dataclass(slots=True)
class FaultSum:
    """Every episode of one fault in one run."""

    sample: Event
    first: Event | None = None
    last: Event | None = None
    first_at: float = math.inf
    last_at: float = -1.0
    faults: int = 0
    clears: int = 0
    total_s: float = 0.0
    marks: Marks = field(default_factory=Marks)


@dataclass(slots=True)
class Readings:
    unit: str
    count: int = 0
    unknown: int = 0
    low: float = math.inf
    high: float = -math.inf
    sum: float = 0.0
    computed_sum: float = 0.0
    computed_count: int = 0

    def add(self, other: "Readings") -> None:
        self.count, self.unknown, self.sum = (
            self.count + other.count,
            self.unknown + other.unknown,
            self.sum + other.sum,
        )
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.computed_sum += other.computed_sum
        self.computed_count += other.computed_count


@dataclass(slots=True)
class AlarmSum:
    """Every alarm of one kind on one device."""

    total_s: float = 0.0
    stands: bool = False
    after_reset: bool = False


class Run:
    """Takes records one by one. Of those before its window, only what still stands then counts."""

    def __init__(self, name: str, log: int, first: Event, window: Window | None, drawn: bool = True) -> None:
        self.name, self.log, self._drawn = name, log, drawn
        # An attached logger is told what happened before it joined, but answers only for its own time.
        self._from, self._until = window or (Window() if first.joined_s is None else Window(first.joined_s))
        self._earlier = Standing()
        self.serial = ""
        self.short_s = 0.0
        """How much of its `--duration` a logger had left."""
        self.troubles = 0
        """The most faults and alarms that a heartbeat counted."""
        self.log_starts: list[float] = []
        """When a logger began, in this run."""
        self.alarm_sums: dict[tuple[str, str | None], AlarmSum] = {}
        self._joins: list[Event] = []
        self.offset = first.wall_s - (first.uptime_s or 0.0)
        """The wall clock at `uptime_s` 0."""
        self.identity: Event | None = None
        self.start: Event | None = None
        self.joined_at = math.inf
        self.earliest, self.latest, self.last = math.inf, -math.inf, first
        self.stopped_at = -math.inf
        self.in_order = True
        self.records = self.resets = self.lost = self.span_count = self.change_count = 0
        self.unwatched_s: dict[str, float] = {}
        self.faults: dict[Place, FaultSum] = {}
        self.doubtful: dict[Place, int] = {}
        self.before_setup: dict[Place, int] = {}
        self.alarms: list[tuple[float, Event]] = []
        self.spans: list[Span] = []
        self.proofs: dict[str, list[Proof]] = {}
        self.settings: dict[str, tuple[float, str]] = {}
        self.changes: list[tuple[float, int, int, Event]] = []
        self.readings: dict[tuple[str, str], Readings] = {}
        self._stretches: list[Stretch] = []
        self._current = Stretch(-1, -2, first, first)
        self._limit: float = math.inf
        self._standing = Standing()
        self._odd_ids: set[str] = set()
        self._unnumbered: list[int] = []
        self._links: dict[str, tuple[float, Event]] = {}
        self._offline_reasons: dict[str, str] = {}

    def take(self, record: Event, tag: str) -> None:
        """`tag` is the end of the record's id. A record that has been taken before is passed over."""
        number = 0
        if tag.isdecimal():
            number, current = int(tag[:18]), self._current
            if number == current.high + 1 and number + 1 < self._limit:
                current.high, current.last = number, record
            elif not self._is_new(number, record):
                self._note_logger(record)
                return
        elif tag:
            if tag in self._odd_ids:
                return
            self._odd_ids.add(tag)
            self._unnumbered.append(record.seq or 0)
        at = record.uptime_s
        if at is None:
            at = record.wall_s - self.offset
        self.records += 1
        if at >= self.latest:
            self.latest, self.last = at, record
        if at < self.earliest:
            self.earliest = at
        if record.kind in FAULT_KINDS and self._from <= at <= self._until:
            self._fault(record, at, number or self.records)
        elif record.kind in EVIDENCE:
            self._evidence(record, at)
        elif at < self._from:
            self._earlier.hear(record, (at, number))
        elif at <= self._until:
            self._other(record, at, number)

    def _note_logger(self, record: Event) -> None:
        """What a logger adds to a record. Its copy in the journal, which may have been read first, lacks that."""
        self.serial = record.serial or self.serial
        if record.short_s and self._from <= (record.uptime_s or 0.0) <= self._until:
            self.short_s = max(self.short_s, record.short_s)

    def _is_new(self, number: int, record: Event) -> bool:
        stretches = self._stretches
        at = bisect_right(stretches, number, key=lambda each: each.low)
        if at and number <= stretches[at - 1].high:
            return False
        self.in_order &= at == len(stretches)
        if at and stretches[at - 1].high == number - 1:
            at -= 1
            stretches[at].high, stretches[at].last = number, record
        else:
            stretches.insert(at, Stretch(number, number, record, record))
        if at + 1 < len(stretches) and stretches[at + 1].low == number + 1:
            following = stretches.pop(at + 1)
            stretches[at].high, stretches[at].last = following.high, following.last
        self._current, self._limit = stretches[at], stretches[at + 1].low if at + 1 < len(stretches) else math.inf
        return True

    def _fault(self, record: Event, at: float, number: int) -> None:
        place = (record.device, record.channel, record.fault)
        if record.doubtful or record.before_setup:
            counts = self.doubtful if record.doubtful else self.before_setup
            counts[place] = counts.get(place, 0) + (1 if record.kind is EventKind.FAULT else 0)
            return
        found = self.faults.get(place) or self.faults.setdefault(place, FaultSum(record))
        if record.kind is EventKind.CLEAR:
            seconds = record.duration_s
            if seconds is None:
                seconds = at - found.last_at if self.is_present(place) else 0.0
            if at - seconds < self._from:
                seconds = at - self._from
            found.clears += 1
            found.total_s += seconds
            if self._drawn:
                found.marks.add(at - seconds, at)
        elif record.at_start or not record.standing:
            found.faults += 1
            if at < found.first_at:
                found.first_at, found.first = at, record
            if at >= found.last_at:
                found.last_at, found.last = at, record
        self._standing.hear(record, (at, number))

    def is_present(self, place: Place) -> bool:
        """Whether a fault began in this run and has not ended."""
        return self.faults[place].last is not None and (EventKind.FAULT, *place) in self._standing

    def _other(self, record: Event, at: float, number: int) -> None:
        kind, device, seconds = record.kind, record.device or "", record.duration_s or 0.0
        if kind is EventKind.GAP:
            self.lost += record.lost or 0
            self.add_span(Span(seconds, at - seconds, device, record.detail or "gap", lost=record.lost or 0))
        elif kind in (EventKind.OFFLINE, EventKind.ONLINE):
            self._link(record, at, device)
        elif kind is EventKind.READING:
            self._reading(record, device)
        elif kind in (EventKind.ALARM, EventKind.ALARM_END):
            self._alarm(record, at, number)
        elif kind is EventKind.RESET:
            self.resets += 1
        if kind in CHANGES:
            self.change_count += 1
            push = heapq.heappush if len(self.changes) < MOST_CHANGES else heapq.heappushpop
            push(self.changes, (-at, -(number or self.records), self.change_count, record))

    def _alarm(self, record: Event, at: float, number: int) -> None:
        found = self.alarm_sums.setdefault((record.device or "", record.quantity), AlarmSum())
        if record.kind is EventKind.ALARM_END:
            found.total_s += min(record.duration_s or 0.0, at - self._from)
        else:
            found.after_reset |= not record.at_start
            if len(self.alarms) < MOST_CHANGES:
                self.alarms.append((at, record))
        self._standing.hear(record, (at, number))

    def _evidence(self, record: Event, at: float) -> None:
        if record.devices is not None and (self.identity is None or at >= (self.identity.uptime_s or 0.0)):
            self.identity = record
        self._note_logger(record)
        if record.kind is EventKind.START and record.seq == 1:
            self.log_starts.append(record.joined_s or 0.0)
        if record.troubles and self._from < at <= self._until:
            self.troubles = max(self.troubles, record.troubles)
        if record.joined_s is not None:
            self._joins.append(record)
            self.joined_at = min(self.joined_at, record.joined_s)
        elif record.kind is EventKind.START:
            self.start = record
        if record.kind is EventKind.STOP:
            self.stopped_at = max(self.stopped_at, at)
        for device, text in (record.settings or {}).items():
            self.settings[device] = min(self.settings.get(device, (at, text)), (at, text))
        for watch in record.watched or ():
            proofs = self.proofs.setdefault(watch["device"], [])
            light = (watch["lit"], watch.get("blind", ""), watch.get("detect_s", {}))
            new = Proof(watch["from_s"], min(at, watch["to_s"]), *light)
            if proofs and proofs[-1][2:] == new[2:] and (proofs[-1].end == new.start or proofs[-1].start == new.end):
                new = new._replace(start=min(new.start, proofs[-1].start), end=max(new.end, proofs.pop().end))
            proofs.append(new)

    def _link(self, record: Event, at: float, device: str) -> None:
        before = self._links.get(device)
        if record.kind is EventKind.OFFLINE:
            self._offline_reasons[device] = record.detail or "no reason given"
            self._name_offline(device, at, self._offline_reasons[device])
        else:
            seconds = record.duration_s
            if seconds is None:
                seconds = at - before[0] if before else 0.0
            reason = self._offline_reasons.pop(device, "") if before and before[0] <= at else ""
            self.add_span(Span(seconds, at - seconds, device, f"offline: {reason}"))
        if before is None or at > before[0] or (at == before[0] and self.in_order):
            self._links[device] = (at, record)

    def _name_offline(self, device: str, at: float, reason: str) -> None:
        """In a log that was sorted, an `online` may come before the `offline` that says why."""
        for index, span in enumerate(self.spans if not self.in_order else ()):
            if span.device == device and abs(span.start - at) < 0.005 and span.reason.startswith("offline: "):
                self.spans[index] = span._replace(reason=f"offline: {reason}")

    def _reading(self, record: Event, device: str) -> None:
        key, value = (device, record.quantity or ""), record.value
        found = self.readings.get(key) or self.readings.setdefault(key, Readings(record.unit or ""))
        if value is None:
            found.unknown += 1
        else:
            found.add(Readings("", 1, 0, value, value, value, record.computed or 0.0, int(record.computed is not None)))

    def add_span(self, span: Span) -> None:
        self.span_count += 1
        self.unwatched_s[span.device] = self.unwatched_s.get(span.device, 0.0) + span.duration_s
        (heapq.heappush if len(self.spans) < MOST_SPANS else heapq.heappushpop)(self.spans, span)

    def finish(self) -> None:
        """Call once, when there are no more records."""
        for record in self._earlier:
            at = self._at(record)
            if record.kind is EventKind.FAULT:
                self._fault(record.having(at_start=True), at, 0)
            else:
                self._other(record, at, 0)
        for record in self._standing:
            if record.kind is EventKind.ALARM:
                found = self.alarm_sums[record.device or "", record.quantity]
                found.total_s += self.ends_at - max(self._at(record), self.begins_at)
                found.stands = True
        if self.last.uptime_s is not None:
            self.offset = self.last.wall_s - self.last.uptime_s
        for device, why in self.offline_at_end.items():
            at = self._links[device][0]
            self.add_span(Span(self.ends_at - at, at, device, f"offline: {why}"))
        self.changes = sorted(((-at, -order, 0, record) for at, order, _, record in self.changes), key=itemgetter(0, 1))

    def _at(self, record: Event) -> float:
        return record.wall_s - self.offset if record.uptime_s is None else record.uptime_s

    @property
    def offline_at_end(self) -> dict[str, str]:
        """Each such device, and why."""
        last = {device: record for device, (_, record) in self._links.items()}
        return {d: record.detail or "no reason given" for d, record in last.items() if record.kind is EventKind.OFFLINE}

    @property
    def stopped(self) -> bool:
        """Whether the log reaches the end of what is judged."""
        return self.stopped_at >= self.latest or self.latest > self._until

    @property
    def window(self) -> Window:
        """The one by which it took its records."""
        return Window(self._from, self._until)

    @property
    def is_attached(self) -> bool:
        """Whether only an attached logger tells of it."""
        return self.start is None and self.joined_at < math.inf

    @property
    def logged_from(self) -> float:
        """When this log's watch began: the owner's start, or the moment at which an attached logger joined."""
        if self.is_attached:
            return self.joined_at
        return 0.0 if self.identity else self.earliest

    @property
    def begins_at(self) -> float:
        return max(self.logged_from, self._from)

    @property
    def ends_at(self) -> float:
        return min(self.latest, self._until)

    def holes(self) -> list[Hole]:
        """Where records are missing, which may have been faults."""
        found, begins_at = [], self.begins_at
        joins = sorted(self._joins, key=lambda join: join.joined_s or 0.0) if self.start is None else []
        join = next((each for each in joins if abs((each.joined_s or 0.0) - begins_at) < 1e-3), None)
        for before, after in zip([None, *self._stretches], self._stretches, strict=False):
            start, end = (before.last.uptime_s or 0.0) if before else 0.0, after.first.uptime_s or 0.0
            count = after.low - (before.high if before else 0) - 1
            if join and join is joins[0] and start <= begins_at:  # a replay leaves numbers out
                count = self._lines_between(before.last if before else join, after.first)
            elif join and start <= begins_at and end < begins_at + 1:
                continue  # on a second join, so much of the replay is in the log already that `seq` says nothing
            elif end < begins_at or start > self.ends_at:
                continue
            elif not self.identity:  # release 1.0 left numbers out whenever it was attached
                count = self._lines_between(before.last if before else None, after.first)
            if count > 0:
                found.append(Hole(max(start, begins_at), min(max(end, begins_at), self.ends_at), count))
        if len(joins) == 1 and self._stretches and self.stopped_at == self.ends_at:
            # An attached logger's own `stop` has no number, so only `seq` misses what came just before it.
            before_stop = self._stretches[-1].last
            if (count := self._lines_between(before_stop, self.last)) > 0:
                found.append(Hole(before_stop.uptime_s or 0.0, self.ends_at, count))
        return found

    def _lines_between(self, before: Event | None, after: Event) -> int:
        """How many are missing by the log's own count."""
        low, high = (before and before.seq) or 0, after.seq or 0
        return high - low - 1 - sum(low < seq < high for seq in self._unnumbered)
