"""Events and snapshots on their way out of the engine, with a bounded history for latecomers."""

import os
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from benchtui.bench.snapshot import Snapshot
from benchtui.clock import Clock
from benchtui.device.board import Device
from benchtui.events import Event

HISTORY = 2000
WRITE_HISTORY = 200
Listener = Callable[[Event | Snapshot], None]


class Feed:
    """Listeners are called on the publisher's thread, so they must never block."""

    def __init__(self) -> None:
        self.snapshot = Snapshot()
        self.count = 0
        self._lock = threading.RLock()
        self._listeners: list[Listener] = []
        self._history: deque[tuple[int, Event]] = deque(maxlen=HISTORY)
        self._writes: deque[tuple[int, Event]] = deque(maxlen=WRITE_HISTORY)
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
        if event.event != "heartbeat":
            (self._writes if event.event == "write" else self._history).append(entry)
        # What still holds is replayed however old it is.
        key = (event.device, event.fault, event.channel)
        if event.event in ("start", "fault", "offline"):
            self._standing[key] = entry
        elif event.event in ("clear", "online"):
            self._standing.pop(key, None)

    def subscribe(self, listener: Listener, replay: bool = True) -> None:
        """With `replay`, the listener first gets the history: no event is missed or seen twice."""
        with self._lock:
            if replay:
                past = dict([*self._standing.values(), *self._history, *self._writes])
                for number in sorted(past):
                    listener(past[number])
            listener(self.snapshot)
            self._listeners = [*self._listeners, listener]

    def unsubscribe(self, listener: Listener) -> None:
        with self._lock:
            self._listeners = [each for each in self._listeners if each != listener]


class EventEmitter:
    """Stamps the engine's events and publishes them."""

    def __init__(self, feed: Feed, clock: Clock) -> None:
        self.feed, self.clock = feed, clock
        self._run = os.urandom(5).hex()
        self._began = clock.now()

    def emit(self, kind: str, device: Device | None = None, **fields: Any) -> None:
        if device:
            fields |= {"device": device.name, "chip": device.chip.name}
        if "duration_s" in fields:
            fields["duration_s"] = round(fields["duration_s"], 3)
        uptime, identity = round(self.clock.now() - self._began, 3), f"run{self._run}-{self.feed.count + 1}"
        self.feed.publish(Event(kind, self.clock.wall(), uptime_s=uptime, id=identity, **fields))
