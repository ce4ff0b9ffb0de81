"""MP3388S: a boost with eight strings and no bus."""

from typing import ClassVar

from benchtui.chips.assessment import Assessment
from benchtui.chips.boost import Boost
from benchtui.chips.chip import Dimming
from benchtui.chips.circuit import Context
from benchtui.chips.pin_driver import HEADROOM_V, OVP_REFERENCE_V, PinDriver
from benchtui.chips.preferred import Design, Requirements, nearest

OSC_HZ = {"low": 625e3, "high": 1.25e6}
SWITCH_LIMIT_A = 2.0
PIN_MAX_V = 55.0
# Table 1: up to this frequency, this least duty in percent.
LEAST_DUTY = (
    *((200, 0.16), (500, 0.40), (1e3, 0.80), (2e3, 1.60), (5e3, 4.0)),
    *((10e3, 8.0), (20e3, 16.0), (22e3, 18.0), (25e3, 20.0), (30e3, 24.0)),
)


def _least_duty(frequency: float, context: Context) -> float:
    return next((duty for top, duty in LEAST_DUTY if frequency <= top * 1.0001), LEAST_DUTY[-1][1]) / 100


class Mp3388s(PinDriver):
    name = "MP3388S"
    summary = "boost with 8 strings, pins only"
    channels = 8
    vin = (4.3, 25.0)
    max_current = 0.03
    iset_volts = 1210.0
    packages: ClassVar = {"QFN24": 42.0}
    parts = (
        *("vin", "r_iset", "r_ovp_top", "r_ovp_bottom", "c_dim", "inductor", "inductor_rating"),
        *("diode_voltage", "diode_current", "c_in", "c_out", "efficiency", "ambient"),
    )
    options: ClassVar = {"osc": ("low", "high")}
    pins: ClassVar = {"en": "EN", "fault": "VFAULT", "pwm": "PWMI or PWMO", "dc": "PWMO"}
    dimming: ClassVar = {
        "pwm": Dimming("pwm", "PWMI", (100.0, 30e3), least_duty=_least_duty),
        "dc": Dimming("dc", "PWMO", volts=(0.2, 1.2), inverted=True),
        "pwm-filtered": Dimming("pwm", "PWMI", (100.0, 50e3)),
        "pwm-inverted": Dimming("pwm", "PWMO", (100.0, 30e3), inverted=True, least_duty=_least_duty),
    }
    oscillator_methods = ("dc", "pwm-filtered")
    assumptions = ("Table 1's least duty also holds for inverted PWM on PWMO.",)

    def assess(self, context: Context, out: Assessment) -> None:
        circuit = context.circuit
        self.assess_pins(circuit, out)
        with out.rule("led_current", "Electrical Characteristics, maximum LED current"):
            full = out.figure("led_current", self.full_scale(circuit), "A")
            out.limit("The LED current", full, "A", "Use a larger r_iset.", most=self.max_current)
        hertz = out.figure("switching_frequency", OSC_HZ[circuit.options.get("osc", "high")], "Hz")
        boost = Boost(circuit, HEADROOM_V, lambda: self.full_scale(circuit), lambda: hertz)
        section = "Setting the Over-Voltage Protection Threshold"
        boost.assess(out, most_duty=90, most_vout=PIN_MAX_V)
        boost.assess_ovp(out, section, lambda: self.ovp(circuit), 1.25, PIN_MAX_V)
        boost.assess_conduction(out)
        boost.assess_peak(out, SWITCH_LIMIT_A)
        boost.assess_rating(out, "inductor_rating", "A", "Selecting the Inductor", lambda: 1.4 * boost.input_current)
        boost.assess_diode(out, section, lambda: self.ovp(circuit))
        boost.assess_input_capacitor(out, 4.7e-6)
        with out.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            out.heat(circuit, self.theta_ja(circuit), boost.chip_loss(1.8e-3, 0.18))

    def design(self, wanted: Requirements) -> Design:
        r_iset = nearest(self.iset_volts / wanted.current, low=self.iset_volts / self.max_current)
        osc = min(OSC_HZ, key=lambda level: abs(OSC_HZ[level] - (wanted.frequency or 1.25e6)))
        boost = Boost.for_requirements(wanted, HEADROOM_V, self.iset_volts / r_iset, OSC_HZ[osc])
        parts = {"vin": wanted.vin, "r_iset": r_iset}
        parts |= boost.choose_divider(OVP_REFERENCE_V, 1.3, PIN_MAX_V * OVP_REFERENCE_V / 1.3)
        parts |= {"inductor": boost.choose_inductor(0.8 * SWITCH_LIMIT_A), "c_in": 4.7e-6, "c_out": 2.2e-6}
        return Design(parts, options={"osc": osc})
