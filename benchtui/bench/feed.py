"""Events and snapshots on their way out of the engine, with a bounded history for latecomers."""

import os
import threading
from collections import deque
from collections.abc import Callable

from benchtui.bench.snapshot import Snapshot
from benchtui.clock import Clock
from benchtui.device.board import Device
from benchtui.events import Event

HISTORY = 2000
WRITE_HISTORY = 200
Listener = Callable[[Event | Snapshot], None]


class Feed:
    """Listeners are called on the publisher's thread, so they must never block."""

    def __init__(self, history: int = HISTORY) -> None:
        self.snapshot = Snapshot()
        self.count = 0
        self._lock = threading.RLock()
        self._listeners: list[Listener] = []
        self._history: deque[tuple[int, Event]] = deque(maxlen=history)
        self._writes: deque[tuple[int, Event]] = deque(maxlen=WRITE_HISTORY)
        self._forgotten = 0
        self._last_forgotten: Event | None = None
        self._standing: dict[object, tuple[int, Event]] = {}

    def publish(self, item: Event | Snapshot) -> None:
        with self._lock:
            if isinstance(item, Snapshot):
                self.snapshot = item
            else:
                self._remember(item)
            for listener in self._listeners:
                listener(item)

    def _remember(self, event: Event) -> None:
        self.count += 1
        entry = (self.count, event)
        if event.event == "write":
            self._writes.append(entry)
        elif event.event not in ("heartbeat", "reading"):
            if len(self._history) == self._history.maxlen:
                self._forgotten += 1
                self._last_forgotten = self._history[0][1]
            self._history.append(entry)
        # What still holds is replayed however old it is.
        key = (event.device, event.fault, event.channel, event.event.startswith("alarm"))
        if event.event in ("start", "offline", "alarm") or event.is_sure_fault:
            self._standing[key] = entry
        elif event.event in ("clear", "online", "alarm_end"):
            self._standing.pop(key, None)

    def subscribe(self, listener: Listener, replay: bool = True) -> None:
        """With `replay`, the listener first gets the history, with a `gap` for whatever is too old to be in it."""
        with self._lock:
            if replay:
                past = dict([*self._standing.values(), *self._history, *self._writes])
                for number in sorted(past):
                    listener(past[number])
                if last := self._last_forgotten:
                    detail = f"{self._forgotten} records from before this process joined are no longer in memory"
                    listener(Event("gap", last.time, lost=self._forgotten, detail=detail))
            listener(self.snapshot)
            self._listeners = [*self._listeners, listener]

    def since(self, count: int) -> list[Event]:
        """The events after the first `count` that are still in memory, but for writes and heartbeats."""
        with self._lock:
            return [event for number, event in self._history if number > count]

    def unsubscribe(self, listener: Listener) -> None:
        with self._lock:
            self._listeners = [each for each in self._listeners if each != listener]


class EventEmitter:
    """Stamps the engine's events and publishes them."""

    def __init__(self, feed: Feed, clock: Clock) -> None:
        self.feed, self.clock = feed, clock
        self._run = os.urandom(5).hex()
        self._began = clock.now()

    def uptime(self, moment: float | None = None) -> float:
        """A time on the monotonic clock, as events give it."""
        return round((self.clock.now() if moment is None else moment) - self._began, 3)

    def emit(self, event: Event, device: Device | None = None) -> None:
        if device:
            event = event._replace(device=device.name, chip=device.chip.name)
        if event.duration_s is not None:
            event = event._replace(duration_s=round(event.duration_s, 3))
        identity = f"run{self._run}-{self.feed.count + 1}"
        self.feed.publish(event._replace(time=self.clock.wall(), uptime_s=self.uptime(), id=identity))
