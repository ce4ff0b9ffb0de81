"""The labels that are shown for figures and parts. The keys are the names used in JSON output and in profiles."""

from enum import StrEnum
from typing import NamedTuple


class Group(StrEnum):
    """The heading under which a figure is shown."""

    LEDS = "LEDs"
    BOOST = "Boost"
    PROTECTION = "Protection"
    HEAT = "Heat"


class Label(NamedTuple):
    """The group and the label of a figure."""

    group: Group
    text: str
    part: str = ""
    """For a figure that is a limit on a part: the label of that part."""


_PARTS = {
    "v_led": "Anode rail",
    "inductor": "Inductor",
    "inductor_rating": "Inductor rating",
    "c_in_voltage": "C_IN rating",
    "c_out_voltage": "C_OUT rating",
    "c_bst_voltage": "C_BST rating",
    "diode_voltage": "Diode voltage",
    "diode_current": "Diode current",
    "mosfet_voltage": "MOSFET voltage",
    "mosfet_current": "MOSFET current",
    "mosfet_resistance": "MOSFET R_DS(on)",
    "mosfet_charge": "MOSFET gate charge",
    "mosfet_switching": "MOSFET switching time",
    "string_mosfet_voltage": "String FET voltage",
    "string_mosfet_current": "String FET current",
    "efficiency": "Efficiency",
    "ambient": "Ambient",
    "package": "Package",
}
QUANTITIES = {
    "led_current": "LED current",
    "output_voltage": "Output voltage",
    "input_current": "Input current",
    "input_voltage": "Input voltage",
}
"""The quantities that an instrument can measure, with their labels."""
_OTHER_KEYS = {
    "leds.series": "LEDs in series",
    "leds.vf": "LED Vf",
    "limits.current": "Current limit",
    "limits.brightness": "Brightness limit",
}


def part_label(key: str) -> str:
    """Return the label for a key such as "r_iset", "parts.r_iset" or "leds.vf". Most parts are labelled as on a
    schematic.
    """
    name = key.removeprefix("parts.")
    return _OTHER_KEYS.get(key) or _PARTS.get(name, name.upper())


def _rating(part: str) -> tuple[str, Label]:
    return f"min_{part}", Label(Group.BOOST, f"{part_label(part)}, at least", part_label(part))


FIGURES = {
    "led_current": Label(Group.LEDS, "Full-scale current"),
    "led_current_min": Label(Group.LEDS, "Full scale, at least"),
    "led_current_max": Label(Group.LEDS, "Full scale, at most"),
    "string_current": Label(Group.LEDS, "Current per string"),
    "led_pin_voltage": Label(Group.LEDS, "LED pin voltage"),
    "pwm_frequency": Label(Group.LEDS, "PWM frequency"),
    "dimming_frequency": Label(Group.LEDS, "Dimming frequency"),
    "refresh_frequency": Label(Group.LEDS, "Refresh frequency"),
    "address_ratio": Label(Group.LEDS, "R_ADDR / R_ISET"),
    "output_voltage": Label(Group.BOOST, "Output voltage"),
    "output_ripple": Label(Group.BOOST, "Output ripple"),
    "switching_frequency": Label(Group.BOOST, "Switching frequency"),
    "boost_duty": Label(Group.BOOST, "Switch duty"),
    "input_current": Label(Group.BOOST, "Input current"),
    "inductor_ripple": Label(Group.BOOST, "Inductor ripple"),
    "peak_current": Label(Group.BOOST, "Peak current"),
    "min_inductance": Label(Group.BOOST, "Inductor, at least", "Inductor"),
    "max_sense_resistor": Label(Group.BOOST, "R_SENSE, at most", "R_SENSE"),
    **dict(map(_rating, ("inductor_rating", "c_in_voltage", "c_out_voltage", "c_bst_voltage"))),
    **dict(map(_rating, ("diode_voltage", "diode_current", "mosfet_voltage", "mosfet_current"))),
    **dict(map(_rating, ("string_mosfet_voltage", "string_mosfet_current"))),
    "ovp_voltage": Label(Group.PROTECTION, "OVP, typical"),
    "ovp_voltage_min": Label(Group.PROTECTION, "OVP, at least"),
    "ovp_voltage_max": Label(Group.PROTECTION, "OVP, at most"),
    "ovp_margin": Label(Group.PROTECTION, "OVP / output voltage"),
    "short_threshold": Label(Group.PROTECTION, "Short threshold"),
    "shorted_leds_to_trip": Label(Group.PROTECTION, "Shorted LEDs to trip it"),
    "dissipation": Label(Group.HEAT, "Dissipation"),
    "max_dissipation": Label(Group.HEAT, "Dissipation allowed"),
    "junction_temperature": Label(Group.HEAT, "Junction temperature"),
    "mosfet_conduction_loss": Label(Group.HEAT, "MOSFET conduction loss"),
    "mosfet_switching_loss": Label(Group.HEAT, "MOSFET switching loss"),
    "gate_drive_loss": Label(Group.HEAT, "Gate drive loss"),
}
"""Figure name -> label, in display order."""


def figure_label(key: str) -> Label:
    """Return the label of a figure. A figure that is not in FIGURES, such as a new chip's, is labelled by its key."""
    return FIGURES.get(key) or Label(Group.LEDS, key.replace("_", " ").capitalize())
