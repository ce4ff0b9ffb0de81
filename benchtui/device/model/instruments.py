"""The bench's instruments as a profile declares them."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple

from benchtui.units import show

QUANTITIES = {"led_current": "A", "output_voltage": "V", "input_current": "A", "input_voltage": "V"}
SUPPLY_SETTINGS = {"voltage": "V", "current_limit": "A", "output": ""}


class MonitorRating(NamedTuple):
    """A current monitor's maximum voltage, range and accuracy."""

    most_rail_v: float
    shunt_range_v: float
    offset_v: float


MONITORS = {"INA226": MonitorRating(36.0, 0.08192, 10e-6), "INA228": MonitorRating(85.0, 0.16384, 1e-6)}
MONITOR_ADDRESSES = range(0x40, 0x50)
MODELS = (*MONITORS, "multimeter", "supply", "generator")
TERMINATORS = {"lf": "\n", "crlf": "\r\n", "cr": "\r"}

NO_OVP = "has no over-voltage protection that can be set, so it cannot guard the board while benchtui is not running"


class LinkSettings(NamedTuple):
    """The settings of an instrument's link that a dialect can imply. Each has the same name in Instrument."""

    baud: int = 9600
    terminator: str = "lf"
    timeout_s: float = 3.0


DEFAULT_LINK = LinkSettings()


@dataclass(frozen=True)
class Instrument:
    """One entry of a profile's `instruments`."""

    name: str
    model: str
    address: int = 0
    r_shunt: float = 0.0
    shunt_tolerance: float = 0.0
    at: str = ""
    """A VISA resource."""
    dialect: str | None = None
    channel: int = 1
    most_volts: float | None = None
    most_amps: float | None = None
    high: float = 3.3
    """A generator's high level, in volts."""
    baud: int = DEFAULT_LINK.baud
    terminator: str = DEFAULT_LINK.terminator
    timeout_s: float = DEFAULT_LINK.timeout_s

    @property
    def is_serial(self) -> bool:
        return self.at.upper().startswith("ASRL")

    @property
    def is_usb(self) -> bool:
        return self.at.upper().startswith("USB")

    @property
    def is_socket(self) -> bool:
        return self.at.upper().endswith("SOCKET")

    @property
    def on_bus(self) -> bool:
        return self.model in MONITORS

    @property
    def window_s(self) -> float:
        """The shortest time over which one reading is averaged: 256 conversions, or ten cycles of 60 Hz."""
        return 0.269 if self.on_bus else 0.167

    @property
    def range_amps(self) -> float:
        """The highest pulse current that the instrument measures.

        A monitor clips a higher pulse without setting any flag.
        """
        return MONITORS[self.model].shunt_range_v / self.r_shunt if self.on_bus else math.inf

    @property
    def floor_amps(self) -> float:
        """The fixed error of a current reading, whatever the current."""
        if self.on_bus:
            return 2 * MONITORS[self.model].offset_v / self.r_shunt
        return 2e-3 if self.model == "supply" else 20e-6


class SupplySetting(StrEnum):
    """What can be set on a supply, in the order in which it is set. A user can name each setting except the OVP."""

    CURRENT_LIMIT = auto()
    VOLTAGE = auto()
    OVP = auto()
    OUTPUT = auto()

    @property
    def unit(self) -> str:
        return SUPPLY_SETTINGS.get(self, "V")


class SupplyTrouble(StrEnum):
    """Why a supply does not give the voltage that it is set to."""

    CONSTANT_CURRENT = "it is in constant current"
    UNREGULATED = "it is unregulated"
    OVP_TRIPPED = "its over-voltage protection (OVP) has tripped"
    OCP_TRIPPED = "its over-current protection (OCP) has tripped"


class Ovp(NamedTuple):
    """A supply's own over-voltage protection."""

    volts: float
    armed: bool


class SupplyState(NamedTuple):
    """One channel of a supply, as it is set."""

    voltage: float
    current_limit: float
    output: bool
    trouble: SupplyTrouble | None = None
    coupling: str = ""
    """The mode that ties another channel to it: series, parallel, tracking or coupled."""
    ovp: Ovp | None = None
    most_volts: float | None = None

    @property
    def tripped(self) -> bool:
        return self.trouble in (SupplyTrouble.OVP_TRIPPED, SupplyTrouble.OCP_TRIPPED)

    @property
    def is_on(self) -> bool:
        return self.output and not self.tripped

    def explain_trouble(self, name: str) -> str:
        """Return why the supply does not give its voltage, with the remedy.

        The result is empty if there is no trouble.
        """
        if self.trouble is None:
            return ""
        remedy = f"Look for a short, or raise {name}.current_limit from {show(self.current_limit, 'A')}."
        if self.tripped:
            remedy = "Find out why, and clear the trip on its panel."
        return f"{name} does not give {show(self.voltage, 'V')}: {self.trouble}. {remedy}"


SWITCHED_OFF = SupplyState(0.0, 0.0, output=False)
"""The state of a supply that is known to be off, with all other settings unknown."""
