"""Each SCPI resource has a thread, so that the bench's own never stands still for one."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

from benchtui.backend import Backend
from benchtui.device.instruments import Instrument
from benchtui.device.wiring import Drive
from benchtui.drivers.scpi import BenchInstrument, ScpiInstrument
from benchtui.errors import Cancelled, HardwareError

Answer = TypeVar("Answer")
Wait = Callable[[Future[Any]], None]
"""Returns once the future is done, or raises Cancelled."""


class Instruments:
    """Hands work to each instrument's thread. Nothing here waits for it."""

    def __init__(self, backend: Backend) -> None:
        self._emulation = backend.emulation
        self._drivers: dict[Instrument, BenchInstrument] = {}
        self._queues: dict[str, SimpleQueue[Callable[[], None] | None]] = {}

    def _driver(self, instrument: Instrument) -> "BenchInstrument":
        if instrument not in self._drivers:
            if emulation := self._emulation:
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

        if self._emulation:
            job()
            return future
        if instrument.at not in self._queues:
            self._queues[instrument.at] = SimpleQueue()
            threading.Thread(
                target=_serve, args=(self._queues[instrument.at],), name=instrument.name, daemon=True
            ).start()
        self._queues[instrument.at].put(job)
        return future

    def close(self) -> None:
        for instrument in list(self._drivers):
            self.submit(instrument, lambda driver: driver.close())
        for queue in self._queues.values():
            queue.put(None)


def _serve(queue: SimpleQueue[Callable[[], None] | None]) -> None:
    while job := queue.get():
        job()


class GeneratorPin:
    """A generator's output as a dimming source. It reads as it was last heard."""

    def __init__(self, instruments: Instruments, generator: Instrument) -> None:
        self._instruments, self._generator = instruments, generator
        self._heard: Future[Drive | None] | None = None
        self._asking: Future[Drive | None] | None = None
        self._hertz: float | None = None
        """A steady level has no frequency, so the next pulses take the one that was last asked for."""

    def get(self, wait: Wait | None = None) -> Drive | None:
        if wait or self._asking is None:
            self._asking = self._instruments.submit(self._generator, lambda driver: driver.drive())
        asking = self._asking
        if wait:
            wait(asking)
        if asking.done():
            self._heard, self._asking = asking, None
        if self._heard is None or self._heard.cancelled():
            raise Cancelled(f"{self._generator.name} has not answered yet.")
        drive = self._heard.result()
        self._hertz = (drive and drive.frequency) or self._hertz
        return drive and drive._replace(frequency=self._hertz)

    def set(self, drive: Drive, wait: Wait) -> None:
        self._heard = self._asking = None  # until it is read back, nothing is known
        moving = self._instruments.submit(self._generator, lambda driver: driver.set_drive(drive))
        wait(moving)
        self._hertz = drive.frequency or self._hertz
        moving.result()
