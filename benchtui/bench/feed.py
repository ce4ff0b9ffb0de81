"""Publishes the bench's events and snapshots, and keeps a bounded history for listeners that join later."""

import os
import threading
from collections import deque
from collections.abc import Callable

from benchtui.bench.snapshot import Snapshot
from benchtui.bench.step_marks import StepMarks
from benchtui.clock import Clock
from benchtui.device.model.board import Device
from benchtui.events import ENDS, Event, EventKind, Standing, counted, utc

HISTORY = 2000
WRITE_HISTORY = 200
FIRST_ROUTINE = 100
Listener = Callable[[Event | Snapshot], None]


class Feed:
    """Passes each event and snapshot to every listener.

    Listeners run on the publisher's thread, so they must not block.
    """

    def __init__(self, history: int = HISTORY) -> None:
        self.snapshot = Snapshot()
        self.count = 0
        self._lock = threading.RLock()
        self._listeners: list[Listener] = []
        self._history: deque[Event] = deque(maxlen=history)
        self._writes: deque[Event] = deque(maxlen=WRITE_HISTORY)
        """Write events are stored separately, so that a slider cannot push a fault out of the history."""
        self._first_routine: list[Event] = []
        """The first heartbeats and readings, which may be published before the owner's own logger or screen subscribes.
        """
        self._forgotten = 0
        self._last_forgotten: Event | None = None
        self._start: list[Event] = []
        self._standing = Standing()

    def publish(self, item: Event | Snapshot) -> None:
        with self._lock:
            if isinstance(item, Snapshot):
                self.snapshot = item
            else:
                self.count += 1
                self._remember(item.having(seq=self.count))
            for listener in self._listeners:
                listener(item)

    def _remember(self, event: Event) -> None:
        self._standing.hear(event)
        if event.kind is EventKind.START:
            self._start = [event]
        if event.kind is EventKind.WRITE:
            self._writes.append(event)
        elif event.kind in (EventKind.HEARTBEAT, EventKind.READING):
            if len(self._first_routine) < FIRST_ROUTINE:
                self._first_routine.append(event)
        else:
            if len(self._history) == self._history.maxlen:
                self._forgotten += 1
                self._last_forgotten = self._history[0]
            self._history.append(event)

    def subscribe(self, listener: Listener, replay: bool = True, from_start: bool = False) -> None:
        """Add a listener.

        With `replay`, the listener first gets the history and every condition that is still present, with a `gap` for
        lost events. `from_start` adds the first heartbeats and readings, for a listener that logs the whole run.
        """
        with self._lock:
            if replay:
                routine = self._first_routine if from_start else []
                kept = (*self._start, *self._standing, *self._history, *self._writes, *routine)
                past = {each.seq or 0: each for each in kept}
                for number in sorted(past):
                    listener(past[number])
                if last := self._last_forgotten:
                    lost = counted(self._forgotten, "record")
                    detail = f"{lost} from before this process joined could not be replayed"
                    listener(Event(EventKind.GAP, last.time, lost=self._forgotten, detail=detail))
            listener(self.snapshot)
            self._listeners = [*self._listeners, listener]

    def since(self, count: int) -> list[Event]:
        """Return the stored events after the first `count`, except writes, heartbeats and readings."""
        with self._lock:
            return [event for event in self._history if (event.seq or 0) > count]

    def unsubscribe(self, listener: Listener) -> None:
        with self._lock:
            self._listeners = [each for each in self._listeners if each != listener]


class EventEmitter:
    """Gives the bench's events their time and their id, and publishes them."""

    def __init__(self, clock: Clock) -> None:
        self.feed, self.clock = Feed(), clock
        self._run = os.urandom(5).hex()
        self._began = clock.now()
        self.marks: StepMarks | None = None
        """Set while a sequence runs."""
        self._planned: set[tuple[object, ...]] = set()
        """The planned faults and offline times that have not ended. The end of each is planned too."""

    @property
    def count(self) -> int:
        return self.feed.count

    def uptime(self, moment: float | None = None) -> float:
        """Convert a time on the monotonic clock to the `uptime_s` of an event."""
        return round((self.clock.now() if moment is None else moment) - self._began, 3)

    def gap(self, detail: str, duration_s: float | None = None) -> None:
        """Log a period in which faults of any device may have been missed."""
        self.emit(Event(EventKind.GAP, duration_s=duration_s, detail=detail))

    def emit(self, event: Event, device: Device | None = None) -> None:
        """Give the event its time, its ID and any cycle and step, and publish it."""
        if device:
            event = event.having(device=device.name, chip=device.chip.name)
        if self.marks:
            event = self.marks.mark(event)
        if event.planned or self._planned:
            event = self._paired(event)
        if event.duration_s is not None:
            event = event.having(duration_s=round(event.duration_s, 3))
        identity = f"run{self._run}-{self.count + 1}"
        self.feed.publish(event.having(time=utc(self.clock.wall()), uptime_s=self.uptime(), id=identity))

    def _paired(self, event: Event) -> Event:
        key = (ENDS.get(event.kind, event.kind), event.device, event.channel, event.fault)
        if event.planned and event.kind in ENDS.values():
            self._planned.add(key)
        elif key in self._planned:
            self._planned.remove(key)
            return event.having(planned=True) if event.kind in ENDS else event
        return event
