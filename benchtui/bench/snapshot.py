"""The state of a bench at one moment. It never changes, so any thread or process may read it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from benchtui.backend import Led
from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState, Known
from benchtui.device.review.watched import detection_times, is_too_dim, shows_bad_strings
from benchtui.device.settings.values import Value
from benchtui.errors import UsageError
from benchtui.events import BlindCode, Blindness


def in_use_text(procedure: str, device: str) -> str:
    return f"A {procedure} is using {device}. Wait until it ends, or stop it; 'benchtui status' lists what is running."


class Link(StrEnum):
    """Whether a device can be reached."""

    UNKNOWN = "not read yet"
    ONLINE = "online"
    OFFLINE = "offline"
    SHUTDOWN = "shut down"


@dataclass(frozen=True)
class Fault:
    """One kind of fault in one place, with its history since the bench was opened."""

    device: str
    fault: str
    channel: int | None
    state: str
    """ "active", "latched" (off until power is cycled) or "past"."""
    count: int
    first: float
    """When the fault first began, in seconds since 1970."""
    last: float
    """When the fault last began."""
    total_s: float
    """The length of the episodes that have ended."""
    inferred: bool = False
    """Whether the fault is inferred from a measured current. The chip itself reports nothing."""
    note: str = ""
    """The evidence for the state, if that is not the last read."""

    @property
    def present(self) -> bool:
        return self.state != "past"


@dataclass(frozen=True)
class Wake:
    """What the bench observed while it woke a chip.

    The last two fields are filled only for a `Set` that is `confirming`.
    """

    time: float
    """When the chip was woken, on the monotonic clock."""
    after_s: float
    """The time until the chip first answered. It cannot be shorter than the time until the first probe."""
    answered_while_off: bool = False
    registers: Mapping[int, int] = field(default_factory=dict)
    """The registers before anything was written."""


@dataclass(frozen=True)
class DeviceState:
    """One device in a snapshot."""

    known: Known = field(default_factory=Known)
    link: Link = Link.UNKNOWN
    problem: str = ""
    """Why the link is down."""
    pin_problems: Mapping[str, str] = field(default_factory=dict)
    faults: tuple[Fault, ...] = ()
    alarm: str = ""
    """How the device is lit above its limits. Empty if it is not."""
    supply_alarm: str = ""
    """How the supply is too high, or does not give its set voltage. Empty if it is sound."""
    resets: int = 0
    switch_offs: int = 0
    """The number of times that all-off or a user's request has darkened the device."""
    failed_writes: int = 0
    """How often the chip has not answered a write, or has not read it back."""
    off_failed: str = ""
    """Why the last all-off has not yet proven it dark. The bench keeps trying."""
    used_by: str = ""
    """The procedure that has reserved the device."""
    outside_writes: int = 0
    """How often a user has written to the device while it held a procedure's settings."""
    kept_dark_by: str = ""
    """The procedure that keeps it dark, so that no request can light it."""
    is_proven_dark: bool = False
    """Whether the last poll proved it dark. This is kept up to date only while `kept_dark_by` is set."""
    blind: str = ""
    """For a chip whose faults are inferred: why a bad string would not show now."""
    blind_code: BlindCode | None = None
    """The code for `blind`. None if a bad string would show."""
    meter_silent: bool = False
    """Whether the meter that faults are inferred from does not answer, so that the chip is not being watched."""
    differs: str = ""
    """How the chip differs from its datasheet, if the profile does not accept the difference."""
    other_master: bool = False
    """Whether another master on the bus keeps writing to the chip."""
    last_wake: Wake | None = None

    @property
    def is_polled(self) -> bool:
        """Whether a poll reaches every source of the device's faults: its registers, its fault pin and its meter."""
        return self.link is Link.ONLINE and "fault" not in self.pin_problems and not self.meter_silent

    @property
    def blindness(self) -> Blindness | None:
        """`blind_code` and `blind` together, or None if a bad string would show."""
        return None if self.blind_code is None else Blindness(self.blind_code, self.blind)

    @property
    def troubles(self) -> int:
        """The number of present faults and alarms."""
        return sum(fault.present for fault in self.faults) + bool(self.alarm) + bool(self.supply_alarm)


@dataclass(frozen=True)
class Snapshot:
    """The state of every device, and of the bench itself."""

    devices: Mapping[str, DeviceState] = field(default_factory=dict)
    adapter: str = ""
    problem: str = ""
    """Why the adapter is not open."""
    poll_s: float = 0.0
    paused: bool = False
    read_only: bool = False
    logging: bool = False
    caveats: tuple[str, ...] = ()
    error_rate: float = 0.0
    """The share of recent reads that were garbled."""
    all_offs: int = 0
    emulated: bool = False
    injected: tuple[tuple[str, str], ...] = ()
    leds: Mapping[str, tuple[Led, ...]] = field(default_factory=dict)
    readings: Mapping[str, Value] = field(default_factory=dict)
    """The measured values, by full name. A missing reading is unknown."""
    jacks: Mapping[str, str] = field(default_factory=dict)
    """For each current that a multimeter measures, the jack that its lead must be in."""

    @property
    def faults(self) -> list[Fault]:
        return [fault for state in self.devices.values() for fault in state.faults]

    def watched_channels(self, device: Device, allowance_s: float) -> set[int]:
        """Return the channels of `device` on which a fault would show now, within `allowance_s`."""
        state = self.devices[device.name]
        if self.paused or not state.is_polled or not shows_bad_strings(device.reports_strings, state.blindness):
            return set()
        lit = detection_times(ChipState(device, state.known)) or {}
        return {channel for channel, detect_s in lit.items() if not is_too_dim(detect_s, allowance_s)}

    def require_users_settings(self) -> None:
        """Raise UsageError if a procedure is running, so that the chips may hold its settings and not the user's."""
        for name, state in self.devices.items():
            if state.used_by:
                raise UsageError(f"{in_use_text(state.used_by, name)} Nothing was saved.")

    def pin_problems(self, devices: Iterable[str]) -> dict[str, str]:
        return {name: f"{name}: {text}" for name in devices for text in self.devices[name].pin_problems.values()}
