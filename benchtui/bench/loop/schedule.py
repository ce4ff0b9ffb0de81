"""The poll schedule, and the gaps in it: pauses, stalls and suspended processes."""

import threading
from collections import deque

from benchtui.bench.feed import EventEmitter
from benchtui.clock import Clock
from benchtui.errors import UsageError
from benchtui.events import Event, EventKind
from benchtui.units import show

STALL_S = 1.0
HUNG_S = 15.0
"""A transfer that takes this long counts as a hung adapter, not a slow bus."""
TICK_S = 0.25


class FreezeDetector:
    """A thread that only watches the clock. If the thread misses a second, the whole process was suspended."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock, self._stop = clock, threading.Lock(), threading.Event()
        self._last: float | None = None
        self._frozen: deque[float] = deque(maxlen=100)

    def start(self) -> None:
        self._last = self._clock.now()
        threading.Thread(target=self._run, name="freeze", daemon=True).start()

    def stop(self) -> None:
        self._stop.set()

    def _run(self) -> None:
        while not self._stop.wait(TICK_S):
            self._tick()

    def _tick(self) -> None:
        with self._lock:
            now = self._clock.now()
            if self._last is not None and now - self._last > STALL_S:
                self._frozen.append(now - self._last)
            self._last = now

    def take(self) -> float:
        """Return the seconds for which the process was suspended since the last call."""
        if self._last is None:
            return 0.0
        self._tick()
        return sum(self._frozen.popleft() for _ in range(len(self._frozen)))


class Schedule:
    """The poll interval, pauses and heartbeats.

    Each client's requests are stored separately, and end when the client leaves.
    """

    def __init__(self, emitter: EventEmitter, poll_s: float, heartbeat_s: float) -> None:
        self.emitter, self.clock = emitter, emitter.clock
        self.freezes = FreezeDetector(self.clock)
        self.poll_s = poll_s
        self._paused_at: float | None = None
        self._intervals = {0: poll_s}
        self._heartbeats = {0: heartbeat_s}
        self._paused_by: set[int] = set()
        self._polled_at: float | None = None
        self._longest_poll_s = poll_s

    @property
    def heartbeat_s(self) -> float:
        return min(self._heartbeats.values())

    def want_heartbeats(self, client: int, every_s: float) -> None:
        self._heartbeats[client] = every_s

    def change(self, client: int, poll_s: float | None, paused: bool | None) -> None:
        """Record a client's poll interval or pause. None leaves that setting as it is."""
        if poll_s is not None:
            if not 0.001 <= poll_s <= 3600:
                raise UsageError("The poll interval is out of range. Use 1ms to 1h.")
            self._intervals.pop(client, None)
            self._intervals[client] = poll_s
        if paused:
            self._paused_by.add(client)
        elif paused is False:
            self._paused_by.clear()
        self._settle()

    def leave(self, client: int) -> None:
        if client:
            self._intervals.pop(client, None)
            self._heartbeats.pop(client, None)
        self._paused_by.discard(client)
        self._settle()

    def _settle(self) -> None:
        latest = list(self._intervals.values())[-1]
        if latest != self.poll_s:
            self.poll_s, self._longest_poll_s = latest, max(latest, self._longest_poll_s)
            self.emitter.emit(Event(EventKind.POLL_RATE, detail=f"polling every {show(latest, 's')}"))
        if self._paused_by and self._paused_at is None:
            self._paused_at = self.clock.now()
            self.emitter.gap("polling is paused from here")
        elif self._paused_at is not None and not self._paused_by:
            self.emitter.gap("polling was paused", self.clock.now() - self._paused_at)
            self._paused_at = self._polled_at = None
            self.freezes.take()

    @property
    def paused(self) -> bool:
        return self._paused_at is not None

    def before_poll(self) -> None:
        frozen_s, allowed = self.freezes.take(), self._longest_poll_s + max(STALL_S, self._longest_poll_s)
        idle = 0.0 if self._polled_at is None or self._paused_at is not None else self.clock.now() - self._polled_at
        if idle > allowed or frozen_s:
            self.emitter.gap("polling was held up", max(idle, frozen_s))

    def after_poll(self, longest_transfer_s: float) -> None:
        frozen_s = self.freezes.take()
        if frozen_s:
            self.emitter.gap("the process was frozen in a sweep", frozen_s)
        elif longest_transfer_s > HUNG_S:
            self.emitter.gap("the adapter hung in a sweep", longest_transfer_s)
        self._polled_at, self._longest_poll_s = self.clock.now(), self.poll_s
