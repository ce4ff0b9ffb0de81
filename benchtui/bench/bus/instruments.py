"""Each SCPI resource has one link and one thread, so that the bench's own never stands still for an instrument."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from benchtui.backend import Backend
from benchtui.device.model.instruments import Instrument
from benchtui.device.model.resources import Resource, resource_of
from benchtui.drivers.scpi.link import ScpiLink
from benchtui.errors import HardwareError

Answer = TypeVar("Answer")
WaitFor = Callable[[Future[Any]], None]
"""Returns once the future is done, or raises Cancelled."""
CLOSE_S = 2.0
NO_IDENTITY = "no reply to *IDN?"


class _Connection:
    """One resource's link, and the thread that alone uses it."""

    def __init__(self, instrument: Instrument, link: ScpiLink) -> None:
        self.link = link
        self.jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        threading.Thread(target=self._serve, name=instrument.name, daemon=True).start()

    def _serve(self) -> None:
        while job := self.jobs.get():
            job()


class Instruments:
    """Hands work to each instrument's thread. An emulated instrument does it at once."""

    def __init__(self, backend: Backend) -> None:
        self._emulation, self._clock = backend.emulation, backend.clock
        self._connections: dict[Resource, _Connection] = {}
        self._drivers: dict[Instrument, object] = {}
        """Each is made and used only on its own resource's thread."""

    def identity(self, instrument: Instrument) -> str:
        """Its last reply to *IDN?, without asking it now."""
        if self._emulation:
            return f"emulated {instrument.model}"
        if instrument.on_bus:
            return f"{instrument.model} at 0x{instrument.address:02X}"
        connection = self._connections.get(resource_of(instrument))
        return (connection and connection.link.last_identity) or NO_IDENTITY

    def identify(self, instruments: Iterable[Instrument], wait: WaitFor) -> None:
        """Ask those that have never said what they are."""
        unknown = [each for each in instruments if self.identity(each) == NO_IDENTITY]
        for future in [self.submit(each, lambda driver: None) for each in unknown]:
            wait(future)

    def submit(self, instrument: Instrument, work: Callable[[Any], Answer]) -> Future[Answer]:
        """`work` is given the instrument's Meter, Supply or Generator."""
        future: Future[Answer] = Future()
        connection = None if self._emulation else self._connection(instrument)

        def job() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work(self._driver(instrument, connection)))
                except Exception as error:
                    future.set_exception(error)

        if connection:
            connection.jobs.put(job)
        else:
            job()
        return future

    def _connection(self, instrument: Instrument) -> _Connection:
        resource = resource_of(instrument)
        if resource not in self._connections:
            self._connections[resource] = _Connection(instrument, ScpiLink(instrument, self._clock))
        return self._connections[resource]

    def _driver(self, instrument: Instrument, connection: _Connection | None) -> object:
        if connection is None:
            if not hasattr(self._emulation, "instrument"):
                raise HardwareError(f"This emulator has no {instrument.model}. Use --backend emulator.")
            if instrument not in self._drivers:
                self._drivers[instrument] = self._emulation.instrument(instrument)  # type: ignore[union-attr]
        elif instrument not in self._drivers or not connection.link.is_open:  # another model may be there by now
            from benchtui.drivers.scpi.families import driver_for

            self._drivers[instrument] = driver_for(instrument, connection.link)
        return self._drivers[instrument]

    def close(self) -> None:
        """Gives each instrument its panel back, and waits a moment for that, since the threads end with the process."""
        closed = []
        for connection in self._connections.values():
            done: Future[None] = Future()
            if connection.link.is_open:
                closed.append(done)
            connection.jobs.put(connection.link.close)
            connection.jobs.put(partial(done.set_result, None))
            connection.jobs.put(None)
        wait(closed, CLOSE_S)
