"""The bench's instruments as a profile declares them."""

from dataclasses import dataclass
from typing import NamedTuple

QUANTITIES = {"led_current": "A", "output_voltage": "V", "input_current": "A", "input_voltage": "V"}
SUPPLY_SETTINGS = {"voltage": "V", "current_limit": "A", "output": ""}


class MonitorRating(NamedTuple):
    most_rail_v: float
    shunt_range_v: float
    offset_v: float


MONITORS = {"INA226": MonitorRating(36.0, 0.08192, 10e-6), "INA228": MonitorRating(85.0, 0.16384, 1e-6)}
MONITOR_ADDRESSES = range(0x40, 0x50)
MODELS = (*MONITORS, "multimeter", "supply", "generator")


@dataclass(frozen=True)
class Instrument:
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
    """A generator's high level."""

    @property
    def on_bus(self) -> bool:
        return self.model in MONITORS

    @property
    def window_s(self) -> float:
        """The least time over which one reading is averaged: 256 conversions, or ten cycles of 60 Hz."""
        return 0.269 if self.on_bus else 0.167

    @property
    def floor_amps(self) -> float:
        """What a reading of current may be off by, however small it is."""
        if self.on_bus:
            return 2 * MONITORS[self.model].offset_v / self.r_shunt
        return 2e-3 if self.model == "supply" else 20e-6


class SupplyState(NamedTuple):
    voltage: float
    current_limit: float
    output: bool
