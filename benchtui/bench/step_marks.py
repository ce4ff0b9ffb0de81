"""Marks each event during a sequence with its cycle and its step, and says whether the sequence planned the event."""

from collections.abc import Collection
from dataclasses import dataclass

from benchtui.events import Event, EventKind

UNDER_VOLTAGE = "under_voltage"


@dataclass
class StepMarks:
    """Where a sequence is now."""

    line: int
    cycle: int | None = None
    allowed: Collection[str] = ()
    """The faults that this step allows."""
    dipped: Collection[str] = ()
    """The devices in a planned dip of their supply."""

    def mark(self, event: Event) -> Event:
        is_dipped = event.device in self.dipped
        if event.kind is EventKind.FAULT:
            is_planned = event.fault in self.allowed or (is_dipped and event.fault == UNDER_VOLTAGE)
        else:
            is_planned = is_dipped and event.kind in (EventKind.OFFLINE, EventKind.RESET)
        return event.having(cycle=self.cycle, step=self.line, planned=event.planned or is_planned or None)
