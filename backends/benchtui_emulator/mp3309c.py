"""The model of the MP3309C."""

from typing import ClassVar

from benchtui_emulator.model import Model

WRITABLE = [0xFC, 0x78]
VREF_MV = [
    *(0, 5, 8, 11, 14, 17, 20, 23, 26, 29, 32, 35, 38, 44, 50, 56),
    *(62, 68, 74, 80, 86, 92, 98, 104, 116, 128, 140, 152, 164, 176, 188, 200),
]


class Mp3309cModel(Model):
    """An emulated MP3309C, whose protections retry by themselves."""

    CHANNELS = 1
    FAULTS: ClassVar = {"open": True, "output_short": False, "over_temperature": False}
    QUIRKS = ("slow_rearm",)
    RESET, WRITABLE, FADED = (0x7C, 0x28), WRITABLE, (0x00, (0x40, 0x20, 0x60, 0x10, 0x50, 0x30, 0x0C))
    SHUTDOWN_C, HYSTERESIS_C, LEAST_VIN, WAKE_S = 150, 25, 2.5, 5e-3
    UVLO_HYSTERESIS_V = 0.2
    clears_on_read = True
    """Whether a read clears the fault bits, which the datasheet does not say.

    If False, the bits follow their causes.
    """

    def reset(self) -> None:
        super().reset()
        self.registers = list(self.RESET)
        self.live = 0
        self.read_at = -1.0

    def enabled(self, now: float) -> bool:
        """EN and PWM share one pin. Holding it low for 20 ms shuts the chip down, and so does a slow enough PWM."""
        slow = 0 < self.duty < 1 and self.frequency > 0 and (1 - self.duty) / self.frequency >= 0.02
        low = not self.en or self.duty == 0 or slow
        return not self.lasted("low", low, 0.02 if self.running else 0.0, now)

    def full_scale(self) -> float | None:
        return self.per_ohm(0.2, "r_fb")

    def peak(self, channel: int) -> float:
        return VREF_MV[sum(1 << n for n in range(5) if self.registers[0] & 0x40 >> n)] / 200

    def _wanted(self) -> float:
        return self.peak(1) * self.duty if self.registers[0] & 0x80 and self.en else 0.0

    def share(self, channel: int) -> float:
        return 0.0 if self.tripped else self._wanted()

    def protect(self, now: float) -> None:
        on = bool(self.registers[0] & 0x80) and not self.hot
        ovp = (13.5, 35.5, 24.0, 35.5)[self.registers[1] >> 3 & 3]
        is_open = self.has("open", 1) or self.starved(ovp)
        self.hiccup("open 1", on and self._wanted() > 0 and is_open, 2e-3, 500e-6, now)
        self.hiccup("output_short", on and self.has("output_short"), 100e-6, 500e-6, now)
        self.live = (
            (0x04 if "output_short" in self.tripped else 0) | (0x02 if "open 1" in self.tripped else 0) | int(self.hot)
        )
        self.registers[1] = self.registers[1] & (0x7F if self.clears_on_read else 0x78) | self.live

    def read(self, register: int, now: float) -> int:
        byte = self.registers[register] if register < 2 else 0
        if register == 1 and byte & 7 and self.has("slow_rearm"):
            if now - self.read_at < 0.2:
                return byte & 0x78
            self.read_at = now
        if register == 1 and byte & 7 != self.live:
            self.registers[1], self.disturbed = byte & 0x78 | self.live, True
        return byte

    def write(self, register: int, value: int, now: float) -> None:
        if register < 2:
            self.registers[register] = self.registers[register] & ~WRITABLE[register] | value & WRITABLE[register]
        if self.registers[1] & 0x40 or self.registers[1] & 0x18 == 0x18:
            self.violations.append("DIMS set, or an undefined OVP code")
