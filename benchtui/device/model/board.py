"""A validated profile."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from benchtui.chips.chip import Chip
from benchtui.chips.circuit import Circuit
from benchtui.chips.declaration import Dimming
from benchtui.device.model.branch import Branch, routed
from benchtui.device.model.instruments import Instrument, SupplyState
from benchtui.device.model.wiring import Pin
from benchtui.errors import UsageError, suggest

VERSION = 1
DEFAULT_POLL_S = 0.05
DEFAULT_CLOCK_HZ = 100e3


class Entry(NamedTuple):
    """One line of a device's `settings`, as the user spelt it."""

    name: str
    text: str
    line: int = 0


class Preset(NamedTuple):
    """A named set of lines that go on top of the profile's settings. Each entry's name includes its device."""

    name: str
    entries: tuple[Entry, ...] = ()
    line: int = 0

    def assignments(self) -> list[tuple[str, str]]:
        """The preset's own lines, as (name, value)."""
        return [(entry.name, entry.text) for entry in self.entries]


@dataclass(frozen=True, eq=False)
class Device:
    """One chip of a profile, with its parts, pins, limits and settings."""

    name: str
    chip: Chip
    circuit: Circuit
    address: int | None = None
    pins: Mapping[str, Pin] = field(default_factory=dict)
    """A follower has its leader's EN and dimming pins here."""
    labels: Mapping[int, str] = field(default_factory=dict)
    settings: tuple[Entry, ...] = ()
    measure: Mapping[str, Instrument] = field(default_factory=dict)
    """The instrument that measures each quantity."""
    supply: Instrument | None = None
    """The supply that is switched and watched with this device. A follower has its leader's supply here."""
    separate_supply: Instrument | None = None
    """A supply that a follower names and its leader does not. It is only checked against the chip's VIN range."""
    leader_is_measured: bool = False
    behind: Branch | None = None

    @cached_property
    def routed_address(self) -> int:
        """The address for the device's transfers, including its multiplexer branch. It is unique on the board."""
        return routed(self.address or 0, self.behind)

    @cached_property
    def method(self) -> Dimming | None:
        return self.chip.dimming.get(self.circuit.dimming)

    @cached_property
    def dim_role(self) -> str:
        """The role of the dimming pin, `pwm` or `dc`. Empty for a chip with no dimming pin."""
        return self.method.role if self.method else ""

    @cached_property
    def dim_pin(self) -> Pin | None:
        return self.pins.get(self.dim_role)

    @property
    def has_switch(self) -> bool:
        """Whether `power` has an enable bit or an EN pin to work with."""
        return self.chip.enable is not None or "en" in self.pins

    @cached_property
    def high_is_dark(self) -> bool:
        """Whether the dimming input is inverted, either in the chip or in the wiring."""
        return bool(self.method and self.dim_pin and self.dim_pin.invert != self.method.inverted)

    @cached_property
    def without_limits(self) -> "Device":
        return replace(self, circuit=replace(self.circuit, current_limit=None, brightness_limit=None))

    @property
    def reports_faults(self) -> bool:
        return self.reports_strings or "fault" in self.pins

    @property
    def reports_strings(self) -> bool:
        """Whether a bad string can be detected. A fault pin alone reports only on the whole chip."""
        return bool(self.chip.faults) or "led_current" in self.measure or self.leader_is_measured

    @property
    def instruments(self) -> set[str]:
        """The names of all instruments that serve this device."""
        used = [*self.measure.values(), self.supply]
        return {each.name for each in used if each} | {pin.instrument for pin in self.pins.values() if pin.instrument}

    @property
    def title(self) -> str:
        branch = f" on 0x{self.behind.multiplexer:02X}:{self.behind.channel}" if self.behind else ""
        return self.chip.name + ("" if self.address is None else f" 0x{self.address:02X}{branch}")

    def strapped_bits(self, register: int) -> int:
        """Return the bits of the fields that a strap resistor overrides.

        These bits may read back as the strap's value.
        """
        fields = [field for field in self.chip.fields_at[register] if self.chip.strap(self.circuit, field)]
        return sum(span.mask for field in fields for span in field.spans if span.address == register)

    def label(self, channel: int | None) -> str | None:
        return self.labels.get(channel or (1 if self.chip.channels == 1 else 0))

    def fingerprint(self) -> dict[str, str]:
        """The properties that two processes must agree on to share this device."""
        circuit, differs = self.circuit, self.chip.differences
        return {
            "chip": self.chip.name,
            "address": str(self.address and self.routed_address),
            "pins": repr(sorted(self.pins.items())) + (" pwm: high" if circuit.tied_high else ""),
            "parts": repr((sorted(circuit.parts.items()), sorted(circuit.options.items()))),
            "leds": repr((circuit.strings, circuit.series, circuit.vf, circuit.channels)),
            "dimming": repr((circuit.dimming, circuit.follows)),
            "limits": repr((circuit.current_limit, circuit.brightness_limit, circuit.off_on_excess)),
            "instruments": repr((sorted(self.measure.items()), self.supply, self.separate_supply)),
            "differs": repr((sorted(differs.resets.items()), differs.wake_s, sorted(differs.accepted))),
        }


def is_in_dip(device: Device, supply: SupplyState | None) -> bool:
    """Return whether a device's supply is on, and below the chip's VIN range."""
    return supply is not None and supply.output and supply.voltage < device.chip.vin[0]


def supplies_of(devices: Iterable[Device]) -> list[Instrument]:
    return list(dict.fromkeys(device.supply for device in devices if device.supply))


class Edit(NamedTuple):
    """One change to a profile's text. An empty `value` removes the entry."""

    device: str
    key: str
    """A section and a name in that section, such as "limits.current"."""
    value: str


@dataclass(frozen=True, eq=False)
class Board:
    """A whole profile: its devices, instruments, presets and bench options."""

    name: str = ""
    devices: Mapping[str, Device] = field(default_factory=dict)
    backend: str | None = None
    i2c_clock: float = DEFAULT_CLOCK_HZ
    poll_s: float = DEFAULT_POLL_S
    path: Path | None = None
    shipped: bool = False
    digest: str = ""
    """The start of the SHA-256 of the profile's text."""
    unsaved: str = ""
    """The profile's text, if the text is not yet saved in its file."""
    edits: tuple[Edit, ...] = ()
    """The edits that made `unsaved` from the file."""
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    presets: Mapping[str, Preset] = field(default_factory=dict)

    @property
    def multiplexers(self) -> set[int]:
        return {device.behind.multiplexer for device in self.devices.values() if device.behind}

    def supplied_by(self, supply: Instrument) -> list[Device]:
        return [device for device in self.devices.values() if device.supply == supply]

    def vin_for(self, supply: Instrument) -> float | None:
        """Return the lowest VIN that the devices on a supply are designed for."""
        vins = [each.circuit.parts["vin"] for each in self.supplied_by(supply) if "vin" in each.circuit.parts]
        return min(vins, default=None)

    def fed_leaders(self, supply: Instrument) -> list[Device]:
        return [device for device in self.supplied_by(supply) if not device.circuit.follows]

    def on_wire(self, device: Device, role: str) -> list[Device]:
        """Return the devices whose `en` or `fault` pin is on the same wire as that of `device`, including `device`."""
        pin = device.pins.get(role)
        if pin is None:
            return [device]
        return [each for each in self.devices.values() if each.pins.get(role) == pin and not each.circuit.follows]

    def is_in_a_rack(self, device: Device) -> bool:
        """Return whether a device is taken for one of several boards: behind a multiplexer, or on a shared EN wire."""
        return device.behind is not None or len(self.on_wire(device, "en")) > 1

    def device(self, name: str) -> Device:
        for device in self.devices.values():
            if device.name.lower() == name.strip().lower():
                return device
        raise UsageError(f"There is no device {name[:60]!r} in this profile. {suggest(name, self.devices)}")

    def preset(self, name: str) -> Preset:
        """Return the preset with this name, in any letter case. Raises UsageError if there is none."""
        for preset in self.presets.values():
            if preset.name.lower() == name.strip().lower():
                return preset
        remedy = suggest(name, self.presets) if self.presets else "Store one with 'benchtui save --preset NAME'."
        raise UsageError(f"There is no preset {name[:60]!r} in this profile. {remedy}")

    def leader(self, device: Device) -> Device:
        return self.devices[device.circuit.follows] if device.circuit.follows else device

    def followers(self, device: Device) -> list[Device]:
        return [other for other in self.devices.values() if other.circuit.follows == device.name]

    def cascade(self, leader: Device) -> list[Device]:
        """Return the device, and then its followers."""
        return [leader, *self.followers(leader)]

    def sharing_frequency(self, pin: Pin) -> list[Device]:
        """Return the devices that dim from the same PCA9685 as `pin`."""
        return [
            device
            for device in self.devices.values()
            if (own := device.dim_pin) and not device.circuit.follows
            if own.wire == pin.wire == "pca9685" and own.unit == pin.unit
        ]

    def on_timer(self, pin: Pin) -> list[Device]:
        """Return the devices with an output that stops while the source of `pin` changes its frequency."""
        leaders = (device for device in self.devices.values() if not device.circuit.follows)
        return [device for device in leaders if any(own.shares_timer(pin) for own in device.pins.values())]

    def assignments(self) -> list[tuple[str, str]]:
        """Every setting, as (name, value)."""
        return [(f"{d.name}.{entry.name}", entry.text) for d in self.devices.values() for entry in d.settings]
