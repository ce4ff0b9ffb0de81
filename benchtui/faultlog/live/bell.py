"""Decides when to ring the terminal's bell, for a user who is looking at the board and not at the screen."""

import math
from collections.abc import Callable

from benchtui.clock import Clock
from benchtui.events import Event, EventKind

QUIET_S = 1.0


class Bell:
    """Calls `ring` for each new fault or alarm, at most once in QUIET_S."""

    def __init__(self, ring: Callable[[], object], clock: Clock, is_muted: bool = False) -> None:
        self._ring, self._clock, self.is_muted = ring, clock, is_muted
        self._rang_at = -math.inf

    def hear(self, event: object) -> None:
        """A fault that is only reported again, and a bit that a sound chip sets at power-up, are not new."""
        if not isinstance(event, Event) or event.kind not in (EventKind.FAULT, EventKind.ALARM):
            return
        if self.is_muted or event.standing or event.before_setup or self._clock.now() - self._rang_at < QUIET_S:
            return
        self._rang_at = self._clock.now()
        self._ring()
