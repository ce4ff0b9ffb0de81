"""Everything that can be asked of a bench. `Request[X]` is answered with an X."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from benchtui.device.change import Assignment
from benchtui.device.values import Value
from benchtui.events import Event

Reply = TypeVar("Reply")
FaultPlace = tuple[str, int | None]
"""A kind of fault, and its channel."""


@dataclass(frozen=True)
class Policy:
    """How the owner of a bench behaves for as long as it is open."""

    read_only: bool = False
    restore: bool = False
    poll_s: float | None = None
    heartbeat_s: float = 60.0
    logging: bool = False
    readings_s: float = 10.0


@dataclass(frozen=True)
class Request(Generic[Reply]):
    """The base of them all. Each has one handler in loop/handlers.py."""

    client: int = field(default=0, kw_only=True)
    """Which attached process asks; 0 is the owner itself. The server fills it in."""

    @property
    def writes(self) -> bool:
        return False


@dataclass(frozen=True)
class Ready(Request[None]):
    """Fails if the adapter is not open."""


@dataclass(frozen=True)
class Get(Request[dict[str, Value]]):
    """Read settings or measurements from the board."""

    names: Sequence[str]


@dataclass(frozen=True)
class Refresh(Request[dict[str, str]]):
    """Read every register and pin into the snapshot. The reply says what is wrong with each device that failed."""

    devices: Sequence[str] = ()


@dataclass(frozen=True)
class Written:
    """The outcome of a `Set`."""

    values: Mapping[str, Value]
    """As read back."""
    undo: Sequence[Assignment]
    notes: Sequence[str]
    flashes: Sequence[str]
    transfers: Sequence[str]
    """For a dry run."""


class Unchanged(NamedTuple):
    """A device's counts when a procedure last knew it to be as it had left it."""

    resets: int
    switch_offs: int


@dataclass(frozen=True)
class Set(Request[Written]):
    """Write settings as one plan, and read them back."""

    assignments: Sequence[Assignment]
    source: str = "set"
    dry_run: bool = False
    allow_flash: bool = False
    """Without it, a request that must flash the LEDs fails with FlashAhead, having written nothing."""
    force: bool = False
    """Write it even if it makes an error in the design. Nothing forces a limit."""
    only_if: Mapping[str, Unchanged] | None = None
    """For a procedure: fail with Interrupted if one of these devices has been reset or switched off since."""
    confirming: bool = False
    """For `confirm`: a chip that differs is written to as well, and one that wakes is read first."""

    @property
    def writes(self) -> bool:
        return not self.dry_run


@dataclass(frozen=True)
class ApplySoon(Request[None]):
    """Give each device its settings as soon as it answers; with `restore`, keep them through resets."""

    assignments: Sequence[Assignment] = ()
    restore: bool = False
    switch_offs: Mapping[str, int] = field(default_factory=dict)
    """Each device's count when this was asked for. One that has been switched off since is left out."""

    @property
    def writes(self) -> bool:
        return True


@dataclass(frozen=True)
class Darkened:
    """The outcome of all-off."""

    dark: Sequence[str]
    """The devices that were read back as dark."""
    failed: Mapping[str, str]
    unwired: Sequence[str]
    """The devices that nothing on the bench can darken."""
    undo: Sequence[Assignment]


@dataclass(frozen=True)
class AllOff(Request[Darkened]):
    """Darken every device. It goes ahead of every other request."""

    source: str = "off"

    @property
    def writes(self) -> bool:
        return True


@dataclass(frozen=True)
class Poll(Request[None]):
    """One sweep, now."""


@dataclass(frozen=True)
class FaultsSince(Request[list[FaultPlace]]):
    """List a device's faults whose bits have been read since a time on the monotonic clock."""

    device: str
    since: float


@dataclass(frozen=True)
class Pace(Request[None]):
    """Change this client's poll interval, or pause or resume polling."""

    poll_s: float | None = None
    paused: bool | None = None


@dataclass(frozen=True)
class Leave(Request[None]):
    """A client has gone, and with it whatever it changed about the watching."""


@dataclass(frozen=True)
class Heartbeat(Request[float]):
    """Put the proof of watching so far on record. The reply is its `uptime_s`."""

    every_s: float | None = None
    """From now on, at least this often."""
    readings_s: float | None = None
    """From now on, put readings on record at least this often."""


@dataclass(frozen=True)
class Identify(Request[Event]):
    """Whose bench this is, as its `start` record has it."""

    ask_instruments: bool = False
    """First wait for the *IDN? of each instrument that has not yet given it."""


@dataclass(frozen=True)
class PowerWasCycled(Request[None]):
    """The user's word that the board's supply was off, which frees whatever was latched."""


@dataclass(frozen=True)
class Found:
    """An address that answered a scan, or that could not be tried."""

    address: int
    byte: int | None = None
    chips: Sequence[str] | None = None
    """The LED drivers that it could be; None if that was not looked into."""
    problem: str = ""
    behind: str = ""
    """The channel of a multiplexer that it is on."""
    is_multiplexer: bool = False


@dataclass(frozen=True)
class Scan(Request[list[Found]]):
    """Find who answers on the bus."""

    identify: bool = False


@dataclass(frozen=True)
class ErrorCount:
    """The outcome of `MeasureBus`."""

    reads: int
    bad: int
    stuck: str = ""
    """How the bus is dead, which shows even where no chip is awake."""


@dataclass(frozen=True)
class MeasureBus(Request[ErrorCount]):
    """Read harmless registers many times, and count the reads that fail or differ."""


@dataclass(frozen=True)
class GetModes(Request[dict[int, tuple[int, int]]]):
    """MODE1 and MODE2 of each PCA9685 that answers, by its address."""


@dataclass(frozen=True)
class RecoverBus(Request[bool]):
    """Clock SCL nine times, to free an SDA that a chip is holding. The reply is whether the bus is idle now."""

    @property
    def writes(self) -> bool:
        return True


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


@dataclass(frozen=True)
class GetTrace(Request[list[TraceLine]]):
    """The latest transfers; with `polls`, the routine ones too."""

    polls: bool = False


@dataclass(frozen=True)
class Statistics:
    """Counts since the bench was opened."""

    sweeps: int
    sweep_s: float
    reads: int
    garbled: int


@dataclass(frozen=True)
class GetStatistics(Request[Statistics]):
    """The counts behind the metrics."""


@dataclass(frozen=True)
class Inject(Request[None]):
    """Break or repair something on the emulator."""

    target: str
    fault: str
    present: bool = True


@dataclass(frozen=True)
class ListInjectable(Request[list[tuple[str, str]]]):
    """Every (target, fault) that the emulator can fake."""


@dataclass(frozen=True)
class Play(Request[None]):
    """Start a scenario on the emulator. `origin` names it in errors."""

    scenario: str
    origin: str


def every_request() -> list[type[Request[Any]]]:
    return [kind for kind in Request.__subclasses__() if kind.__module__ == __name__]
