"""One bench's runs laid end to end: its faults, and for each device the time that the log proves was watched."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from benchtui.events import Event, parse_channels
from benchtui.faultlog.files.released_words import bench_and_backend
from benchtui.faultlog.summary.device_report import DeviceReport
from benchtui.faultlog.summary.intervals import Interval, Marks, merged, total, without
from benchtui.faultlog.summary.run import MOST_CHANGES, MOST_SPANS, Run
from benchtui.faultlog.summary.sums import AlarmSum, FaultSum, MonitoringGap, Place, Readings, keep_largest

SLACK_S = 1.0
"""An unproven stretch shorter than this, such as the opening of the adapter, is counted but not listed."""
NEEDS_LIGHT_IN_RELEASE_1_1 = ("open", "short", "string_lost")
"""For logs that do not list the faults that show only in a lit string."""
CLOCK_WENT_BACK = "not running, for an unknown time: the clock went back, as after a power cut"
UNPROVEN = "nothing in the log proves that it was polled"


class BenchIdentity(NamedTuple):
    name: str
    backend: str
    host: str
    serial: str = ""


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
    """Nothing after its last episode shows that it has gone."""
    marks: Marks = field(default_factory=Marks)


class TimedRecord(NamedTuple):
    time: float
    record: Event


def identity_of(run: Run) -> BenchIdentity:
    if known := run.identity:
        return BenchIdentity(known.bench or "", known.backend or "", known.host or "", run.serial)
    if run.start and run.start.backend:
        return BenchIdentity(run.start.bench or "", run.start.backend, "")
    return BenchIdentity(*bench_and_backend((run.start and run.start.detail) or ""), "")


def place_in_time(runs: Sequence[Run]) -> tuple[dict[Run, float], list[float]]:
    """Each run's wall clock at its uptime 0, and the times of the cuts whose length is unknown.

    Runs of one log cannot overlap. One that seems to began on a clock that was never put right.
    """
    offsets, cuts = {run: run.offset for run in runs}, []
    for log in dict.fromkeys(run.log for run in runs):
        own = [run for run in runs if run.log == log]
        if not all(run.in_order for run in own):
            own.sort(key=lambda run: run.logged_from + run.offset)
        reach = None
        for run in own:
            if reach is not None and run.logged_from + offsets[run] < reach - SLACK_S:
                offsets[run] = reach - run.logged_from
                cuts.append(reach)
            reach = run.latest + offsets[run]
    return offsets, cuts


class BenchReport:
    def __init__(self, identity: BenchIdentity, runs: Sequence[Run]) -> None:
        self.identity = identity
        offsets, cuts = place_in_time(runs)
        runs = sorted(runs, key=lambda run: run.begins_at + offsets[run])
        known = [run.identity for run in runs if run.identity]
        self.instruments = {name: text for each in known for name, text in (each.instruments or {}).items()}
        self.versions = list(dict.fromkeys(each.version for each in known if each.version))
        self.profile_hashes = list(dict.fromkeys(each.profile_hash for each in known if each.profile_hash))
        self.emulated = any(each.emulated for each in known) or identity.backend.startswith("emulator")
        self.has_proofs = bool(known)
        self.devices = {info["name"]: DeviceReport(info) for each in known for info in each.devices or ()}
        self.rows: dict[Place, FaultTotal] = {}
        self.doubtful: Counter[Place] = Counter()
        self.before_setup: Counter[Place] = Counter()
        self.alarms: list[TimedRecord] = []
        self.changes: list[TimedRecord] = []
        self.readings: dict[tuple[str, str], Readings] = {}
        self.span_count = self.change_count = self.missing = self.resets = self.lost = 0
        self.alarm_sums: dict[tuple[str, str | None], AlarmSum] = {}
        self.short_s = max(run.short_s for run in runs)
        self.has_untold_troubles = any(run.troubles and not (run.faults or run.alarm_sums) for run in runs)
        self.unknown_cuts = len(cuts)
        self._spans: list[MonitoringGap] = []
        for time in cuts:
            self._span(MonitoringGap(0.0, time, "", CLOCK_WENT_BACK, unknown_length=True))
        self.start = min(run.begins_at + offsets[run] for run in runs)
        self.end = max(run.ends_at + offsets[run] for run in runs)
        last = max(reversed(runs), key=lambda run: run.ends_at + offsets[run])
        self.unfinished, self.offline_at_end = not last.stopped, last.offline_at_end
        self._between(runs, offsets)
        for run in runs:
            self._add(run, offsets[run])
        for device in self.devices.values():
            device.finish()

    @property
    def spans(self) -> list[MonitoringGap]:
        """The longest of the spans when nobody was watching, in order of time."""
        return sorted(self._spans, key=lambda span: (span.start, span.device))

    def missed_s(self, device: DeviceReport) -> float:
        """The time for which the log does not prove that the device was polled."""
        return max(0.0, self.end - self.start - total(device.polled))

    def _span(self, span: MonitoringGap) -> None:
        self.span_count += 1
        keep_largest(self._spans, span, MOST_SPANS)

    def _between(self, runs: Iterable[Run], offsets: dict[Run, float]) -> None:
        reach, stopped = None, True
        for run in runs:
            start, end = run.begins_at + offsets[run], run.ends_at + offsets[run]
            if reach is not None and start > reach + 1e-4:
                why = "not running" if stopped else "not running: the run before has no stop record"
                self._span(MonitoringGap(start - reach, reach, "", why))
            if reach is None or end >= reach:
                reach, stopped = end, run.stopped

    def _add(self, run: Run, offset: float) -> None:
        holes = run.holes()
        told = [_from(run.begins_at, span) for span in run.spans if span.end >= run.begins_at]
        lossy = [(s.start, s.end) for s in told if s.lost]
        for hole in holes:
            if not any(start <= hole.end and hole.start <= end for start, end in lossy):
                self.missing += hole.records
                told.append(MonitoringGap(hole.end - hole.start, hole.start, "", missing_text(hole.records)))
        self.span_count += max(0, run.span_count - len(run.spans))
        polled = self._add_proofs(run, offset, merged((hole.start, hole.end) for hole in holes))
        for span in (*told, *_unproven(run, polled, told)):
            self._span(span._replace(start=span.start + offset))
        self._add_faults(run, offset)
        self._add_alarms(run)
        self.resets, self.lost = self.resets + run.resets, self.lost + run.lost
        self.doubtful.update(run.doubtful)
        self.before_setup.update(run.before_setup)
        self.alarms += [TimedRecord(at + offset, record) for at, record in run.alarms]
        self.changes += [TimedRecord(at + offset, record) for at, _, _, record in run.changes]
        del self.alarms[MOST_CHANGES:], self.changes[MOST_CHANGES:]
        self.change_count += run.change_count
        for key, readings in run.readings.items():
            self.readings.setdefault(key, Readings(readings.unit)).add(readings)
        for name, (_, text) in run.settings.items():
            if name in self.devices:
                self.devices[name].settings = self.devices[name].settings or text

    def _add_alarms(self, run: Run) -> None:
        for (device, _), earlier in self.alarm_sums.items():
            if run.proofs.get(device):
                earlier.stands = False  # this run would have raised it again
        for key, found in run.alarm_sums.items():
            whole = self.alarm_sums.setdefault(key, AlarmSum())
            whole.total_s += found.total_s
            whole.stands, whole.after_reset = found.stands, whole.after_reset or found.after_reset

    def _add_proofs(self, run: Run, offset: float, holes: Sequence[Interval]) -> dict[str, list[Interval]]:
        """Returns when each device that reports faults was polled, on the run's clock."""
        polled: dict[str, list[Interval]] = {}
        begins_at, ends_at = run.begins_at, run.ends_at
        for info in (run.identity and run.identity.devices) or ():
            device, pieces = self.devices[info["name"]], []
            for proof in run.proofs.get(info["name"], ()):
                found = without((max(proof.start, begins_at), min(proof.end, ends_at)), holes)
                pieces += found
                device.add(proof, [(start + offset, end + offset) for start, end in found])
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
            if found.faults < found.clears + int(present):  # one began before this log did
                first = min([found.first_at, *(start for start, _ in found.marks.intervals[:1])]) + offset
            last = _wall(found.last, found.last_at + offset) if found.last else first
            row = self.rows.setdefault(place, _new_row(found, first))
            # A fault that stood when the last run to look at it ended, and is found at this one's start, is the same.
            continued = row.present and found.first is not None and bool(found.first.at_start)
            episodes = max(found.faults, found.clears + int(present)) - int(continued)
            row.count, row.present = row.count + episodes, present
            row.last = max(row.last, last) if episodes else row.last
            row.total_s += found.total_s + (run.ends_at - max(found.last_at, run.begins_at) if present else 0.0)
            for start, end in [*found.marks.intervals, *([(found.last_at, run.ends_at)] if present else [])]:
                row.marks.add(start + offset, end + offset)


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
    """The record's own time, unless the clock was wrong then."""
    own = record.wall_s if record else worked_out
    return own if abs(own - worked_out) < SLACK_S else worked_out


def _shows_gone(run: Run, place: Place) -> bool:
    """Whether a run that has no word of a fault looked where it would have shown."""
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
    """The stretches that neither a proof nor a record of a gap accounts for."""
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
