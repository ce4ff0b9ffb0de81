"""Rigol's DG1000Z generators."""

from benchtui.drivers.scpi.generator import TIED, Leftover, Shape, Waveform
from benchtui.drivers.scpi.keysight_33500 import Keysight33500
from benchtui.drivers.scpi.link import Manners


class RigolDg1000z(Keysight33500):
    """A DG1000Z. It takes the commands of a Keysight 33500B, except for those in this class."""

    manners = Manners(to_local=":SYST:KLOC:STAT OFF")
    load = "IMP"
    modulations = ("MOD", "SUM")
    least_duty = 1e-5
    may_enter_dc = False

    def is_on(self) -> bool:
        return self.link.ask_switch(f"OUTP{self.channel}:STAT?")

    def switch(self, on: bool) -> None:
        self.link.set(f"OUTP{self.channel}:STAT {'ON' if on else 'OFF'}")

    def ties(self) -> list[Leftover]:
        commands = [] if self.link.ask(":SOUR1:TRACK?") == "OFF" else [":SOUR1:TRACK OFF"]
        if "ON" in self.link.ask(":COUP?"):  # the reply is like FREQ:OFF,PHASE:OFF,AMPL:ON
            commands.append(":COUP OFF")
        return [self._leftover(TIED, command) for command in commands]

    def _combining(self, channel: int, name: str) -> list[Leftover]:
        return []  # a DG1000Z cannot add one channel to the other

    def _dc_waveform(self) -> Waveform:
        """At DC, VOLT:OFFS? always answers 0. The level is the fourth field of "DC,DEF,DEF,3.300000E+00"."""
        query = f":SOUR{self.channel}:APPL?"
        reply = self.link.ask(query)
        fields = reply.strip('"').split(",")
        if len(fields) < 4 or fields[0] != "DC":
            raise self.link.unexpected(reply, query)
        return Waveform(Shape.DC, offset=self.link.number(fields[3]))

    def give_dc(self, volts: float) -> None:
        self.link.set(f":SOUR{self.channel}:APPL:DC 1,1,{volts:.6g}")  # the first two arguments are placeholders
