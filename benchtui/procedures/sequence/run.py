"""The procedure that runs a sequence: it walks through the steps and keeps them to their schedule."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol, assert_never

from benchtui.bench.requests import BeginSequence, EndSequence, Get, Refresh, Set
from benchtui.device.model.board import Board
from benchtui.device.settings.assignment import Assignment, ChipAssignment, without_devices
from benchtui.device.settings.names import Kind
from benchtui.device.settings.presets import back_to_power_on
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import BenchtuiError, Cancelled, HardwareError, NothingWritten, ProfileError, UsageError
from benchtui.events import Judged, counted, duration_text
from benchtui.procedures.clean_up import CleanUp
from benchtui.procedures.device_test import trial_assignments
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.runner import Procedure
from benchtui.procedures.sequence.expectation import Expectation
from benchtui.procedures.sequence.rehearsal import rehearse
from benchtui.procedures.sequence.schedule import StepSchedule
from benchtui.procedures.sequence.steps import (
    Ask,
    Expect,
    Hold,
    RampStep,
    Repeat,
    SequenceFile,
    SetStep,
    Step,
    every_assignment,
    planned_cycles,
    planned_s,
)
from benchtui.procedures.sequence.supervisor import Supervisor
from benchtui.procedures.sequence.tally import ExpectReadings, Place, SequenceTally
from benchtui.procedures.watch import WAIT_SLICE_S, BoardWatch, Cause, Stopped, WatchRules
from benchtui.verdict import Grade, allowance_for, sequence_is_well

LATE_S = 0.05
"""A write that ends later than this after its planned time is reported."""
NOBODY_TO_ASK = "The question could not be asked. Run the sequence at a terminal."


class Person(Protocol):
    """Asks the person at the bench a question."""

    def __call__(self, question: str, meanwhile: Callable[[], None]) -> bool | None:
        """Return the answer, or None if nobody is there. Call `meanwhile` often while waiting."""


class SequenceOptions(NamedTuple):
    """How a sequence is run."""

    preset: str | None = None
    force: bool = False
    stop_on_fail: bool = False
    skipped: Collection[str] = ()
    """The devices that are kept dark and are not judged."""
    resets_earlier_tests: bool = False
    """Also reset the settings that a selftest, or an earlier run of this sequence, may have left in the chips."""


def _undoing_earlier_tests(board: Board, sequence: SequenceFile, kept: Sequence[Assignment]) -> list[Assignment]:
    """Return the power-on value of each register field that a test writes and that `kept` does not name."""
    written = [*trial_assignments(board), *every_assignment(board, sequence.steps)]
    found = back_to_power_on(board, written, kept, protective_too=True)
    return [each for each in found if isinstance(each, ChipAssignment) and each.kind is Kind.FIELDS]


class SequenceTest(Procedure):
    """Applies the profile, runs the steps, and leaves the board dark.

    Making an instance checks the whole sequence, and raises ProfileError for a step that would be refused.
    """

    title = "Sequence"
    needs_a_pass = True
    is_judged_as_a_log = True

    def __init__(
        self, board: Board, sequence: SequenceFile, options: SequenceOptions | None = None, person: Person | None = None
    ) -> None:
        self.sequence, self._board, self._person = sequence, board, person
        self._options = options = options or SequenceOptions()
        devices = [name for name in board.devices if name not in options.skipped]
        self.rules = WatchRules("sequence", devices, skipped=options.skipped, goes_on=True)
        self._start = profile_assignments(board, options.preset)
        if options.resets_earlier_tests:
            self._start = [*_undoing_earlier_tests(board, sequence, self._start), *self._start]
        self._rehearsed = rehearse(board, sequence, self._start, options.force, options.skipped)
        self.planned_s, self.planned_cycles = planned_s(sequence.steps), planned_cycles(sequence.steps)
        self.tally, self.place = SequenceTally(), Place(None, sequence.line, sequence.step_names.get(sequence.line, ""))
        self.schedule: StepSchedule | None = None
        self.elapsed_s = 0.0
        self._cycle: int | None = None
        self._has_begun = self._has_finished = False
        self._answers: dict[Ask, Outcome] = {}
        self._points_planned = self._points_written = 0

    def announcement(self) -> list[str]:
        """Return what the user must know before the run: its length, and its flashes."""
        cycles = f", in {counted(self.planned_cycles, 'cycle')}" if self.planned_cycles else ""
        lines = [
            f"{self.sequence.name}: this takes {duration_text(self.planned_s)}{cycles}, and leaves the board dark."
        ]
        for text, count in self._rehearsed.flashes.items():
            lines.append(f"{text} This happens {'once' if count == 1 else f'up to {count} times'}.")
        return lines

    @property
    def left_s(self) -> float:
        """The time that is left. On a bench that cannot keep to the schedule, it grows in proportion."""
        done_s = self.schedule.elapsed_s() if self.schedule else 0.0
        late_s = self.schedule.last_late_s if self.schedule else 0.0
        return (self.planned_s - done_s) * (1 + late_s / done_s if done_s > 1 else 1)

    def status(self) -> str:
        cycle = f"cycle {self.place.cycle} of {self.planned_cycles}, " if self.place.cycle else ""
        failures = counted(self.tally.failures, "failure")
        return f"{cycle}{self.place.step}, {failures}, {duration_text(self.left_s)} left"

    def steps(self, watch: BoardWatch, clean_up: CleanUp) -> Iterator[Outcome]:
        self._watch, self._bench, self._clock = watch, watch.bench, watch.bench.clock
        watch.count_as_told(self._rehearsed.flashes)
        self._supervisor = supervisor = Supervisor(
            watch, self.tally, self.place, self._options.force, self._options.stop_on_fail
        )
        self._began = self._clock.now()
        self._bench.feed.subscribe(supervisor.hear, replay=False)
        try:
            self._begin(clean_up)
            self.schedule = StepSchedule(self._clock)
            self._run(self.sequence.steps)
            supervisor.end()
            self._has_finished = True
        except Stopped as stopped:
            raise Stopped(stopped.cause, f"{stopped}, at {self.place}", outcomes=self._outcomes()) from None
        except (HardwareError, Cancelled) as error:
            why = " ".join((error.cause if isinstance(error, NothingWritten) else str(error)).split()).rstrip(".")
            raise Stopped(Cause.TROUBLE, f"Stopped at {self.place}: {why}", outcomes=self._outcomes()) from None
        finally:
            self._bench.feed.unsubscribe(supervisor.hear)
        yield from self._outcomes()

    def _begin(self, clean_up: CleanUp) -> None:
        """A refusal raises UsageError before anything has been changed."""
        board, skipped = self._board, self.rules.skipped
        self._bench.call(BeginSequence(self.sequence.name, list(board.devices), self.sequence.line, self.planned_s))
        self._has_begun = True
        own = without_devices(self._start, skipped)
        try:
            self._watch.ask(Refresh())
            start = [*clean_up.supplies_to_switch_on(), *own]
            self._check_with_the_bench(start)
        except UsageError:
            clean_up.forget_supplies()
            raise
        except (HardwareError, Stopped):
            clean_up.end_dark()
            raise
        clean_up.end_dark(self._rehearsed.supplies)
        self._supervisor.start(start)

    def _check_with_the_bench(self, start: Sequence[Assignment]) -> None:
        """Check what the rehearsal cannot know: the board's present state, and each supply's range and OVP."""
        for supply, highest in self._rehearsed.highest.items():
            try:
                self._watch.ask(Set([highest.as_dip()], dry_run=True, force=True))
            except UsageError as error:
                raise ProfileError(f"{self.sequence.origin}:{self._rehearsed.highest_line[supply]}: {error}") from None
        self._watch.ask(Set(start, dry_run=True, force=True, skips_absent=True))

    def conclude(self, watch: BoardWatch, outcomes: Sequence[Outcome], stopped: Stopped | None) -> None:
        """Put the result on record, so that a report of the log gives the same verdict."""
        if not self._has_begun:
            return
        judged = [Judged(device=o.device, grade=o.grade, reason=o.reason) for o in outcomes if o.grade]
        if not self._has_finished:
            judged.append(
                Judged(device="", grade=Grade.NOT_PROVEN, reason=str(stopped or "the sequence did not finish"))
            )
        with suppress(BenchtuiError):
            watch.bench.call(EndSequence(judged, self.tally.cycles_completed))

    # The steps

    def _run(self, body: Sequence[Step]) -> None:
        for step in body:
            match step:
                case SetStep():
                    self._write(step, step.assignments)
                case Hold():
                    self._hold(step)
                case RampStep() if step.over_s:
                    self._smooth_ramp(step)
                case RampStep():
                    for index in range(step.count):
                        self._write(step, step.assignments(self._board, index))
                        self._run(step.steps)
                case Expect():
                    self._expect(step)
                case Ask():
                    self._ask(step)
                case Repeat():
                    self._repeat(step)
                case _:
                    assert_never(step)

    def _enter(self, step: Step) -> StepSchedule:
        self.place = Place(self._cycle, step.line, self.sequence.step_names.get(step.line, ""))
        self._supervisor.enter(self.place, step.allow)
        assert self.schedule is not None
        return self.schedule

    def _repeat(self, step: Repeat) -> None:
        is_outermost, began = self._cycle is None, self._clock.now()
        for number in range(step.count):
            if number and self._clock.now() - began >= step.most_s:
                break
            if is_outermost:
                self._cycle = self.tally.cycles_completed + 1
            self._run(step.steps)
            if is_outermost:
                self._supervisor.poll()  # a fault of this cycle must not be blamed on the next cycle
                self.tally.cycles_completed += 1
        if is_outermost:
            self._cycle = None

    def _write(self, step: Step, assignments: Sequence[Assignment]) -> None:
        self._supervisor.poll()
        schedule = self._enter(step)
        self._supervisor.write(assignments)
        schedule.note_write()

    def _hold(self, step: Hold) -> None:
        self._wait_until(self._enter(step).begin_wait(step.seconds, self._supervisor.needed_s), step.seconds)

    def _wait_until(self, end: float, planned_s: float) -> None:
        while True:
            began = self._clock.now()
            self._bench.wait(min(max(0.0, end - began), WAIT_SLICE_S))
            self._supervisor.has_waited(planned_s, began)
            planned_s = 0.0
            self.progress = 1 - self.left_s / self.planned_s if self.left_s < self.planned_s else 0.0
            if self._clock.now() >= end - 1e-9:
                return

    def _smooth_ramp(self, ramp: RampStep) -> None:
        """A bench that is too slow leaves points out. The first and the last point are always written."""
        self._write(ramp, ramp.assignments(self._board, 0))
        schedule, last, index = self._enter(ramp), ramp.count - 1, 0
        began, end = self._clock.now(), schedule.begin_wait(ramp.over_s, self._supervisor.needed_s)
        self._points_planned += last
        while index < last:
            due = int(last * (self._clock.now() - began) / (end - began))
            earlier, index = index, min(last, max(index + 1, due))
            self._wait_until(began + (end - began) * index / last, ramp.over_s * (index - earlier) / last)
            if index == last:
                self._supervisor.poll()
            self._supervisor.write_point(ramp.assignments(self._board, index), ramp.may_leave_out(index))
            self._points_written += 1
        schedule.note_write()

    def _expect(self, step: Expect) -> None:
        self._enter(step)
        for expectation in step.expectations:
            readings = self.tally.readings.setdefault(expectation, ExpectReadings(expectation, step.line))
            readings.count += 1
            if problem := self._read(expectation, readings):
                readings.has_failed = True
                self._supervisor.findings.record(expectation.owner, readings.name, *problem)
        self._supervisor.attend()

    def _read(self, expectation: Expectation, readings: ExpectReadings) -> tuple[Grade, str] | None:
        """Return the grade and the reason if the expectation is not met."""
        try:
            found = self._watch.ask(Get([expectation.name]))
        except (HardwareError, UsageError) as error:
            return Grade.NOT_PROVEN, f"It could not be read: {error}"
        problems: dict[Grade, str] = {}
        for name, value in found.items():
            if expectation.is_range and value.number is not None:
                readings.over_time.add(self._clock.now() - self._began, value.number)
            if not (is_met := expectation.is_met_by(value)):
                is_in_doubt = is_met is None or self._supervisor.is_in_doubt(expectation.owner)
                grade = Grade.NOT_PROVEN if is_in_doubt else Grade.FAIL
                problems.setdefault(grade, f"{name} is {value.text}; expected {expectation.text}.")
        return next(((grade, problems[grade]) for grade in Grade if grade in problems), None)

    def _ask(self, step: Ask) -> None:
        schedule, name = self._enter(step), f"question (line {step.line})"

        began = self._clock.now()
        meanwhile = partial(self._supervisor.has_waited, 0.0, began)
        answer = self._person(step.question, meanwhile) if self._person else None
        if answer is not None:
            schedule.restart()
            waited_s = self._clock.now() - began  # it counts as a hold, if it was long enough to be one
            self._supervisor.has_waited(0.0 if self._supervisor.needed_s else waited_s, began)
        if answer is False:
            self._answers[step] = Outcome(name, None)
            self._supervisor.findings.record("bench", name, Grade.FAIL, f"The answer was no: {step.question}")
        elif answer is None and self._answers.get(step, Outcome("", Grade.PASS)).grade:
            self._answers[step] = Outcome(name, Grade.UNTESTED, f"{NOBODY_TO_ASK} {step.question}", "bench")
        else:
            self._answers.setdefault(step, Outcome(name, Grade.PASS, f"The answer was yes: {step.question}", "bench"))
        self._supervisor.attend()

    # The result

    def _outcomes(self) -> list[Outcome]:
        self.elapsed_s = self._clock.now() - self._began
        found = self._supervisor.outcomes(allowance_for(self.elapsed_s), self._has_finished)
        self.all_is_well = sequence_is_well(self._supervisor.most_unwatched_s > 0, self.tally.has_allowed_faults)
        return [*found, *(each for each in self._answers.values() if each.grade), *self._timing()]

    def _timing(self) -> list[Outcome]:
        """A slow bench is no fault of the board, so this outcome has no grade."""
        late_s, texts = self.schedule.most_late_s if self.schedule else 0.0, []
        if late_s > LATE_S:
            texts.append(f"the longest delay of a write was {duration_text(late_s)}")
        if self._has_finished and self._points_written < 0.95 * self._points_planned:
            texts.append(f"the ramps had {self._points_written} of their {self._points_planned} points")
        message = f"The bus, an instrument or a chip's start-up was slower than the schedule: {', and '.join(texts)}."
        return [Outcome("timing", None, message, "bench", is_note=True)] if texts else []
