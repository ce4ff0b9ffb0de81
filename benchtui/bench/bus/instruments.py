"""Each SCPI resource has a thread, so that the bench's own never stands still for one."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import TypeVar

from benchtui.bench.bus.adapter import AdapterLink
from benchtui.device.instruments import Instrument
from benchtui.device.wiring import Drive
from benchtui.drivers.scpi import BenchInstrument, ScpiInstrument
from benchtui.errors import Cancelled, HardwareError

Answer = TypeVar("Answer")
GLANCE_S = 0.002


class Instruments:
    def __init__(self, connection: AdapterLink) -> None:
        self.connection = connection
        self.keep_watching: Callable[[], None] = lambda: None
        """Sweeps for faults if that is due. It is called while a request waits for an instrument."""
        self.may_wait = True
        self._drivers: dict[Instrument, BenchInstrument] = {}
        self._queues: dict[str, SimpleQueue[Callable[[], None] | None]] = {}

    @contextmanager
    def without_waiting(self) -> Iterator[None]:
        """Inside this, a generator's pin reads as it was last heard."""
        before, self.may_wait = self.may_wait, False
        try:
            yield
        finally:
            self.may_wait = before

    def _driver(self, instrument: Instrument) -> "BenchInstrument":
        if instrument not in self._drivers:
            if emulation := self.connection.backend.emulation:
                if not hasattr(emulation, "instrument"):
                    raise HardwareError(f"This emulator has no {instrument.model}. Use --backend emulator.")
                self._drivers[instrument] = emulation.instrument(instrument)
            else:
                self._drivers[instrument] = ScpiInstrument(instrument)
        return self._drivers[instrument]

    def submit(self, instrument: Instrument, work: "Callable[[BenchInstrument], Answer]") -> Future[Answer]:
        future: Future[Answer] = Future()

        def job() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work(self._driver(instrument)))
                except Exception as error:
                    future.set_exception(error)

        if self.connection.backend.emulation:
            job()
            return future
        if instrument.at not in self._queues:
            self._queues[instrument.at] = SimpleQueue()
            threading.Thread(
                target=_serve, args=(self._queues[instrument.at],), name=instrument.name, daemon=True
            ).start()
        self._queues[instrument.at].put(job)
        return future

    def call(self, instrument: Instrument, work: "Callable[[BenchInstrument], Answer]") -> Answer:
        future = self.submit(instrument, work)
        try:
            self.wait_until(future.done)
        finally:
            future.cancel()
        return future.result()

    def wait_until(self, done: Callable[[], bool]) -> None:
        connection = self.connection
        while not done():
            if connection.interrupted():
                raise Cancelled("All-off overtook this request.")
            connection.clock.sleep(GLANCE_S)
            connection.answered_at = connection.clock.now()  # waiting is not hanging
            self.keep_watching()

    def close(self) -> None:
        for instrument in list(self._drivers):
            self.submit(instrument, lambda driver: driver.close())
        for queue in self._queues.values():
            queue.put(None)


def _serve(queue: SimpleQueue[Callable[[], None] | None]) -> None:
    while job := queue.get():
        job()


class GeneratorPin:
    """A generator's output as a dimming source."""

    def __init__(self, instruments: Instruments, generator: Instrument) -> None:
        self.instruments, self.generator = instruments, generator
        self._heard: Future[Drive | None] | None = None
        self._asking: Future[Drive | None] | None = None
        self._hertz: float | None = None
        """A steady level has no frequency, so the next pulses take the one that was last asked for."""

    def get(self) -> Drive | None:
        if self._asking is None or self.instruments.may_wait:
            self._asking = self.instruments.submit(self.generator, lambda driver: driver.drive())
        if self.instruments.may_wait:
            self.instruments.wait_until(self._asking.done)
        if self._asking and self._asking.done():
            self._heard, self._asking = self._asking, None
        if self._heard is None:
            raise Cancelled(f"{self.generator.name} has not answered yet.")
        drive = self._heard.result()
        self._hertz = (drive and drive.frequency) or self._hertz
        return drive and drive._replace(frequency=self._hertz)

    def set(self, drive: Drive) -> None:
        def work(driver: "BenchInstrument") -> Drive | None:
            driver.set_drive(drive)
            return driver.drive()

        self._heard = None  # until it is read back, nothing is known
        self._asking = asking = self.instruments.submit(self.generator, work)
        try:
            self.instruments.wait_until(asking.done)
        except Cancelled:
            self._asking = None if asking.cancel() else asking
            raise
        self._heard, self._asking, self._hertz = asking, None, drive.frequency or self._hertz
        asking.result()
