"""Siglent's SPD3303X supplies."""

import re

from benchtui.device.model.instruments import SupplyTrouble
from benchtui.drivers.scpi.link import Family, Manners
from benchtui.drivers.scpi.supply import Supply
from benchtui.errors import HardwareError

CHANNELS = {"SPD3303": (32.0, 32.0, 0.0)}
MODES = {0b10: "parallel", 0b11: "series"}


class SiglentSpd3303(Family, Supply):
    """An SPD3303X supply.

    One status word holds its outputs and modes. It has no OVP, and loses a line that arrives too soon.
    """

    manners = Manners(pause_s=0.1)
    channels_by_model = CHANNELS

    def _status(self) -> int:
        reply = self.link.ask("SYST:STAT?")
        if not re.fullmatch(r"0X[0-9A-F]+", reply):
            raise self.link.failure(f"answered {reply[:60]!r} about its status. Check its 'dialect'.")
        return int(reply, 16)

    def voltage(self) -> float:
        return self.link.ask_number(f"CH{self.channel}:VOLT?")

    def set_voltage(self, volts: float) -> None:
        self.link.set(f"CH{self.channel}:VOLT {volts:.6g}")

    def current_limit(self) -> float:
        return self.link.ask_number(f"CH{self.channel}:CURR?")

    def set_current_limit(self, amps: float) -> None:
        self.link.set(f"CH{self.channel}:CURR {amps:.6g}")

    def is_on(self) -> bool:
        if self.channel == 3:
            raise HardwareError(f"{self.instrument.name} does not tell whether channel 3 is on. Look at its panel.")
        return bool(self._status() >> (3 + self.channel) & 1)

    def switch_on(self) -> None:
        self.link.set(f"OUTP CH{self.channel},ON")

    def switch_off(self) -> None:
        self.link.send(f"OUTP CH{self.channel},OFF")

    def meter(self, unit: str) -> float:
        return self.link.ask_number(f"MEAS:{'CURR' if unit == 'A' else 'VOLT'}? CH{self.channel}")

    def trouble(self, is_on: bool) -> SupplyTrouble | None:
        if is_on and self._status() >> (self.channel - 1) & 1:
            return SupplyTrouble.CONSTANT_CURRENT
        return None

    def coupling(self) -> str:
        return MODES.get(self._status() >> 2 & 0b11, "")
