"""The HP and Agilent 34401A multimeter."""

from benchtui.drivers.scpi.keysight_3446x import WORDS, read_then_ask_function
from benchtui.drivers.scpi.link import Family, Manners
from benchtui.drivers.scpi.meter import Meter, MeterReading, range_for

RANGES_A = (0.01, 0.1, 1.0, 3.0)
ONLY_ON_RS232 = "514"


class Hp34401a(Family, Meter):
    """A 34401A. On RS-232 it takes no reading before SYST:REM. On GPIB, SYST:REM and SYST:LOC are errors."""

    jack = "only current jack"

    def _go_remote(self) -> None:
        """Send SYST:REM on RS-232. A raw socket may lead to either port, so there the error queue tells which."""
        if not (self.instrument.is_serial or self.instrument.is_socket):
            return
        self.link.send("SYST:REM")
        is_gpib = any(error.lstrip("+").startswith(ONLY_ON_RS232) for error in self.link.take_errors())
        self.link.manners = Manners(to_local="SYST:LOC" if self.instrument.is_serial or not is_gpib else "")

    def configure(self, unit: str, peak: float | None) -> None:
        self._go_remote()
        if peak is None:
            self.link.set(f"CONF:{WORDS[unit]}:DC")
        else:
            self.link.set(f"CONF:CURR:DC {range_for(peak, RANGES_A):g}")
        self.link.set(f"SENS:{WORDS[unit]}:DC:NPLC 10")

    def read(self, unit: str) -> MeterReading:
        return read_then_ask_function(self)
