"""A generator's output as a dimming source."""

from concurrent.futures import Future

from benchtui.bench.bus.instruments import Instruments, WaitFor
from benchtui.device.model.instruments import Instrument
from benchtui.device.model.wiring import Drive
from benchtui.drivers.scpi.generator import GeneratorState
from benchtui.errors import Cancelled


class GeneratorPin:
    """A generator channel that drives a dimming pin.

    Without a `wait`, a read returns the generator's last known state.
    """

    def __init__(self, instruments: Instruments, generator: Instrument) -> None:
        self._instruments, self._generator = instruments, generator
        self._heard: Future[GeneratorState] | None = None
        self._asking: Future[GeneratorState] | None = None
        self._hertz: float | None = None
        """The last frequency requested. A steady level has no frequency, so the next pulses use this value."""

    def get(self, wait: WaitFor | None = None) -> GeneratorState:
        """Return the generator's state. Without `wait`, return the latest reply and start the next query."""
        if wait or self._asking is None or self._asking.cancelled():
            self._asking = self._instruments.submit(self._generator, lambda generator: generator.state())
        asking = self._asking
        if wait:
            wait(asking)
        if asking.done():
            self._heard, self._asking = asking, None
        if self._heard is None:
            raise Cancelled(f"{self._generator.name} has not answered yet.")
        state = self._heard.result()
        if state.drive is None:
            return state
        self._hertz = state.drive.frequency or self._hertz
        return state._replace(drive=state.drive._replace(frequency=self._hertz))

    def set(self, drive: Drive, high_is_dark: bool, may_restart: bool, wait: WaitFor) -> None:
        self._heard = self._asking = None  # the output is unknown until it is read back
        moving = self._instruments.submit(
            self._generator, lambda generator: generator.move(drive, high_is_dark, may_restart)
        )
        wait(moving)
        self._hertz = drive.frequency or self._hertz
        moving.result()
