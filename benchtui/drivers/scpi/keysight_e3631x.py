"""Keysight's E36311A, E36312A and E36313A supplies."""

from benchtui.device.model.instruments import Ovp, SupplyTrouble
from benchtui.drivers.scpi.link import Family, Manners
from benchtui.drivers.scpi.supply import Supply

CHANNELS = {"E36311A": (6.18, 25.75, -25.75), "E3631": (6.18, 25.75, 25.75)}
PAIR_MODES = {"SER": "series", "PAR": "parallel"}
CONSTANT_CURRENT, CONSTANT_VOLTAGE = 1, 2


class KeysightE3631x(Family, Supply):
    """An E3631xA supply. Channels 2 and 3 can be paired or made to track. An E36311A can only track."""

    manners = Manners(to_local="SYST:LOC")
    channels_by_model = CHANNELS

    def voltage(self) -> float:
        return self.link.ask_number(f"VOLT? (@{self.channel})")

    def set_voltage(self, volts: float) -> None:
        self.link.set(f"VOLT {volts:.6g},(@{self.channel})")

    def current_limit(self) -> float:
        return self.link.ask_number(f"CURR? (@{self.channel})")

    def set_current_limit(self, amps: float) -> None:
        self.link.set(f"CURR {amps:.6g},(@{self.channel})")

    def is_on(self) -> bool:
        return self.link.ask_switch(f"OUTP? (@{self.channel})")

    def switch_on(self) -> None:
        self.link.set(f"OUTP ON,(@{self.channel})")

    def switch_off(self) -> None:
        self.link.send(f"OUTP OFF,(@{self.channel})")

    def meter(self, unit: str) -> float:
        return self.link.ask_number(f"MEAS:{'CURR' if unit == 'A' else 'VOLT'}? (@{self.channel})")

    def trouble(self, is_on: bool) -> SupplyTrouble | None:
        if self.link.ask_switch(f"VOLT:PROT:TRIP? (@{self.channel})"):
            return SupplyTrouble.OVP_TRIPPED
        if self.link.ask_switch(f"CURR:PROT:TRIP? (@{self.channel})"):
            return SupplyTrouble.OCP_TRIPPED
        if not is_on:
            return None
        regulation = int(self.link.ask_number(f"STAT:QUES:INST:ISUM{self.channel}:COND?")) & 0b11
        if regulation == CONSTANT_VOLTAGE:
            return None
        return SupplyTrouble.CONSTANT_CURRENT if regulation == CONSTANT_CURRENT else SupplyTrouble.UNREGULATED

    def coupling(self) -> str:
        if self.channel > 1 and self.link.ask_switch("OUTP:TRAC?"):
            return "tracking"
        if self.model == "E36311A":
            return ""
        if self.channel > 1 and (mode := PAIR_MODES.get(self.link.ask("OUTP:PAIR?")[:3])):
            return mode
        coupled = [each.strip('" ') for each in self.link.ask("OUTP:COUP:CHAN?").split(",")]
        if coupled == ["ALL"] or (f"CH{self.channel}" in coupled and len(coupled) > 1):
            return "coupled"
        return ""

    def ovp(self) -> Ovp:
        return Ovp(self.link.ask_number(f"VOLT:PROT? (@{self.channel})"), armed=True)  # the OVP cannot be switched off

    def arm_ovp(self, volts: float) -> None:
        self.link.set(f"VOLT:PROT {volts:.6g},(@{self.channel})")
