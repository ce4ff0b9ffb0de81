"""Summarises one run: one process's time as the owner of a bench. The records may come in any order.

All times here are on the run's monotonic clock, `uptime_s`. The wall clock is applied last, as it was at the run's end,
because a host with no real-time clock starts with the wrong time and corrects it later.
"""

import math
from collections import Counter
from operator import itemgetter
from typing import NamedTuple

from benchtui.events import LIT_UNKNOWN, Event, EventKind, Standing, Watch
from benchtui.faultlog.files.released_words import blindness_of
from benchtui.faultlog.summary.intervals import FEW_MARKS, MOST_MARKS, Marks
from benchtui.faultlog.summary.loggers import Claims
from benchtui.faultlog.summary.numbers import Hole, Numbers
from benchtui.faultlog.summary.sequences import Sequences
from benchtui.faultlog.summary.settings import SettingsHistory
from benchtui.faultlog.summary.sums import (
    NO_REASON,
    Alarm,
    AlarmSum,
    FaultSum,
    MonitoringGap,
    Place,
    Proof,
    Readings,
    SettingsAtFault,
    count_settings,
    keep_largest,
    offline_gap,
)
from benchtui.slots import NO_SLOTS, Slots

MOST_SPANS = 500
MOST_CHANGES = 200
MOST_NOTES = 1000
# On Python 3.11, looking a member up on its enum costs several times as much as reading a global.
FAULT, CLEAR = EventKind.FAULT, EventKind.CLEAR
FAULT_KINDS = {FAULT, CLEAR}
EVIDENCE = {EventKind.START, EventKind.STOP, EventKind.HEARTBEAT}
SEQUENCE_KINDS = {EventKind.SEQUENCE, EventKind.FINDING, EventKind.SEQUENCE_END}
SETTINGS_CHANGES = {EventKind.WRITE, EventKind.RESET}
CHANGES = {
    *(EventKind.WRITE, EventKind.REFUSED, EventKind.POLL_RATE, EventKind.RESET),
    *(EventKind.ALARM, EventKind.ALARM_END, EventKind.NOTICE),
}


class Window(NamedTuple):
    """The part of a run that is judged."""

    start: float = -math.inf
    end: float = math.inf

    def within(self, other: "Window") -> "Window":
        return Window(max(self.start, other.start), min(self.end, other.end))


WHOLE = Window()


class Run:
    """Takes a run's records one by one.

    A record before the window counts only if its condition is still present in the window.
    """

    def __init__(
        self, name: str, log: int, first: Event, window: Window | None, drawn: bool = True, bounds: Window = WHOLE
    ) -> None:
        """`bounds` is the part of the owner's run that belongs to this board. `window` must lie within it."""
        self.name, self.log, self.bounds = name, log, bounds
        self._most_marks = MOST_MARKS if drawn else FEW_MARKS
        # An attached logger is told what happened before it joined, but its verdict covers only its own time.
        self._from, self._until = window or bounds.within(WHOLE if first.joined_s is None else Window(first.joined_s))
        self._earlier = Standing()
        self.serial = ""
        self.slots, self.own_serial = NO_SLOTS, ""
        """With `slots`, `serial` has every board's serial, and `own_serial` is for the devices without one."""
        self.sequences = Sequences()
        self.planned: dict[Place, int] = {}
        """The faults that a sequence allowed."""
        self.claims = Claims()
        self.disputed: dict[str, float] = {}
        """For how many seconds another logger gave each other serial."""
        self.heartbeat: Event | None = None
        """The latest heartbeat that names the job which logged it."""
        self.is_running = False
        self._judged_until = math.inf
        self.notes: list[tuple[float, str]] = []
        self.note_count = 0
        self.short_s = 0.0
        """How much of its `--duration` a logger had left."""
        self.troubles = 0
        """The largest number of faults and alarms that a heartbeat counted."""
        self.log_starts: list[float] = []
        """The times at which a logger began during this run."""
        self.alarm_sums: dict[tuple[str, str | None], AlarmSum] = {}
        self._joins: list[Event] = []
        self.offset = first.wall_s - (first.uptime_s or 0.0)
        """The wall clock at `uptime_s` 0."""
        self.identity: Event | None = None
        self.start: Event | None = None
        self.joined_at = math.inf
        self.earliest, self.latest, self.last = math.inf, -math.inf, first
        self.stopped_at = -math.inf
        self.records = self.lost = self.span_count = self.change_count = 0
        self.resets: Counter[str] = Counter()
        self.faults: dict[Place, FaultSum] = {}
        self.doubtful: dict[Place, int] = {}
        self.before_setup: dict[Place, int] = {}
        self.alarms: list[Alarm] = []
        """The longest alarms."""
        self._alarm_records: list[tuple[float, Event]] = []
        self.spans: list[MonitoringGap] = []
        self.proofs: dict[str, list[Proof]] = {}
        self.settings = SettingsHistory((self._from, self._until), keeps_every_write=drawn)
        self.changes: list[tuple[float, int, int, Event]] = []
        self.readings: dict[tuple[str, str], Readings] = {}
        self._numbers = Numbers(first)
        self._standing_alarms = Standing()
        self._links: dict[str, tuple[float, Event]] = {}
        self._offline_reasons: dict[str, str] = {}

    def take(self, record: Event, tag: str) -> None:
        """Add a record. `tag` is the end of the record's id. A duplicate is ignored."""
        number = self._numbers.take(record, tag)
        if number is None:
            if record.kind in EVIDENCE:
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
        elif record.kind in SEQUENCE_KINDS:
            if at <= self._until:
                self.sequences.hear(record, at)
        elif at <= self._until:
            if record.kind in SETTINGS_CHANGES and (record.step is None or record.kind is EventKind.WRITE):
                self.settings.hear_change(record, at)
            if at < self._from:
                self._earlier.hear(record, (at, number))
                if record.kind is EventKind.OFFLINE:  # its `online` may be inside the window
                    self._offline_reasons[record.device or ""] = record.detail or NO_REASON
            else:
                self._other(record, at, number)

    def _note_logger(self, record: Event) -> None:
        """Take the keys that a logger adds to a record.

        The journal's copy of the record, which may be read first, lacks them.
        """
        self.claims.hear(record)
        self.serial = record.board_name or self.serial
        if record.serials or record.skipped:
            self.slots = Slots(record.serials or {}, tuple(record.skipped or ()))
            self.own_serial = record.serial or ""
        if record.short_s and self._from <= (record.uptime_s or 0.0) <= self._until:
            self.short_s = max(self.short_s, record.short_s)
        if record.job and record.kind is EventKind.HEARTBEAT and self._at(record) >= self._at(self.heartbeat or record):
            self.heartbeat = record

    def _fault(self, record: Event, at: float, number: int) -> None:
        place = (record.device, record.channel, record.fault)
        if record.doubtful or record.before_setup or record.planned:
            counts = self.planned if record.planned else self.doubtful if record.doubtful else self.before_setup
            counts[place] = counts.get(place, 0) + (1 if record.kind is FAULT else 0)
            return
        fault = self.faults.get(place) or self.faults.setdefault(place, FaultSum(record, marks=Marks(self._most_marks)))
        is_clear = record.kind is CLEAR
        if is_clear:
            seconds = record.duration_s
            if seconds is None:
                seconds = at - fault.last_at if fault.is_present else 0.0
            if at - seconds < self._from:
                seconds = at - self._from
            fault.clears += 1
            fault.total_s += seconds
            fault.marks.add(at - seconds, at)
        elif record.at_start or not record.standing:
            fault.faults += 1
            if at < fault.first_at:
                fault.first_at, fault.first = at, record
            if at >= fault.last_at:
                fault.last_at, fault.last = at, record
            if record.settings:
                count_settings(fault.settings, record.settings.get(record.device or "", ""), SettingsAtFault(at, 1))
        # `Standing` has the same rule, but a second lookup for every record would slow a long report down.
        if (order := (at, number)) >= fault.newest:
            fault.newest, fault.is_cleared = order, is_clear

    def _other(self, record: Event, at: float, number: int) -> None:
        kind, device, seconds = record.kind, record.device or "", record.duration_s or 0.0
        if record.planned:
            pass
        elif kind is EventKind.GAP:
            self.lost += record.lost or 0
            self.add_span(MonitoringGap(seconds, at - seconds, device, record.detail or "gap", lost=record.lost or 0))
        elif kind in (EventKind.OFFLINE, EventKind.ONLINE):
            self._link(record, at, device)
        elif kind is EventKind.READING:
            self._reading(record, device)
        elif kind in (EventKind.ALARM, EventKind.ALARM_END):
            # A sequence judges the alarms that begin in its time. An alarm may also begin in the millisecond before.
            if not self.sequences.cover(at - seconds) or self._ends_a_counted_alarm(record):
                self._alarm(record, at, number)
        elif kind is EventKind.RESET:
            self.resets[device] += 1
        elif kind is EventKind.NOTE:
            self.note_count += 1
            keep_largest(self.notes, (at, record.detail or ""), MOST_NOTES)
        if kind in CHANGES:
            self.change_count += 1
            keep_largest(self.changes, (-at, -(number or self.records), self.change_count, record), MOST_CHANGES)

    def _ends_a_counted_alarm(self, record: Event) -> bool:
        key = (record.device, record.quantity)
        is_counted = any((each.device, each.quantity) == key for each in self._standing_alarms)
        return record.kind is EventKind.ALARM_END and is_counted

    def _alarm(self, record: Event, at: float, number: int) -> None:
        found = self.alarm_sums.setdefault((record.device or "", record.quantity), AlarmSum())
        if record.kind is EventKind.ALARM_END:
            self._add_alarm(record, max(at - (record.duration_s or 0.0), self._from), at, stands=False)
        else:
            if not record.at_start:
                found.after_reset, found.detail = True, found.detail or record.detail or ""
            if len(self._alarm_records) < MOST_CHANGES:
                self._alarm_records.append((at, record))
        self._standing_alarms.hear(record, (at, number))

    def _add_alarm(self, record: Event, start: float, end: float, stands: bool) -> None:
        device, seconds = record.device or "", end - start
        found = self.alarm_sums[device, record.quantity]
        found.total_s, found.longest_s = found.total_s + seconds, max(found.longest_s, seconds)
        found.stands |= stands
        alarm = Alarm(seconds, start, device, record.quantity or "", stands, record.detail or "")
        keep_largest(self.alarms, alarm, MOST_CHANGES)

    def _described(self, alarm: Alarm) -> Alarm:
        """An `alarm_end` has an alarm's length, and the `alarm` record before it has the detail."""
        own = [
            (at, r) for at, r in self._alarm_records if (r.device, r.quantity or "") == (alarm.device, alarm.quantity)
        ]
        details = (record.detail for at, record in own if abs(max(at, self._from) - alarm.start) < 0.005)
        return alarm._replace(detail=alarm.detail or next(details, "") or "")

    def _evidence(self, record: Event, at: float) -> None:
        if record.devices is not None and (self.identity is None or at >= (self.identity.uptime_s or 0.0)):
            self.identity = record
        self._note_logger(record)
        if record.kind is EventKind.START and record.seq == 1:
            self.log_starts.append(record.joined_s or 0.0)
        if record.troubles and record.step is None and self._from < at <= self._until:
            self.troubles = max(self.troubles, record.troubles)
        if record.joined_s is not None:
            self._joins.append(record)
            self.joined_at = min(self.joined_at, record.joined_s)
        elif record.kind is EventKind.START:
            self.start = record
        if record.kind is EventKind.STOP:
            self.stopped_at = max(self.stopped_at, at)
        self.settings.hear_settings(record, at)
        if record.step is None and record.watched:  # a sequence proves its own time
            self._add_proofs(record.watched, at)

    def _add_proofs(self, watched: list[Watch], at: float) -> None:
        """Record the periods in which each device was polled. Adjacent periods with the same light are joined."""
        for watch in watched:
            proofs = self.proofs.setdefault(watch["device"], [])
            light = (
                None if watch["lit"] == LIT_UNKNOWN else watch["lit"],
                blindness_of(watch),
                watch.get("detect_s", {}),
                watch.get("settings_lost", False),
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
            reason = self._offline_reasons.pop(device, "") if before is None or before[0] <= at else ""
            self.add_span(offline_gap(seconds, at - seconds, device, reason))
        if before is None or at > before[0] or (at == before[0] and self.in_order):
            self._links[device] = (at, record)

    def _name_offline(self, device: str, at: float, reason: str) -> None:
        """Add the reason to an offline period.

        In a sorted log, an `online` may come before the `offline` that has the reason.
        """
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
                self._fault(record.having(at_start=True, planned=None), at, 0)
            else:
                self._other(record, at, 0)
        for record in self._standing_alarms:
            self._add_alarm(record, max(self._at(record), self.begins_at), self.ends_at, stands=True)
        self.alarms = [self._described(alarm) for alarm in self.alarms]
        if self.last.uptime_s is not None:
            self.offset = self.last.wall_s - self.last.uptime_s
        for device, why in self.offline_at_end.items():
            at = self._links[device][0]
            self.add_span(offline_gap(self.ends_at - at, at, device, why))
        self.changes = sorted(((-at, -order, 0, record) for at, order, _, record in self.changes), key=itemgetter(0, 1))

    def mark_as_running(self) -> None:
        """The logger is alive. The time since its last heartbeat has no proof yet, so that time is not judged."""
        if self.heartbeat:
            self.is_running, self._judged_until = True, max(self._at(self.heartbeat), self.begins_at)

    def _at(self, record: Event) -> float:
        return record.wall_s - self.offset if record.uptime_s is None else record.uptime_s

    @property
    def in_order(self) -> bool:
        return self._numbers.in_order

    @property
    def offline_at_end(self) -> dict[str, str]:
        """Return each device that was offline at the end, with the reason."""
        last = {device: record for device, (_, record) in self._links.items()}
        return {d: record.detail or NO_REASON for d, record in last.items() if record.kind is EventKind.OFFLINE}

    @property
    def stopped(self) -> bool:
        """Whether the log reaches the end of the period that is judged."""
        return self.stopped_at >= self.latest or self.latest > self._until

    @property
    def window(self) -> Window:
        """The window that was used to select the records."""
        return Window(self._from, self._until)

    @property
    def is_attached(self) -> bool:
        """Whether all of this run's records come from an attached logger."""
        return self.start is None and self.joined_at < math.inf

    @property
    def logged_from(self) -> float:
        """When this log began: the owner's start, or the moment at which an attached logger joined."""
        if self.is_attached:
            return self.joined_at
        return 0.0 if self.identity else self.earliest

    @property
    def begins_at(self) -> float:
        return max(self.logged_from, self._from)

    @property
    def ends_at(self) -> float:
        return min(self.latest, self._until, self._judged_until)

    def holes(self) -> list[Hole]:
        """Return where records are missing. A missing record may have been a fault."""
        joins = sorted(self._joins, key=lambda join: join.joined_s or 0.0) if self.start is None else []
        found = self._numbers.holes(self.begins_at, self.ends_at, joins, all_numbered=self.identity is not None)
        if len(joins) == 1 and self.stopped_at == self.ends_at:
            found += self._numbers.hole_before_stop(self.last, self.ends_at)
        return found
