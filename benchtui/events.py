"""What happened on a bench: the record that the engine emits and a fault log stores."""

from datetime import UTC, datetime
from typing import NamedTuple

KINDS = ("start", "stop", "fault", "clear", "offline", "online", "reset", "gap", "write", "heartbeat")


class Event(NamedTuple):
    event: str
    time: float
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

    def summary(self) -> str:
        """Everything but the time and the kind, for a person."""
        words = [place(self.device, self.channel), self.fault or ""]
        if self.label:
            words.append(f"({self.label})")
        if self.duration_s is not None:
            words.append(f"{'for' if self.event == 'gap' else 'after'} {duration_text(self.duration_s)}")
        if self.latched:
            words.append("latched off")
        if self.at_start:
            words.append("found at start")
        head = " ".join(word for word in words if word)
        text = f"{head}: {self.detail}" if head and self.detail else head or self.detail or ""
        return printable(f"{text} [{self.source}]" if self.source else text)


def is_all_off(item: object) -> bool:
    return isinstance(item, Event) and item.event == "write" and (item.source or "").startswith("off")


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
