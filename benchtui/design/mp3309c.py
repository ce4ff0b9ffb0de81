"""The MP3309C's equations."""

from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.mp3309c import OVP_VOLTS, SWITCH_LIMIT_A, Mp3309c
from benchtui.design.assessment import Assessment, Level
from benchtui.design.boost import Boost, Spread
from benchtui.design.equations import Equations
from benchtui.design.preferred import Design, Requirements, nearest
from benchtui.units import show

OSC_OHM_HZ = 120e9  # equation 1
FB_VOLTS = 0.2
OVP_SPREAD = {13.5: Spread(12.5, 13.5, 14.5), 24.0: Spread(22.5, 24.0, 25.5), 35.5: Spread(33.5, 35.5, 37.5)}
MOST_C_OUT = 1e-6
BST_VOLTS = 6.0


class Mp3309cEquations(Equations):
    """Checks and designs an MP3309C circuit, with a synchronous rectifier or an external diode."""

    written_for = Mp3309c
    chip: Mp3309c

    def assess(self, context: Context, out: Assessment) -> None:
        super().assess(context, out)
        circuit, synchronous = context.circuit, context.code("SYNC")
        boost = Boost.with_r_freq(self.chip, circuit, FB_VOLTS, OSC_OHM_HZ)
        boost.assess_switching(out, "Selecting the Switching Frequency", 300e3, 1.2e6)
        with out.rule("dimming_frequency", "Pin Functions"):
            if hertz := context.dim_frequency:  # 200 Hz from a PCA9685 is 197 Hz
                out.limit("The PWM frequency", hertz, "Hz", "Use 200 Hz or more.", least=195, level="warning")

        def ovp() -> Spread:
            return OVP_SPREAD[self.chip.ovp_setting(context)]

        boost.assess(out, most_duty=89 if synchronous else 90, most_vout=38.0, most_c_out=MOST_C_OUT)
        boost.assess_ovp(out, "Setting the Over-Voltage Protection Point", ovp, 1.1, 37.5)
        boost.assess_conduction(out)
        boost.assess_peak(out, SWITCH_LIMIT_A)
        boost.assess_rating(out, "inductor_rating", "A", "Selecting the Inductor", lambda: boost.peak)
        boost.assess_capacitors(out, 2.2e-6, ovp)
        with out.rule("output_capacitor", "Selecting the Output Capacitor"):
            remedy = "The loop may be unstable: change it."
            out.limit("c_out", circuit.part("c_out"), "F", remedy, least=0.1e-6, most=MOST_C_OUT, level="warning")
        self._assess_rectifier(circuit, boost, out, bool(synchronous))
        if not synchronous:
            boost.assess_diode(out, "Selecting the External Schottky Diode", ovp)
        with out.rule("parallel_strings", "Typical Application for 3X3 LED Array"):
            if circuit.parallel > 1:
                out.figure("string_current", self.chip.full_scale(circuit) / circuit.parallel, "A")
                rest = show(self.chip.full_scale(circuit) / (circuit.parallel - 1), "A")
                problem = (
                    f"If one of the {circuit.parallel} strings opens, no fault shows, and the rest take {rest} each"
                )
                out.find("warning", problem, "Use LEDs that are rated for that.")
        with out.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            rectifier = boost.input_current**2 * (1 - boost.duty) * 0.5 if synchronous else 0.0
            out.heat(circuit, self.chip.theta_ja(circuit), boost.vin * 420e-6 + boost.switch_rms**2 * 0.3 + rectifier)

    def _assess_rectifier(self, circuit: Circuit, boost: Boost, out: Assessment, synchronous: bool) -> None:
        if synchronous:
            with out.rule("bootstrap", "Pin Functions"):
                if "c_bst" in circuit.unfitted:
                    out.find("error", "SYNC is on, which needs a capacitor from SW to BST", "Fit c_bst.")
                else:
                    circuit.part("c_bst")
                    boost.assess_rating(out, "c_bst_voltage", "V", "Absolute Maximum Ratings", lambda: BST_VOLTS)
            return
        with out.rule("diode", "Synchronous or Non-synchronous Mode Selection"):
            if "diode_voltage" not in circuit.parts:
                problem = "SYNC is off, which needs a Schottky diode from SW to VOUT"
                level: Level = "error" if "diode_voltage" in circuit.unfitted else "warning"
                out.find(level, problem, "Give its diode_voltage, or set SYNC: on.")

    def design(self, wanted: Requirements) -> Design:
        r_fb = nearest(FB_VOLTS / (wanted.current * wanted.strings))
        r_freq = nearest(OSC_OHM_HZ / (wanted.frequency or 600e3), OSC_OHM_HZ / 1.2e6, OSC_OHM_HZ / 300e3)
        boost = Boost.for_requirements(wanted, FB_VOLTS, FB_VOLTS / r_fb / wanted.strings, OSC_OHM_HZ / r_freq)
        ovp = min((volts for volts in OVP_VOLTS.values() if volts >= 1.1 * boost.vout), default=35.5)
        parts = {"vin": wanted.vin, "r_fb": r_fb, "r_freq": r_freq}
        parts |= {"inductor": boost.choose_inductor(0.8 * SWITCH_LIMIT_A), "c_in": 4.7e-6, "c_out": MOST_C_OUT}
        return Design(parts, settings={"OVP": f"{ovp:g}V"})
