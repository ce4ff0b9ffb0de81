"""The adapter, open or not. Every transfer passes through here."""

from collections import deque
from collections.abc import Callable, Sequence

from benchtui.backend import (
    NO_WIDE_REGISTERS,
    SKIPPED,
    AdapterLost,
    Backend,
    BusError,
    I2cBus,
    Refused,
    Result,
    Transfer,
)
from benchtui.bench.bus.interrupt import Interrupt
from benchtui.bench.bus.multiplexers import Multiplexers
from benchtui.bench.bus.trace import Trace
from benchtui.bench.feed import EventEmitter
from benchtui.errors import HardwareError

INTERRUPT_WITHIN_S = 0.1
RECENT_READS = 2000


class ReadQuality:
    """Counts the checked reads that were garbled, both in total and recently."""

    def __init__(self) -> None:
        self.reads = self.garbled = 0
        self._bad_at: deque[int] = deque(maxlen=RECENT_READS)

    def count(self, reads: int, garbled: int = 0) -> None:
        self.reads += reads
        if garbled:
            self.garbled += garbled
            self._bad_at.extend([self.reads] * garbled)

    @property
    def recently_garbled(self) -> int:
        while self._bad_at and self._bad_at[0] <= self.reads - RECENT_READS:
            self._bad_at.popleft()
        return len(self._bad_at)

    @property
    def rate(self) -> float:
        bad = self.recently_garbled
        return float(f"{bad / min(self.reads, RECENT_READS):.2g}") if bad else 0.0


class Adapter:
    """Wraps a backend that can be unplugged and reopened.

    It traces each transfer, and logs the time without an adapter.
    """

    def __init__(
        self, backend: Backend, emitter: EventEmitter, claim: Callable[[], None], interrupt: Interrupt
    ) -> None:
        """`claim` is called before each opening, and raises HardwareError if the adapter is another process's."""
        self.backend, self.emitter, self.clock, self._claim = backend, emitter, emitter.clock, claim
        self.trace, self.quality, self.interrupt = Trace(), ReadQuality(), interrupt
        self.multiplexers = Multiplexers(backend.board.multiplexers, self.clock, emitter.gap)
        self.alive_at = self.clock.now()
        """When the bench's thread last showed that it is not stuck in a transfer."""
        self.run_began = self.clock.now()
        """When the last list of transfers was started. The host may have stalled at any time since then."""
        self.is_open = False
        self.problem = ""
        self.generation = 0
        """The number of times that the adapter has been opened. A pin object from an earlier opening is invalid."""
        self._bus: I2cBus | None = None
        self._lost_at: float | None = None
        self._transfer_s = INTERRUPT_WITHIN_S
        self._longest_s = 0.0

    def show_alive(self) -> None:
        self.alive_at = self.clock.now()

    def take_longest_s(self) -> float:
        """Return the longest time that one backend call took since the last call of this method."""
        longest_s, self._longest_s = self._longest_s, 0.0
        return longest_s

    def open(self) -> None:
        """Take the adapter's lock and open the adapter. A hardware failure is stored in `problem`, not raised."""
        try:
            self._claim()
            bus = self.backend.open()
            if self._lost_at is not None:
                self._claim()  # the adapter may have just been plugged in, under a name that another process holds
            self._bus = bus
        except (HardwareError, OSError) as error:
            self.backend.close()
            self.problem = str(error)
            if self._lost_at is None:
                self._lost_at = self.clock.now()
            return
        self.is_open, self.problem = True, ""
        self.generation += 1
        self.multiplexers.distrust()
        self.end_gap()

    def end_gap(self) -> None:
        if self._lost_at is not None:
            self.emitter.gap("there was no adapter", self.clock.now() - self._lost_at)
            self._lost_at = None

    def lose(self, error: HardwareError) -> None:
        if self.is_open:
            self.close()
            self.problem, self._lost_at = str(error), self.clock.now()

    def close(self) -> None:
        if self.is_open:
            self.is_open, self._bus = False, None
            self.backend.close()

    def recover(self) -> bool:
        recover: Callable[[], bool] | None = getattr(self._bus, "recover", None)
        if recover is None:
            cannot = f"{self.backend.url} cannot recover a stuck bus. Cycle the board's power."
            raise HardwareError(self.problem or cannot)
        return recover()

    def run(self, transfers: Sequence[Transfer], only_darkens: bool = False) -> list[Result]:
        """Run the transfers.

        On a slow bus, all-off cuts a long list short, and the remaining transfers return SKIPPED.
        """
        bus = self._bus
        if bus is None:
            no_bus = f"{self.backend.url} has no I2C bus. Choose a backend that has one, such as /dev/i2c-1."
            return [Refused(self.problem or no_bus)] * len(transfers)
        is_byte_wide = not getattr(bus, "wide_registers", False)
        if is_byte_wide and any(each.length > 1 and each.register is not None for each in transfers):
            return [Refused(NO_WIDE_REGISTERS)] * len(transfers)
        results: list[Result] = []
        self.run_began, total = self.clock.now(), len(transfers)
        while (done := len(results)) < total:
            if self._bus is None:
                results += [Refused(self.problem)] * (total - done)
            elif done and self.interrupt.pending:
                results += [SKIPPED] * (total - done)
            else:
                size = total if bus.batches else max(1, int(INTERRUPT_WITHIN_S / self._transfer_s))
                results += self._run(bus, transfers[done : done + size], only_darkens)
        self.trace.add(self.clock.wall(), transfers, results)
        return results

    def _run(self, bus: I2cBus, transfers: Sequence[Transfer], only_darkens: bool) -> list[Result]:
        self.alive_at = began = self.clock.now()
        try:
            if self.multiplexers.addresses:
                results = self.multiplexers.run(bus, transfers, only_darkens)
            else:
                results = bus.run(transfers)
        except (HardwareError, OSError) as error:
            results = [error if isinstance(error, BusError) else AdapterLost(str(error))] * len(transfers)
        self.alive_at = now = self.clock.now()
        self._longest_s = max(self._longest_s, now - began)
        self._transfer_s = max(1e-6, (now - began) / len(transfers))
        if AdapterLost in map(type, results):
            self.lose(next(result for result in results if isinstance(result, AdapterLost)))
        return results
