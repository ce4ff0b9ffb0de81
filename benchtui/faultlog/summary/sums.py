"""What the records of a run are summed up into."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from benchtui.events import Blindness, Event
from benchtui.faultlog.summary.intervals import Marks

NO_REASON = "no reason given"
Kept = TypeVar("Kept", bound=tuple[Any, ...])
Place = tuple[str | None, int | None, str | None]
"""Device, channel and kind of fault."""


class MonitoringGap(NamedTuple):
    """A time when nobody was watching."""

    duration_s: float
    start: float
    device: str
    """Empty for the whole bench."""
    reason: str
    unknown_length: bool = False
    lost: int = 0
    """The records that it owns up to having lost."""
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
    start: float
    end: float
    lit: str | None
    """The lit channels, as `channels_text` writes them. None if they are unknown."""
    blind: Blindness | None
    detect_s: Mapping[str, float]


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

    @property
    def is_present(self) -> bool:
        """Whether the fault began in this run and has not ended."""
        return self.last is not None and not self.is_cleared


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
        self.count += other.count
        self.unknown += other.unknown
        self.sum += other.sum
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.computed_sum += other.computed_sum
        self.computed_count += other.computed_count


@dataclass(slots=True)
class AlarmSum:
    """Every alarm of one kind on one device."""

    total_s: float = 0.0
    stands: bool = False
    after_reset: bool = False
