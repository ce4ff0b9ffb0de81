"""Rigol's DG1000Z generators."""

from benchtui.drivers.scpi.generator import Leftover
from benchtui.drivers.scpi.keysight_33500 import Keysight33500
from benchtui.drivers.scpi.link import Manners


class RigolDg1000z(Keysight33500):
    """It speaks as a Keysight 33500B does, but for what is here."""

    manners = Manners(to_local=":SYST:KLOC:STAT OFF")
    load = "IMP"
    modulations = ("MOD", "SUM")
    least_duty = 1e-5

    def is_on(self) -> bool:
        return self.link.ask_switch(f"OUTP{self.channel}:STAT?")

    def switch(self, on: bool) -> None:
        self.link.set(f"OUTP{self.channel}:STAT {'ON' if on else 'OFF'}")

    def ties(self) -> list[Leftover]:
        if self.link.ask(":SOUR1:TRACK?") == "OFF":
            return []
        return [self._leftover("its channels tied", ":SOUR1:TRACK OFF")]

    def give_dc(self, volts: float) -> None:
        self.link.set(f":SOUR{self.channel}:APPL:DC 1,1,{volts:.6g}")  # the first two only fill their places
