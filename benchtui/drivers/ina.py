"""The INA226 and INA228 current monitors. Each reading is one triggered conversion, so no reading can be stale."""

from typing import NamedTuple

from benchtui.backend import BusError, Transfer
from benchtui.device.model.instruments import Instrument
from benchtui.drivers.repeated_reads import RunTransfers
from benchtui.errors import HardwareError

TEXAS_INSTRUMENTS = 0x5449


class RegisterMap(NamedTuple):
    """The registers and constants of one monitor model."""

    maker: int
    """The register of the manufacturer ID. The die ID is in the next register."""
    die: int
    setup: tuple[tuple[int, int], ...]
    trigger: int
    triggers: dict[str, int]
    """The configuration for each unit.

    Current averages 256 shunt conversions, so that no pulse is missed. Voltage averages 16 bus conversions.
    """
    ready: int
    ready_bit: int
    results: dict[str, tuple[int, float]]
    """For each unit: the result register, and the volts of one count."""
    length: int


MAPS = {
    "INA226": RegisterMap(
        0xFE, 0x226, (), 0x00, {"A": 0x4B21, "V": 0x4522}, 0x06, 0x0008, {"A": (1, 2.5e-6), "V": (2, 1.25e-3)}, 2
    ),
    "INA228": RegisterMap(
        0x3E,
        0x228,
        ((0x00, 0x0000), (0x0B, 0x8001)),  # the wide shunt range; ALATCH, for a read to clear the ready flag
        0x01,
        {"A": 0x2B6D, "V": 0x1B6A},
        0x0B,
        0x0002,
        {"A": (4, 312.5e-9), "V": (5, 195.3125e-6)},
        3,
    ),
}
CONVERSION_S = {"A": 0.27, "V": 0.017}


def reading(monitor: Instrument, unit: str, word: int) -> float | None:
    """Return the amps or volts that a result register holds, or None if it is over range."""
    registers = MAPS[monitor.model]
    bits, count = (20, word >> 4) if registers.length == 3 else (16, word)
    count -= 1 << bits if count >> bits - 1 else 0
    if abs(count) >= (1 << bits - 1) - 1:
        return None
    return count * registers.results[unit][1] / (monitor.r_shunt if unit == "A" else 1)


class NotReady(HardwareError):
    """The conversion has not finished yet."""


class Monitor:
    """One current monitor on the bus."""

    def __init__(self, instrument: Instrument, run: RunTransfers) -> None:
        self.instrument, self.map, self._run = instrument, MAPS[instrument.model], run
        self._identified = False

    def _move(self, *moves: tuple[int, int | None, int]) -> list[int]:
        meter = self.instrument
        results = self._run([Transfer(meter.address, at, value, length=length) for at, value, length in moves])
        if error := next((each for each in results if isinstance(each, BusError)), None):
            self._identified = False
            raise HardwareError(f"{meter.name} ({meter.model} 0x{meter.address:02X}) cannot be read: {error}")
        return [each for each in results if isinstance(each, int)]

    def start(self, unit: str) -> None:
        """Start a conversion. Nothing is written until the part's ID has been checked."""
        meter, registers = self.instrument, self.map
        if not self._identified:
            maker, die = self._move((registers.maker, None, 2), (registers.maker + 1, None, 2))
            if (maker, die >> 4) != (TEXAS_INSTRUMENTS, registers.die):
                raise HardwareError(
                    f"The part at 0x{meter.address:02X} has the ID 0x{maker:04X} 0x{die:04X}, so it is not an "
                    f"{meter.model}. Correct {meter.name}'s model or address."
                )
            self._move(*((at, value, 2) for at, value in registers.setup))
            self._identified = True
        self._move((registers.trigger, registers.triggers[unit], 2))

    def finish(self, unit: str) -> float | None:
        """Return the result of the conversion, or None if it is over range."""
        registers, result = self.map, self.map.results[unit][0]
        flags, first, again, trigger = self._move(
            (registers.ready, None, 2), *[(result, None, registers.length)] * 2, (registers.trigger, None, 2)
        )
        if trigger == registers.triggers[unit] and not flags & registers.ready_bit:
            raise NotReady(f"{self.instrument.name} does not finish its conversion. Check its supply.")
        if trigger != registers.triggers[unit] or first != again:
            self._identified = False
            raise HardwareError(f"{self.instrument.name} was reset, or its reading was garbled. Check its wiring.")
        return reading(self.instrument, unit, first)
