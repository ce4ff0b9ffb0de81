"""What happened on a bench. One schema serves the engine, the socket and every log."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from enum import StrEnum, auto
from typing import Annotated, Any, NamedTuple, NotRequired, TypedDict

import msgspec

from benchtui.errors import UsageError

LOG_VERSION = 1
LONGEST_NOTE = 500
NO_TIME = datetime.fromtimestamp(0, UTC)
"""The time of an event that has yet to be stamped."""
Seconds = Annotated[float, msgspec.Meta(ge=0, lt=1e10)]


class EventKind(StrEnum):
    """A log's `event` key. docs/logging.md says what each means."""

    START = auto()
    STOP = auto()
    HEARTBEAT = auto()
    FAULT = auto()
    CLEAR = auto()
    OFFLINE = auto()
    ONLINE = auto()
    ALARM = auto()
    ALARM_END = auto()
    RESET = auto()
    GAP = auto()
    WRITE = auto()
    REFUSED = auto()
    POLL_RATE = auto()
    NOTICE = auto()
    READING = auto()
    NOTE = auto()
    SEQUENCE = auto()
    FINDING = auto()
    SEQUENCE_END = auto()


ENDS = {EventKind.CLEAR: EventKind.FAULT, EventKind.ONLINE: EventKind.OFFLINE, EventKind.ALARM_END: EventKind.ALARM}
"""Each kind that ends something, and the kind that began it."""
_BEGUN_BY = ENDS | {kind: kind for kind in ENDS.values()}
MARKS = {
    "latched": "latched off",
    "at_start": "found at start",
    "doubtful": "doubtful",
    "before_setup": "before set-up",
    "inferred": "inferred",
    "planned": "planned",
}


class DeviceInfo(TypedDict):
    """A device's description in a log, so that a report needs no profile."""

    name: str
    chip: str
    address: int | None
    channels: str
    """The channels that have LEDs, as `channels_text` writes them."""
    reports: bool
    """Whether a bad string can be detected."""
    needs_light: NotRequired[list[str]]
    """The faults that show only while their string is lit."""
    fault_pin: NotRequired[bool]
    """Whether a fault pin is wired. The device is then polled even if a bad string would not show."""
    unjudged: NotRequired[str]
    """Why this bench can never detect a bad string, with the remedy."""
    caveat: NotRequired[str]
    """What monitoring leaves untested on this device, with the remedy."""
    dark: NotRequired[str]
    """The channels that the profile's settings darken."""
    unlit: NotRequired[str]
    """The channels that are dark only because no setting of the profile lights them."""
    shut_down: NotRequired[bool]
    """Whether the profile's settings shut the chip down, so that it does not answer."""
    marks_lost_settings: NotRequired[bool]
    """The device's spans say when its settings were lost. Release 1.2 and earlier did not record that."""


LIT_UNKNOWN = "?"
"""The value of a span's `lit` when it is unknown which channels were lit."""


class BlindCode(StrEnum):
    """Why a bad string would not show on a chip that is being polled.

    Logs store these values, so a released value never changes. docs/logging.md lists them.
    """

    NO_READING = auto()
    FIRST_READING_DUE = auto()
    METER_ERROR = auto()
    SUPPLY_NOT_READY = auto()
    EXPECTED_UNKNOWN = auto()
    DARK = auto()
    OVER_RANGE = auto()
    LEADS_SWAPPED = auto()
    DIMMING_UNSTEADY = auto()
    CURRENT_TOO_HIGH = auto()
    TOO_NOISY = auto()
    TOO_LOOSE = auto()
    OTHER = auto()
    """Never written. A reader gives this code to a reason that it does not recognise."""


class Blindness(NamedTuple):
    """One reason why a bad string would not show. Decisions use `code`, and `text` is only shown to people."""

    code: BlindCode
    text: str


class Watch(TypedDict):
    """Proof that a device was polled without a break, between two readings of `uptime_s`."""

    device: str
    from_s: float
    to_s: float
    lit: str
    """The channels that were lit throughout; "?" if that is unknown."""
    blind: NotRequired[str]
    """Why a bad string would not have shown, although the device was polled."""
    detect_s: NotRequired[dict[str, float]]
    """How long a fault needed to show, by the lit channels."""
    blind_code: NotRequired[str]
    """The BlindCode for `blind`. The type is `str` so that a code from a later release does not spoil the record."""
    settings_lost: NotRequired[bool]
    """The device had been reset, and did not have its earlier settings back."""


class Judged(TypedDict):
    """One thing that a sequence has found."""

    device: str
    """A name that is not a device's means the whole bench."""
    grade: str
    """The value of a `Grade`."""
    reason: str


class Follows(TypedDict):
    """Identifies the rotated part that comes before a file, which proves that the part belongs to the log."""

    part: int
    first: str
    """The `time` and `seq` of that part's first record."""


class Event(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """One record of a log.

    Its fields are the log's keys. Add a new field last, because its CSV column must come last.
    """

    kind: EventKind = msgspec.field(name="event")
    time: datetime = NO_TIME
    """The wall-clock time. The wall clock may jump, unlike `uptime_s` and `duration_s`."""
    device: str | None = None
    chip: str | None = None
    fault: str | None = None
    channel: int | None = None
    label: str | None = None
    duration_s: Seconds | None = None
    at_start: bool | None = None
    latched: bool | None = None
    source: str | None = None
    lost: int | None = None
    detail: str | None = None
    uptime_s: Seconds | None = None
    id: str | None = None
    """RUN-NUMBER: the same in every log that holds this event, so that a report counts it once."""
    doubtful: bool | None = None
    """The fault bit came from a byte that may have been garbled."""
    before_setup: bool | None = None
    """A sound board sets this bit at power-up, until it has been set up."""
    inferred: bool | None = None
    standing: bool | None = None
    """Whether this repeats a fault that has already been logged."""
    since: str | None = None
    """When a standing fault began."""
    configured: bool | None = None
    """Whether the chip had settings when it latched off. If so, finding its reset values later proves a power cycle."""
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
    joined_s: Seconds | None = None
    """The `uptime_s` at which an attached logger began this log."""
    watched: list[Watch] | None = None
    settings: dict[str, str] | None = None
    """The settings in force, by device. A fault has those of its whole chip and of its own channel."""
    serial: str | None = None
    instruments: dict[str, str] | None = None
    """Each instrument's reply to *IDN?, by its name."""
    troubles: int | None = None
    """The number of present faults and alarms, which reveals a fault whose record is missing."""
    short_s: Seconds | None = None
    """How much of its `--duration` a logger had left when it stopped."""
    follows: Follows | None = None
    logger: str | None = None
    """Which attached logger wrote this record. Several may write about one run, even to one file."""
    job: str | None = None
    """The name under which the logger can be asked whether it is still running."""
    heartbeat_s: Seconds | None = None
    """The logger's longest time between heartbeats."""
    planned_s: Seconds | None = None
    """The logger's `--duration`."""
    cycle: int | None = None
    """During a sequence: the pass through the outermost repeat, counted from 1."""
    step: int | None = None
    """During a sequence: the step's line in its file."""
    planned: bool | None = None
    """A sequence has caused or allowed this, so it does not count against the board."""
    judged: list[Judged] | None = None
    cycles: int | None = None
    """How many cycles a sequence completed."""
    serials: dict[str, str] | None = None
    """The serial of each device's board, where the bench has several boards."""
    skipped: list[str] | None = None
    """The devices whose slots are empty."""
    v: int = LOG_VERSION
    seq: int | None = None
    """The record's number in the log that it was read from."""

    def having(self, **changes: Any) -> "Event":
        return msgspec.structs.replace(self, **changes)

    def __deepcopy__(self, memo: object) -> "Event":
        return self  # an event never changes

    @property
    def board_name(self) -> str:
        """The serials as one text, which differs between two loads of a rack. Empty if no serial was given."""
        own = (f"{device}={serial}" for device, serial in sorted((self.serials or {}).items()))
        return ", ".join(filter(None, [self.serial, *own]))

    @property
    def wall_s(self) -> float:
        """`time` in seconds since 1970. A time with no zone, as a spreadsheet writes it, is UTC."""
        return (self.time if self.time.tzinfo else self.time.replace(tzinfo=UTC)).timestamp()

    def summary(self) -> str:
        """Return the event as readable text, without its time and kind."""
        words = [place(self.device, self.channel), self.fault or ""]
        if self.label:
            words.append(f"({self.label})")
        if self.duration_s is not None:
            words.append(f"{'for' if self.kind is EventKind.GAP else 'after'} {duration_text(self.duration_s)}")
        if self.quantity:
            words.append(self.quantity)
        words += [text for key, text in MARKS.items() if getattr(self, key)]
        head = " ".join(word for word in words if word)
        text = f"{head}: {self.detail}" if head and self.detail else head or self.detail or ""
        if self.step:
            text += f" (cycle {self.cycle}, line {self.step})" if self.cycle else f" (line {self.step})"
        return printable(f"{text} [{self.source}]" if self.source else text)


Condition = tuple[EventKind, str | None, int | None, str | None]
"""Something that begins and later ends: its kind, device and channel, and the fault's name or the alarm's quantity."""


class Standing:
    """Tracks the conditions that have begun and not ended, from a stream of events."""

    def __init__(self) -> None:
        self._latest: dict[Condition, tuple[tuple[float, int], Event]] = {}

    def hear(self, event: Event, order: tuple[float, int] = (0, 0)) -> bool:
        """Add an event. Return True if it begins a new condition. Give `order` if events arrive out of order."""
        kind = _BEGUN_BY.get(event.kind)
        if kind is None or event.doubtful or event.before_setup:
            return False
        condition = (kind, event.device, event.channel, event.fault or event.quantity)
        latest = self._latest.get(condition)
        if latest and order < latest[0]:
            return False
        self._latest[condition] = (order, event)
        return event.kind is kind and (latest is None or latest[1].kind in ENDS)

    def __iter__(self) -> Iterator[Event]:
        """Iterate over the latest event of each present condition."""
        return (event for _, event in self._latest.values() if event.kind not in ENDS)


def channels_text(channels: Iterable[int]) -> str:
    """Format channels as ranges, such as 1-3,7 for 1, 2, 3 and 7."""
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


def counted(number: int, noun: str) -> str:
    """Return a count with its noun, such as 1 record or 2 records."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def first_few(texts: Sequence[str], most: int) -> list[str]:
    """Return at most `most` items, followed by a count of the rest."""
    return [*texts[:most], f"and {len(texts) - most} more"] if len(texts) > most else list(texts)


def name_a_few(names: Sequence[str], most: int) -> str:
    """Join at most `most` names, with a count of the rest."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def split_id(record_id: str | None) -> tuple[str, str]:
    """Split a record's id into its run and its tag. The tag is a number, unless a logger made the record itself."""
    run, _, tag = (record_id or "").rpartition("-")
    return run, tag


def place(device: str | None, channel: int | None) -> str:
    return f"{device} ch{channel}" if channel else device or ""


def printable(text: str) -> str:
    """Return `text` on one line, without terminal control characters."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def note_text(text: str) -> str:
    """Return a person's note as one line. Raises UsageError if it is empty or too long."""
    line = " ".join(printable(text).split())
    if not line:
        raise UsageError("The note is empty. Give some text, such as 'wiggled J3'.")
    if len(line) > LONGEST_NOTE:
        raise UsageError(f"The note has {len(line)} characters. Shorten it to {LONGEST_NOTE}.")
    return line


def utc(seconds_since_1970: float) -> datetime:
    """Return a UTC time to the millisecond, as logs store it."""
    return datetime.fromtimestamp(round(seconds_since_1970, 3), UTC)


def timestamp(seconds_since_1970: float) -> str:
    return utc(seconds_since_1970).isoformat(timespec="milliseconds")[:-6] + "Z"


def duration_text(seconds: float) -> str:
    """Return a duration for people to read, such as "250 ms", "3.5 s" or "2 h 10 min"."""
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest} s"
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours < 48 else f"{hours // 24} d {hours % 24} h"
