"""The equations that the MP3399 and the MP3388S share."""

from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.pin_driver import DIM_FARAD_HZ, PinDriver
from benchtui.design.assessment import Assessment
from benchtui.design.boost import Spread, divider_voltage
from benchtui.design.equations import Equations, assess_short_detection
from benchtui.design.preferred import Requirements
from benchtui.units import show

HEADROOM_V = 0.6
OVP_REFERENCE = Spread(1.17, 1.23, 1.3)


class PinDriverEquations(Equations):
    """The checks of the supply, the dimming oscillator and the wiring that both pin-only chips need."""

    chip: PinDriver
    regulator_from_v: float
    """The minimum VIN from which the chip's regulator can supply VCC."""
    highest_short_v: float
    dimming_hz: tuple[float, float] | None = None
    """The frequency range that the datasheet advises for the chip's own dimming oscillator."""

    def assess(self, context: Context, out: Assessment) -> None:
        super().assess(context, out)
        self._assess_wiring(context.circuit, out)

    def assess_pins(self, circuit: Circuit, out: Assessment) -> None:
        """Check what does not depend on the boost: the supply range, the dissipation limit and the wiring."""
        out.supply(circuit, self.chip.vin)
        out.most_dissipation(circuit, self.chip.theta_ja(circuit))
        self._assess_wiring(circuit, out)

    def ovp(self, circuit: Circuit) -> Spread:
        """Return the over-voltage threshold that the divider sets."""
        return divider_voltage(circuit, OVP_REFERENCE)

    def _assess_wiring(self, circuit: Circuit, out: Assessment) -> None:
        self._assess_dimming(circuit, out)
        with out.rule("vcc", "Internal Regulator"):
            vin, tied = circuit.part("vin"), circuit.options.get("vcc")
            if vin < self.regulator_from_v and tied != "vin":
                problem = f"VIN is {show(vin, 'V')}; below {show(self.regulator_from_v, 'V')}, VCC must be tied to VIN"
                out.find("error" if tied else "warning", problem, "Tie them, and write 'vcc: vin' among the parts.")
            elif tied == "vin":
                out.limit("VIN, tied to VCC,", vin, "V", "Disconnect VCC from VIN.", most=self.regulator_from_v)
        with out.rule("short_threshold", "Short String Protection"):
            assess_short_detection(circuit, out, HEADROOM_V, self.highest_short_v, "Look at the LEDs.")
        with out.rule("fault_pin", "Pin Functions"):
            if "fault" in circuit.wired:
                problem = "VFAULT is a gate drive near VIN, not a logic output"
                out.find("warning", problem, "It must reach the fault input through a level shifter.")

    def _assess_dimming(self, circuit: Circuit, out: Assessment) -> None:
        own_oscillator = circuit.dimming in self.chip.oscillator_methods
        if not own_oscillator and "c_dim" not in circuit.parts:
            return
        with out.rule("dimming_frequency", "Selecting the Dimming Control Mode"):
            out.figure("dimming_frequency", DIM_FARAD_HZ / circuit.part("c_dim"), "Hz")
            if own_oscillator and self.dimming_hz:
                least, most = self.dimming_hz
                out.limit_figure("dimming_frequency", "The dimming frequency", "Change c_dim.", least, most, "warning")
            elif not own_oscillator and "pwm" in circuit.wired:
                problem = "Direct PWM dimming needs 100 kΩ where c_dim is fitted"
                out.find("warning", problem, "Fit the resistor, or change dimming.")

    def vcc_option(self, wanted: Requirements) -> dict[str, str]:
        """Return the option that ties VCC to VIN, if VIN is too low for the chip's regulator."""
        return {"vcc": "vin"} if wanted.vin < self.regulator_from_v else {}
