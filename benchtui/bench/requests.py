"""Everything that can be asked of a bench. `Request[X]` is answered with an X."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import msgspec

from benchtui.clock import now_ns
from benchtui.device.settings.assignment import Assignment
from benchtui.device.settings.values import Value
from benchtui.events import Event, Judged

Reply = TypeVar("Reply")
FaultPlace = tuple[str, int | None]
"""A kind of fault, and its channel."""
STRANGER = -1
"""The client number of a process that only switches off, and is not attached."""
NOTHING_WIRED = "it has no EN or dimming pin wired."


@dataclass(frozen=True)
class Policy:
    """The owner's settings, which stay in force while the bench is open."""

    read_only: bool = False
    restore: bool = False
    poll_s: float | None = None
    heartbeat_s: float = 60.0
    logging: bool = False
    readings_s: float = 10.0
    applies: bool = False
    """An `ApplySoon` will follow the opening. The settings at the start are recorded after that request."""


class Request(msgspec.Struct, Generic[Reply], frozen=True, kw_only=True):
    """The base class of all requests. Each request has one handler in loop/handlers.py."""

    client: int = 0
    """The attached process that sent the request, or 0 for the owner. The server sets this field."""
    asked_at: int = msgspec.field(default_factory=now_ns)
    """When the request was made. A switch-off cancels every request for light that was made earlier."""
    always_writes: ClassVar[bool] = False

    @property
    def writes(self) -> bool:
        return self.always_writes


class Mailbox(Protocol):
    """Holds the switch-offs that other processes made while this owner did not answer."""

    def has_mail(self) -> bool: ...

    def take(self) -> Sequence[Request[Any]]: ...


class Ready(Request[None], frozen=True):
    """Fails if the adapter is not open."""


class Get(Request[dict[str, Value]], frozen=True):
    """Read settings or measurements from the board."""

    names: Sequence[str]


class Refresh(Request[dict[str, str]], frozen=True):
    """Read every register and pin into the snapshot. The reply has the problem of each device that failed."""

    devices: Sequence[str] = ()


class Written(msgspec.Struct, frozen=True):
    """The outcome of a `Set`."""

    values: Mapping[str, Value]
    """The values as they were read back."""
    undo: Sequence[Assignment]
    notes: Sequence[str]
    flashes: Sequence[str]
    transfers: Sequence[str]
    """The transfers that a dry run would have made."""
    absent: Mapping[str, str] = msgspec.field(default_factory=dict)
    """With `skips_absent`: each board that was left out, and why."""


class Unchanged(NamedTuple):
    """A device's counts of resets and switch-offs when the sender of a request last saw it."""

    resets: int | None
    """None if a reset does not matter."""
    switch_offs: int


class Origin(StrEnum):
    """Who wants a write."""

    USER = auto()
    """A person or a script. A switch-off cancels earlier requests, and holds until the user switches on again."""
    PROCEDURE = auto()
    """A step of a procedure such as the selftest. A switch-off is only one of the steps, so it cancels nothing."""
    CLEAN_UP = auto()
    """A procedure's last write to a device, which gives the device back to the user."""
    BENCH = auto()
    """The bench itself, for `--apply`, `--restore` or `limits.on_excess`."""


class Set(Request[Written], frozen=True):
    """Write settings as one plan, and read them back."""

    assignments: Sequence[Assignment]
    source: str = "set"
    """The sender's name in the log."""
    dry_run: bool = False
    allow_flash: bool = False
    """Without this, a request that must flash the LEDs fails with FlashAhead before anything is written."""
    force: bool = False
    """Write the values even if they make an error in the design. Nothing overrides a limit."""
    origin: Origin = Origin.USER
    only_if: Mapping[str, Unchanged] = msgspec.field(default_factory=dict)
    """Fail with Interrupted if one of these devices has been reset or switched off since it had these counts."""
    skips_absent: bool = False
    """For `apply`: a board of a rack that does not answer is left out, and is named in the reply."""
    keeps_users_changes: bool = False
    """For a clean-up: whatever a user has set during the procedure is written on top of these assignments."""
    confirming: bool = False
    """For `confirm`: write even to a chip that differs from its datasheet, and read a waking chip before writing."""

    @property
    def writes(self) -> bool:
        return not self.dry_run


class ApplySoon(Request[None], frozen=True):
    """Give each device its settings as soon as it answers; with `restore`, keep them through resets."""

    assignments: Sequence[Assignment] = ()
    restore: bool = False
    switch_offs: Mapping[str, int] = msgspec.field(default_factory=dict)
    """Each device's switch-off count when the request was made.

    A device that has been switched off since is left out.
    """
    puts_back: bool = False
    """The assignments are what the devices held before, so they are written and logged as a restore."""

    always_writes = True


class UseProfile(Request[None], frozen=True):
    """From now on, take these as the profile's settings, and protect each boost with them. Only the owner may ask."""

    assignments: Sequence[Assignment]


class Darkened(msgspec.Struct, frozen=True):
    """The outcome of all-off."""

    dark: Sequence[str]
    """The devices that were read back as dark."""
    failed: Mapping[str, str]
    unwired: Sequence[str]
    """The devices that nothing on the bench can darken."""
    undo: Sequence[Assignment]

    @property
    def doubts(self) -> dict[str, str]:
        """Each device that may still be lit, and why."""
        return dict.fromkeys(self.unwired, NOTHING_WIRED) | dict(self.failed)


def left_out_text(absent: Mapping[str, str]) -> str:
    """Return the warning for `Written.absent`, with one line for each board."""
    return "\n".join([*absent.values(), "The other boards have their settings."])


def may_still_be_lit(doubts: Mapping[str, str]) -> str:
    """Return the warning for `Darkened.doubts`: a line for each device, and then the remedy. Return "" for none."""
    lines = [f"{name} MAY STILL BE LIT: {why.rstrip('.')}." for name, why in doubts.items()]
    remedy = "Switch its supply off." if len(doubts) == 1 else "Switch their supplies off."
    return "\n".join([*lines, remedy]) if doubts else ""


class AllOff(Request[Darkened], frozen=True):
    """Darken every device. It goes ahead of every other request."""

    source: str = "off"
    devices: Sequence[str] = ()
    """Only these devices, at the end of a sequence. The owner's profile may have more."""

    always_writes = True


class KeepDark(Request[Darkened], frozen=True):
    """Darken these devices, and keep them dark: no request can light them, and a chip that wakes lit is darkened.

    This replaces the client's earlier `KeepDark`. It also ends with `EndProcedure`, and when the client leaves.
    """

    devices: Sequence[str]
    source: str
    expects_swap: bool = False
    """A chip that is found reset during this hold is another board's, so `--restore` must not give it settings."""

    always_writes = True


class BeginProcedure(Request[None], frozen=True):
    """Reserve devices for the client's procedure, until `EndProcedure` or until the client leaves.

    This fails with UsageError if another client's procedure is using one of the devices.
    """

    devices: Sequence[str]
    source: str


class EndProcedure(Request[None], frozen=True):
    """The client's procedure has ended, so the devices are the user's again."""


class ForgetBoard(Request[None], frozen=True):
    """Another board is in place. Forget the faults, the meters' baselines and the levels of the earlier board."""

    keeps_latches_since: float
    """On the monotonic clock. A chip that the bench cannot restart keeps the faults that latched after this time,
    because the read that found such a fault has also cleared its bit."""

    always_writes = True


class BeginSequence(Request[None], frozen=True):
    """Mark every event from now on with its step. If the client leaves before `EndSequence`, darken `devices`."""

    name: str
    devices: Sequence[str]
    line: int
    planned_s: float

    always_writes = True


class AtStep(Request[None], frozen=True):
    """The sequence has reached this step. See `StepMarks`."""

    cycle: int | None
    line: int
    allowed: Sequence[str]
    dipped: Sequence[str]


class RecordFinding(Request[None], frozen=True):
    """Log a failure or a doubt of the sequence."""

    device: str
    grade: str
    text: str


class EndSequence(Request[None], frozen=True):
    """Log the sequence's result."""

    judged: Sequence[Judged]
    cycles: int


class Poll(Request[None], frozen=True):
    """Poll once, now."""


class FaultsSince(Request[list[FaultPlace]], frozen=True):
    """List a device's faults whose bits have been read since a time on the monotonic clock."""

    device: str
    since: float


class Pace(Request[None], frozen=True):
    """Change this client's poll interval, or pause or resume polling."""

    poll_s: float | None = None
    paused: bool | None = None


class Leave(Request[None], frozen=True):
    """A client has disconnected. Its changes to the polling are reverted."""


class Heartbeat(Request[float], frozen=True):
    """Log the periods that were watched so far. The reply is the heartbeat's `uptime_s`."""

    every_s: float | None = None
    """From now on, send a heartbeat at least this often."""
    readings_s: float | None = None
    """From now on, log readings at least this often."""


class PreviewHeartbeat(Request[Event], frozen=True):
    """Return the proof of watching since the last heartbeat, without putting anything on record."""


class Note(Request[None], frozen=True):
    """Put a person's note on record."""

    text: str


class Identify(Request[Event], frozen=True):
    """Return the bench's identity, as in its `start` record."""

    ask_instruments: bool = False
    """First wait for the *IDN? of each instrument that has not yet given it."""


class PowerWasCycled(Request[None], frozen=True):
    """The user states that the board's supply was off, which ends every latched fault."""


class Found(msgspec.Struct, frozen=True):
    """An address that answered a scan, or that could not be tried."""

    address: int
    byte: int | None = None
    chips: Sequence[str] | None = None
    """The LED drivers that the part could be, or None if identification was not requested."""
    problem: str = ""
    behind: str = ""
    """The multiplexer channel that the part is on."""
    is_multiplexer: bool = False


class Scan(Request[list[Found]], frozen=True):
    """Find the addresses that answer on the bus."""

    identify: bool = False


class ErrorCount(msgspec.Struct, frozen=True):
    """The outcome of `MeasureBus`."""

    reads: int
    bad: int
    stuck: str = ""
    """How the bus is stuck. This can be detected even when no chip is awake."""


class MeasureBus(Request[ErrorCount], frozen=True):
    """Read registers without fault bits many times, and count the reads that fail or differ."""

    counts_errors: bool = True
    """If False, only find out whether the bus is stuck."""


class GetModes(Request[dict[int, tuple[int, int]]], frozen=True):
    """Return MODE1 and MODE2 of each PCA9685 that answers, by its address."""


class RecoverBus(Request[bool], frozen=True):
    """Clock SCL nine times, to free an SDA that a chip is holding. The reply is whether the bus is idle now."""

    always_writes = True


class TraceLine(NamedTuple):
    """One transfer, or one move of a pin."""

    time: float
    routine: bool
    address: int | None
    register: int | None
    write: bool
    value: int | None
    note: str
    """An error, or what was done to a pin."""


class GetTrace(Request[list[TraceLine]], frozen=True):
    """Return the latest transfers. With `polls`, routine polls are included."""

    polls: bool = False


class Statistics(msgspec.Struct, frozen=True):
    """Counts since the bench was opened."""

    polls: int
    last_poll_s: float
    reads: int
    garbled: int


class GetStatistics(Request[Statistics], frozen=True):
    """Return the counts that the metrics show."""


class Inject(Request[None], frozen=True):
    """Break or repair something on the emulator."""

    target: str
    fault: str
    present: bool = True


class ListInjectable(Request[list[tuple[str, str]]], frozen=True):
    """List every (target, fault) that the emulator can inject."""


class Play(Request[None], frozen=True):
    """Start a scenario on the emulator. `origin` names it in errors."""

    scenario: str
    origin: str


def every_request() -> list[type[Request[Any]]]:
    return [kind for kind in Request.__subclasses__() if kind.__module__ == __name__]
