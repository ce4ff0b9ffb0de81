"""What a sequence has found so far, in memory that does not grow with the number of cycles."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from benchtui.events import counted
from benchtui.procedures.outcome import Measurement, Outcome
from benchtui.procedures.sequence.expectation import Expectation
from benchtui.units import show
from benchtui.verdict import Grade

MOST_BINS = 200


class Place(NamedTuple):
    """A moment in a sequence."""

    cycle: int | None
    line: int
    step_name: str = ""
    """Replaces the line's number in messages, for a sequence that the user did not write."""

    @property
    def step(self) -> str:
        return self.step_name or f"line {self.line}"

    def __str__(self) -> str:
        return self.step + (f" in cycle {self.cycle}" if self.cycle else "")


@dataclass
class Bin:
    """The values that fell into one stretch of an axis."""

    count: int
    least: float
    most: float
    total: float


class Bins:
    """Values against an axis that starts at 0. The bins double in width whenever the axis outgrows them."""

    def __init__(self, width: float) -> None:
        self.width = width
        self.bins: dict[int, Bin] = {}

    def cover(self, position: float) -> None:
        """Widen the bins until `position` is in one of the first MOST_BINS."""
        while position >= MOST_BINS * self.width:
            narrow, self.bins, self.width = self.bins, {}, 2 * self.width
            for index, each in narrow.items():
                self._merge(index // 2, each)

    def add(self, position: float, value: float = 1.0) -> None:
        self.cover(position)
        self._merge(int(position / self.width), Bin(1, value, value, value))

    def _merge(self, index: int, new: Bin) -> None:
        old = self.bins.get(index, Bin(0, math.inf, -math.inf, 0.0))
        least, most = min(old.least, new.least), max(old.most, new.most)
        self.bins[index] = Bin(old.count + new.count, least, most, old.total + new.total)


@dataclass
class SequenceFinding:
    """Every occurrence of one failure, doubt or allowed fault."""

    device: str
    name: str
    grade: Grade | None
    """None for a fault that its step allows."""
    detail: str
    """Of the first occurrence."""
    first: Place
    last: Place
    channel: int | None = None
    fault: str = ""
    """The kind of fault, if the chip reported one."""
    count: int = 1
    """At most one occurrence is counted in each cycle."""

    def outcome(self) -> Outcome:
        again = f", and in {counted(self.count - 1, 'later cycle' if self.last.cycle else 'later step')}"
        when = f"At {self.first}{again if self.count > 1 else ''}"
        if self.grade is None:
            return Outcome(self.name, None, f"Allowed by the sequence. {when}.", self.device, is_note=True)
        message = f"{when}. Likely cause: {self.detail}" if self.fault else f"{when}: {self.detail}"
        channels = (self.channel,) if self.channel else ()
        faults = ((self.fault, self.channel),) if self.fault else ()
        return Outcome(self.name, self.grade, message, self.device, channels=channels, faults=faults)


@dataclass
class ExpectReadings:
    """Every reading of one expectation."""

    expectation: Expectation
    line: int
    count: int = 0
    has_failed: bool = False
    over_time: Bins = field(default_factory=lambda: Bins(0.01))
    """The numbers that were read, against the seconds since the start."""

    @property
    def name(self) -> str:
        return f"{self.expectation.name.removeprefix(f'{self.expectation.owner}.')} (line {self.line})"

    def measurement(self) -> Measurement | None:
        """Return the reading that was nearest to a limit, or furthest outside it."""
        wanted, bins = self.expectation, self.over_time.bins.values()
        if not (wanted.is_range and bins):
            return None
        least, most = min(each.least for each in bins), max(each.most for each in bins)
        worst = least if least - wanted.least < wanted.most - most else most
        limits = [limit if math.isfinite(limit) else None for limit in (wanted.least, wanted.most)]
        return Measurement(wanted.name.rpartition(".")[2], worst, wanted.unit, limits[0], limits[1], None)

    def outcome(self) -> Outcome:
        wanted, bins = self.expectation, self.over_time.bins.values()
        message = f"{counted(self.count, 'reading')} as expected, {wanted.text}."
        if wanted.is_range and bins:
            least, most = min(each.least for each in bins), max(each.most for each in bins)
            span = " to ".join(dict.fromkeys(show(each, wanted.unit) for each in (least, most)))
            message = f"{counted(self.count, 'reading')}, {span}, within {wanted.text}."
        return Outcome(self.name, Grade.PASS, message, wanted.owner, measurement=self.measurement())


class SequenceTally:
    """The findings, readings and counts of one run."""

    def __init__(self) -> None:
        self.findings: dict[tuple[str, str, Grade | None], SequenceFinding] = {}
        self.readings: dict[Expectation, ExpectReadings] = {}
        self.failures_by_cycle = Bins(1)
        """The position is the cycle's number minus 1."""
        self.failures = self.cycles_completed = 0
        self.first_failure: Place | None = None
        self.first_failing_cycle: int | None = None

    @property
    def has_allowed_faults(self) -> bool:
        return any(finding.grade is None for finding in self.findings.values())

    def add(self, new: SequenceFinding) -> bool:
        """Count an occurrence. Return False if the same thing has already been counted in this cycle or step."""
        key, place, grade = (new.device, new.name, new.grade), new.first, new.grade
        if (finding := self.findings.get(key)) is None:
            self.findings[key] = new
        elif finding.last == place or (place.cycle and finding.last.cycle == place.cycle):
            return False
        else:
            finding.count, finding.last = finding.count + 1, place
        if grade is Grade.FAIL:
            self.failures, self.first_failure = self.failures + 1, self.first_failure or place
            if place.cycle:
                self.first_failing_cycle = self.first_failing_cycle or place.cycle
                self.failures_by_cycle.add(place.cycle - 1)
        return True

    def outcomes(self) -> list[Outcome]:
        measured = {(r.expectation.owner, r.name): r.measurement() for r in self.readings.values()}
        found = [f.outcome()._replace(measurement=measured.get((f.device, f.name))) for f in self.findings.values()]
        return found + [readings.outcome() for readings in self.readings.values() if not readings.has_failed]
