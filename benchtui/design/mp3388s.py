"""The MP3388S's equations."""

from benchtui.chips.circuit import Context
from benchtui.chips.mp3388s import Mp3388s
from benchtui.design.assessment import Assessment
from benchtui.design.boost import Boost, Spread
from benchtui.design.pin_driver import HEADROOM_V, OVP_REFERENCE, PinDriverEquations
from benchtui.design.preferred import Design, Requirements

OSC_HZ = {"low": 625e3, "high": 1.25e6}
SWITCH_LIMIT_A = 2.0
PIN_MAX_V = 55.0


class Mp3388sEquations(PinDriverEquations):
    """Checks and designs an MP3388S circuit."""

    written_for = Mp3388s
    current_section = "Electrical Characteristics, maximum LED current"
    regulator_from_v, highest_short_v = 5.5, 5.9

    def assess(self, context: Context, out: Assessment) -> None:
        super().assess(context, out)
        circuit = context.circuit
        hertz = out.figure("switching_frequency", OSC_HZ[circuit.options.get("osc", "high")], "Hz")
        boost = Boost(circuit, HEADROOM_V, lambda: self.chip.full_scale(circuit), lambda: hertz)
        section = "Setting the Over-Voltage Protection Threshold"

        def ovp() -> Spread:
            return self.ovp(circuit)

        def inductor_amps() -> float:
            return max(1.4 * boost.input_current, boost.peak if "inductor" in circuit.parts else 0.0)

        boost.assess(out, most_duty=90, most_vout=PIN_MAX_V)
        boost.assess_ovp(out, section, ovp, 1.25, PIN_MAX_V)
        boost.assess_conduction(out)
        boost.assess_peak(out, SWITCH_LIMIT_A)
        boost.assess_rating(out, "inductor_rating", "A", "Selecting the Inductor", inductor_amps)
        boost.assess_diode(out, section, ovp)
        boost.assess_capacitors(out, 4.7e-6, ovp)
        with out.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            out.heat(circuit, self.chip.theta_ja(circuit), boost.chip_loss(1.8e-3, 0.18))

    def design(self, wanted: Requirements) -> Design:
        r_iset = self.current_resistor(wanted)
        osc = min(OSC_HZ, key=lambda level: abs(OSC_HZ[level] - (wanted.frequency or 1.25e6)))
        boost = Boost.for_requirements(wanted, HEADROOM_V, self.chip.iset_volts / r_iset, OSC_HZ[osc])
        parts = {"vin": wanted.vin, "r_iset": r_iset} | boost.choose_divider(OVP_REFERENCE, 1.3, PIN_MAX_V)
        parts |= {"inductor": boost.choose_inductor(0.8 * SWITCH_LIMIT_A), "c_in": 4.7e-6, "c_out": 2.2e-6}
        return Design(parts, options={"osc": osc} | self.vcc_option(wanted))
