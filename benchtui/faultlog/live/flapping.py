"""Stops a fault that comes and goes quickly from flooding a terminal. Log files still get every record."""

from collections.abc import Callable
from dataclasses import dataclass

from benchtui.events import ENDS, Event, EventKind, counted

WINDOW_S = 10.0
SHOWN = 6


@dataclass
class _Window:
    """The recent events of one fault."""

    began: float
    shown: int = 0
    hidden: int = 0
    last: Event | None = None


class FlapFilter:
    """Passes events on, and replaces rapid repeats of one fault with a summary."""

    def __init__(self, show: Callable[[Event], None]) -> None:
        self._show = show
        self._windows: dict[object, _Window] = {}

    def hear(self, event: object) -> None:
        """Show the event, or only count it if the same event has come too often."""
        if not isinstance(event, Event):
            return
        now = event.wall_s if event.uptime_s is None else event.uptime_s
        for key, old in list(self._windows.items()):
            if event.kind is EventKind.STOP or not 0 <= now - old.began < WINDOW_S:
                self._sum_up(key, now)
        family = ENDS.get(event.kind, event.kind)
        if family in (EventKind.FAULT, EventKind.OFFLINE, EventKind.GAP, EventKind.WRITE):
            window = self._windows.setdefault((family, event.device, event.fault, event.channel), _Window(now))
            window.shown += 1
            if window.shown > SHOWN:
                window.hidden += event.kind == family
                window.last = event
                return
        self._show(event)

    def _sum_up(self, key: object, now: float) -> None:
        window = self._windows.pop(key)
        if window.last:
            self._show(window.last.having(detail=f"flapping, {counted(window.hidden, 'more time')}; this was the last"))
            self._windows[key] = _Window(now, shown=SHOWN)
