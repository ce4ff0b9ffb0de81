"""The adapter, open or not. Every transfer passes through here."""

from collections.abc import Callable, Sequence

from benchtui.backend import SKIPPED, AdapterLost, Backend, BusError, I2cBus, Refused, Result, Transfer
from benchtui.bench.feed import EventEmitter
from benchtui.bench.trace import Trace
from benchtui.errors import HardwareError

INTERRUPT_WITHIN_S = 0.1


class AdapterLink:
    def __init__(self, backend: Backend, emitter: EventEmitter) -> None:
        self.backend, self.emitter, self.clock = backend, emitter, emitter.clock
        self.trace = Trace()
        self.interrupted: Callable[[], bool] = lambda: False
        self.is_open = False
        self.problem = ""
        self.generation = 0
        """Counts openings: what was obtained from an earlier one is dead."""
        self._bus: I2cBus | None = None
        self._lost_at: float | None = None
        self._transfer_s = INTERRUPT_WITHIN_S

    def open(self) -> None:
        try:
            self._bus = self.backend.open()
        except (HardwareError, OSError) as error:
            self.backend.close()
            self.problem = str(error)
            if self._lost_at is None:
                self._lost_at = self.clock.now()
            return
        self.is_open, self.problem = True, ""
        self.generation += 1
        self.end_gap()

    def end_gap(self) -> None:
        if self._lost_at is not None:
            self.emitter.emit("gap", duration_s=self.clock.now() - self._lost_at, detail="there was no adapter")
            self._lost_at = None

    def lose(self, error: HardwareError) -> None:
        if self.is_open:
            self.close()
            self.problem, self._lost_at = str(error), self.clock.now()

    def close(self) -> None:
        if self.is_open:
            self.is_open, self._bus = False, None
            self.backend.close()

    def run(self, transfers: Sequence[Transfer]) -> list[Result]:
        """On a slow bus, a long list is cut short for all-off: the rest come back as SKIPPED."""
        bus = self._bus
        if bus is None:
            no_bus = f"{self.backend.url} has no I2C bus. Choose a backend that has one, such as /dev/i2c-1."
            return [Refused(self.problem or no_bus)] * len(transfers)
        results: list[Result] = []
        total = len(transfers)
        while (done := len(results)) < total:
            if self._bus is None:
                results += [Refused(self.problem)] * (total - done)
            elif done and self.interrupted():
                results += [SKIPPED] * (total - done)
            else:
                size = total if bus.batches else max(1, int(INTERRUPT_WITHIN_S / self._transfer_s))
                results += self._run(bus, transfers[done : done + size])
        self.trace.add(self.clock.wall(), transfers, results)
        return results

    def _run(self, bus: I2cBus, transfers: Sequence[Transfer]) -> list[Result]:
        began = self.clock.now()
        try:
            results = bus.run(transfers)
        except (HardwareError, OSError) as error:
            results = [error if isinstance(error, BusError) else AdapterLost(str(error))] * len(transfers)
        self._transfer_s = max(1e-6, (self.clock.now() - began) / len(transfers))
        if AdapterLost in map(type, results):
            self.lose(next(result for result in results if isinstance(result, AdapterLost)))
        return results
