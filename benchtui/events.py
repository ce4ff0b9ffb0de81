"""What happened on a bench: the record that the engine emits and a fault log stores."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple, NotRequired, TypedDict

KINDS = (
    *("start", "stop", "fault", "clear", "offline", "online", "reset", "gap", "write", "heartbeat"),
    *("alarm", "alarm_end", "notice", "reading"),
)


MARKS = {
    "latched": "latched off",
    "at_start": "found at start",
    "doubtful": "doubtful",
    "before_setup": "before set-up",
    "inferred": "inferred",
}


class DeviceInfo(TypedDict):
    name: str
    chip: str
    address: int | None
    channels: str
    """Those that have LEDs, as `channels_text` writes them."""
    reports: bool
    """Whether anything can tell of a bad string."""
    needs_light: NotRequired[list[str]]
    """The faults that show only while their string is lit."""


class Watch(TypedDict):
    """Proof that a device was polled without a break, between two readings of `uptime_s`."""

    device: str
    from_s: float
    to_s: float
    lit: str
    """The channels that were lit throughout; "?" if that is unknown."""
    blind: NotRequired[str]
    """Why a bad string would not have shown even so."""


class Event(NamedTuple):
    event: str
    time: float = 0.0
    """Wall clock, in seconds since 1970. It may step; `uptime_s` and `duration_s` do not."""
    device: str | None = None
    chip: str | None = None
    fault: str | None = None
    channel: int | None = None
    label: str | None = None
    duration_s: float | None = None
    at_start: bool | None = None
    latched: bool | None = None
    source: str | None = None
    lost: int | None = None
    detail: str | None = None
    uptime_s: float | None = None
    id: str | None = None
    """RUN-NUMBER: the same in every log that holds this event, so that a report counts it once."""
    doubtful: bool | None = None
    """The fault bit came from a byte that may have been garbled."""
    before_setup: bool | None = None
    """A sound board sets this bit at power-up, until it has been set up."""
    inferred: bool | None = None
    standing: bool | None = None
    """A fault that is on record already, told again."""
    since: str | None = None
    """When a standing fault began."""
    configured: bool | None = None
    """The chip had settings when it latched off, so finding it at its reset values proves a power cycle."""
    quantity: str | None = None
    value: float | None = None
    unit: str | None = None
    computed: float | None = None
    bench: str | None = None
    backend: str | None = None
    host: str | None = None
    version: str | None = None
    profile_hash: str | None = None
    emulated: bool | None = None
    devices: list[DeviceInfo] | None = None
    joined_s: float | None = None
    """The `uptime_s` at which an attached logger began this log."""
    watched: list[Watch] | None = None
    settings: dict[str, str] | None = None

    @property
    def is_sure_fault(self) -> bool:
        return self.event == "fault" and not self.doubtful and not self.before_setup

    def summary(self) -> str:
        """Everything but the time and the kind, for a person."""
        words = [place(self.device, self.channel), self.fault or ""]
        if self.label:
            words.append(f"({self.label})")
        if self.duration_s is not None:
            words.append(f"{'for' if self.event == 'gap' else 'after'} {duration_text(self.duration_s)}")
        if self.quantity:
            words.append(self.quantity)
        words += [text for key, text in MARKS.items() if getattr(self, key)]
        head = " ".join(word for word in words if word)
        text = f"{head}: {self.detail}" if head and self.detail else head or self.detail or ""
        return printable(f"{text} [{self.source}]" if self.source else text)


def channels_text(channels: Iterable[int]) -> str:
    """1, 2, 3 and 7 as "1-3,7"."""
    runs: list[list[int]] = []
    for channel in sorted(channels):
        if runs and runs[-1][1] == channel - 1:
            runs[-1][1] = channel
        else:
            runs.append([channel, channel])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def parse_channels(text: str) -> list[int]:
    runs = re.findall(r"(\d{1,3})(?:-(\d{1,3}))?", text)
    return [channel for first, last in runs for channel in range(int(first), int(last or first) + 1)]


def place(device: str | None, channel: int | None) -> str:
    return f"{device} ch{channel}" if channel else device or ""


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def timestamp(time: float) -> str:
    return datetime.fromtimestamp(round(time, 3), UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def duration_text(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest} s"
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours < 48 else f"{hours // 24} d {hours % 24} h"
