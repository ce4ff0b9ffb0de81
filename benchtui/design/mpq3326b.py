"""The MPQ3326B's equations."""

import math

from benchtui.chips.chip import Light
from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.mpq3326b import (
    AMPLITUDE,
    CHANNELS,
    PWM_HZ,
    REFRESH,
    SHORT_TOLERANCE,
    SHORT_VOLTS,
    Mpq3326b,
    pin_voltage,
    rail,
)
from benchtui.design.assessment import Assessment
from benchtui.design.equations import Equations, assess_short_detection
from benchtui.design.preferred import Design, Requirements, nearest
from benchtui.events import channels_text
from benchtui.units import show

PIN_VOLTAGE = "The LED pin voltage"
VF_SPREAD = 0.05
"""The assumed variation of a string's voltage with LED bin and temperature, as a fraction."""


def _least_headroom(amps: float) -> float:
    """Return the worst-case headroom of a current sink: 300 mV at 50 mA, 480 mV at 80 mA."""
    return max(0.3, 6 * amps)


def _advised_headroom(amps: float, string_v: float) -> float:
    return _least_headroom(amps) + max(0.15, VF_SPREAD * string_v)


class Mpq3326bEquations(Equations):
    """Checks and designs an MPQ3326B circuit."""

    written_for = Mpq3326b
    chip: Mpq3326b

    def assess(self, context: Context, out: Assessment) -> None:
        super().assess(context, out)
        circuit = context.circuit
        out.figure("pwm_frequency", PWM_HZ[context.code("FPWM")], "Hz")
        if context.code("FRFSH"):
            out.figure("refresh_frequency", REFRESH.value(context.code("FRFSH"), context), "Hz")
        self._assess_power_up(circuit, out)
        self._assess_pins(context, out)
        self._assess_heat(context, out)
        with out.rule("address", "table 5"):
            if "r_addr" in circuit.parts:
                ratio = out.figure("address_ratio", circuit.part("r_addr") / circuit.part("r_iset"), "")
                boundary = (int(ratio * 10) + 0.5) / 10
                # Allow for two 1 % resistors, and as much again for the chip's own tolerance.
                if abs(ratio - boundary) < max(0.01, 0.03 * boundary):
                    best = nearest(max(1.0, min(9, round(ratio * 10)) / 10 * circuit.part("r_iset")))
                    problem = f"r_addr / r_iset is {ratio:.3f}, close to the boundary at {boundary:.2f}"
                    out.find("warning", problem, f"The address may flip: use {show(best, 'Ω')}.")
        with out.rule("unused_channels", "LED Open Protection"):
            if unused := [n for n in CHANNELS if n not in circuit.fitted and self.chip.light(context, n).lit]:
                problem = f"Only {circuit.strings} of 16 channels have LEDs, and the rest will report open"
                out.find("warning", problem, f"Set ch{channels_text(unused)}.enabled: off.")
        with out.rule("fault_pin", "table 2"):
            if "fault" in circuit.wired and not self.chip.fault_pin_valid(context):
                problem = "RFSH/FLT is wired as a fault pin, but it is a plain level only with FLTEN on and FRFSH off"
                out.find("warning", problem, "The pin is ignored until both are set that way.")

    def _assess_power_up(self, circuit: Circuit, out: Assessment) -> None:
        with out.rule("power_up", "I2C Register Map"):
            remedy = "No software can act before that: make the board safe at full scale."
            if circuit.current_limit is not None and self.chip.full_scale(circuit) > circuit.current_limit * 1.000001:
                full, limit = show(self.chip.full_scale(circuit), "A"), show(circuit.current_limit, "A")
                out.find("warning", f"The chip powers up lit at {full}, above limits.current, {limit}", remedy)
            if circuit.brightness_limit is not None and circuit.brightness_limit < 1:
                limit = show(circuit.brightness_limit * 100, "%")
                out.find("warning", f"The chip powers up lit at 100 %, above limits.brightness, {limit}", remedy)

    def _assess_pins(self, context: Context, out: Assessment) -> None:
        """Check the LED pin voltages. Only the channels that can light with the present settings are considered."""
        circuit, code = context.circuit, context.code
        levels = [code(f"ICH{n}") for n in circuit.fitted if code(f"CH{n}EN") and code(f"ICH{n}") and code(f"PWM{n}")]
        threshold = out.figure("short_threshold", SHORT_VOLTS[code("STH")], "V")
        with out.rule("led_pin_voltage", "Absolute Maximum Ratings"):
            out.limit("The anode rail", rail(circuit), "V", "Lower v_led.", most=22.0)
        if not levels:
            return
        with out.rule("short_threshold", "LED Short Protection"):
            faintest, fullest = (
                AMPLITUDE.value(pick(levels), context) if "r_series" in circuit.parts else 0 for pick in (min, max)
            )
            volts = out.figure("led_pin_voltage", pin_voltage(circuit, faintest), "V")
            safe_thresholds = [each for each in SHORT_VOLTS.values() if volts < each * (1 - SHORT_TOLERANCE)]
            advice = "use a smaller r_series and a lower v_led" if circuit.parts.get("r_series") else "lower v_led"
            remedy = "Healthy LEDs will report a short: " + (
                f"set STH: {safe_thresholds[0]:g}V." if safe_thresholds else f"{advice}."
            )
            if out.limit_figure("led_pin_voltage", PIN_VOLTAGE, remedy, most=threshold):
                out.limit(PIN_VOLTAGE, volts, "V", remedy, most=threshold * (1 - SHORT_TOLERANCE), level="warning")
            remedy = (
                f"Set STH: {safe_thresholds[0]:g}V."
                if safe_thresholds and safe_thresholds[0] < threshold
                else "Look at the LEDs."
            )
            assess_short_detection(
                circuit, out, pin_voltage(circuit, fullest), threshold * (1 + SHORT_TOLERANCE), remedy
            )
        with out.rule("headroom", "Electrical Characteristics, current sink headroom"):
            amps = AMPLITUDE.value(max(levels), context)
            volts, advised = pin_voltage(circuit, amps), _advised_headroom(amps, circuit.string_voltage())
            advice_for_rail = f"raise v_led to {show(math.ceil((rail(circuit) + advised - volts) * 10) / 10, 'V')}."
            remedy = f"The sinks cannot regulate: {advice_for_rail}"
            if out.limit(PIN_VOLTAGE, volts, "V", remedy, least=_least_headroom(amps), figure="led_pin_voltage"):
                remedy = f"LEDs {VF_SPREAD:.0%} above their vf would dim: {advice_for_rail}"
                out.limit(PIN_VOLTAGE, volts, "V", remedy, least=advised, level="warning")

    def _assess_heat(self, context: Context, out: Assessment) -> None:
        circuit, theta = context.circuit, self.chip.theta_ja(context.circuit)
        with out.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            full, most = self.chip.full_scale(circuit), out.most_dissipation(circuit, theta)

            def watts(lights: list[Light]) -> float:
                pulses = [(light.level * full, light.duty) for light in lights]
                sinks = sum(max(0.0, pin_voltage(circuit, amps)) * amps * duty for amps, duty in pulses)
                return sinks + circuit.part("vin") * 5e-3

            as_set = watts([self.chip.light(context, n) for n in circuit.fitted])
            if as_set <= most:
                at_reset = watts([Light(1, 1)] * circuit.strings)
                remedy = "The chip powers up at full scale: use a larger r_iset."
                out.limit("Dissipation at power-up", at_reset, "W", remedy, most=most, level="warning")
            out.heat(circuit, theta, as_set)

    def design(self, wanted: Requirements) -> Design:
        r_iset = self.current_resistor(wanted)
        string_v, lowest = wanted.series * wanted.vf, min(SHORT_VOLTS.values())
        # The pin voltage must be high enough for the sink to regulate, and for one shorted LED to raise it above the
        # lowest short threshold.
        pin_v = max(
            _advised_headroom(self.set_volts / r_iset, string_v), lowest * (1 + SHORT_TOLERANCE) - wanted.vf + 0.05
        )
        v_led = math.ceil((string_v + pin_v) * 10 - 1e-6) / 10
        highest_pin_v = v_led - string_v * (1 - VF_SPREAD)
        safe_thresholds = [volts for volts in SHORT_VOLTS.values() if highest_pin_v < volts * (1 - SHORT_TOLERANCE)]
        detecting_thresholds = [
            volts for volts in safe_thresholds if v_led - string_v + wanted.vf > volts * (1 + SHORT_TOLERANCE)
        ]
        settings = {"STH": f"{(detecting_thresholds or safe_thresholds or [5.0])[0]:g}V"}
        if wanted.frequency is not None:
            settings["FPWM"] = f"{min(PWM_HZ.values(), key=lambda hz: abs(hz - (wanted.frequency or 0))):g}Hz"
        if wanted.strings < 16:
            settings[f"ch{wanted.strings + 1}-16.enabled"] = "off"
        return Design({"vin": wanted.vin, "v_led": v_led, "r_iset": r_iset, "r_addr": 0.0}, settings=settings)
