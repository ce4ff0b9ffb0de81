"""The circuit around a chip: its parts, its LEDs and the user's limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from benchtui.errors import UsageError


class Part(NamedTuple):
    """A kind of part that a profile can list. A value outside `low` to `high` is treated as a typing error."""

    unit: str
    low: float
    high: float
    meaning: str
    example: str


PARTS = {
    "vin": Part("V", 0.1, 200, "input voltage", "12V"),
    "v_led": Part("V", 0.1, 200, "LED anode rail, if it is not vin", "4.2V"),
    "r_iset": Part("Ω", 100, 1e7, "LED current resistor on ISET", "24.9k"),
    "r_fb": Part("Ω", 0.01, 1e4, "LED current resistor on FB", "10R"),
    "r_series": Part("Ω", 0, 1e4, "resistor in series with each string", "10R"),
    "r_freq": Part("Ω", 100, 1e7, "switching frequency resistor on FREQ or OSC", "200k"),
    "r_addr": Part("Ω", 0, 1e7, "address resistor on ADDR", "2.4k"),
    "r_mix": Part("Ω", 0, 1e7, "dimming mode strap on MIX/AD", "36k"),
    "r_sth": Part("Ω", 0, 1e7, "short threshold strap on STH", "27k"),
    "r_fsp": Part("Ω", 0, 1e7, "spread spectrum strap on FSP", "47k"),
    "r_ovp_top": Part("Ω", 100, 1e8, "OVP divider, output to pin", "210k"),
    "r_ovp_bottom": Part("Ω", 100, 1e7, "OVP divider, pin to ground", "10k"),
    "r_sense": Part("Ω", 1e-3, 10, "switch current resistor on ISENSE", "0.1R"),
    "c_dim": Part("F", 1e-12, 1e-4, "dimming frequency capacitor on BOSC or FPWM", "2.2nF"),
    "c_in": Part("F", 1e-9, 0.1, "input capacitor", "10uF"),
    "c_out": Part("F", 1e-9, 0.1, "output capacitor", "10uF"),
    "c_bst": Part("F", 1e-10, 1e-5, "bootstrap capacitor from SW to BST", "10nF"),
    "c_in_voltage": Part("V", 1, 2000, "the input capacitor's voltage rating", "50V"),
    "c_out_voltage": Part("V", 1, 2000, "the output capacitor's voltage rating", "100V"),
    "c_bst_voltage": Part("V", 1, 2000, "the bootstrap capacitor's voltage rating", "16V"),
    "inductor": Part("H", 1e-8, 0.1, "boost inductor", "22uH"),
    "inductor_rating": Part("A", 0.01, 100, "the inductor's DC current rating", "3A"),
    "diode_voltage": Part("V", 1, 2000, "the boost diode's reverse voltage rating", "60V"),
    "diode_current": Part("A", 0.01, 100, "the boost diode's average current rating", "1A"),
    "mosfet_voltage": Part("V", 1, 2000, "the boost MOSFET's drain-source rating", "100V"),
    "mosfet_current": Part("A", 0.01, 500, "the boost MOSFET's current rating", "5A"),
    "mosfet_resistance": Part("Ω", 1e-4, 20, "the boost MOSFET's on-resistance, hot", "0.05R"),
    "mosfet_charge": Part("C", 1e-10, 1e-6, "the boost MOSFET's total gate charge", "12nC"),
    "mosfet_switching": Part("s", 1e-10, 1e-5, "the boost MOSFET's commutation time", "20ns"),
    "string_mosfet_voltage": Part("V", 1, 2000, "rating of the MOSFETs that shield the LED pins", "100V"),
    "string_mosfet_current": Part("A", 0.001, 100, "current rating of those MOSFETs", "0.1A"),
    "efficiency": Part("%", 30, 100, "boost efficiency; 85% if omitted", "85%"),
    "ambient": Part("°C", -60, 200, "air temperature; 25C if omitted", "25C"),
}


class MissingPart(UsageError):
    """A calculation needs a value that the profile does not give. `key` names the value, such as "parts.vin"."""

    def __init__(self, key: str, message: str = "") -> None:
        super().__init__(message or f"it needs {key}. Add that to the device in the profile.")
        self.key = key


@dataclass(frozen=True)
class Circuit:
    """The parts, LEDs, wiring and limits that the profile gives for one chip. Values are in SI base units."""

    parts: Mapping[str, float] = field(default_factory=dict)
    options: Mapping[str, str] = field(default_factory=dict)
    """The parts whose values are words: `osc`, `vcc` and `package`."""
    strings: int = 1
    """How many channels have LEDs."""
    series: int | None = None
    vf: float | None = None
    dimming: str = ""
    wired: frozenset[str] = frozenset()
    """The roles of the pins that are connected to the bench."""
    tied_high: bool = False
    """`pins.pwm: high`: the dimming pin is tied to full brightness."""
    current_limit: float | None = None
    brightness_limit: float | None = None
    """The highest brightness allowed, from 0 to 1."""
    follows: str | None = None
    cascade_load: float = 0.0
    """The current in amps that the followers in a cascade draw from this chip's boost."""

    cascade_string_v: float = 0.0
    """In a cascade, the highest string voltage on the shared boost."""
    tolerances: Mapping[str, float] = field(default_factory=dict)
    """Part -> its tolerance, from 0 to 1."""
    unfitted: frozenset[str] = frozenset()
    """The parts that are marked DNP."""
    parallel: int = 1
    """The number of strings in parallel on the channel of a one-channel chip."""
    channels: tuple[int, ...] = ()
    """The channels that have LEDs. Empty means channels 1 to `strings`."""
    off_on_excess: bool = False
    """True if the profile has `limits.on_excess: off`."""

    @property
    def fitted(self) -> Sequence[int]:
        """The numbers of the channels that have LEDs."""
        return self.channels or range(1, self.strings + 1)

    @property
    def has_limits(self) -> bool:
        return self.current_limit is not None or self.brightness_limit is not None

    def part(self, name: str) -> float:
        """Return a part's value. Raise MissingPart if the profile does not give it."""
        if name not in self.parts:
            raise MissingPart(f"parts.{name}")
        return self.parts[name]

    def spread(self, name: str) -> tuple[float, float]:
        """Return a part's minimum and maximum value, given its tolerance."""
        share = self.tolerances.get(name, 0.0)
        return self.part(name) * (1 - share), self.part(name) * (1 + share)

    def string_voltage(self) -> float:
        """Return the forward voltage of one string. Raise MissingPart if the profile does not describe the LEDs."""
        if self.series is None or self.vf is None:
            raise MissingPart("leds.series" if self.series is None else "leds.vf")
        return self.series * self.vf


class Context(Protocol):
    """The state of a chip in its circuit at one moment. The chip's equations depend on nothing else."""

    @property
    def circuit(self) -> Circuit: ...

    @property
    def dim(self) -> float | None:
        """The brightness set by the dimming pin, from 0 to 1. None if the pin is not connected or is unknown."""

    @property
    def dim_frequency(self) -> float | None: ...

    def code(self, name: str) -> int:
        """Return the raw code in the field `name`."""
