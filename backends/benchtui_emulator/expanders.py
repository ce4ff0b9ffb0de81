"""Byte-level models of the PCA9685, the MCP4725 and the TCA9548A, so that benchtui's drivers run unchanged."""

from benchtui_emulator.model import Stateful


class Pca9685Model(Stateful):
    """The PCA9685, a 16-channel PWM generator."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.registers = [0x11, 0x04, 0xE2, 0xE4, 0xE8, 0xE0, *[0, 0, 0, 0x10] * 16, *[0] * 184, 0x1E, 0]

    def read(self, register: int, now: float) -> int:
        return self.registers[register]

    def receive(self, length: int) -> int:
        return self.registers[0]

    def write(self, register: int, value: int, now: float) -> None:
        if register == 0xFE:
            if self.registers[0] & 0x10:
                self.registers[0xFE] = max(3, value)
        else:
            self.registers[register] = value & 0x7F if register == 0 else value

    def output(self, channel: int) -> tuple[float, float]:
        """Return a channel's duty and frequency."""
        on_low, on_high, off_low, off_high = self.registers[6 + 4 * channel : 10 + 4 * channel]
        if self.registers[0] & 0x10:
            duty = 0.0  # in sleep mode, all sixteen outputs stop
        elif off_high & 0x10 or on_high & 0x10:
            duty = float(not off_high & 0x10)
        else:
            duty = ((off_high << 8 | off_low) - (on_high << 8 | on_low)) % 4096 / 4096
        return 1 - duty if self.registers[1] & 0x10 else duty, 25e6 / 4096 / (self.registers[0xFE] + 1)


class Mcp4725Model(Stateful):
    """The MCP4725, a 12-bit DAC. It powers up with the code in its EEPROM, which is mid-scale on a new part."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.code, self.power_down = 0x800, 0

    def read(self, register: int, now: float) -> int:
        return self.receive(1)

    def receive(self, length: int) -> int:
        reply = bytes([0xC0 | self.power_down << 1, self.code >> 4, self.code << 4 & 0xFF, 0, 0])
        return int.from_bytes(reply[:length])

    def write(self, register: int, value: int, now: float) -> None:
        if register < 0x40:
            self.power_down, self.code = register >> 4, (register & 0x0F) << 8 | value

    def output(self, channel: int) -> tuple[float, float]:
        """Return the output as a fraction of the reference voltage, and a frequency of 0."""
        return 0.0 if self.power_down else self.code / 4096, 0.0


class Tca9548aModel(Stateful):
    """The TCA9548A, an I2C multiplexer.

    Its one control byte has a bit for each channel. It keeps the last byte that it was sent, even if that byte was
    meant as a register number.
    """

    def __init__(self) -> None:
        self.selected = 0

    def read(self, register: int, now: float) -> int:
        self.selected = register
        return register

    def receive(self, length: int) -> int:
        return int.from_bytes(bytes([self.selected] * length))

    def write(self, register: int, value: int, now: float) -> None:
        self.selected = value
