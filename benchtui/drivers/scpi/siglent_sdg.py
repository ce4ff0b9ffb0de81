"""Siglent's SDG generators."""

from functools import partial
from itertools import pairwise

from benchtui.drivers.scpi.generator import ADDED_TO_OTHER, OTHER_ADDED, TIED, Generator, Leftover, Shape, Waveform
from benchtui.drivers.scpi.link import Family, Manners

SHAPES = {"PULSE": Shape.PULSE, "SQUARE": Shape.SQUARE, "DC": Shape.DC}
MODES = {"BTWV": "a burst", "SWWV": "a sweep", "MDWV": "modulation"}
COUPLINGS = ("TRACE", "FCOUP", "PCOUP", "ACOUP")


class SiglentSdg(Family, Generator):
    """An SDG generator.

    It clamps or ignores a bad value without an error. One unit is known to hang on several fields in one line.
    """

    manners = Manners(reports_errors=False)
    may_enter_dc = False

    def _fields(self, header: str, *needed: str) -> dict[str, str]:
        """Map each word of the reply to the next word.

        The reply repeats the query's header, which reveals a late reply.
        """
        reply = self.link.ask(f"{header}?")
        fields = dict(pairwise(word.strip() for word in reply.replace(" ", ",", 1).split(",")))
        if header not in fields:
            raise self.link.failure(
                f"answered {reply[:60]!r} to '{header}?', so its replies are late. Cycle its power."
            )
        if not all(key in fields for key in needed):
            raise self.link.unexpected(reply, f"{header}?")
        return fields

    def _leftover(self, name: str, command: str) -> Leftover:
        return Leftover(name, partial(self.link.set, command))

    def _set(self, field: str, value: float) -> None:
        self.link.set(f"C{self.channel}:BSWV {field},{value:.10g}")

    def is_on(self) -> bool:
        header = f"C{self.channel}:OUTP"
        return self._fields(header)[header] == "ON"

    def switch(self, on: bool) -> None:
        self.link.set(f"C{self.channel}:OUTP {'ON' if on else 'OFF'}")

    def ties(self) -> list[Leftover]:
        fields = self._fields("COUP", "TRACE")
        found = [self._leftover(TIED, f"COUP {key},OFF") for key in COUPLINGS if fields.get(key) == "ON"]
        return found + self._combining(3 - self.channel, ADDED_TO_OTHER)

    def _combining(self, channel: int, name: str) -> list[Leftover]:
        """Return a leftover if the output of `channel` is the sum of both channels."""
        header = f"C{channel}:CMBN"
        return [] if self._fields(header)[header] == "OFF" else [self._leftover(name, f"{header} OFF")]

    def leftovers(self) -> list[Leftover]:
        header, found = f"C{self.channel}:OUTP", []
        output = self._fields(header, "LOAD", "PLRT")
        if output["LOAD"] != "HZ":
            found.append(self._leftover("a load that is not High-Z", f"{header} LOAD,HZ"))
        if output["PLRT"] != "NOR":
            found.append(self._leftover("inverted polarity", f"{header} PLRT,NOR"))
        for mode, name in MODES.items():
            if self._fields(f"C{self.channel}:{mode}", "STATE")["STATE"] != "OFF":
                found.append(self._leftover(name, f"C{self.channel}:{mode} STATE,OFF"))
        return found + self._combining(self.channel, OTHER_ADDED)

    def waveform(self) -> Waveform:
        fields = self._fields(f"C{self.channel}:BSWV", "WVTP")
        low, high, offset, hertz, percent, width = (
            self.link.number(fields[key]) if key in fields else None
            for key in ("LLEV", "HLEV", "OFST", "FRQ", "DUTY", "WIDTH")
        )
        duty = None if percent is None else percent / 100
        if width and hertz and not self.least_duty < (duty or 0) < 1 - self.least_duty:
            duty = width * hertz
        return Waveform(SHAPES.get(fields["WVTP"], Shape.OTHER), low, high, offset, hertz, duty)

    def give_pulses(self) -> None:
        self.link.set(f"C{self.channel}:BSWV WVTP,PULSE")

    def give_dc(self, volts: float) -> None:
        """Set the level of a channel that is in DC. WVTP,DC is never sent: it would output the last DC level."""
        self._set("OFST", volts)

    def set_low(self, volts: float) -> None:
        self._set("LLEV", volts)

    def set_high(self, volts: float) -> None:
        self._set("HLEV", volts)

    def set_frequency(self, hertz: float) -> None:
        self._set("FRQ", hertz)

    def set_duty(self, percent: float) -> None:
        self._set("DUTY", percent)

    def set_width(self, seconds: float) -> None:
        self._set("WIDTH", seconds)
