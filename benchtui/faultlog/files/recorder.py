"""Writes events to a sink on a separate thread, so that a slow or full disk never stalls polling."""

import errno
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from benchtui.clock import Clock
from benchtui.events import Event, EventKind, counted
from benchtui.faultlog.files.sinks import NO_SPACE, Sink

CAPACITY = 10_000
RETRY_S = 0.5
CLOSE_S = 5.0
LAST_TRIES = 2
"""How many errors a recorder that is closing accepts before it gives up."""
_NOT_SYNCED = (EventKind.WRITE, EventKind.ONLINE, EventKind.READING)
_CLOSED_STREAM = (errno.EPIPE, errno.EBADF)


def _remark(beside: Event, tag: str, detail: str) -> Event:
    """Return a `gap` record made by the recorder, with the same run and time as another record."""
    return Event(
        EventKind.GAP, beside.time, uptime_s=beside.uptime_s, id=beside.id and f"{beside.id}.{tag}", detail=detail
    )


class Recorder:
    """Queues events, and writes them to one sink. It counts and reports the records that it could not write."""

    def __init__(
        self,
        sink: Sink,
        clock: Clock,
        tell: Callable[[str], None],
        on_closed: Callable[[], None] | None = None,
        capacity: int = CAPACITY,
    ) -> None:
        """`on_closed` is called when a stream has been closed or hung up, which is permanent."""
        self.sink, self.clock, self._tell, self._on_closed = sink, clock, tell, on_closed
        self.lost = 0
        """The number of records that never reached the sink."""
        self._capacity = capacity
        self._queue: deque[Event] = deque()
        self._wake = threading.Condition()
        self._dropped = 0
        self._dropping_since = 0.0
        self._last_dropped = Event(EventKind.GAP)
        self._closing = self._dead = False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def hear(self, event: object) -> None:
        """Queue an event for the writing thread. If the queue is full, count the event as lost."""
        if not isinstance(event, Event) or self._dead:
            return
        with self._wake:
            if len(self._queue) >= self._capacity and event.kind is not EventKind.STOP:
                if not self._dropped:
                    self._dropping_since = self.clock.now()
                self._dropped, self._last_dropped = self._dropped + 1, event
                self.lost += 1
                return
            self._queue_gap_record()
            self._queue.append(event)
            self._wake.notify()

    def _queue_gap_record(self) -> None:
        if self._dropped:
            seconds = round(self.clock.now() - self._dropping_since, 3)
            detail = f"{counted(self._dropped, 'record')} lost while the log could not be written"
            self._queue.append(
                _remark(self._last_dropped, "lost", detail).having(duration_s=seconds, lost=self._dropped)
            )
            self._dropped = 0

    def _run(self) -> None:
        seq, unsynced, failures, last_tries = 1, False, 0, 0
        while not self._dead:
            event = self._next_event(wait=not unsynced)
            try:
                if event:
                    if what := self.sink.tampering():
                        detail = f"the log was {what}, so the records before this one are not in this file"
                        self._tell(f"{self.sink.name} was {what}. Logging goes on in a new file of that name.")
                        event = _remark(event, "reopened", detail)
                        self._queue.appendleft(event)
                    self.sink.write(event, seq)
                    self._queue.popleft()
                    seq, unsynced = seq + 1, unsynced or event.kind not in _NOT_SYNCED
                # One sync covers a burst of records. A burst that never ends is also synced at intervals.
                if unsynced and (not self._queue or seq % 100 == 0):
                    unsynced = False
                    self.sink.sync()
                elif event is None and self._closing:
                    return
            except OSError as error:
                if self._on_closed and error.errno in (*_CLOSED_STREAM, errno.EIO):
                    self._dead = True
                    self._queue.clear()
                    self._on_closed()
                    return
                if not failures:
                    self._tell_cannot_write(error)
                last_tries += self._closing
                if last_tries > LAST_TRIES:
                    return
                failures += 1
                with self._wake:
                    self._wake.wait_for(lambda: self._closing, RETRY_S)
            else:
                if failures and event:
                    failures = 0
                    self._tell(f"{self.sink.name} can be written again.")

    def _next_event(self, wait: bool) -> Event | None:
        """Return the oldest queued event and leave it queued. With `wait`, block until an event or a close comes."""
        with self._wake:
            if not self._queue:
                self._queue_gap_record()
            if wait:
                self._wake.wait_for(lambda: self._queue or self._closing)
            return self._queue[0] if self._queue else None

    def _tell_cannot_write(self, error: OSError) -> None:
        """Tell the user why the log cannot be written, and that the records wait in memory."""
        remedy = "free some space" if error.errno in NO_SPACE else "the file will be opened again"
        self._tell(f"Cannot write {self.sink.name}: {error.strerror}. Records wait in memory: {remedy}.")

    def flush(self, most_s: float) -> None:
        """Wait until the records heard so far have been written, or for `most_s` seconds."""
        deadline = time.monotonic() + most_s
        while self._queue and time.monotonic() < deadline:
            time.sleep(0.002)

    def close(self) -> None:
        """Write the remaining records. This waits for as long as the sink makes progress."""
        with self._wake:
            self._closing = True
            self._wake.notify()
        waiting = None
        while self._thread.is_alive() and waiting != len(self._queue):
            waiting = len(self._queue)
            self._thread.join(CLOSE_S)
        self._dead = True
        self.lost += len(self._queue)
        if self.lost:
            self._tell(f"{counted(self.lost, 'record')} never reached {self.sink.name}.")
        if not self._thread.is_alive():
            with suppress(OSError):
                self.sink.close()
