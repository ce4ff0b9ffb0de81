"""MP3309C: a boost with one string. Datasheet revision 1.1.

Bit positions are those of the mainline Linux driver, drivers/video/backlight/mp3309c.c.
"""

from typing import ClassVar

from benchtui.chips.chip import DARK, Chip, Light, Trial
from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.declaration import HEAT, Alias, Dimming, FaultKind
from benchtui.chips.differences import Assumption, Check, about_en
from benchtui.chips.registers import FLAG, SWITCH, Bits, Choices, Field, Ramp, Register, Role, bit
from benchtui.units import spell

VREF_MV = (0, *range(5, 39, 3), *range(44, 105, 6), *range(116, 201, 12))  # table 1
OVP_VOLTS = {0b00: 13.5, 0b01: 35.5, 0b10: 24.0}
SWITCH_LIMIT_A = 1.5

REGISTERS = (Register(0x00, "LEVEL", 0x7C, ignored=0x03), Register(0x01, "CONTROL", 0x28, ignored=0x80))

# fmt: off
FIELDS = (
    Field("EN", bit(0x00, 7), SWITCH, "Enable the chip.", Role.ENABLE),
    Field("VREF", Bits(0x00, 6, 2), Ramp("V", lambda code, c: VREF_MV[code] / 1000, example="62mV"),
          "Voltage across R_FB, which sets the LED current. D0 is bit 6.", Role.LEVEL, msb_last=True),
    Field("DIMS", bit(0x01, 6), SWITCH, "Dimming select. It stays off, in PWM dimming too.",
          refused={1: "with DIMS set, any traffic on the bus makes the LEDs flicker"}),
    Field("SYNC", bit(0x01, 5), SWITCH, "Synchronous rectifier. Off needs an external Schottky diode.",
          protective=True),
    Field("OVP", Bits(0x01, 4, 3), Choices("V", OVP_VOLTS), "The output voltage at which the string counts as open.",
          protective=True),
    Field("VOS", bit(0x01, 2), FLAG, "The output is shorted to ground.", Role.FAULT, fault="output_short"),
    Field("LEDO", bit(0x01, 1), FLAG, "The string is open.", Role.FAULT, fault="open"),
    Field("OTP", bit(0x01, 0), FLAG, "The die passed 150 °C.", Role.FAULT, fault="over_temperature"),
)
# fmt: on


class Mp3309c(Chip):
    """The MP3309C. One pin, EN/PWML, is both the enable input and the PWM dimming input."""

    name = "MP3309C"
    summary = "boost with one string, 32 current levels and PWM dimming"
    channels = 1
    vin = (2.7, 5.5)
    max_current = SWITCH_LIMIT_A
    packages: ClassVar = {"QFN10": 140.0}
    parts = (
        *("vin", "r_fb", "r_freq", "inductor", "inductor_rating", "diode_voltage", "diode_current"),
        *("c_in", "c_in_voltage", "c_out", "c_out_voltage", "c_bst", "c_bst_voltage", "efficiency", "ambient"),
    )
    examples: ClassVar = {"vin": "3.6V", "r_freq": "200k", "inductor": "10uH", "c_out": "1uF"}
    unfitted_parts = ("c_bst", "diode_voltage", "diode_current")
    current_part = "r_fb"
    pins: ClassVar = {"en": "EN/PWML", "pwm": "EN/PWML"}
    # At 100 Hz and above, no pause reaches the 20 ms that shuts the chip down.
    dimming: ClassVar = {"pwm": Dimming("pwm", "EN/PWML", (100.0, 2e3))}
    dims_through_enable = True
    addresses = (0x17,)
    registers = REGISTERS
    fields = FIELDS
    aliases: ClassVar = {
        "brightness": Alias(("VREF",), Ramp("%", lambda code, c: VREF_MV[code] / 2)),
        "current": Alias(
            ("VREF",), Ramp("A", lambda code, c: VREF_MV[code] / 1000 / c.circuit.part("r_fb"), computed=True)
        ),
    }
    faults: ClassVar = {
        "open": FaultKind(
            "A broken string or R_FB, or OVP set below the string voltage.",
            "VOUT, which will sit at the OVP point, and FB, which will be at 0 V.",
            "VOUT reached the OVP point.",
            ("output_voltage", "ovp_voltage"),
            needs_light=True,
        ),
        "output_short": FaultKind(
            "The output is shorted to ground.",
            "With power off, resistance across the output capacitor.",
            "VOUT stayed near 0 V.",
            needs_light=False,
        ),
        "over_temperature": FaultKind(
            "The die passed 150 °C.",
            "Input current, and whether the inductor saturates.",
            "It shut down for heat.",
            HEAT,
            needs_light=False,
        ),
    }
    rearm_s = 10e-3
    harmless_field = "VREF"
    wake_s = 10e-3
    shutdown_s = 25e-3  # "IC Enable and Shutdown": 20 ms, with a margin
    has_boost = True
    assumptions = (
        *about_en("EN/PWML", "10 ms", low="low for 20 ms"),
        Assumption(
            "A fault bit either follows its fault or clears on a read. A persisting fault sets it again within 10 ms.",
            Check.FAULT_PERSISTS,
        ),
    )

    current_tolerance = 0.01

    def full_scale(self, circuit: Circuit) -> float:
        return 0.2 / circuit.part("r_fb")

    def light(self, context: Context, channel: int) -> Light | None:
        if not context.code("EN"):
            return DARK
        dim = context.dim if "pwm" in context.circuit.wired else 1.0
        return None if dim is None else Light(VREF_MV[context.code("VREF")] / 200, dim, context.dim_frequency)

    def ovp_setting(self, context: Context) -> float:
        return OVP_VOLTS.get(context.code("OVP"), max(OVP_VOLTS.values()))

    def cautions(self, before: Context, after: Context) -> list[str]:
        if after.code("DIMS") and after.code("EN"):
            return ["DIMS is on, so any traffic on the bus makes the LEDs flicker. Set DIMS=off."]
        return []

    def trials(self, context: Context) -> list[Trial]:
        circuit = context.circuit
        settings = {"VREF": "0x01", "power": "on"}
        duty = circuit.brightness_limit or 1.0
        if "pwm" in circuit.wired:
            settings["brightness"] = spell(duty * 100, "%")
        caveat = "With strings in parallel, one open string would not show." if circuit.parallel > 1 else ""
        # Soft start takes 32 steps of 320 us, and an open string must then charge the output to OVP.
        return [Trial("string", settings, 0.06 / duty, caveat=caveat)]


CHIP = Mp3309c()
