"""The result of a run of any procedure. Text, JSON, JUnit, HTML and the screen are all drawn from this one record."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from benchtui.device.model.board import Board
from benchtui.events import first_few
from benchtui.procedures.outcome import Outcome, Point
from benchtui.procedures.runner import Procedure, ProcedureRun
from benchtui.procedures.watch import Cause, Stopped
from benchtui.results.stamp import Stamp, stamp_of_run
from benchtui.results.units import JudgedUnit, judge_units
from benchtui.verdict import INTERRUPTED, Grade, Verdict, decide

MOST_NAMED = 4
NOTHING_TESTED = "nothing could be tested"


@dataclass(frozen=True)
class ProcedureResult:
    """What a run found, and on which board and bench."""

    procedure: Procedure
    stamp: Stamp
    outcomes: Sequence[Outcome]
    """Grouped by device, in the profile's order."""
    stopped: Stopped | None
    board: Board

    @cached_property
    def verdict(self) -> Verdict:
        """Hardware that cannot be reached proves nothing about the board, so that alone is not a FAIL."""
        return decide(self._failures(), self._doubts(), self._untested(), self.procedure.all_is_well)

    @cached_property
    def units(self) -> list[JudgedUnit]:
        """The verdict on each board, if the bench has several."""
        units = self.stamp.slots.units(self.board.devices, self.stamp.serial)
        return judge_units(units, lambda devices: self.only(devices).verdict)

    def only(self, devices: Collection[str]) -> "ProcedureResult":
        """Return the result of some devices alone. Outcomes about the whole bench are kept."""
        outcomes = [o for o in self.outcomes if o.device in devices or o.device not in self.board.devices]
        stopped = self.stopped
        if stopped and stopped.cause is Cause.FAULT and stopped.device not in devices:  # the fault is another board's
            stopped = Stopped(Cause.TROUBLE, str(stopped), stopped.device)
        return replace(self, outcomes=outcomes, stopped=stopped)

    @property
    def was_interrupted(self) -> bool:
        """Whether the user ended the run."""
        return self.stopped is not None and self.stopped.cause is Cause.ASKED

    @property
    def points(self) -> list[Point]:
        return [outcome.point for outcome in self.outcomes if outcome.point]

    def exit_status(self, strict: bool = False) -> int:
        """Return the verdict's exit status, or 130 if the user ended the run."""
        if self.was_interrupted:
            return INTERRUPTED
        if list(self.verdict.reasons) == [NOTHING_TESTED] and self.procedure.nothing_tested_is_a_finding:
            return Grade.FAIL.exit_status(strict)
        return self.verdict.grade.exit_status(strict)

    def graded(self, grade: Grade | None) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.grade is grade]

    def _failures(self) -> list[str]:
        failures = [outcome.reason for outcome in self.graded(Grade.FAIL)]
        if not failures and self.stopped and self.stopped.cause is Cause.FAULT:
            failures.append(str(self.stopped))
        return first_few(failures, MOST_NAMED)

    def _doubts(self) -> list[str]:
        by_cause: dict[str, str] = {}  # one lost adapter gives the same cause for many steps
        for each in self.graded(Grade.NOT_PROVEN):
            cause = _clause(each.message)
            by_cause.setdefault(f"{each.device} {cause.rpartition(': ')[2]}", f"{each.device} {each.name}: {cause}")
        doubts = first_few(list(by_cause.values()), MOST_NAMED)
        if self.stopped:
            doubts = [str(self.stopped)]
        if self.procedure.needs_a_pass and not self.graded(Grade.PASS):
            doubts.append(NOTHING_TESTED)
        return doubts

    def _untested(self) -> list[str]:
        devices_by_reason: dict[str, list[str]] = {}
        for outcome in self.graded(Grade.UNTESTED):
            devices_by_reason.setdefault(_clause(outcome.message), []).append(outcome.device)
        return [f"not tested on {', '.join(dict.fromkeys(names))}: {why}" for why, names in devices_by_reason.items()]


def result_of(run: ProcedureRun) -> ProcedureResult:
    """Return the result of a run that has ended. Call this while the bench is still open."""
    order = {name: at for at, name in enumerate(run.bench.board.devices)}
    outcomes = sorted(run.outcomes, key=lambda outcome: order.get(outcome.device, len(order)))
    stamp = stamp_of_run(run.bench, run.serial, run.began, ask_instruments=not run.stopped)
    return ProcedureResult(run.procedure, stamp._replace(slots=run.slots), outcomes, run.stopped, run.bench.board)


def count_outcomes(outcomes: Sequence[Outcome]) -> tuple[int, int, int]:
    """Return how many steps passed, failed and were skipped."""
    counts = Counter("failed" if each.failed else each.status for each in outcomes)
    return counts["pass"], counts["failed"], len(outcomes) - counts["pass"] - counts["failed"]


def _clause(message: str) -> str:
    return " ".join(message.split()).rstrip(".")
