"""Rigol's DP800 supplies."""

from benchtui.device.model.instruments import Ovp, SupplyTrouble
from benchtui.drivers.scpi.link import Family, Manners
from benchtui.drivers.scpi.supply import Supply

CHANNELS = {
    "DP832": (32.0, 32.0, 5.3),
    "DP831": (8.4, 32.0, -32.0),
    "DP821": (63.0, 8.4),
    "DP822": (21.0, 5.3),
    "DP811": (42.0,),
    "DP813": (21.0,),
}
TRACKING_PAIRS = {"DP832": (1, 2), "DP831": (2, 3)}
MODES = {"CC": SupplyTrouble.CONSTANT_CURRENT, "UR": SupplyTrouble.UNREGULATED}


class RigolDp800(Family, Supply):
    """A DP800 supply. It has no series or parallel mode, and does not answer a query about such a mode."""

    manners = Manners(to_local="SYST:LOC")
    channels_by_model = CHANNELS

    def voltage(self) -> float:
        return self.link.ask_number(f":SOUR{self.channel}:VOLT?")

    def set_voltage(self, volts: float) -> None:
        self.link.set(f":SOUR{self.channel}:VOLT {volts:.6g}")

    def current_limit(self) -> float:
        return self.link.ask_number(f":SOUR{self.channel}:CURR?")

    def set_current_limit(self, amps: float) -> None:
        self.link.set(f":SOUR{self.channel}:CURR {amps:.6g}")

    def is_on(self) -> bool:
        return self.link.ask_switch(f":OUTP? CH{self.channel}")

    def switch_on(self) -> None:
        self.link.set(f":OUTP CH{self.channel},ON")

    def switch_off(self) -> None:
        self.link.send(f":OUTP CH{self.channel},OFF")

    def meter(self, unit: str) -> float:
        return self.link.ask_number(f":MEAS:{'CURR' if unit == 'A' else 'VOLT'}? CH{self.channel}")

    def trouble(self, is_on: bool) -> SupplyTrouble | None:
        if is_on:  # a trip switches the output off
            return MODES.get(self.link.ask(f":OUTP:MODE? CH{self.channel}"))
        if self.link.ask_switch(f":OUTP:OVP:QUES? CH{self.channel}"):
            return SupplyTrouble.OVP_TRIPPED
        if self.link.ask_switch(f":OUTP:OCP:QUES? CH{self.channel}"):
            return SupplyTrouble.OCP_TRIPPED
        return None

    def coupling(self) -> str:
        """Return the coupling mode.

        Either channel of a pair may be set to lead. Linked on/off applies only to a pair that tracks.
        """
        pair = TRACKING_PAIRS.get(self.model[:5], (self.channel,))
        if self.channel in pair and any(self.link.ask_switch(f":OUTP:TRAC? CH{each}") for each in pair):
            return "tracking"
        return ""

    def ovp(self) -> Ovp:
        volts = self.link.ask_number(f":OUTP:OVP:VAL? CH{self.channel}")
        return Ovp(volts, self.link.ask_switch(f":OUTP:OVP? CH{self.channel}"))

    def arm_ovp(self, volts: float) -> None:
        self.link.set(f":OUTP:OVP:VAL CH{self.channel},{volts:.6g}")
        self.link.set(f":OUTP:OVP CH{self.channel},ON")
