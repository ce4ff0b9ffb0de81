"""Siglent's SDM multimeters."""

from benchtui.drivers.scpi.keysight_3446x import WORDS, read_then_ask_function
from benchtui.drivers.scpi.link import Family
from benchtui.drivers.scpi.meter import Meter, MeterReading, range_for

RANGES_A = (2e-4, 2e-3, 0.02, 0.2, 2.0, 10.0)
SDM3045X_RANGES_A = (6e-4, 6e-3, 0.06, 0.6, 6.0, 10.0)


class SiglentSdm(Family, Meter):
    """An SDM meter. It uses the Keysight commands, with different ranges."""

    jack = "only current jack"

    def configure(self, unit: str, peak: float | None) -> None:
        if peak is None:
            self.link.set(f"CONF:{WORDS[unit]}:DC")
        else:
            ranges = SDM3045X_RANGES_A if self.model.startswith("SDM3045") else RANGES_A
            self.link.set(f"CONF:CURR:DC {range_for(peak, ranges):g}")
        self.link.set(f"{WORDS[unit]}:DC:NPLC 10")

    def read(self, unit: str) -> MeterReading:
        return read_then_ask_function(self)
