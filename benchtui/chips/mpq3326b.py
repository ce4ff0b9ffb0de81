"""MPQ3326B: sixteen current sinks. Datasheet revision 1.0.

The registers follow the datasheet's I2C Register Map. Its tables of individual registers have errors at 0x03, 0x0B,
0x1B, 0x24 and 0x32.
"""

import math
from typing import ClassVar

from benchtui.chips.chip import DARK, Chip, Light, Trial
from benchtui.chips.circuit import Circuit, Context, MissingPart
from benchtui.chips.declaration import HEAT, Alias, FaultKind
from benchtui.chips.differences import Assumption, Check, about_en
from benchtui.chips.registers import FLAG, SWITCH, Bits, Choices, Field, Ramp, Register, Role, bit
from benchtui.errors import UsageError
from benchtui.units import show

CHANNELS = range(1, 17)
ISET_VOLTS = 1200.0  # equation 4
PWM_HZ = {0: 220.0, 1: 250.0, 2: 280.0, 3: 330.0}
SHORT_VOLTS = {0: 2.0, 1: 3.0, 2: 4.0, 3: 5.0}
SHORT_TOLERANCE = 0.05  # 2.85 V to 3.15 V, at 3 V
DETECT_S = 4e-3
PHASE_SHIFT_S = 40e-6

AMPLITUDE = Ramp("A", lambda code, c: code / 63 * ISET_VOLTS / c.circuit.part("r_iset"), computed=True, example="10mA")
DUTY = Ramp("%", lambda code, c: code / 4095 * 100)
REFRESH = Ramp("Hz", lambda code, c: 127500 / code * PWM_HZ[c.code("FPWM")] / 250, zero="off", example="300Hz")


def _base(channel: int) -> int:
    """Return the address of the first of a channel's three registers."""
    return 0x0A + 3 * (channel - 1)


def _bit_of(pair: int, channel: int) -> Bits:
    """Return a channel's bit in the register pair that starts at `pair`. Channels 9 to 16 are at the lower address."""
    return bit(pair if channel > 8 else pair + 1, (channel - 1) % 8)


REGISTERS = (
    Register(0x00, "ILED_FRE", 0x01, reserved=0xFC),
    Register(0x01, "DEV_CON", 0x91),
    Register(0x02, "REFRESH_1", 0x01, reserved=0xF8),
    Register(0x03, "REFRESH_2", 0x6A),
    Register(0x04, "CHN_EN1", 0xFF),
    Register(0x05, "CHN_EN2", 0xFF),
    Register(0x06, "FAU_OP1", 0x00),
    Register(0x07, "FAU_OP2", 0x00),
    Register(0x08, "FAU_SH1", 0x00),
    Register(0x09, "FAU_SH2", 0x00),
    *(
        register
        for n in CHANNELS
        for register in (
            Register(_base(n), f"ILED_CH{n}", 0x3F, reserved=0xC0),
            Register(_base(n) + 1, f"DPWM_CH{n}_1", 0x0F, reserved=0xF0),
            Register(_base(n) + 2, f"DPWM_CH{n}_2", 0xFF),
        )
    ),
)

# fmt: off
FIELDS = (
    Field("FPWM", Bits(0x00, 1, 0), Choices("Hz", PWM_HZ),
          "PWM dimming frequency. The LEDs blink: EN must be 0 while it changes.",
          while_disabled=True, pause_s=10e-6),
    Field("FLTEN", bit(0x01, 7), SWITCH, "A fault pulls the RFSH/FLT pin low."),
    Field("LATCH", bit(0x01, 6), SWITCH, "On: a faulty channel stays off until power is cycled. Off: it retries."),
    Field("STH", Bits(0x01, 5, 4), Choices("V", SHORT_VOLTS), "An LED pin above this voltage counts as a short."),
    Field("SLEW", Bits(0x01, 3, 2), Choices("s", {0: "off", 1: 5e-6, 2: 10e-6, 3: 20e-6}),
          "Rise and fall time of each current pulse."),
    Field("PS_EN", bit(0x01, 1), SWITCH, "Start each channel 40 µs after the one before."),
    Field("EN", bit(0x01, 0), SWITCH, "Enable the chip.", Role.ENABLE),
    Field("FT_OTP", bit(0x02, 2), FLAG, "The die passed 170 °C.", Role.FAULT, fault="over_temperature"),
    # "Synchronized Output for the LCD Refresh Frequency": 0 reads back as 0x1A9.
    Field("FRFSH", Bits(0x02, 1, 0), REFRESH, "Refresh signal on RFSH/FLT. Off reads back as 0x1A9.",
          latch=Bits(0x03, 7, 0), reads_back={0: 0x1A9}),
    *(Field(f"CH{n}EN", _bit_of(0x04, n), SWITCH, f"Enable channel {n}.", Role.ENABLE, channel=n)
      for n in reversed(CHANNELS)),
    *(Field(f"CH{n}O", _bit_of(0x06, n), FLAG, f"Channel {n} is open.", Role.FAULT, channel=n, fault="open")
      for n in reversed(CHANNELS)),
    *(Field(f"CH{n}S", _bit_of(0x08, n), FLAG, f"Channel {n} is shorted.", Role.FAULT, channel=n, fault="short")
      for n in reversed(CHANNELS)),
    *(field for n in CHANNELS for field in (
        Field(f"ICH{n}", Bits(_base(n), 5, 0), AMPLITUDE, f"Channel {n} current, in 63rds of full scale.",
              Role.LEVEL, channel=n),
        Field(f"PWM{n}", Bits(_base(n) + 1, 3, 0), DUTY, f"Channel {n} duty, in 4095ths. The high byte latches it.",
              Role.LEVEL, latch=Bits(_base(n) + 2, 7, 0), channel=n),
    )),
)
# fmt: on


def rail(circuit: Circuit) -> float:
    """Return the voltage of the LED anode rail."""
    return circuit.parts["v_led"] if "v_led" in circuit.parts else circuit.part("vin")


def pin_voltage(circuit: Circuit, amps: float) -> float:
    """Return the voltage on the LED pin of a healthy string that carries `amps`."""
    return rail(circuit) - circuit.string_voltage() - amps * circuit.parts.get("r_series", 0.0)


def _shows_short(circuit: Circuit, amps: float, threshold: float, leds: int) -> bool:
    """Return whether `threshold` separates a healthy string from a string with `leds` LEDs shorted.

    With `leds` 0, check only that a healthy string stays below the threshold.
    """
    healthy = pin_voltage(circuit, amps)
    shorted = healthy + leds * (circuit.vf or 0)
    return healthy < threshold * (1 - SHORT_TOLERANCE) and (not leds or shorted > threshold * (1 + SHORT_TOLERANCE))


class Mpq3326b(Chip):
    """The MPQ3326B, which sets the current and duty of each channel over I2C."""

    name = "MPQ3326B"
    summary = "16 current sinks, each with 12-bit PWM and 6-bit analog dimming"
    channels = 16
    vin = (4.5, 16.0)
    max_current = 0.08
    packages: ClassVar = {"QFN24": 42.0}
    parts = ("vin", "v_led", "r_iset", "r_addr", "r_series", "ambient")
    examples: ClassVar = {"vin": "5V", "r_iset": "24k"}
    unfitted_parts = ("r_addr",)
    pins: ClassVar = {"en": "EN", "fault": "RFSH/FLT"}
    addresses = range(0x30, 0x3A)
    max_clock = 1e6
    registers = REGISTERS
    fields = FIELDS
    aliases: ClassVar = {
        "brightness": Alias(tuple(f"PWM{n}" for n in CHANNELS), DUTY),
        "current": Alias(tuple(f"ICH{n}" for n in CHANNELS), AMPLITUDE),
    }
    channel_fields: ClassVar = {"duty": "PWM{}", "current": "ICH{}", "enabled": "CH{}EN"}
    faults: ClassVar = {
        "open": FaultKind(
            "A broken or reversed LED, a bad joint, no anode rail, or an enabled channel with no LED.",
            "The LED pin while lit: under 100 mV is open. Then the anode rail.",
            "The LED pin was under 100 mV for 4 ms while on.",
            ("led_pin_voltage",),
            needs_light=True,
        ),
        "short": FaultKind(
            "A shorted LED, or an anode rail too high for the string and STH.",
            "The LED pin while lit: it must stay below STH.",
            "The LED pin was above STH for 4 ms while on.",
            ("led_pin_voltage", "short_threshold", "shorted_leds_to_trip"),
            needs_light=True,
        ),
        "over_temperature": FaultKind(
            "The die passed 170 °C: too much voltage is dropped in the sinks.",
            "The LED pin voltages, and the solder under the chip.",
            "It shut down for heat.",
            HEAT,
            needs_light=False,
        ),
    }
    release_s = 2e-3  # twice the typical hiccup time; the datasheet gives no maximum
    latch_field = "LATCH"
    harmless_field = "SLEW"
    wake_s = 2e-3
    shutdown_s = 10e-3
    assumptions = (
        *about_en("the EN pin", "2 ms"),
        Assumption(
            "The 4 ms that an open or a short needs is lit time, so it takes 4 ms / duty.",
            Check.FAULT_NEEDS_LIT_TIME,
            ({"EN": "off", "ch{n}.duty": "1%"}, {"EN": "on"}),
        ),
        Assumption(
            "Cycling the EN bit frees a latched-off channel, as cycling the EN pin does.",
            Check.EN_BIT_FREES_LATCH,
            ({"LATCH": "on"}, {"EN": "off"}, {"EN": "on"}),
        ),
        Assumption("Reserved bits read as 0.", Check.RESERVED_BITS),
        Assumption("FT_OTP clears on the first read after the chip has cooled.", needs="a heat gun"),
    )

    def full_scale(self, circuit: Circuit) -> float:
        return ISET_VOLTS / circuit.part("r_iset")

    def light(self, context: Context, channel: int) -> Light:
        code = context.code
        if not code("EN") or not code(f"CH{channel}EN"):
            return DARK
        delay = (channel - 1) * PHASE_SHIFT_S if code("PS_EN") else 0.0
        return Light(code(f"ICH{channel}") / 63, code(f"PWM{channel}") / 4095, PWM_HZ[code("FPWM")], delay)

    def strapped_address(self, circuit: Circuit) -> int | None:
        if "r_addr" not in circuit.parts:
            return None
        ratio = circuit.part("r_addr") / circuit.part("r_iset")
        if ratio >= 0.95:
            raise UsageError(f"r_addr / r_iset is {ratio:.3g}, but addresses end at 0.95. Use a smaller r_addr.")
        return 0x30 + int(ratio * 10 + 0.5)

    def latches_off(self, context: Context, fault: str) -> bool:
        return fault in ("open", "short") and context.code("LATCH") == 1

    def detect_s(self, context: Context, channel: int) -> float:
        return 2 * DETECT_S * 4095 / max(1, context.code(f"PWM{channel}"))

    def is_power_up_bit(self, fault: Field, live: Context, profile: Context, fresh: bool) -> bool:
        """The chip powers up with every channel lit and STH at 3 V, so it can report faults on a healthy board."""
        if fault.channel is None:
            return False
        if not fresh:  # With slow polling, the chip can be configured after a reset but before the bit is first read.
            return fault.channel not in live.circuit.fitted and not live.code(f"CH{fault.channel}EN")
        if fault.channel not in live.circuit.fitted or not profile.code(f"CH{fault.channel}EN"):
            return True
        return fault.fault == "short" and profile.code("STH") > self.reset_code(self.field["STH"])

    def cautions(self, before: Context, after: Context) -> list[str]:
        if (code := after.code("FRFSH")) and code != before.code("FRFSH"):
            hertz = show(REFRESH.value(code, after), "Hz")
            return [f"RFSH/FLT puts out a refresh signal of {hertz}, so it is no fault pin. FRFSH=off ends it."]
        return []

    def fault_pin_valid(self, context: Context) -> bool:
        return context.code("FLTEN") == 1 and context.code("FRFSH") == 0  # table 2

    def trials(self, context: Context) -> list[Trial]:
        circuit, highest = context.circuit, 63
        if circuit.current_limit is not None:
            highest = min(63, int(63 * circuit.current_limit / self.full_scale(circuit)))
        duty = int(4095 * (1.0 if circuit.brightness_limit is None else circuit.brightness_limit))
        if not highest or not duty:
            return []
        level, threshold, caveat = self._trial_point(context, range(min(4, highest), highest + 1))
        common = {"LATCH": "off", "STH": hex(threshold), "ch1-16.enabled": "off", "power": "on"}
        dwell_s = 3 * DETECT_S * 4095 / duty + 0.01
        lit = {n: {f"ICH{n}": hex(level), f"PWM{n}": hex(duty), f"CH{n}EN": "on"} for n in circuit.fitted}
        return [Trial(f"channel {n}", common | settings, dwell_s, n, caveat) for n, settings in lit.items()]

    def _trial_point(self, context: Context, levels: range) -> tuple[int, int, str]:
        """Choose the lowest level, and an STH code, that separate a healthy string from a shorted string.

        Returns the level, the STH code and any caveat. The level matters because a series resistor drops less voltage
        at a low current, which raises the LED pin voltage.
        """
        circuit, present_sth = context.circuit, context.code("STH")
        try:
            for leds in (1, circuit.series or 1, 0):
                for level in levels:
                    amps = AMPLITUDE.value(level, context) if circuit.parts.get("r_series") else 0.0
                    for code in (present_sth, *SHORT_VOLTS):
                        if _shows_short(circuit, amps, SHORT_VOLTS[code], leds):
                            return level, code, "" if leds else "No STH can tell a shorted string from a good one."
        except MissingPart:
            pass
        # Fall back to the operating point, because the board is designed to show no fault there.
        in_use = min(max(context.code(f"ICH{n}") for n in circuit.fitted), levels[-1])
        level = max(levels[0], in_use) if circuit.parts.get("r_series") else levels[0]
        volts = circuit.parts.get("v_led", circuit.parts.get("vin", math.inf))
        return (
            level,
            present_sth,
            "" if SHORT_VOLTS[present_sth] < volts else "STH is not below the anode rail, so a short cannot show.",
        )


CHIP = Mpq3326b()
