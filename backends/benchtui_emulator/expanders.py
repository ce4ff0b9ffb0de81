"""The PCA9685, the MCP4725 and the TCA9548A, byte for byte, so that benchtui's drivers for them run unchanged."""

from benchtui_emulator.model import Stateful


class Pca9685Model(Stateful):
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
        """Duty and frequency."""
        on_low, on_high, off_low, off_high = self.registers[6 + 4 * channel : 10 + 4 * channel]
        if self.registers[0] & 0x10:
            duty = 0.0  # asleep, all sixteen outputs stop
        elif off_high & 0x10 or on_high & 0x10:
            duty = float(not off_high & 0x10)
        else:
            duty = ((off_high << 8 | off_low) - (on_high << 8 | on_low)) % 4096 / 4096
        return 1 - duty if self.registers[1] & 0x10 else duty, 25e6 / 4096 / (self.registers[0xFE] + 1)


class Mcp4725Model(Stateful):
    """It wakes at the code in its EEPROM, which when new is mid-scale."""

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
        """The share of its reference."""
        return 0.0 if self.power_down else self.code / 4096, 0.0


class Tca9548aModel(Stateful):
    """One control byte, with a bit for each channel. It keeps the last byte sent, even a register's number."""

    def __init__(self) -> None:
        self.selected = 0

    def read(self, register: int, now: float) -> int:
        self.selected = register
        return register

    def receive(self, length: int) -> int:
        return int.from_bytes(bytes([self.selected] * length))

    def write(self, register: int, value: int, now: float) -> None:
        self.selected = value
