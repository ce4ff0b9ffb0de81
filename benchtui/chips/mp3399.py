"""MP3399: a boost controller with twelve strings and no bus."""

from typing import ClassVar

from benchtui.chips.assessment import Assessment
from benchtui.chips.boost import Boost
from benchtui.chips.chip import Dimming
from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.pin_driver import HEADROOM_V, OVP_REFERENCE_V, PinDriver
from benchtui.chips.preferred import E6, Design, Requirements, at_least, at_most, nearest

OSC_OHM_HZ = 67.85e9
SENSE_VOLTS = 0.22
PIN_MAX_V = 50.0
GATE_VOLTS = 6.0


class Mp3399(PinDriver):
    name = "MP3399"
    summary = "boost controller with 12 strings, pins only"
    channels = 12
    vin = (5.0, 28.0)
    max_current = 0.06
    iset_volts = 1220.0
    packages: ClassVar = {"TSSOP28": 32.0, "SOIC28": 60.0}
    parts = (
        *("vin", "r_iset", "r_freq", "r_ovp_top", "r_ovp_bottom", "r_sense", "c_dim", "inductor"),
        *("inductor_rating", "diode_voltage", "diode_current", "mosfet_voltage", "mosfet_current"),
        *("mosfet_resistance", "mosfet_charge", "mosfet_switching", "string_mosfet_voltage"),
        *("string_mosfet_current", "c_in", "c_out", "efficiency", "ambient"),
    )
    pins: ClassVar = {"en": "EN", "fault": "VFAULT", "pwm": "DBRT", "dc": "DBRT"}
    dimming: ClassVar = {
        "pwm": Dimming("pwm", "DBRT", (100.0, 2e3)),
        # The pin table's 0.2 V for 0 % is stricter than the application section's 0 V.
        "dc": Dimming("dc", "DBRT", volts=(0.2, 1.2)),
    }
    oscillator_methods = ("dc",)
    can_follow = True
    assumptions = ("DC dimming is linear from 0.2 V (0 %) to 1.2 V (100 %), as in the pin table.",)

    def assess(self, context: Context, out: Assessment) -> None:
        circuit = context.circuit
        self.assess_pins(circuit, out)
        with out.rule("led_current", "Recommended Operating Conditions"):
            full = out.figure("led_current", self.full_scale(circuit), "A")
            out.limit("The LED current", full, "A", "Change r_iset.", least=0.01, most=self.max_current)
        boost = Boost(
            circuit, HEADROOM_V, lambda: self.full_scale(circuit), lambda: OSC_OHM_HZ / circuit.part("r_freq")
        )
        if circuit.follows is None:
            self._assess_boost(circuit, boost, out)
            self._assess_mosfets(circuit, boost, out)
        else:
            with out.rule("cascade", "Extending LED Channels applications"):
                if circuit.dimming != "pwm":
                    problem = "Cascaded chips dim in step only with direct PWM"
                    out.find("warning", problem, f"Use dimming: pwm on {circuit.follows}.")
        with out.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            out.heat(circuit, self.theta_ja(circuit), boost.chip_loss(4e-3, 0.0))

    def _assess_boost(self, circuit: Circuit, boost: Boost, out: Assessment) -> None:
        with out.rule("switching_frequency", "Selecting the Switching Frequency"):
            hertz = out.figure("switching_frequency", boost.switching(), "Hz")
            out.limit("The switching frequency", hertz, "Hz", "Change r_freq.", least=150e3, most=500e3)
        boost.assess(out, most_duty=90, most_vout=None)
        boost.assess_ovp(out, "Setting the Over Voltage Protection", lambda: self.ovp(circuit), 1.15, None)
        section = "Selecting the Inductor and Current Sensing Resistor"
        with out.rule("inductance", section):
            least = out.figure("min_inductance", boost.inductance_for(0.4 * boost.input_current), "H")
            remedy = "Ripple passes 40 % of the input current: use a larger inductor."
            out.limit("The inductor", circuit.part("inductor"), "H", remedy, least=least, level="warning")
        with out.rule("sense_resistor", section):
            most = out.figure("max_sense_resistor", 0.8 * SENSE_VOLTS / boost.peak, "Ω")
            remedy = "The boost will hit its current limit: use a smaller one."
            out.limit("r_sense", circuit.part("r_sense"), "Ω", remedy, most=most)
        boost.assess_rating(out, "inductor_rating", "A", section, lambda: boost.peak)
        boost.assess_diode(out, "Setting the Over Voltage Protection", lambda: self.ovp(circuit))
        boost.assess_input_capacitor(out, 4.7e-6)

    def _assess_mosfets(self, circuit: Circuit, boost: Boost, out: Assessment) -> None:
        section = "Selecting the Power MOSFET"
        boost.assess_rating(out, "mosfet_voltage", "V", section, lambda: 1.5 * boost.vout)
        boost.assess_rating(out, "mosfet_current", "A", section, lambda: 1.5 * boost.switch_rms)
        with out.rule("mosfet_conduction_loss", section):
            out.figure("mosfet_conduction_loss", boost.switch_rms**2 * circuit.part("mosfet_resistance"), "W")
        with out.rule("mosfet_switching_loss", section):
            joules = circuit.part("mosfet_switching") * boost.vout * boost.input_current
            out.figure("mosfet_switching_loss", joules * boost.switching(), "W")
        with out.rule("gate_drive_loss", section):
            out.figure("gate_drive_loss", circuit.part("mosfet_charge") * GATE_VOLTS * boost.switching(), "W")
        section = "External MOSFET for Short Protection"
        if "string_mosfet_voltage" in circuit.parts:
            boost.assess_rating(out, "string_mosfet_voltage", "V", section, lambda: 1.2 * boost.vout)
            boost.assess_rating(out, "string_mosfet_current", "A", section, lambda: 1.2 * boost.string_current())
            return
        with out.rule("led_pin_voltage", section):
            remedy = "A shorted string would destroy its pin: add a MOSFET to each and give string_mosfet_voltage."
            out.limit("The output", boost.vout, "V", remedy, most=PIN_MAX_V)

    def design(self, wanted: Requirements) -> Design:
        r_iset = nearest(self.iset_volts / wanted.current, self.iset_volts / 0.06, self.iset_volts / 0.01)
        r_freq = nearest(OSC_OHM_HZ / (wanted.frequency or 355e3), OSC_OHM_HZ / 500e3, OSC_OHM_HZ / 150e3)
        boost = Boost.for_requirements(wanted, HEADROOM_V, self.iset_volts / r_iset, OSC_OHM_HZ / r_freq)
        inductor = at_least(boost.inductance_for(0.4 * boost.input_current), E6)
        parts = {"vin": wanted.vin, "r_iset": r_iset, "r_freq": r_freq}
        parts |= boost.choose_divider(OVP_REFERENCE_V, 1.2, 2 * boost.vout)
        parts |= {"r_sense": at_most(0.8 * SENSE_VOLTS / boost.peak_with(inductor)), "inductor": inductor}
        if boost.vout > PIN_MAX_V:
            parts["string_mosfet_voltage"] = at_least(1.2 * boost.vout, E6)
        return Design(parts | {"c_in": 4.7e-6, "c_out": 15e-6})
