"""Tells `report` whether a log with no `stop` record is still being written, or was left by a killed logger."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from benchtui.errors import HardwareError
from benchtui.events import Event, split_id
from benchtui.faultlog.files.reader import last_record
from benchtui.file_locks import is_being_written
from benchtui.session import can_share

if TYPE_CHECKING:
    from benchtui.remote.jobs import Card

LATE_S = 10.0
"""How long after its due time a heartbeat may come."""


class RunningLogs:
    """Make this before reading the logs. It asks each of their loggers for a heartbeat, so that the report is fresh."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._now = time.time()
        self._cards: dict[str, Card] = {}
        self._is_working: dict[str, bool] = {}
        if not can_share():
            return
        from benchtui.remote.jobs import Want, ask, running_jobs

        with suppress(HardwareError):  # a report needs no runtime directory
            self._cards = {card.id: card for card in running_jobs()}
        names = {str(path.resolve()) for path in paths}
        for card in self._cards.values():
            if card.log in names and not card.planned_s:
                self._is_working[card.id] = not ask(card, Want.HEARTBEAT).error

    def is_running(self, heartbeat: Event, path: Path) -> bool:
        """Return whether the logger that wrote `heartbeat` is alive and on time, and has no `--duration` to reach."""
        if heartbeat.planned_s or self._now - heartbeat.wall_s > (heartbeat.heartbeat_s or 0.0) + LATE_S:
            return False
        if card := self._cards.get(heartbeat.job or ""):
            from benchtui.remote.jobs import State, Want, ask

            known = self._is_working.get(card.id)
            return ask(card, Want.STATUS).state is State.RUNNING if known is None else known
        if any(card.log == str(path) for card in self._cards.values()):
            return False  # a later logger has the file
        # The logger may belong to another user, or run on another host that shares the file.
        last = last_record(path) if is_being_written(path) else None
        return last is not None and (split_id(last.id)[0], last.logger) == (split_id(heartbeat.id)[0], heartbeat.logger)
