"""MP3399: a boost controller with twelve strings and no bus."""

from typing import ClassVar

from benchtui.chips.declaration import Dimming
from benchtui.chips.differences import Assumption
from benchtui.chips.pin_driver import PinDriver


class Mp3399(PinDriver):
    """The MP3399, which has no bus. Several can share one boost in a cascade."""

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
        *("string_mosfet_current", "c_in", "c_in_voltage", "c_out", "c_out_voltage", "efficiency", "ambient"),
    )
    options: ClassVar = {"vcc": ("regulator", "vin")}
    examples: ClassVar = {"r_iset": "60.4k", "r_freq": "191k", "r_ovp_top": "422k", "inductor": "68uH"}
    unfitted_parts = ("c_dim",)
    pins: ClassVar = {"en": "EN", "fault": "VFAULT", "pwm": "DBRT", "dc": "DBRT"}
    dimming: ClassVar = {
        "pwm": Dimming("pwm", "DBRT", (100.0, 2e3)),
        # The pin table's 0.2 V for 0 % is stricter than the application section's 0 V.
        "dc": Dimming("dc", "DBRT", volts=(0.2, 1.2)),
    }
    oscillator_methods = ("dc",)
    can_follow = True
    assumptions = (Assumption("DC dimming is linear from 0.2 V (0 %) to 1.2 V (100 %), as in the pin table."),)


CHIP = Mp3399()
