"""MP3388S: a boost with eight strings and no bus."""

from typing import ClassVar

from benchtui.chips.circuit import Context
from benchtui.chips.declaration import Dimming
from benchtui.chips.differences import Assumption
from benchtui.chips.pin_driver import PinDriver

# Table 1, as pairs of the highest frequency in hertz and the minimum duty in percent.
LEAST_DUTY = (
    *((200, 0.16), (500, 0.40), (1e3, 0.80), (2e3, 1.60), (5e3, 4.0)),
    *((10e3, 8.0), (20e3, 16.0), (22e3, 18.0), (25e3, 20.0), (30e3, 24.0)),
)


def _least_duty(frequency: float, context: Context) -> float:
    return next((duty for top, duty in LEAST_DUTY if frequency <= top * 1.0001), LEAST_DUTY[-1][1]) / 100


class Mp3388s(PinDriver):
    """The MP3388S, which has no bus and four methods of dimming."""

    name = "MP3388S"
    summary = "boost with 8 strings, pins only"
    channels = 8
    vin = (4.3, 25.0)
    max_current = 0.03
    iset_volts = 1210.0
    packages: ClassVar = {"QFN24": 42.0}
    parts = (
        *("vin", "r_iset", "r_ovp_top", "r_ovp_bottom", "c_dim", "inductor", "inductor_rating"),
        *("diode_voltage", "diode_current", "c_in", "c_in_voltage", "c_out", "c_out_voltage", "efficiency", "ambient"),
    )
    options: ClassVar = {"osc": ("low", "high"), "vcc": ("regulator", "vin")}
    examples: ClassVar = {"r_iset": "60.4k", "r_ovp_top": "324k", "inductor": "10uH", "c_out": "2.2uF"}
    unfitted_parts = ("c_dim",)
    pins: ClassVar = {"en": "EN", "fault": "VFAULT", "pwm": "PWMI or PWMO", "dc": "PWMO"}
    dimming: ClassVar = {
        "pwm": Dimming("pwm", "PWMI", (100.0, 30e3), least_duty=_least_duty),
        "dc": Dimming("dc", "PWMO", volts=(0.2, 1.2), inverted=True),
        "pwm-filtered": Dimming("pwm", "PWMI", (100.0, 50e3)),
        "pwm-inverted": Dimming("pwm", "PWMO", (100.0, 30e3), inverted=True, least_duty=_least_duty),
    }
    oscillator_methods = ("dc", "pwm-filtered")
    assumptions = (Assumption("Table 1's least duty also holds for inverted PWM on PWMO."),)


CHIP = Mp3388s()
