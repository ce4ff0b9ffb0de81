"""The design checks that apply to every chip. Each chip's module adds its own."""

import math

from benchtui.chips.chip import Chip
from benchtui.chips.circuit import Circuit, Context
from benchtui.design.assessment import Assessment, Finding
from benchtui.design.preferred import Design, Requirements, nearest
from benchtui.errors import UsageError


class Equations:
    """Checks a design against the ratings that its chip declares. A subclass adds the equations of one datasheet."""

    written_for: type[Chip] | None = None
    current_section = "Setting the LED Current"
    least_current: float | None = None

    def __init__(self, chip: Chip) -> None:
        self.chip = chip

    @property
    def set_volts(self) -> float:
        """The product of the full-scale current and the resistor that sets it."""
        return self.chip.full_scale(Circuit({self.chip.current_part: 1.0}))

    def current_resistor(self, wanted: Requirements) -> float:
        """Return the standard resistor value that comes nearest to the wanted current.

        If the wanted current is within the chip's range, so is the resulting current.
        """
        most_ohms = self.set_volts / self.least_current if self.least_current else math.inf
        return nearest(self.set_volts / wanted.current, self.set_volts / self.chip.max_current, most_ohms)

    def assess(self, context: Context, out: Assessment) -> None:
        """Check the design, and record its figures and findings in `out`."""
        circuit, chip = context.circuit, self.chip
        if self.written_for is None:
            self._say_what_is_missing(out)
        elif self.written_for is not type(chip):
            out.inherited_from = self.written_for.name
        out.supply(circuit, chip.vin)
        out.most_dissipation(circuit, chip.theta_ja(circuit))
        with out.rule("led_current", self.current_section):
            full, remedy = out.figure("led_current", chip.full_scale(circuit), "A"), f"Change {chip.current_part}."
            is_in_range = out.limit_figure(
                "led_current", "The LED current", remedy, self.least_current, chip.max_current
            )
            if share := circuit.tolerances.get(chip.current_part):
                out.figure("led_current_min", full / (1 + share), "A")
                most = out.figure("led_current_max", full / (1 - share), "A")
                if is_in_range:
                    what = "With its tolerance, the LED current"
                    out.limit(what, most, "A", remedy, most=chip.max_current, level="warning")

    def _say_what_is_missing(self, out: Assessment) -> None:
        missing = "LED pin voltage, short detection and heat"
        if self.chip.has_boost:
            missing = f"the boost's duty, peak current, over-voltage protection and parts' ratings, {missing}"
        message = f"There are no equations for the {out.chip}, so these are not checked: {missing}. Check them by hand."
        out.findings.append(Finding("warning", out.device, "equations", message))

    def design(self, wanted: Requirements) -> Design:
        """Return parts and settings that meet the requirements."""
        raise UsageError(f"There are no design equations for the {self.chip.name}. Start from 'benchtui init'.")


def assess_short_detection(circuit: Circuit, out: Assessment, pin_v: float, threshold_v: float, remedy: str) -> None:
    """Record how many LEDs in a string must be shorted for the chip to report a short, or warn if it never will.

    `pin_v` is the LED pin voltage of a healthy string. `threshold_v` is the short threshold at its maximum.
    """
    circuit.string_voltage()  # raises if the LEDs are not described
    count = max(1, math.floor((threshold_v - pin_v) / (circuit.vf or 1)) + 1)
    if count <= (circuit.series or 0):
        out.figure("shorted_leds_to_trip", count, "")
    else:
        out.find("warning", "Even a fully shorted string does not raise its pin above the short threshold", remedy)
