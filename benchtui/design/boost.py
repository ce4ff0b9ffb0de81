"""The boost converter equations that four of the datasheets share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from benchtui.chips.chip import Chip
from benchtui.chips.circuit import Circuit
from benchtui.design.assessment import Assessment
from benchtui.design.preferred import E6, Requirements, at_least, at_most
from benchtui.errors import UsageError
from benchtui.units import show

EFFICIENCY_PERCENT = 85.0
OVP_BOTTOM_OHMS = 10e3
LEAST_RIPPLE = 0.2
"""The smallest useful inductor ripple, as a fraction of the input current.

Below this, a larger inductor hardly lowers the peak current, and the current-mode loop gets too little signal.
"""


class Spread(NamedTuple):
    """The minimum, typical and maximum value of a parameter."""

    least: float
    typical: float
    most: float


@dataclass(frozen=True)
class Boost:
    """A boost converter at full load. A property raises MissingPart if the profile lacks a part that it needs."""

    circuit: Circuit
    headroom: float
    string_current: Callable[[], float]
    switching: Callable[[], float]

    @classmethod
    def with_r_freq(cls, chip: Chip, circuit: Circuit, headroom: float, ohm_hertz: float) -> "Boost":
        """Return the boost of a chip whose switching frequency is `ohm_hertz` divided by r_freq."""
        return cls(circuit, headroom, lambda: chip.full_scale(circuit), lambda: ohm_hertz / circuit.part("r_freq"))

    @classmethod
    def for_requirements(cls, wanted: Requirements, headroom: float, current: float, frequency: float) -> "Boost":
        """Return the boost for a new design. Raise UsageError if the output would not be above the input."""
        circuit = Circuit({"vin": wanted.vin}, strings=wanted.strings, series=wanted.series, vf=wanted.vf)
        boost = cls(circuit, headroom, lambda: current, lambda: frequency)
        if boost.duty <= 0:
            raise UsageError(
                f"The strings need {show(boost.vout, 'V')}, which a boost cannot make from "
                f"{show(wanted.vin, 'V')}. Put more LEDs in series, or lower --vin."
            )
        return boost

    @property
    def vin(self) -> float:
        return self.circuit.part("vin")

    @property
    def vout(self) -> float:
        return max(self.circuit.string_voltage(), self.circuit.cascade_string_v) + self.headroom

    @property
    def load(self) -> float:
        """The output current in amps, including that of any followers in a cascade."""
        return self.circuit.strings * self.string_current() + self.circuit.cascade_load

    @property
    def duty(self) -> float:
        return max(0.0, 1 - self.vin / self.vout)

    @property
    def efficiency(self) -> float:
        return self.circuit.parts.get("efficiency", EFFICIENCY_PERCENT) / 100

    @property
    def input_current(self) -> float:
        return self.vout * self.load / (self.vin * self.efficiency)

    @property
    def least_inductance(self) -> float:
        """The minimum inductance for continuous conduction."""
        duty = self.duty
        return self.efficiency * self.vout * duty * (1 - duty) ** 2 / (2 * self.switching() * self.load)

    def inductance_for(self, ripple: float) -> float:
        """Return the inductance that gives a peak-to-peak current ripple of `ripple` amps."""
        return self.vin * self.duty / (self.switching() * ripple)

    def ripple_with(self, inductor: float) -> float:
        """Return the peak-to-peak current ripple for an inductance of `inductor` henries."""
        return self.vin * self.duty / (self.switching() * inductor)

    def peak_with(self, inductor: float) -> float:
        """Return the peak current for an inductance of `inductor` henries."""
        mean, ripple = self.input_current, self.ripple_with(inductor)
        # In discontinuous conduction the current starts each cycle from zero.
        return mean + ripple / 2 if ripple <= 2 * mean else math.sqrt(2 * mean * ripple)

    @property
    def peak(self) -> float:
        """The peak current with the fitted inductor at the low end of its tolerance."""
        return self.peak_with(self.circuit.spread("inductor")[0])

    @property
    def switch_rms(self) -> float:
        return self.input_current * math.sqrt(self.duty)

    def chip_loss(self, quiescent: float, switch_ohms: float) -> float:
        """Return the watts lost in the current sinks, the supply current and the internal switch's resistance.

        Switching loss is left out, because no datasheet gives it.
        """
        sinks = self.circuit.strings * self.string_current() * self.headroom
        return sinks + self.vin * quiescent + self.switch_rms**2 * switch_ohms

    def choose_inductor(self, most_peak: float) -> float:
        """Return the smallest E6 inductance that conducts continuously and keeps the peak current under `most_peak`.

        If no useful value keeps the peak that low, return the value that comes closest.
        """
        continuous = at_least(self.least_inductance * 1.2, E6)  # an inductor's usual tolerance
        largest = at_most(self.inductance_for(LEAST_RIPPLE * self.input_current), E6)
        ripple = 2 * (most_peak - self.input_current)
        return max(continuous, min(largest, at_least(self.inductance_for(ripple), E6)) if ripple > 0 else largest)

    def choose_divider(self, reference: Spread, margin: float, most: float) -> dict[str, float]:
        """Return OVP divider resistors that put the typical threshold at `margin` times the output voltage.

        The threshold is lowered if its maximum would exceed `most` volts.
        """
        wanted = at_least(OVP_BOTTOM_OHMS * (self.vout * margin / reference.typical - 1))
        return {
            "r_ovp_top": min(wanted, at_most(OVP_BOTTOM_OHMS * (most / reference.most - 1))),
            "r_ovp_bottom": OVP_BOTTOM_OHMS,
        }

    def assess(
        self, out: Assessment, *, most_duty: float, most_vout: float | None, most_c_out: float = math.inf
    ) -> None:
        """Check the rules that all the chips share: output voltage, duty, peak current and output ripple."""
        with out.rule("output_voltage", "Absolute Maximum Ratings"):
            out.figure("output_voltage", self.vout, "V")
            out.limit_figure("output_voltage", "The output", "Use fewer LEDs in series.", most=most_vout)
        with out.rule("boost_duty", "Electrical Characteristics, maximum duty cycle"):
            remedy = "A boost cannot regulate below its input: lower VIN or use more LEDs in series."
            out.limit("VIN", self.vin, "V", remedy, most=self.vout)
            out.figure("boost_duty", self.duty * 100, "%")
            out.limit_figure("boost_duty", "The boost duty", "Raise VIN or shorten the strings.", most=most_duty)
        with out.rule("peak_current", "Selecting the Inductor"):
            out.figure("input_current", self.input_current, "A")
            out.figure("inductor_ripple", self.ripple_with(self.circuit.part("inductor")), "A")
            out.figure("peak_current", self.peak, "A")
        with out.rule("output_ripple", "Selecting the Output Capacitor"):
            ripple = self.duty * self.load / (self.circuit.part("c_out") * self.switching())
            out.figure("output_ripple", ripple, "V")
            # No datasheet sets a limit. Ripple near the headroom shows in the LED current.
            most = max(self.headroom, 0.02 * self.vout)
            remedy = "Use a larger c_out."
            if self.circuit.part("c_out") * ripple / most > most_c_out:
                remedy = "Raise the switching frequency, or lower the current."
            out.limit_figure("output_ripple", "Output ripple", remedy, most=most, level="warning")

    def assess_switching(self, out: Assessment, section: str, least: float, most: float) -> None:
        """Check that the switching frequency is within `least` to `most` hertz."""
        with out.rule("switching_frequency", section):
            out.figure("switching_frequency", self.switching(), "Hz")
            out.limit_figure("switching_frequency", "The switching frequency", "Change r_freq.", least, most)

    def assess_conduction(self, out: Assessment) -> None:
        """Warn if the inductor is too small for continuous conduction."""
        with out.rule("inductance", "Selecting the Inductor"):
            self.assess_inductor(out, self.least_inductance, "The boost will run discontinuously, with more ripple")

    def assess_inductor(self, out: Assessment, least: float, otherwise: str) -> None:
        """Warn if the inductance is below `least`. `otherwise` describes the consequence."""
        out.figure("min_inductance", least, "H")
        fitted, remedy = self.circuit.part("inductor"), f"{otherwise}: use a larger inductor."
        out.limit("The inductor", fitted, "H", remedy, least=least, level="warning", figure="min_inductance")

    def assess_peak(self, out: Assessment, switch_limit: float) -> None:
        """Check the peak current against the switch's limit, and warn above 80 % of the limit."""
        with out.rule("peak_current", "Electrical Characteristics, current limit"):
            what, remedy = "The peak switch current", "Use more VIN or less load."
            if self.peak > self.input_current * (1 + LEAST_RIPPLE):
                remedy = "Use a larger inductor, a higher switching frequency, more VIN or less load."
            if out.limit(what, self.peak, "A", remedy, most=switch_limit, figure="peak_current"):
                out.limit(what, self.peak, "A", remedy, most=0.8 * switch_limit, level="warning")

    def assess_rating(self, out: Assessment, part: str, unit: str, section: str, need: Callable[[], float]) -> None:
        """Check that the rating `part` is at least the value that `need` returns."""
        with out.rule(part, section):
            least, remedy = out.figure(f"min_{part}", need(), unit), "Choose a stronger part."
            out.limit(f"parts.{part}", self.circuit.part(part), unit, remedy, least=least, figure=f"min_{part}")

    def assess_diode(self, out: Assessment, section: str, ovp: Callable[[], Spread]) -> None:
        # With a string open the output climbs to the OVP point, and the diode must block that.
        self.assess_rating(out, "diode_voltage", "V", section, lambda: max(ovp().most, self.vout))
        self.assess_rating(out, "diode_current", "A", section, lambda: self.load)

    def assess_capacitors(self, out: Assessment, least_c_in: float, ovp: Callable[[], Spread]) -> None:
        with out.rule("input_capacitor", "Selecting the Input Capacitor"):
            remedy = "Use a larger ceramic capacitor."
            out.limit("c_in", self.circuit.part("c_in"), "F", remedy, least=least_c_in, level="warning")
        self.assess_rating(out, "c_in_voltage", "V", "Selecting the Input Capacitor", lambda: self.vin)
        self.assess_rating(out, "c_out_voltage", "V", "Selecting the Output Capacitor", lambda: ovp().most)

    def assess_ovp(
        self, out: Assessment, section: str, ovp: Callable[[], Spread], margin: float, most: float | None
    ) -> None:
        """Check the OVP threshold against the pins' rating and the output voltage.

        `most` is the pins' maximum voltage. An open string drives the output to the threshold, which may lie anywhere
        in its spread. `margin` is the advised ratio of the typical threshold to the output voltage.
        """
        with out.rule("ovp_voltage", "Absolute Maximum Ratings"):
            out.figure("ovp_voltage", ovp().typical, "V")
            out.figure("ovp_voltage_min", ovp().least, "V")
            out.figure("ovp_voltage_max", ovp().most, "V")
            remedy = "An open string would destroy the chip: lower it."
            out.limit_figure("ovp_voltage_max", "At its highest, the OVP point", remedy, most=most)
        with out.rule("ovp_margin", section):
            point = ovp()
            out.figure("ovp_margin", point.typical / self.vout, "")
            # Never advise a threshold that would exceed the pins' rating.
            ceiling = math.inf if most is None else most * point.typical / point.most
            can_rise = self.vout * point.typical / point.least < ceiling
            remedy = "Raise the OVP point, or use fewer LEDs in series." if can_rise else "Use fewer LEDs in series."
            if out.limit_figure("ovp_voltage_min", "At its lowest, the OVP point", remedy, least=self.vout):
                if self.vout * margin >= ceiling * 0.97:
                    remedy = "The pins cannot take a higher voltage. Use fewer LEDs in series."
                out.limit("The OVP point", point.typical, "V", remedy, least=self.vout * margin, level="warning")


def divider_voltage(circuit: Circuit, reference: Spread) -> Spread:
    """Return the OVP threshold that the divider sets, given the tolerances of the resistors and of `reference`."""
    (top_low, top_high), (bottom_low, bottom_high) = circuit.spread("r_ovp_top"), circuit.spread("r_ovp_bottom")
    typical = reference.typical * (1 + circuit.part("r_ovp_top") / circuit.part("r_ovp_bottom"))
    return Spread(reference.least * (1 + top_low / bottom_high), typical, reference.most * (1 + top_high / bottom_low))
