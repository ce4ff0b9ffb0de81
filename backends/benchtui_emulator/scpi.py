"""A multimeter, a supply or a generator on the emulated board."""

import random
from collections.abc import Callable

from benchtui.backend import Drive
from benchtui.device.instruments import Instrument, SupplyState
from benchtui.errors import HardwareError
from benchtui_emulator.world import World

RANGES = {"V": 1000.0, "A": 3.0}


class EmulatedInstrument:
    def __init__(self, instrument: Instrument, catch_up: Callable[[], World], keep: Callable[[], None]) -> None:
        self._instrument, self._catch_up, self._keep = instrument, catch_up, keep
        self._noise = random.Random(instrument.name)

    def _world(self) -> World:
        world = self._catch_up()
        if "silent_instruments" in world.troubles:
            raise HardwareError(f"{self._instrument.name} does not answer. Mend 'bench silent_instruments'.")
        return world

    def measure(self, unit: str, peak: float | None) -> float | None:
        signal = self._world().probe(self._instrument, unit)
        return None if signal.peak > RANGES[unit] else signal.mean * self._noise.uniform(0.9995, 1.0005)

    def supply_state(self) -> SupplyState:
        volts, amps, output = self._world().supplies[self._instrument.name]
        return SupplyState(volts, amps, bool(output))

    def set_supply(self, what: str, value: float) -> None:
        world = self._world()
        world.supplies[self._instrument.name][SupplyState._fields.index(what)] = value
        world.rewire()
        self._keep()

    def drive(self) -> Drive | None:
        output = self._world().pwms.get(self._instrument.name)
        return Drive(output[0], output[1] or None) if output else None

    def set_drive(self, drive: Drive) -> None:
        world = self._world()
        world.pwms[self._instrument.name] = [drive.level, drive.frequency or 0.0]
        world.rewire()
        self._keep()

    def close(self) -> None:
        pass
