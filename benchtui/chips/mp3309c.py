"""MP3309C: a boost with one string. Datasheet revision 1.1.

Bit positions are those of the mainline Linux driver, drivers/video/backlight/mp3309c.c.
"""

from typing import ClassVar

from benchtui.chips.assessment import Assessment
from benchtui.chips.boost import Boost
from benchtui.chips.chip import DARK, Alias, Chip, Dimming, FaultKind, Light, Trial
from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.preferred import Design, Requirements, nearest
from benchtui.chips.registers import FLAG, SWITCH, Bits, Choices, Field, Ramp, Register, Role, bit
from benchtui.units import spell

VREF_MV = (0, *range(5, 39, 3), *range(44, 105, 6), *range(116, 201, 12))  # table 1
OVP_VOLTS = {0b00: 13.5, 0b01: 35.5, 0b10: 24.0}
OSC_OHM_HZ = 120e9  # equation 1
SWITCH_LIMIT_A = 1.5

REGISTERS = (Register(0x00, "LEVEL", 0x7C, ignored=0x03), Register(0x01, "CONTROL", 0x28, ignored=0x80))

# fmt: off
FIELDS = (
    Field("EN", bit(0x00, 7), SWITCH, "Enable the chip.", Role.ENABLE),
    Field("VREF", Bits(0x00, 6, 2), Ramp("V", lambda code, c: VREF_MV[code] / 1000),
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
    name = "MP3309C"
    summary = "boost with one string, 32 current levels and PWM dimming"
    channels = 1
    vin = (2.7, 5.5)
    max_current = SWITCH_LIMIT_A
    packages: ClassVar = {"QFN10": 140.0}
    parts = (
        *("vin", "r_fb", "r_freq", "inductor", "inductor_rating", "diode_voltage", "diode_current"),
        *("c_in", "c_out", "efficiency", "ambient"),
    )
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
        ),
        "output_short": FaultKind(
            "The output is shorted to ground.", "With power off, resistance across the output capacitor."
        ),
        "over_temperature": FaultKind("The die passed 150 °C.", "Input current, and whether the inductor saturates."),
    }
    rearm_s = 10e-3
    harmless_field = "VREF"
    wake_s = 10e-3
    shutdown_s = 25e-3  # "IC Enable and Shutdown": 20 ms, with a margin
    has_boost = True
    assumptions = (
        "After 20 ms with EN/PWML low the chip does not answer and loses its registers; "
        "it answers 10 ms after the pin rises.",
        "Its fault bits either follow the fault or clear on a read; one that persists is set again within 10 ms.",
    )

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
        # Soft start takes 32 steps of 320 us, and an open string must then charge the output to OVP.
        return [Trial("string", settings, 0.06 / duty)]

    def assess(self, context: Context, out: Assessment) -> None:
        circuit, theta, synchronous = context.circuit, self.theta_ja(context.circuit), context.code("SYNC")
        out.supply(circuit, self.vin)
        with out.rule("led_current", "Setting the LED Current"):
            out.figure("led_current", self.full_scale(circuit), "A")
        with out.rule("switching_frequency", "Selecting the Switching Frequency"):
            hertz = out.figure("switching_frequency", OSC_OHM_HZ / circuit.part("r_freq"), "Hz")
            out.limit("The switching frequency", hertz, "Hz", "Change r_freq.", least=300e3, most=1.2e6)
        with out.rule("dimming_frequency", "Pin Functions"):
            if context.dim_frequency:
                remedy = "Use 200 Hz or more."
                # 200 Hz from a PCA9685 is 197 Hz.
                out.limit("The PWM frequency", context.dim_frequency, "Hz", remedy, least=195, level="warning")
        boost = Boost(circuit, 0.2, lambda: self.full_scale(circuit), lambda: OSC_OHM_HZ / circuit.part("r_freq"))

        def ovp() -> float:
            return OVP_VOLTS.get(context.code("OVP"), 0.0)

        boost.assess(out, most_duty=89 if synchronous else 90, most_vout=38.0)
        boost.assess_ovp(out, "Setting the Over-Voltage Protection Point", ovp, 1.1, None)
        boost.assess_conduction(out)
        boost.assess_peak(out, SWITCH_LIMIT_A)
        boost.assess_rating(out, "inductor_rating", "A", "Selecting the Inductor", lambda: boost.peak)
        boost.assess_input_capacitor(out, 2.2e-6)
        with out.rule("output_capacitor", "Selecting the Output Capacitor"):
            remedy = "The loop may be unstable: change it."
            out.limit("c_out", circuit.part("c_out"), "F", remedy, least=0.1e-6, most=1e-6, level="warning")
        if not synchronous:
            boost.assess_diode(out, "Selecting the External Schottky Diode", ovp)
            with out.rule("diode", "Synchronous or Non-synchronous Mode Selection"):
                if "diode_voltage" not in circuit.parts:
                    problem = "SYNC is off, which needs a Schottky diode from SW to VOUT"
                    out.find("warning", problem, "Give its diode_voltage, or set SYNC: on.")
        out.most_dissipation(circuit, theta)
        with out.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            rectifier = boost.input_current**2 * (1 - boost.duty) * 0.5 * synchronous
            out.heat(circuit, theta, boost.vin * 420e-6 + boost.switch_rms**2 * 0.3 + rectifier)

    def design(self, wanted: Requirements) -> Design:
        r_fb = nearest(0.2 / wanted.current)
        r_freq = nearest(OSC_OHM_HZ / (wanted.frequency or 600e3), OSC_OHM_HZ / 1.2e6, OSC_OHM_HZ / 300e3)
        boost = Boost.for_requirements(wanted, 0.2, 0.2 / r_fb, OSC_OHM_HZ / r_freq)
        ovp = min((volts for volts in OVP_VOLTS.values() if volts >= 1.1 * boost.vout), default=35.5)
        parts = {"vin": wanted.vin, "r_fb": r_fb, "r_freq": r_freq}
        parts |= {"inductor": boost.choose_inductor(0.8 * SWITCH_LIMIT_A), "c_in": 4.7e-6, "c_out": 1e-6}
        return Design(parts, settings={"OVP": f"{ovp:g}V"})
