"""The part of a log that a report is about: between two times, or its last run."""

import math
import re
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from benchtui import units
from benchtui.errors import UsageError
from benchtui.faultlog.summary.attribution import ROUNDING_S, group_by_board
from benchtui.faultlog.summary.bench_report import place_in_time
from benchtui.faultlog.summary.run import Run, Window


class Period(NamedTuple):
    """The part of a log to report on. Times are in seconds since 1970."""

    since: float = -math.inf
    until: float = math.inf
    last: bool = False
    """Whether to report only from the last start of a logger."""

    @property
    def is_whole(self) -> bool:
        return self == Period()

    @property
    def length_s(self) -> float | None:
        """The time between `since` and `until`, if both are given."""
        return self.until - self.since if math.isfinite(self.until - self.since) else None


def parse_moment(text: str, now: float) -> float:
    """Parse a date, an ISO time or an age. A time with no zone is UTC, as in the logs."""
    try:
        if re.match(r"\s*\d{4}-\d\d-\d\d|\s*\d{8}(T|\s*$)", text):
            moment = datetime.fromisoformat(text.strip().upper())
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        return now - units.duration(text.strip().removesuffix("ago").strip())
    except (ValueError, UsageError):
        raise UsageError(
            f"{text[:40]!r} is not a time. Write it like 2026-12-20 or 2026-12-20T22:00, or an age such as 12h."
        ) from None


def windows(runs: Sequence[Run], period: Period, journals: Collection[int] = ()) -> dict[Run, Window]:
    """Return the part of each run that is in the period. A run that is wholly outside the period is left out.

    `journals` has the value of `Run.log` for each log that is a journal.
    """
    offsets, _ = place_in_time(runs) if period.last else ({run: run.offset for run in runs}, [])
    starts = _last_starts(runs, offsets, period.until, journals) if period.last else {}
    found = {}
    for run in runs:
        since = period.since - run.offset
        if period.last:
            since = max(since, starts[run] - offsets[run])
        since, until = round(since, 3), round(period.until - run.offset, 3)
        begins_at = max(run.logged_from, run.bounds.start)
        is_over = since >= min(run.latest, run.bounds.end) and since > begins_at
        # A logger that was killed before its first heartbeat has left only its start. That run must still be judged.
        starts_now = period.last and since < run.bounds.end and any(abs(at - since) < 2e-3 for at in run.log_starts)
        if (is_over and not starts_now) or until <= begins_at:
            continue
        if since <= run.logged_from:
            since = run.joined_at if run.is_attached else -math.inf
        found[run] = run.bounds.within(Window(since, until if until < run.latest else math.inf))
    return found


def _last_start(run: Run, until: float) -> float:
    """Return the uptime at which the run's last logger began. Loggers that overlap count as one logger."""
    start = max((at for at in run.log_starts if at + run.offset < until), default=-math.inf)
    for claim in sorted(run.claims.values(), key=lambda claim: -claim.start):
        if claim.start + ROUNDING_S < start < claim.end - ROUNDING_S:
            start = max((at for at in run.log_starts if at <= claim.start + ROUNDING_S), default=claim.start)
    return start


def _last_starts(
    runs: Sequence[Run], offsets: dict[Run, float], until: float, journals: Collection[int]
) -> dict[Run, float]:
    """For each run, when a logger last began in its file or on its board."""
    own = {run: _last_start(run, until) + offsets[run] for run in runs}
    in_log: dict[int, float] = {}
    for run, time in own.items():
        in_log[run.log] = max(time, in_log.get(run.log, time))
    found: dict[Run, float] = {}
    for board in group_by_board(runs):
        # A run that is not the last in its file is left out, so that run cannot replace the board's other runs.
        on_board = max((own[run] for run in board.runs if own[run] == in_log[run.log]), default=-math.inf)
        # A journal has no serials, so any later logger on its adapter is a later run.
        on_adapter = max([on_board, *(own[run] for run in board.neighbours)])
        found |= {run: max(in_log[run.log], on_adapter if run.log in journals else on_board) for run in board.runs}
    return found
