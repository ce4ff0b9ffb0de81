"""Turns a bench's events into one logger's records, whether the logger owns the bench or is attached."""

import os
from collections.abc import Callable
from typing import NamedTuple

from benchtui.clock import Clock
from benchtui.events import Event, EventKind, split_id, utc
from benchtui.slots import NO_SLOTS, Slots


class JobFacts(NamedTuple):
    """What a log says of the job that writes it, so that a report can tell a running logger from a killed one."""

    job: str | None = None
    heartbeat_s: float | None = None
    planned_s: float | None = None


class Follower:
    """Passes on one `start` for each run and no record twice, and adds the facts that only the logger knows."""

    def __init__(
        self,
        hear: Callable[[Event], None],
        clock: Clock,
        serial: str | None = None,
        facts: JobFacts | None = None,
        slots: Slots = NO_SLOTS,
    ) -> None:
        self._listener, self._clock = hear, clock
        boards = {"serial": serial, "serials": dict(slots.serials) or None, "skipped": list(slots.skipped) or None}
        self._additions = boards | (facts or JobFacts())._asdict()
        self.due_at: float | None = None
        """When the logger's `--duration` ends, on the monotonic clock."""
        self._run, self._seen, self._own = "", 0, 0
        self._name = f"{os.getpid()}x{os.urandom(2).hex()}"
        """A unique name for this logger's record ids.

        A process ID alone can repeat, and a report skips a repeated id.
        """
        self._latest_s = 0.0
        self._began = 0.0
        """When the owner started, on the monotonic clock."""
        self._joining: float | None = None
        self._stopped = self._cut_off = False

    def join(self, owners_uptime_s: float | None) -> None:
        """Begin following a bench. The owner's process ID is None if this process is the owner."""
        self._joining = owners_uptime_s

    def cut_off(self) -> None:
        if not (self._stopped or self._cut_off):
            self._cut_off = True
            self.add(Event(EventKind.GAP, detail="the owner died, or dropped this logger for being too slow"))

    def stop(self, why: str) -> None:
        """End the log. The owner's `stop` record is enough, unless it fails to show that this run was cut short."""
        short_s = self._short_s()
        if not self._stopped or (short_s and self._joining is not None):
            self.add(Event(EventKind.STOP, detail=why, short_s=short_s))

    def _short_s(self) -> float | None:
        left_s = 0.0 if self.due_at is None else round(self.due_at - self._clock.now(), 3)
        return left_s if left_s > 0 else None

    def hear(self, item: object) -> None:
        """Add one of the owner's events to this log, unless the log already has it."""
        if not isinstance(item, Event):
            return
        if item.devices is not None:
            item = item.having(**self._additions)
        run, tag = split_id(item.id)
        if item.kind is EventKind.START and run != self._run:
            self._run, self._seen, self._stopped, self._cut_off = run, 0, False, False
            self._latest_s = self._joining or 0.0
            self._began = self._clock.now() - (item.uptime_s or 0.0 if self._joining is None else self._joining)
            if self._joining is not None:
                self._seen = 1
                self.add(item.having(joined_s=self._joining), self._joining)
                return
        if not run:
            # Events missing from the replay are from before this log, or are already in it. The report counts any
            # others.
            self.add(item.having(lost=None))
        elif int(tag) > self._seen:
            self._seen, self._stopped = int(tag), item.kind is EventKind.STOP
            self._latest_s = max(self._latest_s, item.uptime_s or 0.0)
            if self._stopped and self._joining is None:
                item = item.having(short_s=self._short_s())
            self._hear(item)

    def _hear(self, event: Event) -> None:
        self._listener(event if self._joining is None else event.having(logger=self._name))

    def add(self, event: Event, uptime_s: float | None = None) -> None:
        self._own += 1
        if uptime_s is None:  # `_began` is late by the time that joining took, but no record may go back in time
            uptime_s = max(self._latest_s, round(self._clock.now() - self._began, 3))
        identity = f"{self._run}-p{self._name}.{self._own}"
        self._hear(event.having(time=utc(self._clock.wall()), uptime_s=uptime_s, id=identity))
