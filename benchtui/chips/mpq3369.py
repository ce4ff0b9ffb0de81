"""MPQ3369: a boost with six strings. Datasheet revision 1.01."""

from collections.abc import Mapping
from typing import ClassVar

from benchtui.chips.chip import DARK, Chip, Light, Strap, Trial
from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.declaration import HEAT, Dimming, FaultKind
from benchtui.chips.differences import Assumption, Check, about_en
from benchtui.chips.registers import FLAG, SWITCH, Bits, Choices, Field, Register, Role, bit
from benchtui.units import spell

ISET_VOLTS = 1245.0  # equation 4
OSC_OHM_HZ = 22e9  # equation 5
STRAP_AMPS = 18e-6
MIX_BANDS = {"mix": (0.0, 0.3), "pwm": (0.5, 0.8), "analog": (1.0, 1.3)}
FSP_BANDS = {"1/20": (0.0, 0.3), "1/32": (0.4, 1.4)}

REGISTERS = (
    Register(0x00, "FUNCTION_1", 0x86),
    Register(0x01, "FUNCTION_2", 0x28),
    Register(0x02, "FAULT", 0x00),
    Register(0x03, "DEVICE_ID", 0x67),
)

# fmt: off
FIELDS = (
    Field("OTID", bit(0x00, 7), SWITCH, "Reduce the LED current above 140 °C.", protective=True),
    Field("MODE", Bits(0x00, 6, 5), Choices("", {0: "mix", 1: "pwm", 2: "analog"}),
          "How the duty on DIM dims: by chopping, by amplitude, or a mix of both.", brightest=1),
    Field("MIXTP", bit(0x00, 4), Choices("%", {0: 25.0, 1: 12.5}), "Mix mode chops below this brightness."),
    Field("MIXFR", bit(0x00, 3), Choices("Hz", {0: 200.0, 1: 23e3}), "The frequency at which mix mode chops."),
    Field("FSPMF", Bits(0x00, 2, 1), Choices("", {0: "1/100", 1: "1/150", 2: "1/200", 3: "off"}),
          "Spread spectrum: modulation rate, as a share of the switching frequency."),
    Field("FSPR", bit(0x00, 0), Choices("", {0: "1/20", 1: "1/32"}),
          "Spread spectrum: jitter range, as a share of the switching frequency."),
    Field("PSE", bit(0x01, 7), SWITCH, "Spread the strings' pulses evenly over the period."),
    Field("TH_S", Bits(0x01, 6, 5), Choices("V", {0: 2.5, 1: 5.0, 2: 7.5, 3: 10.0}),
          "An LED pin above this voltage counts as a short.", protective=True),
    Field("FSW", Bits(0x01, 4, 3), Choices("Hz", {0: 200e3, 1: 400e3, 2: 1e6, 3: 2.2e6}),
          "Switching frequency. It must suit the inductor.", protective=True),
    Field("CH", Bits(0x01, 2, 0), Choices("ch", {0: 6, 1: 5, 2: 4, 3: 3, 4: 2, 5: 1}),
          "Strings in use, counted from LED1."),
    Field("SEN", bit(0x02, 7), SWITCH, "Switch all strings off when a short lasts 480 ms.", protective=True),
    Field("TCOMP", bit(0x02, 6), Choices("s", {0: 20e-3, 1: 40e-3}),
          "How long an LED pin may be shorted to ground.", protective=True),
    Field("FT_LEDG", bit(0x02, 5), FLAG, "An LED pin is shorted to ground.", Role.FAULT, fault="short_to_ground"),
    Field("FT_OTP", bit(0x02, 4), FLAG, "The die passed 170 °C.", Role.FAULT, fault="over_temperature"),
    Field("FT_UVP", bit(0x02, 3), FLAG, "The output collapsed.", Role.FAULT, fault="under_voltage"),
    Field("FT_OCP", bit(0x02, 2), FLAG, "The switch passed 7.5 A.", Role.FAULT, fault="over_current"),
    Field("FT_LEDS", bit(0x02, 1), FLAG, "A string is shorted.", Role.FAULT, fault="short"),
    Field("FT_LEDO", bit(0x02, 0), FLAG, "A string is open.", Role.FAULT, fault="open"),
    Field("ID", Bits(0x03, 7, 0), Choices("", {0x67: "MPQ3369"}), "Device ID.", Role.ID),
)
# fmt: on


def band(ohms: float, bands: Mapping[str, tuple[float, float]]) -> str | None:
    """Return the name of the voltage band that a strap resistor selects, or None if it is outside every band."""
    return next((name for name, (low, high) in bands.items() if low <= ohms * STRAP_AMPS <= high), None)


def _least_duty(frequency: float, context: Context) -> float:
    """Return the minimum duty on DIM.

    Analog mode dims to 200:1. Chopping reaches 15000:1 at 200 Hz, which is a pulse of 333 ns.
    """
    mode, shortest_s = CHIP.in_force(context, "MODE"), 1 / (15000 * 200)
    # In mix mode the chip chops at its own frequency, with a duty of DIM's duty divided by the transfer point.
    if mode == "mix":
        frequency = max(frequency, CHIP.number(context, "MIXFR") * CHIP.number(context, "MIXTP") / 100)
    return 1 / 200 if mode == "analog" else frequency * shortest_s


class Mpq3369(Chip):
    """The MPQ3369. Strap resistors can override several of its fields."""

    name = "MPQ3369"
    summary = "boost with 6 strings, dimmed by the duty on DIM"
    channels = 6
    vin = (3.5, 36.0)
    max_current = 0.1
    packages: ClassVar = {"QFN24": 42.0, "TSSOP28": 32.0}
    parts = (
        *("vin", "r_iset", "r_freq", "r_mix", "r_sth", "r_fsp", "r_ovp_top", "r_ovp_bottom", "inductor"),
        *("inductor_rating", "diode_voltage", "diode_current", "c_in", "c_in_voltage", "c_out", "c_out_voltage"),
        *("efficiency", "ambient"),
    )
    examples: ClassVar = {"r_freq": "44.2k"}
    unfitted_parts = ("r_freq", "r_mix", "r_sth", "r_fsp")
    pins: ClassVar = {"en": "EN", "fault": "FF", "pwm": "DIM"}
    dimming: ClassVar = {"pwm": Dimming("pwm", "DIM", (100.0, 20e3), least_duty=_least_duty)}
    dimming_fields: ClassVar = {"MODE": "Dimming mode", "MIXTP": "Transfer point"}
    addresses = (0x38,)
    registers = REGISTERS
    fields = FIELDS
    spellings: ClassVar = {"PSEN": "PSE", "FT_LED0": "FT_LEDO"}
    faults: ClassVar = {
        "open": FaultKind(
            "A broken string, or OVP set below the string voltage. It may also be set at power-on.",
            "Each LED pin while lit: the one under 100 mV is open.",
            "The output reached the OVP point while an LED pin was under 100 mV.",
            ("output_voltage", "ovp_voltage"),
            needs_light=True,
        ),
        "short": FaultKind(
            "Shorted LEDs, or strings whose voltages differ by more than the threshold.",
            "Each LED pin while lit: the high one is shorted.",
            "An LED pin was above the short threshold for 7.7 ms.",
            ("short_threshold", "shorted_leds_to_trip"),
            needs_light=True,
        ),
        "short_to_ground": FaultKind(
            "An LED pin is shorted to ground, or the boost cannot reach regulation.",
            "With power off, resistance from each LED pin to ground.",
            "The control loop was at its limit for the time that TCOMP sets.",
            ("output_voltage", "peak_current"),
            needs_light=False,
        ),
        "under_voltage": FaultKind(
            "The output is shorted to ground, or the diode or the OVP divider is open.",
            "The OVP pin: under 100 mV trips it.",
            "The OVP pin fell under 100 mV.",
            ("output_voltage",),
            needs_light=False,
        ),
        "over_current": FaultKind(
            "The switch passed 7.5 A: a shorted or saturated inductor, or a shorted diode.",
            "With power off, the inductor and the diode.",
            "The switch carried 7.5 A for five cycles.",
            ("peak_current",),
            needs_light=False,
        ),
        "over_temperature": FaultKind(
            "The die passed 170 °C.",
            "Input current, LED pin voltages, and the solder under the chip.",
            "It shut down for heat.",
            HEAT,
            needs_light=False,
        ),
    }
    rearm_s = 10e-3
    # "Unused LED Channel Setting": the chip treats a pin that is grounded at start-up as unused.
    hidden_by_restart = ("short_to_ground",)
    pin_shows_latch = True
    harmless_field = "FSPR"
    wake_s = 20e-3
    shutdown_s = 10e-3
    has_boost = True
    assumptions = (
        *about_en("EN", "20 ms"),
        Assumption(
            "An open, a short or an over-temperature that persists sets its bit again within 10 ms of a read.",
            Check.FAULT_PERSISTS,
        ),
        Assumption('The bus-free time of "1.3 ms" is the usual 1.3 µs.'),
        Assumption("The shortest pulse on DIM is 333 ns at any frequency, from 15000:1 at 200 Hz."),
    )

    current_tolerance = 0.025

    def full_scale(self, circuit: Circuit) -> float:
        return ISET_VOLTS / circuit.part("r_iset")

    def strap(self, circuit: Circuit, field: Field) -> Strap | None:
        parts = circuit.parts
        match field.name:
            case "MODE" if "r_mix" in parts:
                return Strap("r_mix", band(parts["r_mix"], MIX_BANDS))
            case "FSW" if "r_freq" in parts:
                return Strap("r_freq", OSC_OHM_HZ / parts["r_freq"])
            case "TH_S" if "r_sth" in parts:
                return Strap("r_sth", 10 * STRAP_AMPS * parts["r_sth"])  # equation 3
            case "FSPR" if "r_fsp" in parts:
                return Strap("r_fsp", band(parts["r_fsp"], FSP_BANDS))
            case "FSPMF" if "r_fsp" in parts:
                return Strap("r_fsp", "1/150")
        return None

    def in_force(self, context: Context, name: str) -> float | str | None:
        """Return a field's effective value, which a strap overrides. Return None if it is reserved or undefined."""
        field = self.field[name]
        if strap := self.strap(context.circuit, field):
            return strap.value
        return field.scale.table.get(context.code(name)) if isinstance(field.scale, Choices) else None

    def number(self, context: Context, name: str) -> float:
        """Return a field's effective value as a number, or 0 if it is reserved or undefined."""
        return float(self.in_force(context, name) or 0)

    def light(self, context: Context, channel: int) -> Light | None:
        dim, in_use = context.dim, min(self.number(context, "CH"), context.circuit.fitted[-1])
        if dim == 0 or 0 < in_use < channel:
            return DARK
        mode = self.in_force(context, "MODE")
        if dim is None or mode is None or not in_use:
            return None
        level, frequency = 1.0, context.dim_frequency
        if mode == "analog":
            level = dim
        elif mode == "mix":
            level, frequency = max(dim, self.number(context, "MIXTP") / 100), self.number(context, "MIXFR")
        delay = (channel - 1) / in_use / frequency if frequency and context.code("PSE") else 0.0
        return Light(level, dim / level, frequency, delay)

    def latches_off(self, context: Context, fault: str) -> bool:
        return fault in ("short_to_ground", "under_voltage", "over_current")

    def detect_s(self, context: Context, channel: int) -> float:
        light = self.light(context, channel)
        return self.rearm_s + 7.7e-3 / (light.duty if light and light.lit else 1)  # "Short String Protection"

    def is_power_up_bit(self, fault: Field, live: Context, profile: Context, fresh: bool) -> bool:
        # Drivers for the related MPQ3367 expect the open-LED bit to be set at power-on. Treat the bit as a power-up bit
        # only if the chip is not yet configured and DIM is at 0.
        return fault.fault == "open" and fresh and live.dim == 0

    def trials(self, context: Context) -> list[Trial]:
        circuit = context.circuit
        if circuit.tied_high:
            power = {"power": "on"} if "en" in circuit.wired else {}
            return [Trial(f"strings up to {n}", {**power, "CH": f"{n}ch"}, 0.07) for n in circuit.fitted]
        if "pwm" not in circuit.wired:
            return []
        level = min(0.1, circuit.brightness_limit or 1)
        if circuit.current_limit is not None:
            level = min(level, circuit.current_limit / self.full_scale(circuit))
        # The chip cannot light one string alone, so add strings one at a time. The first step that fails identifies the
        # faulty string.
        common = {"MODE": "analog", "brightness": spell(level * 99.9, "%"), "power": "on"}
        return [
            Trial(f"strings up to {n}", {**common, "CH": f"{n}ch"}, 1.5 * 7.7e-3 / max(level, 0.005) + 0.05)
            for n in circuit.fitted
        ]


CHIP = Mpq3369()
