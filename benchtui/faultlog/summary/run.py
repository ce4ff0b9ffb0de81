"""One process's time as the owner of a bench, summed up from its records in whatever order they come.

Everything here is on the run's own monotonic clock, `uptime_s`. The wall clock is applied last, as it stood at the
run's end: a host with no clock of its own starts wrong and is put right later.
"""

import math
from operator import itemgetter
from typing import NamedTuple

from benchtui.events import LIT_UNKNOWN, Event, EventKind, Standing
from benchtui.faultlog.files.released_words import blindness_of
from benchtui.faultlog.summary.numbers import Hole, Numbers
from benchtui.faultlog.summary.sums import (
    NO_REASON,
    AlarmSum,
    FaultSum,
    MonitoringGap,
    Place,
    Proof,
    Readings,
    keep_largest,
    offline_gap,
)

MOST_SPANS = 500
MOST_CHANGES = 200
# On Python 3.11, looking a member up on its enum costs several times as much as reading a global.
FAULT, CLEAR = EventKind.FAULT, EventKind.CLEAR
FAULT_KINDS = {FAULT, CLEAR}
EVIDENCE = {EventKind.START, EventKind.STOP, EventKind.HEARTBEAT}
CHANGES = {
    *(EventKind.WRITE, EventKind.REFUSED, EventKind.POLL_RATE, EventKind.RESET),
    *(EventKind.ALARM, EventKind.ALARM_END, EventKind.NOTICE),
}


class Window(NamedTuple):
    """The part of a run that is judged."""

    start: float = -math.inf
    end: float = math.inf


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
        self.records = self.resets = self.lost = self.span_count = self.change_count = 0
        self.faults: dict[Place, FaultSum] = {}
        self.doubtful: dict[Place, int] = {}
        self.before_setup: dict[Place, int] = {}
        self.alarms: list[tuple[float, Event]] = []
        self.spans: list[MonitoringGap] = []
        self.proofs: dict[str, list[Proof]] = {}
        self.settings: dict[str, tuple[float, str]] = {}
        self.changes: list[tuple[float, int, int, Event]] = []
        self.readings: dict[tuple[str, str], Readings] = {}
        self._numbers = Numbers(first)
        self._standing_alarms = Standing()
        self._links: dict[str, tuple[float, Event]] = {}
        self._offline_reasons: dict[str, str] = {}

    def take(self, record: Event, tag: str) -> None:
        """`tag` is the end of the record's id. A record that has been taken before is passed over."""
        number = self._numbers.take(record, tag)
        if number is None:
            self._note_logger(record)
            return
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

    def _fault(self, record: Event, at: float, number: int) -> None:
        place = (record.device, record.channel, record.fault)
        if record.doubtful or record.before_setup:
            counts = self.doubtful if record.doubtful else self.before_setup
            counts[place] = counts.get(place, 0) + (1 if record.kind is FAULT else 0)
            return
        fault = self.faults.get(place) or self.faults.setdefault(place, FaultSum(record))
        is_clear = record.kind is CLEAR
        if is_clear:
            seconds = record.duration_s
            if seconds is None:
                seconds = at - fault.last_at if fault.is_present else 0.0
            if at - seconds < self._from:
                seconds = at - self._from
            fault.clears += 1
            fault.total_s += seconds
            if self._drawn:
                fault.marks.add(at - seconds, at)
        elif record.at_start or not record.standing:
            fault.faults += 1
            if at < fault.first_at:
                fault.first_at, fault.first = at, record
            if at >= fault.last_at:
                fault.last_at, fault.last = at, record
        # `Standing` has the same rule, but a second lookup for every record would slow a long report down.
        if (order := (at, number)) >= fault.newest:
            fault.newest, fault.is_cleared = order, is_clear

    def _other(self, record: Event, at: float, number: int) -> None:
        kind, device, seconds = record.kind, record.device or "", record.duration_s or 0.0
        if kind is EventKind.GAP:
            self.lost += record.lost or 0
            self.add_span(MonitoringGap(seconds, at - seconds, device, record.detail or "gap", lost=record.lost or 0))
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
            keep_largest(self.changes, (-at, -(number or self.records), self.change_count, record), MOST_CHANGES)

    def _alarm(self, record: Event, at: float, number: int) -> None:
        found = self.alarm_sums.setdefault((record.device or "", record.quantity), AlarmSum())
        if record.kind is EventKind.ALARM_END:
            found.total_s += min(record.duration_s or 0.0, at - self._from)
        else:
            found.after_reset |= not record.at_start
            if len(self.alarms) < MOST_CHANGES:
                self.alarms.append((at, record))
        self._standing_alarms.hear(record, (at, number))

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
            light = (
                None if watch["lit"] == LIT_UNKNOWN else watch["lit"],
                blindness_of(watch),
                watch.get("detect_s", {}),
            )
            new = Proof(watch["from_s"], min(at, watch["to_s"]), *light)
            if proofs and proofs[-1][2:] == new[2:] and (proofs[-1].end == new.start or proofs[-1].start == new.end):
                new = new._replace(start=min(new.start, proofs[-1].start), end=max(new.end, proofs.pop().end))
            proofs.append(new)

    def _link(self, record: Event, at: float, device: str) -> None:
        before = self._links.get(device)
        if record.kind is EventKind.OFFLINE:
            self._offline_reasons[device] = record.detail or NO_REASON
            self._name_offline(device, at, self._offline_reasons[device])
        else:
            seconds = record.duration_s
            if seconds is None:
                seconds = at - before[0] if before else 0.0
            reason = self._offline_reasons.pop(device, "") if before and before[0] <= at else ""
            self.add_span(offline_gap(seconds, at - seconds, device, reason))
        if before is None or at > before[0] or (at == before[0] and self.in_order):
            self._links[device] = (at, record)

    def _name_offline(self, device: str, at: float, reason: str) -> None:
        """In a log that was sorted, an `online` may come before the `offline` that says why."""
        if self.in_order:
            return
        for index, span in enumerate(self.spans):
            if span.device == device and abs(span.start - at) < 0.005 and span.is_offline:
                self.spans[index] = offline_gap(span.duration_s, span.start, device, reason)

    def _reading(self, record: Event, device: str) -> None:
        key, value = (device, record.quantity or ""), record.value
        found = self.readings.get(key) or self.readings.setdefault(key, Readings(record.unit or ""))
        if value is None:
            found.unknown += 1
        else:
            found.add(Readings("", 1, 0, value, value, value, record.computed or 0.0, int(record.computed is not None)))

    def add_span(self, span: MonitoringGap) -> None:
        self.span_count += 1
        keep_largest(self.spans, span, MOST_SPANS)

    def finish(self) -> None:
        """Call once, when there are no more records."""
        for record in self._earlier:
            at = self._at(record)
            if record.kind is EventKind.FAULT:
                self._fault(record.having(at_start=True), at, 0)
            else:
                self._other(record, at, 0)
        for record in self._standing_alarms:
            alarm = self.alarm_sums[record.device or "", record.quantity]
            alarm.total_s += self.ends_at - max(self._at(record), self.begins_at)
            alarm.stands = True
        if self.last.uptime_s is not None:
            self.offset = self.last.wall_s - self.last.uptime_s
        for device, why in self.offline_at_end.items():
            at = self._links[device][0]
            self.add_span(offline_gap(self.ends_at - at, at, device, why))
        self.changes = sorted(((-at, -order, 0, record) for at, order, _, record in self.changes), key=itemgetter(0, 1))

    def _at(self, record: Event) -> float:
        return record.wall_s - self.offset if record.uptime_s is None else record.uptime_s

    @property
    def in_order(self) -> bool:
        return self._numbers.in_order

    @property
    def offline_at_end(self) -> dict[str, str]:
        """Each such device, and why."""
        last = {device: record for device, (_, record) in self._links.items()}
        return {d: record.detail or NO_REASON for d, record in last.items() if record.kind is EventKind.OFFLINE}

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
        joins = sorted(self._joins, key=lambda join: join.joined_s or 0.0) if self.start is None else []
        found = self._numbers.holes(self.begins_at, self.ends_at, joins, all_numbered=self.identity is not None)
        if len(joins) == 1 and self.stopped_at == self.ends_at:
            found += self._numbers.hole_before_stop(self.last, self.ends_at)
        return found
