"""A made-up backlight driver with every awkward trait: one declaration, and one model for the emulator.

Its enable is active low and not in register 0x00, which it does not have. Register 0x11 holds a factory trim that
no field declares, and 0x7D has no field at all. Its channels have a current each but no duty.
Its faults stay set until a 1 is written to them.
"""

from typing import ClassVar

from benchtui.chips.chip import DARK, Chip, Light, Trial
from benchtui.chips.declaration import Alias, FaultKind
from benchtui.chips.registers import FLAG, SWITCH, Bits, Choices, Field, Ramp, Register, Role, bit
from benchtui_emulator.model import Model

CHANNELS = (1, 2, 3)
CURRENT = Ramp("A", lambda code, c: code / 255 * 1200 / c.circuit.part("r_iset"), computed=True)
LEVEL = Ramp("%", lambda code, c: code / 255 * 100)


class Xy1234(Chip):
    name = "XY1234"
    summary = "three current sinks with one brightness"
    channels, vin, max_current = 3, (3.0, 20.0), 0.04
    packages: ClassVar = {"QFN16": 50.0}
    parts = ("vin", "r_iset")
    pins: ClassVar = {"en": "HWEN"}
    addresses = (0x2C, 0x38)
    registers = (
        Register(0x10, "BRIGHT", 0xFF),
        Register(0x11, "CONTROL", 0xA1),
        Register(0x12, "STATUS", 0x00, reserved=0x70),
        *(Register(0x1F + n, f"ISINK{n}", 0x80) for n in CHANNELS),
        Register(0x7D, "TEST", 0x00),
        Register(0x7E, "ID", 0x5A),
    )
    fields = (
        Field("BRT", Bits(0x10, 7, 0), LEVEL, "Duty of all three sinks.", Role.LEVEL),
        Field("FPWM", Bits(0x11, 2, 1), Choices("Hz", {0: 1e3, 1: 5e3, 2: 20e3}), "Dimming frequency."),
        Field("SHDN", bit(0x11, 0), SWITCH, "Shut the sinks down.", Role.ENABLE, active_low=True),
        Field("TSD", bit(0x12, 7), FLAG, "Too hot.", Role.FAULT, fault="over_temperature", cleared_by_write=True),
        *(
            Field(
                f"OPEN{n}", bit(0x12, n - 1), FLAG, "Open.", Role.FAULT, channel=n, fault="open", cleared_by_write=True
            )
            for n in CHANNELS
        ),
        *(Field(f"I{n}", Bits(0x1F + n, 7, 0), CURRENT, "Sink current.", Role.LEVEL, channel=n) for n in CHANNELS),
        Field("ID", Bits(0x7E, 7, 0), Choices("", {0x5A: "XY1234"}), "Device ID.", Role.ID),
    )
    aliases: ClassVar = {"brightness": Alias(("BRT",), LEVEL), "current": Alias(("I1", "I2", "I3"), CURRENT)}
    channel_fields: ClassVar = {"current": "I{}"}
    faults: ClassVar = {
        "open": FaultKind("A broken string.", "The sink's pin while lit.", needs_light=True),
        "over_temperature": FaultKind("The die passed 150 °C.", "The sinks' voltages.", needs_light=False),
    }
    rearm_s, wake_s, shutdown_s, harmless_field = 2e-3, 2e-3, 1e-3, "FPWM"

    def full_scale(self, circuit):
        return 1200 / circuit.part("r_iset")

    def light(self, context, channel):
        return DARK if context.code("SHDN") else Light(context.code(f"I{channel}") / 255, context.code("BRT") / 255)

    def trials(self, context):
        dark = {"current": "0x00", "BRT": "0x10", "power": "on"}
        return [Trial(f"channel {n}", {**dark, f"I{n}": "0x10"}, 0.02, n) for n in context.circuit.fitted]


CHIP = Xy1234()


class Xy1234Model(Model):
    CHANNELS = 3
    FAULTS: ClassVar = {"open": True, "over_temperature": False}
    SHUTDOWN_C, HYSTERESIS_C, LEAST_VIN, WAKE_S = 150, 20, 2.7, 1e-3

    def reset(self):
        super().reset()
        self.registers = [0] * 0x80
        self.registers[0x10:0x13], self.registers[0x20:0x23], self.registers[0x7E] = [0xFF, 0xA1, 0], [0x80] * 3, 0x5A

    def full_scale(self):
        return self.per_ohm(1200, "r_iset")

    def peak(self, channel):
        return self.registers[0x1F + channel] / 255

    def share(self, channel):
        return 0.0 if self.registers[0x11] & 1 else self.peak(channel) * self.registers[0x10] / 255

    def protect(self, now):
        self.registers[0x12] |= 0x80 if self.hot else 0
        for n in (1, 2, 3):
            if self.lasted(f"open {n}", self.has("open", n) and self.share(n) > 0 and not self.hot, 1e-3, now):
                self.registers[0x12] |= 1 << n - 1

    def read(self, register, now):
        return self.registers[register & 0x7F]

    def write(self, register, value, now):
        if register == 0x11 and value & 0xF8 != 0xA0:
            self.violations.append("the factory trim was overwritten")
        if register == 0x12:
            self.registers[0x12] &= ~value
        elif register != 0x7E:
            self.registers[register] = value
