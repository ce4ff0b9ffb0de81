"""Models of the I2C current monitors, which take their readings from the emulated LEDs."""

import random
from collections.abc import Callable
from typing import NamedTuple

from benchtui.device.model.instruments import Instrument
from benchtui_emulator.model import Stateful


class Signal(NamedTuple):
    """The mean and peak value of a voltage or a current."""

    mean: float
    peak: float


class Ina(Stateful):
    """An INA226 or an INA228, in its triggered modes."""

    def __init__(self, instrument: Instrument, probe: Callable[[str], Signal]) -> None:
        self._is_ina228, self._ohms, self._probe = instrument.model == "INA228", instrument.r_shunt, probe
        self._noise = random.Random(instrument.address)
        self._trigger, self._flags, self._ready = (0x01, 0x0B, 0x0002) if self._is_ina228 else (0x00, 0x06, 0x0008)
        self._done_at: float | None = None
        self._registers: dict[int, int] = {}
        self.reset()

    def reset(self) -> None:
        ina228 = {0x01: 0xFB68, 0x0B: 0x0001, 0x3E: 0x5449, 0x3F: 0x2281}
        ina226 = {0x00: 0x4127, 0xFE: 0x5449, 0xFF: 0x2260}
        self._registers, self._done_at = ina228 if self._is_ina228 else ina226, None

    def width(self, register: int | None) -> int:
        """Return the width of a register in bytes."""
        return 3 if self._is_ina228 and register in (0x04, 0x05, 0x07, 0x08) else 2

    def write(self, register: int, value: int, now: float) -> None:
        self._registers[register] = value
        if register == self._trigger:
            averages = (1, 4, 16, 64, 128, 256, 512, 1024)[value & 7 if self._is_ina228 else value >> 9 & 7]
            self._done_at = now + averages * (1052e-6 if self._is_ina228 else 1100e-6)
            self._registers[self._flags] = self._registers.get(self._flags, 0) & ~self._ready

    def read(self, register: int, now: float) -> int:
        if self._done_at is not None and now >= self._done_at:
            self._done_at = None
            self._convert()
        value = self._registers.get(register, 0)
        if register == self._flags:
            self._registers[register] = value & ~self._ready
        return value

    def _convert(self) -> None:
        amps, rail = self._probe("A"), self._probe("V").mean
        step, bus_step, top, shift = (
            (312.5e-9, 195.3125e-6, 0x7FFFF, 4) if self._is_ina228 else (2.5e-6, 1.25e-3, 0x7FFF, 0)
        )
        # A pulse beyond the input range is clipped. The mean then reads low, with no sign of the clipping.
        unclipped_share = min(1.0, top * step / (amps.peak * self._ohms)) if amps.peak else 1.0
        counts = amps.mean * unclipped_share * self._ohms / step
        if counts < top - 1:
            counts = counts * self._noise.uniform(0.999, 1.001) + self._noise.uniform(-1.5, 1.5)
        shunt, bus = (0x04, 0x05) if self._is_ina228 else (0x01, 0x02)
        self._registers[shunt] = (min(top, round(counts)) & 2 * top + 1) << shift
        self._registers[bus] = min(top, round(rail / bus_step)) << shift
        self._registers[self._flags] |= self._ready

    def receive(self, length: int) -> int:
        return 0
