"""Keysight's 33500B generators."""

from functools import partial

from benchtui.drivers.scpi.generator import ADDED_TO_OTHER, OTHER_ADDED, TIED, Generator, Leftover, Shape, Waveform
from benchtui.drivers.scpi.link import Family, Manners
from benchtui.errors import HardwareError

SHAPES = {"PULS": Shape.PULSE, "SQU": Shape.SQUARE, "DC": Shape.DC}
ONE_CHANNEL = ("33509B", "33511B", "33519B", "33521B", "33521A", "33611A", "33621A")
"""The last three are not 33500Bs. They reach this driver only through a profile's `dialect`."""
HIGH_Z_OHMS = 10_000


class Keysight33500(Family, Generator):
    """A Keysight 33500B generator. Each kind of modulation has its own switch."""

    manners = Manners(to_local="SYST:LOC")
    load = "LOAD"
    modulations: tuple[str, ...] = ("PWM", "AM", "FM", "PM", "FSK", "BPSK", "SUM")

    def _leftover(self, name: str, command: str) -> Leftover:
        return Leftover(name, partial(self.link.set, command))

    def is_on(self) -> bool:
        if self.channel > 1 and self.model in ONE_CHANNEL:
            raise HardwareError(
                f"{self.instrument.name} is a {self.model}, which has one channel. Correct its 'channel'."
            )
        return self.link.ask_switch(f"OUTP{self.channel}?")

    def switch(self, on: bool) -> None:
        self.link.set(f"OUTP{self.channel} {int(on)}")

    def ties(self) -> list[Leftover]:
        if self.model in ONE_CHANNEL:
            return []
        tracking = [f"SOUR{each}:TRAC" for each in (1, 2) if self.link.ask(f"SOUR{each}:TRAC?") != "OFF"]
        coupled = [each for each in ("SOUR1:VOLT:COUP", "SOUR1:FREQ:COUP") if self.link.ask_switch(f"{each}?")]
        found = [self._leftover(TIED, f"{each} OFF") for each in (*tracking, *coupled)]
        return found + self._combining(3 - self.channel, ADDED_TO_OTHER)

    def _combining(self, channel: int, name: str) -> list[Leftover]:
        """Return a leftover if the output of `channel` is the sum of both channels."""
        if self.model in ONE_CHANNEL or self.link.ask(f"SOUR{channel}:COMB:FEED?").strip('"') == "NONE":
            return []
        return [self._leftover(name, f"SOUR{channel}:COMB:FEED NONE")]

    def leftovers(self) -> list[Leftover]:
        link, output, source, found = self.link, f"OUTP{self.channel}", f"SOUR{self.channel}", []
        load = link.ask(f"{output}:{self.load}?")
        if not load.startswith("INF") and link.number(load) <= HIGH_Z_OHMS:
            found.append(self._leftover("a load that is not High-Z", f"{output}:{self.load} INF"))
        if not link.ask(f"{output}:POL?").startswith("NORM"):
            found.append(self._leftover("inverted polarity", f"{output}:POL NORM"))
        if not link.ask(f"{output}:MODE?").startswith("NORM"):
            found.append(self._leftover("a gated output", f"{output}:MODE NORM"))
        switches = {"BURS": "a burst", "SWE": "a sweep"} | dict.fromkeys(self.modulations, "modulation")
        for word, name in switches.items():
            if link.ask_switch(f"{source}:{word}:STAT?"):
                found.append(self._leftover(name, f"{source}:{word}:STAT OFF"))
        return found + self._combining(self.channel, OTHER_ADDED)

    def waveform(self) -> Waveform:
        link, source = self.link, f"SOUR{self.channel}"
        word = link.ask(f"{source}:FUNC?").strip('"')
        shape = next((shape for start, shape in SHAPES.items() if word.startswith(start)), Shape.OTHER)
        if shape is Shape.DC:
            return self._dc_waveform()
        wave = self._levels(shape)
        if shape is Shape.OTHER:
            return wave
        hertz = link.ask_number(f"{source}:FREQ?")
        duty = link.ask_number(f"{source}:FUNC:{'PULS' if shape is Shape.PULSE else 'SQU'}:DCYC?") / 100
        if shape is Shape.PULSE and not self.least_duty < duty < 1 - self.least_duty:
            duty = link.ask_number(f"{source}:FUNC:PULS:WIDT?") * hertz
        return wave._replace(hertz=hertz, duty=duty)

    def _levels(self, shape: Shape) -> Waveform:
        low, high = (self.link.ask_number(f"SOUR{self.channel}:VOLT:{word}?") for word in ("LOW", "HIGH"))
        return Waveform(shape, low, high)

    def _dc_waveform(self) -> Waveform:
        return self._levels(Shape.DC)._replace(offset=self.link.ask_number(f"SOUR{self.channel}:VOLT:OFFS?"))

    def give_pulses(self) -> None:
        self.link.set(f"SOUR{self.channel}:FUNC PULS")
        self.link.set(f"SOUR{self.channel}:FUNC:PULS:HOLD DCYC")

    def give_dc(self, volts: float) -> None:
        self.link.set(f"SOUR{self.channel}:VOLT:OFFS {volts:.6g}")
        self.link.set(f"SOUR{self.channel}:FUNC DC")

    def set_low(self, volts: float) -> None:
        self.link.set(f"SOUR{self.channel}:VOLT:LOW {volts:.6g}")

    def set_high(self, volts: float) -> None:
        self.link.set(f"SOUR{self.channel}:VOLT:HIGH {volts:.6g}")

    def set_frequency(self, hertz: float) -> None:
        self.link.set(f"SOUR{self.channel}:FREQ {hertz:.10g}")

    def set_duty(self, percent: float) -> None:
        self.link.set(f"SOUR{self.channel}:FUNC:PULS:DCYC {percent:.10g}")

    def set_width(self, seconds: float) -> None:
        self.link.set(f"SOUR{self.channel}:FUNC:PULS:WIDT {seconds:.10g}")
