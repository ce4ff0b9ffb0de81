"""Gives each SCPI resource one link and one thread, so that the bench's thread never blocks on an instrument."""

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
from benchtui.drivers.scpi.visa import InstrumentLink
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
    """One resource's link, and the only thread that uses the link."""

    def __init__(self, instrument: Instrument, link: InstrumentLink) -> None:
        self.link, self.timeout_s = link, instrument.timeout_s
        self.jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self.thread = threading.Thread(target=self._serve, name=instrument.name, daemon=True)
        self.thread.start()

    def _serve(self) -> None:
        while job := self.jobs.get():
            job()


class Instruments:
    """Passes work to each instrument's thread. Work for an emulated instrument runs immediately."""

    def __init__(self, backend: Backend) -> None:
        self._emulation, self._clock = backend.emulation, backend.clock
        self._connections: dict[Resource, _Connection] = {}
        self._drivers: dict[Instrument, object] = {}
        """Each driver is created and used only on the thread of its resource."""

    def identity(self, instrument: Instrument) -> str:
        """Return the instrument's last reply to *IDN?, without sending a query."""
        if self._emulation:
            return f"emulated {instrument.model}"
        if instrument.on_bus:
            return f"{instrument.model} at 0x{instrument.address:02X}"
        connection = self._connections.get(resource_of(instrument))
        return (connection and connection.link.last_identity) or NO_IDENTITY

    def identify(self, instruments: Iterable[Instrument], wait: WaitFor) -> None:
        """Send *IDN? to the instruments that have not yet given their identity."""
        unknown = [each for each in instruments if self.identity(each) == NO_IDENTITY]
        for future in [self.submit(each, lambda driver: None) for each in unknown]:
            wait(future)

    def submit(self, instrument: Instrument, work: Callable[[Any], Answer]) -> Future[Answer]:
        """Run `work` on the instrument's thread. Its argument is the instrument's Meter, Supply or Generator."""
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
        # A different model may have been connected.
        elif instrument not in self._drivers or not connection.link.is_open:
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
