"""One board's runs laid end to end: its faults, and for each device the time that the log proves was watched."""

import copy
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from benchtui.events import Event, parse_channels
from benchtui.faultlog.summary.attribution import BoardRuns
from benchtui.faultlog.summary.device_report import DeviceReport
from benchtui.faultlog.summary.intervals import Interval, Marks, merged, overlap, total, without
from benchtui.faultlog.summary.lost_settings import LossOfSettings
from benchtui.faultlog.summary.numbers import Hole
from benchtui.faultlog.summary.run import MOST_CHANGES, MOST_NOTES, MOST_SPANS, Run
from benchtui.faultlog.summary.sequences import SequenceSum
from benchtui.faultlog.summary.sums import (
    Alarm,
    AlarmSum,
    FaultSum,
    MonitoringGap,
    Place,
    Readings,
    SettingsAtFault,
    count_settings,
    keep_largest,
)
from benchtui.slots import NO_SLOTS

SLACK_S = 1.0
"""An unproven period shorter than this, such as the opening of the adapter, is counted but not listed."""
NEEDS_LIGHT_IN_RELEASE_1_1 = ("open", "short", "string_lost")
"""The faults that show only in a lit string, for logs that do not list them."""
CLOCK_WENT_BACK = "not running, for an unknown time: the clock went back, as after a power cut"
UNPROVEN = "the log has no polls in this period"


@dataclass
class FaultTotal:
    """Every episode of one fault on one bench."""

    device: str
    channel: int | None
    fault: str
    chip: str | None
    label: str | None
    first: float
    last: float
    inferred: bool = False
    count: int = 0
    total_s: float = 0.0
    present: bool = False
    """Whether nothing after the fault's last episode shows that the fault has ended."""
    marks: Marks = field(default_factory=Marks)
    settings: dict[str, SettingsAtFault] = field(default_factory=dict)
    """By the text of the settings in force."""


class TimedRecord(NamedTuple):
    """A record with its corrected wall-clock time."""

    time: float
    record: Event


class TimedNote(NamedTuple):
    """A note with its corrected wall-clock time."""

    time: float
    text: str


def place_in_time(runs: Sequence[Run]) -> tuple[dict[Run, float], list[float]]:
    """Return each run's wall clock at its uptime 0, and the times of the interruptions of unknown length.

    The runs of one log cannot overlap. A run that seems to overlap began on a clock that was never corrected.
    """
    offsets, cuts = {run: run.offset for run in runs}, list[float]()
    for log in dict.fromkeys(run.log for run in runs):
        own = [run for run in runs if run.log == log]
        if not all(run.in_order for run in own):
            own.sort(key=lambda run: run.logged_from + run.offset)
        reach, shifts = None, dict[str, float]()
        for run in own:
            if run.name not in shifts:  # the stints of one owner share its clock, and may overlap
                start = run.logged_from + run.offset
                shifts[run.name] = reach - start if reach is not None and start < reach - SLACK_S else 0.0
                cuts += [reach] if reach is not None and shifts[run.name] else []
            offsets[run] += shifts[run.name]
            reach = max(run.latest + offsets[run], reach or 0.0)
    return offsets, cuts


class BenchReport:
    """Everything that the logs show of one board. Times are on the wall clock."""

    def __init__(self, board: BoardRuns) -> None:
        self.identity = identity = board.identity
        offsets, cuts = place_in_time(board.runs)
        runs = sorted(board.runs, key=lambda run: run.begins_at + offsets[run])
        identities = [run.identity for run in runs if run.identity]
        self.instruments = _instruments(identities)
        self.versions = _distinct(record.version for record in identities)
        self.profile_hashes = _distinct(record.profile_hash for record in identities)
        self.emulated = any(record.emulated for record in identities) or identity.backend.startswith("emulator")
        self.has_proofs = bool(identities)
        self.devices = _device_reports(identities)
        self.rows: dict[Place, FaultTotal] = {}
        self.doubtful: Counter[Place] = Counter()
        self.before_setup: Counter[Place] = Counter()
        self.allowed: Counter[Place] = Counter()
        """The faults that a sequence allowed."""
        self.sequences: list[SequenceSum] = []
        last_with_slots = _last_with_slots(runs)
        self.slots = last_with_slots.slots if last_with_slots else NO_SLOTS
        self.serial = last_with_slots.own_serial if last_with_slots else identity.serial
        """The serial of the devices that have none in `slots`."""
        self.alarms: list[Alarm] = []
        """The longest alarms of each run."""
        self.notes: list[TimedNote] = []
        self.note_count = sum(run.note_count for run in runs)
        self.resets_by_device: Counter[str] = Counter()
        self.disputed: dict[str, float] = {}
        """For how many seconds another logger gave each other serial."""
        self.away: list[Interval] = []
        """The times between two runs in which another board was on the bench. They are not judged."""
        self._loss = LossOfSettings()
        self.changes: list[TimedRecord] = []
        self.readings: dict[tuple[str, str], Readings] = {}
        self.span_count = self.change_count = self.missing = self.lost = 0
        self.alarm_sums: dict[tuple[str, str | None], AlarmSum] = {}
        self.short_s = max(run.short_s for run in runs)
        self.has_untold_troubles = any(map(_has_untold_troubles, runs))
        self.unknown_cuts = len(cuts)
        self._spans: list[MonitoringGap] = []
        for time in cuts:
            self._span(MonitoringGap(0.0, time, "", CLOCK_WENT_BACK, unknown_length=True))
        self.start = min(run.begins_at + offsets[run] for run in runs)
        self.end = max(run.ends_at + offsets[run] for run in runs)
        last = max(reversed(runs), key=lambda run: run.ends_at + offsets[run])
        self.unfinished, self.offline_at_end = not last.stopped, last.offline_at_end
        self.is_running = last.is_running
        """Whether the logger is alive. The board is then judged up to the last heartbeat."""
        returns = self._between(runs, offsets, board.neighbours)
        for run in runs:
            if run in returns:
                self._loss = LossOfSettings()
            self._add(run, offsets[run])
        for device in self.devices.values():
            device.finish()
        logged_s = total(merged((run.begins_at + offsets[run], run.ends_at + offsets[run]) for run in runs))
        self.is_only_sequences = bool(self.sequences) and logged_s - total(self.planned) <= SLACK_S * len(runs)
        """Whether the loggers ran only for the sequences, so that there is no other time to judge."""

    def only(self, devices: Collection[str]) -> "BenchReport":
        """Return the report of some devices alone. Whatever concerns the whole bench stays."""
        part = copy.copy(self)

        def is_kept(name: str | None) -> bool:
            return name in devices or name not in self.devices

        part.devices = {name: device for name, device in self.devices.items() if name in devices}
        part.rows = {place: row for place, row in self.rows.items() if is_kept(row.device)}
        part.doubtful = Counter({place: count for place, count in self.doubtful.items() if is_kept(place[0])})
        part.alarms = [alarm for alarm in self.alarms if is_kept(alarm.device)]
        part.alarm_sums = {key: each for key, each in self.alarm_sums.items() if is_kept(key[0])}
        part.resets_by_device = Counter({name: n for name, n in self.resets_by_device.items() if is_kept(name)})
        part._spans = [span for span in self._spans if is_kept(span.device)]
        part.span_count -= len(self._spans) - len(part._spans)
        part.sequences = [each.only(is_kept) for each in self.sequences]
        return part

    @property
    def planned(self) -> list[Interval]:
        """The times in which a sequence ran."""
        return merged((each.start, each.end) for each in self.sequences)

    @property
    def spans(self) -> list[MonitoringGap]:
        """The longest gaps in monitoring, in order of time."""
        return sorted(self._spans, key=lambda span: (span.start, span.device))

    @property
    def length_s(self) -> float:
        """The time that is judged."""
        return self.end - self.start - total(self.away)

    @property
    def unplanned_s(self) -> float:
        """The time that is judged by the log's own rules, and not by a sequence."""
        return max(0.0, self.length_s - total(self.planned))

    @property
    def resets(self) -> int:
        return self.resets_by_device.total()

    def missed_s(self, device: DeviceReport) -> float:
        """Return the time for which the log does not prove that the device was polled."""
        return max(0.0, self.unplanned_s - total(device.polled))

    def _span(self, span: MonitoringGap) -> None:
        self.span_count += 1
        keep_largest(self._spans, span, MOST_SPANS)

    def _between(self, runs: Sequence[Run], offsets: dict[Run, float], neighbours: Iterable[Run]) -> set[Run]:
        """Account for the time between the runs. Return the runs with which the board came back after another."""
        others = [(run.begins_at + run.ends_at) / 2 + run.offset for run in neighbours]
        before, returns = runs[0], set()
        for run in runs[1:]:
            reach, start = before.ends_at + offsets[before], run.begins_at + offsets[run]
            if before.stopped and any(reach <= time <= start for time in others):
                self.away.append((reach, start))
                self.offline_at_end = before.offline_at_end | self.offline_at_end
                returns.add(run)
            elif start > reach + 1e-4:
                why = "not running" if before.stopped else "not running: the run before has no stop record"
                self._span(MonitoringGap(start - reach, reach, "", why))
            if run.ends_at + offsets[run] >= reach:
                before = run
        return returns

    def _add(self, run: Run, offset: float) -> None:
        holes = run.holes()
        gaps = self._add_holes(run, holes)
        self.span_count += max(0, run.span_count - len(run.spans))
        polled = self._add_proofs(run, offset, merged((hole.start, hole.end) for hole in holes))
        sequences = run.sequences.within(run.begins_at, run.ends_at)
        planned = [(max(sequence.start, run.begins_at), min(sequence.end, run.ends_at)) for sequence in sequences]
        for sequence, (start, end) in zip(sequences, planned, strict=True):
            self.sequences.append(replace(sequence, start=start + offset, end=end + offset))
        explained = [*gaps, *(MonitoringGap(end - start, start, "", "a sequence") for start, end in planned)]
        for span in (*gaps, *_unproven(run, polled, explained)):
            self._span(span._replace(start=span.start + offset))
        self._add_faults(run, offset)
        self._add_alarms(run, offset)
        self.lost += run.lost
        self.resets_by_device.update(run.resets)
        for serial, seconds in run.disputed.items():
            self.disputed[serial] = self.disputed.get(serial, 0.0) + seconds
        self.notes = [*self.notes, *(TimedNote(at + offset, text) for at, text in sorted(run.notes))][-MOST_NOTES:]
        self.doubtful.update(run.doubtful)
        self.allowed.update(run.planned)
        self.before_setup.update(run.before_setup)
        self.changes += [TimedRecord(at + offset, record) for at, _, _, record in run.changes]
        del self.changes[MOST_CHANGES:]
        self.change_count += run.change_count
        for key, readings in run.readings.items():
            self.readings.setdefault(key, Readings(readings.unit)).add(readings)
        for name, recorded in run.settings.at_start.items():
            if name in self.devices and not self.devices[name].settings:
                self.devices[name].settings = recorded._replace(at=recorded.at + offset)

    def _add_holes(self, run: Run, holes: Sequence[Hole]) -> list[MonitoringGap]:
        """Count the missing records. Return the run's recorded gaps, and a gap for each hole that none explains."""
        gaps = [_from(run.begins_at, span) for span in run.spans if span.end >= run.begins_at]
        lossy = [(s.start, s.end) for s in gaps if s.lost]
        for hole in holes:
            if not any(start <= hole.end and hole.start <= end for start, end in lossy):
                self.missing += hole.records
                gaps.append(MonitoringGap(hole.end - hole.start, hole.start, "", missing_text(hole.records)))
        return gaps

    def _add_alarms(self, run: Run, offset: float) -> None:
        for alarm in sorted(run.alarms, key=lambda alarm: alarm.start):
            self._add_alarm(alarm._replace(start=alarm.start + offset), alarm.start < run.begins_at + SLACK_S)
        for (device, _), earlier in self.alarm_sums.items():
            if run.proofs.get(device):
                earlier.stands = False  # this run would have raised the alarm again
        for key, found in run.alarm_sums.items():
            whole = self.alarm_sums.setdefault(key, AlarmSum())
            whole.total_s, whole.longest_s = whole.total_s + found.total_s, max(whole.longest_s, found.longest_s)
            whole.stands, whole.after_reset = found.stands, whole.after_reset or found.after_reset
            whole.detail = whole.detail or found.detail

    def _add_alarm(self, alarm: Alarm, was_found_at_start: bool) -> None:
        """An alarm that stood at the end of one run, and is found at the start of the next, is one alarm."""
        whole = self.alarm_sums.get((alarm.device, alarm.quantity or None))
        if was_found_at_start and whole and whole.stands:
            own = [each for each in self.alarms if (each.device, each.quantity) == (alarm.device, alarm.quantity)]
            if own and own[-1].stands:
                self.alarms.remove(own[-1])
                alarm = own[-1]._replace(duration_s=own[-1].duration_s + alarm.duration_s, stands=alarm.stands)
                whole.longest_s = max(whole.longest_s, alarm.duration_s)
        self.alarms.append(alarm)

    def _add_proofs(self, run: Run, offset: float, holes: Sequence[Interval]) -> dict[str, list[Interval]]:
        """Add a run's evidence of polling.

        Return when each device that reports faults was polled, on the run's clock.
        """
        polled: dict[str, list[Interval]] = {}
        begins_at, ends_at = run.begins_at, run.ends_at
        for info in (run.identity and run.identity.devices) or ():
            device, pieces = self.devices[info["name"]], []
            lost = self._loss.unmarked_times(run, info)
            for proof in run.proofs.get(info["name"], ()):
                found = without((max(proof.start, begins_at), min(proof.end, ends_at)), holes)
                pieces += found
                device.settings_lost += _shifted((each for piece in found for each in overlap(piece, lost)), offset)
                device.add(proof, _shifted(found, offset))
            if info["reports"]:
                polled[info["name"]] = merged(pieces)
        return polled

    def _add_faults(self, run: Run, offset: float) -> None:
        for place, row in self.rows.items():
            if row.present and place not in run.faults and _shows_gone(run, place):
                row.present = False
        for place, found in run.faults.items():
            present = found.is_present
            first = _wall(found.first, found.first_at + offset)
            if found.faults < found.clears + int(present):  # an episode began before this log did
                first = min([found.first_at, *(start for start, _ in found.marks.intervals[:1])]) + offset
            last = _wall(found.last, found.last_at + offset) if found.last else first
            row = self.rows.setdefault(place, _new_row(found, first))
            # A fault that was present at the end of one run, and is found at the start of the next, is the same
            # episode.
            continued = row.present and found.first is not None and bool(found.first.at_start)
            episodes = max(found.faults, found.clears + int(present)) - int(continued)
            row.count, row.present = row.count + episodes, present
            row.last = max(row.last, last) if episodes else row.last
            row.total_s += found.total_s + (
                max(0.0, run.ends_at - max(found.last_at, run.begins_at)) if present else 0.0
            )
            for text, each in found.settings.items():
                count_settings(row.settings, text, each._replace(first=each.first + offset))
            for start, end in [*found.marks.intervals, *([(found.last_at, run.ends_at)] if present else [])]:
                row.marks.add(start + offset, end + offset)


def _instruments(identities: Iterable[Event]) -> dict[str, str]:
    """Return the description of each instrument. A later record replaces an earlier record."""
    return {name: text for record in identities for name, text in (record.instruments or {}).items()}


def _device_reports(identities: Iterable[Event]) -> dict[str, DeviceReport]:
    """Return an empty report for each device that the records describe."""
    return {info["name"]: DeviceReport(info) for record in identities for info in record.devices or ()}


def _distinct(texts: Iterable[str | None]) -> list[str]:
    """Return the texts that are not empty, once each and in order."""
    return list(dict.fromkeys(text for text in texts if text))


def _last_with_slots(runs: Sequence[Run]) -> Run | None:
    """Return the last run that has slots, if there is one."""
    return next((run for run in reversed(runs) if run.slots), None)


def _has_untold_troubles(run: Run) -> bool:
    """Return whether the logger counted troubles although the run has no record of a fault or an alarm."""
    return bool(run.troubles and not (run.faults or run.alarm_sums))


def _shifted(intervals: Iterable[Interval], offset: float) -> list[Interval]:
    return [(start + offset, end + offset) for start, end in intervals]


def missing_text(records: int) -> str:
    return "1 record is missing" if records == 1 else f"{records} records are missing"


def _from(start: float, span: MonitoringGap) -> MonitoringGap:
    early_s = max(0.0, start - span.start)
    return span._replace(start=span.start + early_s, duration_s=span.duration_s - early_s)


def _new_row(found: FaultSum, first: float) -> FaultTotal:
    each = found.sample
    return FaultTotal(
        each.device or "", each.channel, each.fault or "", each.chip, each.label, first, first, bool(each.inferred)
    )


def _wall(record: Event | None, worked_out: float) -> float:
    """Return the record's own time, or a corrected time if the clock was wrong then."""
    own = record.wall_s if record else worked_out
    return own if abs(own - worked_out) < SLACK_S else worked_out


def _shows_gone(run: Run, place: Place) -> bool:
    """Whether a run with no record of a fault watched the place where the fault would have shown."""
    device, channel, fault = place
    described = (run.identity and run.identity.devices) or ()
    info = next((each for each in described if each["name"] == device), None)
    if info is None:
        return False
    proofs = [proof for proof in run.proofs.get(device or "", ()) if not proof.blind]
    if fault not in info.get("needs_light", NEEDS_LIGHT_IN_RELEASE_1_1):
        return bool(proofs)
    wanted = {channel} if channel else set(parse_channels(info["channels"]))
    return any(proof.lit is not None and wanted <= set(parse_channels(proof.lit)) for proof in proofs)


def _unproven(run: Run, polled: dict[str, list[Interval]], told: Sequence[MonitoringGap]) -> list[MonitoringGap]:
    """Return the periods that have neither evidence of polling nor a `gap` record."""
    found: dict[tuple[float, float], list[str]] = {}
    for device, pieces in polled.items():
        own = merged((s.start, s.end) for s in told if s.device in ("", device) and s.duration_s)
        for start, end in without((run.begins_at, run.ends_at), merged([*pieces, *own])):
            if end - start >= SLACK_S:
                found.setdefault((round(start, 3), round(end, 3)), []).append(device)
    spans = []
    for (start, end), devices in found.items():
        moments = [s for s in told if not s.duration_s and s.device in ("", *devices)]
        reason = next((s.reason for s in moments if 0 <= s.start - start < SLACK_S), UNPROVEN)
        names = [""] if len(devices) == len(polled) else devices
        spans += [MonitoringGap(end - start, start, name, reason) for name in names]
    return spans
