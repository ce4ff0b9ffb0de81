"""What a log proves about one device: when it was polled, and when a fault of each string would have shown."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from benchtui.device.review.watched import is_too_dim, shows_bad_strings
from benchtui.events import BlindCode, Blindness, DeviceInfo, parse_channels
from benchtui.faultlog.summary.intervals import Interval, merged, total
from benchtui.faultlog.summary.settings import Recorded
from benchtui.faultlog.summary.sums import Proof

ROUNDING_S = 0.0015


class _Seen(NamedTuple):
    """A period in which a string was lit and polled."""

    start: float
    end: float
    detect_s: float


class StringTime(NamedTuple):
    """How one string spent the time of a log."""

    watched_s: float
    too_dim_s: float
    """The time for which the string was lit and polled, but too dim for a fault to be sure to show."""


class BlindTime(NamedTuple):
    """How long a device was blind for one BlindCode."""

    text: str
    """The sentence that the log gives for most of that time."""
    seconds: float


@dataclass
class DeviceReport:
    """The evidence for one device. Times are on the wall clock."""

    info: DeviceInfo
    polled: list[Interval] = field(default_factory=list)
    lit: list[Interval] = field(default_factory=list)
    """The periods in which the device was polled with at least one string lit."""
    dark: list[Interval] = field(default_factory=list)
    lit_s: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    unknown_light_s: float = 0.0
    """How long the device was polled while its light was unknown."""
    settings_lost: list[Interval] = field(default_factory=list)
    """Polled after a reset, without the earlier settings."""
    settings: Recorded | None = None
    """The settings at the start."""
    _blind_s: defaultdict[Blindness, float] = field(default_factory=lambda: defaultdict(float))
    _quickest: list[_Seen] = field(default_factory=list)
    """Each time in which a bad string would show, with the shortest `detect_s` of the lit strings."""
    _seen: defaultdict[int, list[_Seen]] = field(default_factory=lambda: defaultdict(list))

    @property
    def channels(self) -> list[int]:
        return parse_channels(self.info["channels"])

    @property
    def blind_times(self) -> dict[BlindCode, BlindTime]:
        """For each code, how long the device was lit and polled but a bad string would not have shown."""
        by_code: dict[BlindCode, list[BlindTime]] = {}
        for (code, text), seconds in self._blind_s.items():
            by_code.setdefault(code, []).append(BlindTime(text, seconds))
        return {
            code: BlindTime(max(times, key=lambda each: each.seconds).text, sum(each.seconds for each in times))
            for code, times in by_code.items()
        }

    def add(self, proof: Proof, times: list[Interval]) -> None:
        """Count `times` as polled, and as dark, lit or watched according to the span's proof."""
        self.polled += times
        seconds = total(times)
        if proof.settings_lost:
            self.settings_lost += times
        if proof.lit == "":
            self.dark += times
        elif proof.lit is None:
            self.unknown_light_s += seconds
        else:
            self.lit += times
            for channel in parse_channels(proof.lit):
                self.lit_s[channel] += seconds
            if proof.blind:
                self._blind_s[proof.blind] += seconds
            if shows_bad_strings(self.info["reports"], proof.blind) and not proof.settings_lost:
                detect_s_by_group = proof.detect_s or {proof.lit: 0.0}
                self._quickest += [_Seen(start, end, min(detect_s_by_group.values())) for start, end in times]
                for channels, detect_s in detect_s_by_group.items():
                    seen = [_Seen(start, end, detect_s) for start, end in times]
                    for channel in parse_channels(channels):
                        self._seen[channel] += seen

    def finish(self) -> None:
        self.polled, self.lit = merged(self.polled), merged(self.lit)
        self.dark, self.settings_lost = merged(self.dark), merged(self.settings_lost)
        for seen in self._seen.values():
            seen.sort()

    def watched(self, allowance_s: float) -> list[Interval]:
        """Return the times in which at least one string was watched."""
        return merged((each.start, each.end) for each in self._quickest if not is_too_dim(each.detect_s, allowance_s))

    def string_time(self, channel: int, allowance_s: float) -> StringTime:
        """Return a string's times.

        A fault needs some lit time to show, so that much at the end of each lit period does not count.
        """
        stretches: list[_Seen] = []
        too_dim_s = 0.0
        for seen in self._seen.get(channel, ()):
            if is_too_dim(seen.detect_s, allowance_s):
                too_dim_s += seen.end - seen.start
            elif stretches and seen.start <= stretches[-1].end + ROUNDING_S:
                stretches[-1] = _Seen(stretches[-1].start, max(seen.end, stretches[-1].end), seen.detect_s)
            else:
                stretches.append(seen)
        return StringTime(sum(max(0.0, each.end - each.start - each.detect_s) for each in stretches), too_dim_s)
