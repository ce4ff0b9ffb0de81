"""The loggers that wrote about one owner's run, and the serial that each gave. `attribution.py` draws conclusions."""

import math
from dataclasses import dataclass

from benchtui.events import Event, EventKind, split_id

OWNER = ""
"""The name of the owner's own log, and of its journal."""


@dataclass
class Claim:
    """One logger's statement that a board was on the bench. Times are the run's `uptime_s`."""

    logger: str
    serial: str = ""
    start: float = math.inf
    end: float = -math.inf


class LoggerNames:
    """Tells which logger wrote each record of one run. Give it the records in the order of their files."""

    def __init__(self) -> None:
        self._unnamed = OWNER

    def of(self, record: Event) -> str:
        if record.kind is EventKind.START:
            # Release 1.2 wrote no `logger`. Its records belong to the `start` before them, whose id names the logger.
            is_old_join = record.joined_s is not None and not record.logger
            self._unnamed = split_id(record.id)[1] if is_old_join else OWNER
        return record.logger or self._unnamed


class Claims(dict[str, Claim]):
    """The claim of each logger of one run, by the logger's name."""

    def __init__(self) -> None:
        super().__init__()
        self._names = LoggerNames()

    def hear(self, record: Event) -> None:
        """Take a `start`, `heartbeat` or `stop` record, even if another log had the same record."""
        name, at = self._names.of(record), record.uptime_s or 0.0
        claim = self.setdefault(name, Claim(name))
        claim.serial = record.board_name or claim.serial
        claim.start, claim.end = min(claim.start, at), max(claim.end, at)
