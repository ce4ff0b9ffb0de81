"""A multimeter, a supply and a generator on the emulated board. benchtui's command sequences run on them unchanged."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchtui.device.model.instruments import Instrument, Ovp, SupplyTrouble
from benchtui.drivers.scpi.generator import Generator, Leftover, Shape, Waveform
from benchtui.drivers.scpi.meter import FUNCTIONS, Meter, MeterReading
from benchtui.drivers.scpi.supply import Supply
from benchtui.errors import HardwareError
from benchtui_emulator.generator import GeneratorChannel
from benchtui_emulator.supply import SupplyChannel
from benchtui_emulator.world import World

RANGES = {"V": 1000.0, "A": 3.0}
OVERLOAD = 9.9e37


class _Emulated:
    """An emulated instrument.

    Each method of a subclass is one command, which affects the board before the next runs.
    """

    def __init__(self, instrument: Instrument, catch_up: Callable[[], World], keep: Callable[[], None]) -> None:
        self.instrument, self._catch_up, self._keep = instrument, catch_up, keep
        self._noise = random.Random(instrument.name)

    def _world(self) -> World:
        world = self._catch_up()
        if "silent_instruments" in world.troubles:
            raise HardwareError(f"{self.instrument.name} does not answer. Remove the fault 'bench silent_instruments'.")
        return world

    @contextmanager
    def _command(self) -> Iterator[World]:
        world = self._world()
        yield world
        world.rewire()
        self._keep()

    def _probe(self, unit: str) -> float:
        signal = self._world().probe(self.instrument, unit)
        return OVERLOAD if signal.peak > RANGES[unit] else signal.mean * self._noise.uniform(0.9995, 1.0005)


class EmulatedMeter(_Emulated, Meter):
    """A multimeter that measures the emulated board, with a little noise."""

    jack = "3 A jack"

    def configure(self, unit: str, peak: float | None) -> None:
        self._world()

    def read(self, unit: str) -> MeterReading:
        return MeterReading(self._probe(unit), FUNCTIONS[unit])


class EmulatedSupply(_Emulated, Supply):
    """A bench supply that feeds the emulated board."""

    @property
    def _channel(self) -> SupplyChannel:
        return self._world().supplies[self.instrument.name]

    def voltage(self) -> float:
        return self._channel.volts

    def set_voltage(self, volts: float) -> None:
        with self._command():
            self._channel.volts = volts

    def current_limit(self) -> float:
        return self._channel.amps

    def set_current_limit(self, amps: float) -> None:
        with self._command():
            self._channel.amps = amps

    def is_on(self) -> bool:
        return self._channel.on

    def switch_on(self) -> None:
        with self._command() as world:
            self._channel.switch(True, world.now)

    def switch_off(self) -> None:
        with self._command() as world:
            self._channel.switch(False, world.now)

    def meter(self, unit: str) -> float:
        if unit == "A":
            return self._probe(unit)
        return self._channel.output_volts(self._world().now) * self._noise.uniform(0.9995, 1.0005)

    def trouble(self, is_on: bool) -> SupplyTrouble | None:
        if self._channel.tripped:
            return SupplyTrouble.OVP_TRIPPED
        return SupplyTrouble.CONSTANT_CURRENT if is_on and self._channel.limiting else None

    def coupling(self) -> str:
        return ""

    def ovp(self) -> Ovp:
        return Ovp(self._channel.ovp_volts, self._channel.ovp_armed)

    def arm_ovp(self, volts: float) -> None:
        with self._command():
            self._channel.ovp_volts, self._channel.ovp_armed = volts, True


class EmulatedGenerator(_Emulated, Generator):
    """A function generator that drives an emulated dimming pin."""

    @property
    def _channel(self) -> GeneratorChannel:
        return self._world().generators[self.instrument.name]

    def is_on(self) -> bool:
        return self._channel.on

    def switch(self, on: bool) -> None:
        with self._command():
            self._channel.on = on

    def waveform(self) -> Waveform:
        each = self._channel
        shape, offset = Shape.DC if each.is_dc else Shape.PULSE, (each.low + each.high) / 2
        return Waveform(shape, each.low, each.high, offset, each.hertz, round(each.width_s * each.hertz, 12))

    def ties(self) -> list[Leftover]:
        return []

    def leftovers(self) -> list[Leftover]:
        return [Leftover("inverted polarity", self._end_inversion)] if self._channel.inverted else []

    def _end_inversion(self) -> None:
        with self._command():
            self._channel.inverted = False

    def give_pulses(self) -> None:
        with self._command():
            self._channel.is_dc = False

    def give_dc(self, volts: float) -> None:
        with self._command():
            self._channel.set_offset(volts)
        with self._command():
            self._channel.is_dc = True

    def set_low(self, volts: float) -> None:
        with self._command():
            self._channel.low = volts

    def set_high(self, volts: float) -> None:
        with self._command():
            self._channel.high = volts

    def set_frequency(self, hertz: float) -> None:
        with self._command():
            self._channel.set_frequency(hertz)

    def set_duty(self, percent: float) -> None:
        self.set_width(percent / 100 / self._channel.hertz)

    def set_width(self, seconds: float) -> None:
        with self._command():
            self._channel.width_s = seconds


EMULATED: dict[str, type[_Emulated]] = {
    "multimeter": EmulatedMeter,
    "supply": EmulatedSupply,
    "generator": EmulatedGenerator,
}
