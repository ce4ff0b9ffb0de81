"""The totals that a run's records are summarised into."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from benchtui.events import Blindness, Event
from benchtui.faultlog.summary.intervals import Marks

NO_REASON = "no reason given"
MOST_SETTINGS = 20
OTHER_SETTINGS = "other settings; see the log's fault records"
Kept = TypeVar("Kept", bound=tuple[Any, ...])
Place = tuple[str | None, int | None, str | None]
"""Device, channel and kind of fault."""


class MonitoringGap(NamedTuple):
    """A period in which a device or the whole bench was not monitored."""

    duration_s: float
    start: float
    device: str
    """Empty for the whole bench."""
    reason: str
    unknown_length: bool = False
    lost: int = 0
    """The number of records that the gap's record says were lost."""
    is_offline: bool = False
    """True if the device was offline. `reason` is then made by `offline_gap`."""

    @property
    def end(self) -> float:
        return self.start + self.duration_s


def offline_gap(duration_s: float, start: float, device: str, detail: str | None) -> MonitoringGap:
    """Return the gap in which a device was offline. `detail` comes from its `offline` record."""
    return MonitoringGap(duration_s, start, device, f"offline: {detail or NO_REASON}", is_offline=True)


def keep_largest(heap: list[Kept], item: Kept, most: int) -> None:
    if len(heap) < most:
        heapq.heappush(heap, item)
    else:
        heapq.heappushpop(heap, item)


class Proof(NamedTuple):
    """A period in which a device was polled without a break, and what was lit."""

    start: float
    end: float
    lit: str | None
    """The lit channels, as `channels_text` writes them. None if they are unknown."""
    blind: Blindness | None
    detect_s: Mapping[str, float]
    settings_lost: bool = False

    def __deepcopy__(self, memo: object) -> "Proof":
        return self  # a proof never changes, and a long run has many


class SettingsAtFault(NamedTuple):
    """How often a fault began under one set of settings."""

    first: float
    faults: int


def count_settings(counts: dict[str, SettingsAtFault], text: str, more: SettingsAtFault) -> None:
    """Add to `counts`. Beyond MOST_SETTINGS different texts, the faults are counted under OTHER_SETTINGS."""
    if text not in counts and len(counts) >= MOST_SETTINGS:
        text = OTHER_SETTINGS
    first, faults = counts.get(text, (more.first, 0))
    counts[text] = SettingsAtFault(min(first, more.first), faults + more.faults)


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
    newest: tuple[float, int] = (-math.inf, 0)
    """The uptime and the number of the newest `fault` or `clear` record. Records may come in any order."""
    is_cleared: bool = True
    """Whether the newest record is a `clear`."""
    settings: dict[str, SettingsAtFault] = field(default_factory=dict)
    """By the text of the settings in force."""

    @property
    def is_present(self) -> bool:
        """Whether the fault began in this run and has not ended."""
        return self.last is not None and not self.is_cleared


@dataclass(slots=True)
class Readings:
    """The statistics of one measured quantity."""

    unit: str
    count: int = 0
    unknown: int = 0
    low: float = math.inf
    high: float = -math.inf
    sum: float = 0.0
    computed_sum: float = 0.0
    computed_count: int = 0

    def add(self, other: "Readings") -> None:
        self.count += other.count
        self.unknown += other.unknown
        self.sum += other.sum
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.computed_sum += other.computed_sum
        self.computed_count += other.computed_count


class Alarm(NamedTuple):
    """One alarm, as far as it lies in the time that is judged."""

    duration_s: float
    start: float
    device: str
    quantity: str
    """Empty if the chip was lit above its limits."""
    stands: bool
    detail: str = ""


@dataclass(slots=True)
class AlarmSum:
    """Every alarm of one kind on one device."""

    total_s: float = 0.0
    longest_s: float = 0.0
    stands: bool = False
    after_reset: bool = False
    detail: str = ""
    """The text of the first alarm that began during a run."""
