"""Keysight's Truevolt multimeters, 34460A to 34465A."""

from benchtui.drivers.scpi.link import Family, Manners
from benchtui.drivers.scpi.meter import FUNCTIONS, Meter, MeterReading, range_for

WORDS = {"A": "CURR", "V": "VOLT"}
RANGES_A = (1e-4, 1e-3, 0.01, 0.1, 1.0, 3.0, 10.0)


def read_with_function(meter: Family) -> MeterReading:
    """Take a reading and ask the function in one line, so that nobody can change the function between the two."""
    value, _, configuration = meter.link.ask("READ?;:CONF?").partition(";")
    return _reading(meter, value, configuration)


def read_then_ask_function(meter: Family) -> MeterReading:
    """Take a reading and then ask the function, for a meter that is not known to take two queries in one line."""
    return _reading(meter, meter.link.ask("READ?"), meter.link.ask("CONF?"))


def _reading(meter: Family, value: str, configuration: str) -> MeterReading:
    word = configuration.strip('" ').partition(" ")[0].removesuffix(":DC")
    known = {each: FUNCTIONS[unit] for unit, each in WORDS.items()}
    return MeterReading(meter.link.number(value), known.get(word, word or "a function that it does not name"))


class Keysight3446x(Family, Meter):
    """A Truevolt meter.

    Every model except the 34460A has a second jack for 10 A, which the configured range selects.
    """

    manners = Manners(to_local="SYST:LOC")
    _jack_amps = 3

    @property
    def _has_two_jacks(self) -> bool:
        return self.model != "34460A"

    def configure(self, unit: str, peak: float | None) -> None:
        word, amps = WORDS[unit], 3.0
        if unit == "A":
            amps = range_for(peak or amps, RANGES_A if self._has_two_jacks else RANGES_A[:-1])
            self.link.set(f"CONF:CURR:DC {amps:g}")
            self._jack_amps = 10 if amps > 3 else 3
            self.jack = f"{self._jack_amps} A jack"
        if unit == "V" or peak is None:
            self.link.set(f"CONF:{word}:DC")
        self.link.set(f"SENS:{word}:DC:NPLC 10")

    def read(self, unit: str) -> MeterReading:
        reading = read_with_function(self)
        if unit == "A" and self._has_two_jacks and reading.function == FUNCTIONS["A"]:
            jack_amps = self.link.ask_number("SENS:CURR:DC:TERM?")
            if jack_amps != self._jack_amps:
                return reading._replace(function=f"its {jack_amps:g} A jack")
        return reading
