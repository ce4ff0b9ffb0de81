"""The MP3399's equations."""

from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.mp3399 import Mp3399
from benchtui.design.assessment import Assessment
from benchtui.design.boost import Boost, Spread, divider_voltage
from benchtui.design.pin_driver import HEADROOM_V, OVP_REFERENCE, PinDriverEquations
from benchtui.design.preferred import E6, Design, Requirements, at_least, at_most, nearest

OSC_OHM_HZ = 67.85e9
SENSE_VOLTS = 0.22
PIN_MAX_V = 50.0
GATE_VOLTS = 6.0
MOST_VCC_A = 10e-3
LOWEST_SHORT_V = 5.8


def _ovp(circuit: Circuit) -> Spread:
    return divider_voltage(circuit, OVP_REFERENCE)


def _highest_output(circuit: Circuit, boost: Boost) -> float:
    """Return the highest output voltage. One open string drives the output to the OVP threshold."""
    return max(boost.vout, _ovp(circuit).most) if "r_ovp_top" in circuit.parts else boost.vout


class Mp3399Equations(PinDriverEquations):
    """Checks and designs an MP3399 circuit, including its external MOSFETs and any cascade."""

    written_for = Mp3399
    current_section, least_current = "Recommended Operating Conditions", 0.01
    regulator_from_v, highest_short_v, dimming_hz = 6.5, 6.8, (100.0, 2e3)

    def assess(self, context: Context, out: Assessment) -> None:
        super().assess(context, out)
        circuit = context.circuit
        boost = Boost.with_r_freq(self.chip, circuit, HEADROOM_V, OSC_OHM_HZ)
        if circuit.follows is None:
            self._assess_boost(circuit, boost, out)
            self._assess_switch(circuit, boost, out)
        self._assess_led_pins(circuit, boost, out)
        with out.rule("cascade", "Extending LED Channels applications"):
            if circuit.follows and circuit.dimming != "pwm":
                problem = "Cascaded chips dim in step only with direct PWM"
                out.find("warning", problem, f"Use dimming: pwm on {circuit.follows}.")
            # The longest string sets the output voltage. The LED pins of shorter strings drop the difference.
            if circuit.cascade_string_v:
                remedy = (
                    "These strings will be switched off as shorted: use the same strings on every chip of a cascade."
                )
                out.limit(
                    "The LED pin voltage", boost.vout - circuit.string_voltage(), "V", remedy, most=LOWEST_SHORT_V
                )
        with out.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            # The gate's charge comes from VIN, through the chip's own regulator.
            drives_gate = "mosfet_charge" in circuit.parts and circuit.follows is None
            gate_w = circuit.part("mosfet_charge") * boost.switching() * boost.vin if drives_gate else 0.0
            out.heat(circuit, self.chip.theta_ja(circuit), boost.chip_loss(4e-3, 0.0) + gate_w)

    def _assess_boost(self, circuit: Circuit, boost: Boost, out: Assessment) -> None:
        boost.assess_switching(out, "Selecting the Switching Frequency", 150e3, 500e3)
        boost.assess(out, most_duty=90, most_vout=None)
        boost.assess_ovp(out, "Setting the Over Voltage Protection", lambda: _ovp(circuit), 1.15, None)
        section = "Selecting the Inductor and Current Sensing Resistor"
        with out.rule("inductance", section):
            least = boost.inductance_for(0.4 * boost.input_current)
            boost.assess_inductor(out, least, "Ripple passes 40 % of the input current")
        with out.rule("sense_resistor", section):
            most = out.figure("max_sense_resistor", 0.8 * SENSE_VOLTS / boost.peak, "Ω")
            remedy = "The boost will hit its current limit: use a smaller one."
            out.limit("r_sense", circuit.spread("r_sense")[1], "Ω", remedy, most=most, figure="max_sense_resistor")
        boost.assess_rating(out, "inductor_rating", "A", section, lambda: boost.peak)
        boost.assess_diode(out, "Setting the Over Voltage Protection", lambda: _ovp(circuit))
        boost.assess_capacitors(out, 4.7e-6, lambda: _ovp(circuit))

    def _assess_switch(self, circuit: Circuit, boost: Boost, out: Assessment) -> None:
        section = "Selecting the Power MOSFET"
        boost.assess_rating(
            out, "mosfet_voltage", "V", section, lambda: max(1.5 * boost.vout, _highest_output(circuit, boost))
        )
        boost.assess_rating(out, "mosfet_current", "A", section, lambda: 1.5 * boost.switch_rms)
        with out.rule("mosfet_conduction_loss", section):
            out.figure("mosfet_conduction_loss", boost.switch_rms**2 * circuit.part("mosfet_resistance"), "W")
        with out.rule("mosfet_switching_loss", section):
            joules = circuit.part("mosfet_switching") * boost.vout * boost.input_current
            out.figure("mosfet_switching_loss", joules * boost.switching(), "W")
        with out.rule("gate_drive_loss", section):
            out.figure("gate_drive_loss", circuit.part("mosfet_charge") * boost.switching() * GATE_VOLTS, "W")
        with out.rule("gate_drive", "Electrical Characteristics, LDO output voltage"):
            amps = circuit.part("mosfet_charge") * boost.switching()
            remedy = "VCC is not specified beyond that: choose a MOSFET with less gate charge."
            out.limit("The gate drive", amps, "A", remedy, most=MOST_VCC_A, level="warning")

    def _assess_led_pins(self, circuit: Circuit, boost: Boost, out: Assessment) -> None:
        section = "External MOSFET for Short Protection"

        def with_one_open() -> float:
            return _highest_output(circuit, boost) - circuit.string_voltage()

        if "string_mosfet_voltage" in circuit.parts:
            boost.assess_rating(
                out, "string_mosfet_voltage", "V", section, lambda: max(1.2 * boost.vout, with_one_open())
            )
            boost.assess_rating(out, "string_mosfet_current", "A", section, lambda: 1.2 * boost.string_current())
            return
        with out.rule("led_pin_voltage", section):
            remedy = "A shorted string would destroy its pin: add a MOSFET to each and give string_mosfet_voltage."
            if out.limit("The output", boost.vout, "V", remedy, most=PIN_MAX_V):
                what, remedy = "With one string open, the voltage on the other LED pins", "Lower the OVP point."
                out.limit(what, with_one_open(), "V", remedy, most=PIN_MAX_V)

    def design(self, wanted: Requirements) -> Design:
        r_iset = self.current_resistor(wanted)
        r_freq = nearest(OSC_OHM_HZ / (wanted.frequency or 355e3), OSC_OHM_HZ / 500e3, OSC_OHM_HZ / 150e3)
        boost = Boost.for_requirements(wanted, HEADROOM_V, self.chip.iset_volts / r_iset, OSC_OHM_HZ / r_freq)
        inductor = at_least(boost.inductance_for(0.4 * boost.input_current), E6)
        parts = {"vin": wanted.vin, "r_iset": r_iset, "r_freq": r_freq}
        parts |= boost.choose_divider(OVP_REFERENCE, 1.2, 2 * boost.vout)
        parts |= {"r_sense": at_most(0.8 * SENSE_VOLTS / boost.peak_with(inductor)), "inductor": inductor}
        if boost.vout > PIN_MAX_V:
            parts["string_mosfet_voltage"] = at_least(1.2 * boost.vout, E6)
        return Design(parts | {"c_in": 4.7e-6, "c_out": 15e-6}, options=self.vcc_option(wanted))
