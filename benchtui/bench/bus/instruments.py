"""Each SCPI resource has one link and one thread, so that the bench's own never stands still for an instrument."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

from benchtui.backend import Backend
from benchtui.device.model.instruments import Instrument
from benchtui.device.model.resources import Resource, resource_of
from benchtui.drivers.scpi.families import driver_for, link_for
from benchtui.drivers.scpi.visa import Link
from benchtui.errors import HardwareError

Answer = TypeVar("Answer")
WaitFor = Callable[[Future[Any]], None]
"""Returns once the future is done, or raises Cancelled."""
CLOSE_S = 2.0
"""How long closing waits for the instruments to finish their work."""
LIBUSB_S = 30.0
"""How much longer than an instrument's timeout a call into libusb is waited for."""
NO_IDENTITY = "no reply to *IDN?"


class _Connection:
    """One resource's link, and the thread that alone uses it."""

    def __init__(self, instrument: Instrument, link: Link) -> None:
        self.link, self.timeout_s = link, instrument.timeout_s
        self.jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self.thread = threading.Thread(target=self._serve, name=instrument.name, daemon=True)
        self.thread.start()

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
            self._connections[resource] = _Connection(instrument, link_for(instrument, self._clock))
        return self._connections[resource]

    def _driver(self, instrument: Instrument, connection: _Connection | None) -> object:
        if connection is None:
            if not hasattr(self._emulation, "instrument"):
                raise HardwareError(f"This emulator has no {instrument.model}. Use --backend emulator.")
            if instrument not in self._drivers:
                self._drivers[instrument] = self._emulation.instrument(instrument)  # type: ignore[union-attr]
        elif instrument not in self._drivers or not connection.link.is_open:  # another model may be there by now
            self._drivers[instrument] = driver_for(instrument, connection.link)
        return self._drivers[instrument]

    def close(self) -> None:
        """Give each instrument its panel back, and end its thread.

        A thread that is still busy after CLOSE_S starts no further command. If it may be inside libusb, it is waited
        for, because the process crashes if libusb is shut down under it.
        """
        connections = list(self._connections.values())
        for connection in connections:
            connection.jobs.put(connection.link.close)
            connection.jobs.put(None)
        deadline = time.monotonic() + CLOSE_S
        for connection in connections:
            connection.thread.join(max(0.0, deadline - time.monotonic()))
        for connection in connections:
            connection.link.abandon()
        for connection in connections:
            deadline = time.monotonic() + connection.timeout_s + LIBUSB_S
            while connection.thread.is_alive() and connection.link.may_be_in_libusb and time.monotonic() < deadline:
                connection.thread.join(0.05)
