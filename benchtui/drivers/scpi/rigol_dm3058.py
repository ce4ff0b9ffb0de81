"""Rigol's DM3058 and DM3058E multimeters."""

from benchtui.drivers.scpi.link import Family
from benchtui.drivers.scpi.meter import FUNCTIONS, Meter, MeterReading, range_for

WORDS = {"A": "CURR", "V": "VOLT"}
FUNCTION_REPLIES = {"DCI": FUNCTIONS["A"], "DCV": FUNCTIONS["V"]}
RANGES_A = (2e-4, 2e-3, 0.02, 0.2, 2.0, 10.0)


class RigolDm3058(Family, Meter):
    """A DM3058. It can use other makers' command sets, and may have been left in such a mode."""

    jack = "only current jack"

    def configure(self, unit: str, peak: float | None) -> None:
        if self.link.ask("CMDSET?") != "RIGOL":
            self.link.send("CMDSET RIGOL")
        self.link.set(f":FUNC:{WORDS[unit]}:DC")
        if peak is not None:
            self.link.set(f":MEAS:CURR:DC {RANGES_A.index(range_for(peak, RANGES_A))}")  # an index, not amps
        self.link.set(f":RATE:{WORDS[unit]}:DC S")

    def read(self, unit: str) -> MeterReading:
        value = self.link.ask_number(f":MEAS:{WORDS[unit]}:DC?")
        function = self.link.ask(":FUNC?")
        return MeterReading(value, FUNCTION_REPLIES.get(function, function))
