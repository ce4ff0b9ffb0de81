"""Maps a pin in the profile to the GPIO line, PWM channel or DAC that drives it."""

from benchtui.backend import Backend, Line, Source, make_backend
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.generator_pin import GeneratorPin
from benchtui.bench.bus.instruments import Instruments
from benchtui.device.model.board import Board, Device
from benchtui.device.model.wiring import Pin
from benchtui.device.settings.change import profile_frequency
from benchtui.device.settings.dimmer import Dimmer
from benchtui.drivers.mcp4725 import Mcp4725
from benchtui.drivers.pca9685 import Pca9685Channel, SourceLine
from benchtui.drivers.repeated_reads import RunTransfers
from benchtui.errors import HardwareError


class Sources:
    """Creates each line and source when it is first needed, and again after the adapter has been reopened."""

    def __init__(self, board: Board, adapter: Adapter, instruments: Instruments) -> None:
        self.board, self.adapter = board, adapter
        self._linux: Backend | None = None
        self._lines: dict[Pin, Line] = {}
        self._sources: dict[Pin, Source] = {}
        self._generation = 0
        self._generators = {name: GeneratorPin(instruments, each) for name, each in board.instruments.items()}

    def close(self) -> None:
        if self._linux:
            self._linux.close()

    def caveats(self) -> list[str]:
        return self._linux.caveats() if self._linux else []

    def _provider(self, pin: Pin) -> Backend:
        adapter = self.adapter
        if pin.wire in adapter.backend.wires:
            if not adapter.is_open:
                raise HardwareError(adapter.problem)
            return adapter.backend
        if pin.wire == "ftdi":
            raise HardwareError(
                f"{pin} is an FT232H pin, but the backend is {adapter.backend.url}. Correct one of them."
            )
        # The host's own pins work with any bus, and stay driven while the adapter is unplugged.
        if self._linux is None:
            linux = make_backend("linux", self.board, adapter.clock)
            linux.open()
            self._linux = linux
        return self._linux

    def _forget_dead(self) -> None:
        if self._generation != self.adapter.generation:
            self._generation = self.adapter.generation
            self._lines.clear()
            self._sources.clear()

    def pca9685(self, pin: Pin, run: RunTransfers, high_is_dark: bool = False) -> Pca9685Channel:
        used = {
            own.index for device in self.board.on_timer(pin) for own in device.pins.values() if own.shares_timer(pin)
        }
        return Pca9685Channel(run, pin, profile_frequency(self.board, pin), high_is_dark, sorted(used - {pin.index}))

    def line_on_bus(self, pin: Pin, run: RunTransfers) -> Line:
        return SourceLine(self.pca9685(pin, run, pin.invert))

    def source_on_bus(self, device: Device, run: RunTransfers) -> Source:
        dimmer = Dimmer(device)
        if dimmer.pin.wire == "mcp4725":
            return Mcp4725(run, dimmer.pin)
        return self.pca9685(dimmer.pin, run, dimmer.codes.step < 0)

    def line(self, pin: Pin, output: bool) -> Line:
        self._forget_dead()
        provider = None if pin.on_bus else self._provider(pin)
        if pin not in self._lines:
            self._lines[pin] = provider.line(pin, output) if provider else self.line_on_bus(pin, self.adapter.run)
        return self._lines[pin]

    def generator(self, pin: Pin) -> GeneratorPin:
        return self._generators[pin.instrument]

    def source(self, device: Device) -> Source:
        self._forget_dead()
        pin = Dimmer(device).pin
        provider = None if pin.on_bus else self._provider(pin)
        if pin not in self._sources:
            self._sources[pin] = provider.source(pin) if provider else self.source_on_bus(device, self.adapter.run)
        return self._sources[pin]
