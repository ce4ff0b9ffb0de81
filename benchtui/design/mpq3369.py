"""The MPQ3369's equations."""

from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.mpq3369 import FSP_BANDS, MIX_BANDS, OSC_OHM_HZ, STRAP_AMPS, Mpq3369, band
from benchtui.design.assessment import Assessment
from benchtui.design.boost import Boost, Spread, divider_voltage
from benchtui.design.equations import Equations, assess_short_detection
from benchtui.design.preferred import Design, Requirements, nearest
from benchtui.units import show

SWITCH_LIMIT_A = 2.3
PIN_MAX_V = 50.0
VCC_V = 5.0
OVP_REFERENCE = Spread(1.9, 2.0, 2.1)


def _headroom(amps: float) -> float:
    """Return the regulated LED pin voltage: 350 mV at 20 mA, 850 mV at 100 mA."""
    return 0.35 + max(0.0, amps - 0.02) * 6.25


class Mpq3369Equations(Equations):
    """Checks and designs an MPQ3369 circuit, including its strap resistors."""

    written_for = Mpq3369
    chip: Mpq3369
    current_section = "LED Current Setting"

    def assess(self, context: Context, out: Assessment) -> None:
        super().assess(context, out)
        circuit = context.circuit
        full = self.chip.full_scale(circuit) if "r_iset" in circuit.parts else 0.0
        hertz = self.chip.number(context, "FSW")
        boost = Boost(circuit, _headroom(full), lambda: self.chip.full_scale(circuit), lambda: hertz)
        boost.assess_switching(out, "Switching Frequency", 200e3, 2.2e6)

        def ovp() -> Spread:
            return divider_voltage(circuit, OVP_REFERENCE)

        boost.assess(out, most_duty=90, most_vout=PIN_MAX_V)
        # Deep dimming regulates to 0.93 of the OVP point, and the threshold may be 5 % low.
        boost.assess_ovp(out, "Deep Dimming Ratio for PWM Dimming", ovp, 1 / 0.93 / 0.95, PIN_MAX_V)
        boost.assess_conduction(out)
        boost.assess_peak(out, SWITCH_LIMIT_A)
        boost.assess_rating(out, "inductor_rating", "A", "Selecting the Inductor", lambda: 1.4 * boost.peak)
        boost.assess_diode(out, "Open LED Protection", ovp)
        boost.assess_capacitors(out, 10e-6, ovp)
        self._assess_straps(circuit, out)
        self._assess_strings(context, out, boost.headroom)
        with out.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            out.heat(circuit, self.chip.theta_ja(circuit), boost.chip_loss(5e-3, 0.1))

    def _assess_straps(self, circuit: Circuit, out: Assessment) -> None:
        for part, bands in (("r_mix", MIX_BANDS), ("r_fsp", FSP_BANDS)):
            with out.rule("strap_band", "Pin Functions"):
                if part in circuit.parts and None in (band(ohms, bands) for ohms in circuit.spread(part)):
                    level = show(circuit.parts[part] * STRAP_AMPS, "V")
                    allowed = ", ".join(f"{low:g}-{high:g} V ({name})" for name, (low, high) in bands.items())
                    problem = f"{part} puts {level} on its pin, which is not safely within the bands {allowed}"
                    out.find("error", problem, "Choose a resistor inside a band: the pin sources 18 µA.")
        with out.rule("strap_range", "Short String Protection"):
            if "r_sth" in circuit.parts:
                remedy = "Its 18 µA cannot lift the pin above VCC: use a smaller r_sth."
                out.limit(
                    "The voltage that r_sth asks of STH", circuit.part("r_sth") * STRAP_AMPS, "V", remedy, most=VCC_V
                )

    def _assess_strings(self, context: Context, out: Assessment, headroom: float) -> None:
        circuit = context.circuit
        with out.rule("short_threshold", "Short String Protection"):
            volts = out.figure("short_threshold", min(self.chip.number(context, "TH_S"), 10 * VCC_V), "V")
            remedy = "Healthy strings will report a short: raise TH_S or r_sth."
            if out.limit("The short threshold", volts, "V", remedy, least=headroom):
                # Analog dimming lifts the LED pins to 2 V below 10 %.
                out.limit("The short threshold", volts, "V", remedy, least=2.5, level="warning")
            assess_short_detection(circuit, out, headroom, volts, "Lower TH_S or r_sth.")
        with out.rule("unused_channels", "Unused LED Channel Setting"):
            in_use, last = self.chip.number(context, "CH"), circuit.fitted[-1]
            if circuit.strings < last:
                out.find("warning", "CH cannot leave out a channel in the middle", "Ground the unused LED pins.")
            if in_use > last:
                problem = f"CH enables {in_use:g} strings, but the board has {circuit.strings}"
                out.find("warning", problem, f"Set CH: {last}ch, or ground the unused LED pins.")

    def design(self, wanted: Requirements) -> Design:
        r_iset = self.current_resistor(wanted)
        r_freq = nearest(OSC_OHM_HZ / (wanted.frequency or 400e3), OSC_OHM_HZ / 2.2e6, OSC_OHM_HZ / 200e3)
        amps = self.set_volts / r_iset
        boost = Boost.for_requirements(wanted, _headroom(amps), amps, OSC_OHM_HZ / r_freq)
        parts = {"vin": wanted.vin, "r_iset": r_iset, "r_freq": r_freq}
        parts |= boost.choose_divider(OVP_REFERENCE, 1.2, PIN_MAX_V)
        parts |= {"inductor": boost.choose_inductor(0.8 * SWITCH_LIMIT_A), "c_in": 10e-6, "c_out": 10e-6}
        short_strings = wanted.series * wanted.vf + boost.headroom <= 5.0
        return Design(parts, settings={"CH": f"{wanted.strings}ch"} | ({"TH_S": "2.5V"} if short_strings else {}))
