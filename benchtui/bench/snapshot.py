"""The state of a bench at one moment. It never changes, so any thread or process may read it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from benchtui.backend import Led
from benchtui.device.state import Known
from benchtui.device.wiring import Drive


class Link(StrEnum):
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
    """When it first began, in seconds since 1970."""
    last: float
    """When it last began."""
    total_s: float
    """The length of the episodes that have ended."""

    @property
    def present(self) -> bool:
        return self.state != "past"


@dataclass(frozen=True)
class DeviceState:
    known: Known = field(default_factory=Known)
    link: Link = Link.UNKNOWN
    problem: str = ""
    """Why the link is down."""
    pin_problems: Mapping[str, str] = field(default_factory=dict)
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True)
class Snapshot:
    devices: Mapping[str, DeviceState] = field(default_factory=dict)
    adapter: str = ""
    problem: str = ""
    """Why the adapter is not open."""
    poll_s: float = 0.0
    paused: bool = False
    read_only: bool = False
    logging: bool = False
    caveats: tuple[str, ...] = ()
    emulated: bool = False
    injected: tuple[tuple[str, str], ...] = ()
    leds: Mapping[str, tuple[Led, ...]] = field(default_factory=dict)

    @property
    def faults(self) -> list[Fault]:
        return [fault for state in self.devices.values() for fault in state.faults]

    def pin_problems(self, devices: Iterable[str]) -> dict[str, str]:
        return {name: f"{name}: {text}" for name in devices for text in self.devices[name].pin_problems.values()}

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Snapshot":
        rebuilt: dict[str, Any] = {
            "devices": {name: _device_from_json(state) for name, state in data["devices"].items()},
            "caveats": tuple(data["caveats"]),
            "injected": tuple((target, fault) for target, fault in data["injected"]),
            "leds": {name: tuple(Led(*led) for led in leds) for name, leds in data["leds"].items()},
        }
        return cls(**data | rebuilt)


def _device_from_json(data: dict[str, Any]) -> DeviceState:
    known = data["known"]
    known |= {
        "registers": {int(address): byte for address, byte in known["registers"].items()},
        "drive": known["drive"] and Drive(*known["drive"]),
    }
    faults = tuple(Fault(**fault) for fault in data["faults"])
    return DeviceState(Known(**known), Link(data["link"]), data["problem"], data["pin_problems"], faults)
