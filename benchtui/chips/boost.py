"""The boost converter equations that four of the datasheets share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from benchtui.chips.assessment import Assessment
from benchtui.chips.circuit import Circuit
from benchtui.chips.preferred import E6, Requirements, at_least, at_most, nearest
from benchtui.errors import UsageError
from benchtui.units import show

EFFICIENCY_PERCENT = 85.0
OVP_BOTTOM_OHMS = 10e3


@dataclass(frozen=True)
class Boost:
    """A converter at full load. Each property raises MissingPart if it needs one."""

    circuit: Circuit
    headroom: float
    string_current: Callable[[], float]
    switching: Callable[[], float]

    @classmethod
    def for_requirements(cls, wanted: Requirements, headroom: float, current: float, frequency: float) -> "Boost":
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
        return self.circuit.string_voltage() + self.headroom

    @property
    def load(self) -> float:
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
        """For continuous conduction."""
        duty = self.duty
        return self.efficiency * self.vout * duty * (1 - duty) ** 2 / (2 * self.switching() * self.load)

    def inductance_for(self, ripple: float) -> float:
        return self.vin * self.duty / (self.switching() * ripple)

    def ripple_with(self, inductor: float) -> float:
        return self.vin * self.duty / (self.switching() * inductor)

    def peak_with(self, inductor: float) -> float:
        mean, ripple = self.input_current, self.ripple_with(inductor)
        # In discontinuous conduction the current starts each cycle from zero.
        return mean + ripple / 2 if ripple <= 2 * mean else math.sqrt(2 * mean * ripple)

    @property
    def peak(self) -> float:
        return self.peak_with(self.circuit.part("inductor"))

    @property
    def switch_rms(self) -> float:
        return self.input_current * math.sqrt(self.duty)

    def chip_loss(self, quiescent: float, switch_ohms: float) -> float:
        """Sinks, supply current and the internal switch's conduction. No datasheet gives switching loss."""
        sinks = self.circuit.strings * self.string_current() * self.headroom
        return sinks + self.vin * quiescent + self.switch_rms**2 * switch_ohms

    def choose_inductor(self, most_peak: float) -> float:
        """The smallest E6 value that conducts continuously and, if any can, stays under `most_peak`."""
        least = self.least_inductance * 1.2  # an inductor's usual tolerance
        if most_peak > self.input_current:
            least = max(least, self.inductance_for(2 * (most_peak - self.input_current)))
        return at_least(least, E6)

    def choose_divider(self, reference: float, margin: float, most: float) -> dict[str, float]:
        def top(volts: float) -> float:
            return OVP_BOTTOM_OHMS * (volts / reference - 1)

        chosen = min(at_least(top(self.vout * margin)), at_most(top(most)))
        return {"r_ovp_top": nearest(chosen), "r_ovp_bottom": OVP_BOTTOM_OHMS}

    def assess(self, out: Assessment, *, most_duty: float, most_vout: float | None) -> None:
        """The rules that do not differ between the chips."""
        with out.rule("output_voltage", "Absolute Maximum Ratings"):
            out.figure("output_voltage", self.vout, "V")
            out.limit("The output", self.vout, "V", "Use fewer LEDs in series.", most=most_vout)
        with out.rule("boost_duty", "Electrical Characteristics, maximum duty cycle"):
            remedy = "A boost cannot regulate below its input: lower VIN or use more LEDs in series."
            out.limit("VIN", self.vin, "V", remedy, most=self.vout)
            duty = out.figure("boost_duty", self.duty * 100, "%")
            out.limit("The boost duty", duty, "%", "Raise VIN or shorten the strings.", most=most_duty)
        with out.rule("peak_current", "Selecting the Inductor"):
            out.figure("input_current", self.input_current, "A")
            out.figure("inductor_ripple", self.ripple_with(self.circuit.part("inductor")), "A")
            out.figure("peak_current", self.peak, "A")
        with out.rule("output_ripple", "Selecting the Output Capacitor"):
            ripple = self.duty * self.load / (self.circuit.part("c_out") * self.switching())
            out.figure("output_ripple", ripple, "V")
            # No datasheet sets a limit. Ripple near the headroom shows in the LED current.
            most = max(self.headroom, 0.02 * self.vout)
            out.limit("Output ripple", ripple, "V", "Use a larger c_out.", most=most, level="warning")

    def assess_conduction(self, out: Assessment) -> None:
        with out.rule("inductance", "Selecting the Inductor"):
            least = out.figure("min_inductance", self.least_inductance, "H")
            remedy = "The boost will run discontinuously, with more ripple: use a larger inductor."
            out.limit("The inductor", self.circuit.part("inductor"), "H", remedy, least=least, level="warning")

    def assess_peak(self, out: Assessment, switch_limit: float) -> None:
        with out.rule("peak_current", "Electrical Characteristics, current limit"):
            what, remedy = "The peak switch current", "Use a larger inductor, more VIN or less load."
            if out.limit(what, self.peak, "A", remedy, most=switch_limit):
                out.limit(what, self.peak, "A", remedy, most=0.8 * switch_limit, level="warning")

    def assess_rating(self, out: Assessment, part: str, unit: str, section: str, need: Callable[[], float]) -> None:
        with out.rule(part, section):
            least = out.figure(f"min_{part}", need(), unit)
            out.limit(f"parts.{part}", self.circuit.part(part), unit, "Choose a stronger part.", least=least)

    def assess_diode(self, out: Assessment, section: str, ovp: Callable[[], float]) -> None:
        # With a string open the output climbs to the OVP point, and the diode must block that.
        self.assess_rating(out, "diode_voltage", "V", section, lambda: max(ovp(), self.vout))
        self.assess_rating(out, "diode_current", "A", section, lambda: self.load)

    def assess_input_capacitor(self, out: Assessment, least: float) -> None:
        with out.rule("input_capacitor", "Selecting the Input Capacitor"):
            remedy = "Use a larger ceramic capacitor."
            out.limit("c_in", self.circuit.part("c_in"), "F", remedy, least=least, level="warning")

    def assess_ovp(
        self, out: Assessment, section: str, ovp: Callable[[], float], margin: float, most: float | None
    ) -> None:
        with out.rule("ovp_voltage", "Absolute Maximum Ratings"):
            volts = out.figure("ovp_voltage", ovp(), "V")
            out.limit("The OVP point", volts, "V", "An open string would destroy the chip: lower it.", most=most)
        with out.rule("ovp_margin", section):
            out.figure("ovp_margin", ovp() / self.vout, "")
            remedy = "Raise the OVP point, or use fewer LEDs in series."
            if out.limit("The OVP point", ovp(), "V", remedy, least=self.vout):
                out.limit("The OVP point", ovp(), "V", remedy, least=self.vout * margin, level="warning")


def divider_voltage(circuit: Circuit, reference: float) -> float:
    return reference * (1 + circuit.part("r_ovp_top") / circuit.part("r_ovp_bottom"))
