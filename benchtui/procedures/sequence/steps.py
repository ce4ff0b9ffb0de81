"""A sequence after it has been read from its file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from benchtui.bench.step_marks import UNDER_VOLTAGE
from benchtui.device.model.board import Board
from benchtui.device.settings.assignment import Assignment, SupplyAssignment, parse_assignments
from benchtui.procedures.sequence.expectation import Expectation

NEAR_ZERO = 0.1
"""The share of a ramp, next to an end at zero, in which a value may be too small for the chip."""


@dataclass(frozen=True, eq=False)
class _Step:
    """What every step has: its line in the file, and the faults that it allows."""

    line: int
    allow: frozenset[str]
    """The faults that do not fail the run, including those that the steps around this step allow."""

    @property
    def planned_s(self) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class SetStep(_Step):
    """A `set` or a `preset`: one request."""

    assignments: Sequence[Assignment]


@dataclass(frozen=True, eq=False)
class Hold(_Step):
    """A wait."""

    seconds: float

    @property
    def planned_s(self) -> float:
        return self.seconds


@dataclass(frozen=True, eq=False)
class Expect(_Step):
    """Readings, and the limits that they must meet."""

    expectations: Sequence[Expectation]


@dataclass(frozen=True, eq=False)
class Ask(_Step):
    """A question for the person at the bench."""

    question: str


@dataclass(frozen=True, eq=False)
class RampStep(_Step):
    """Moves one setting through `count` values: smoothly in `over_s`, or else with `steps` run at each value."""

    name: str
    first: float
    last: float
    unit: str
    """Empty if the values are raw codes."""
    is_log: bool
    count: int
    over_s: float
    steps: Sequence["Step"]

    @cached_property
    def planned_s(self) -> float:
        return self.over_s or self.count * planned_s(self.steps)

    def value(self, index: int) -> float:
        share = index / (self.count - 1)
        if index == self.count - 1:
            return self.last
        return (
            self.first * (self.last / self.first) ** share
            if self.is_log
            else self.first + (self.last - self.first) * share
        )

    def assignments(self, board: Board, index: int) -> list[Assignment]:
        """Return the request for one point. Voltages between the ends are rounded to 10 mV, as supplies set them."""
        value = self.value(index)
        if self.unit == "V" and 0 < index < self.count - 1 and abs(self.last - self.first) > 0.5:
            value = round(value, 2)
        text = f"{value:.10g}{self.unit}" if self.unit else hex(round(value))
        return with_dips_allowed(parse_assignments(board, [(self.name, text)]), self.allow)

    def may_leave_out(self, index: int) -> bool:
        """Whether the chip may refuse this point. A fade from or to 0 passes below the chip's least level."""
        is_near_zero = 0 < self.value(index) <= NEAR_ZERO * max(self.first, self.last)
        return bool(self.over_s) and min(self.first, self.last) == 0 and is_near_zero


@dataclass(frozen=True, eq=False)
class Repeat(_Step):
    """Runs `steps` again and again."""

    count: int
    steps: Sequence["Step"]
    most_s: float = math.inf
    """For a repeat that is given as a time: no new pass begins after this long, even on a bench that is too slow."""

    @cached_property
    def planned_s(self) -> float:
        return self.count * planned_s(self.steps)


Step = SetStep | Hold | Expect | Ask | RampStep | Repeat


def planned_s(steps: Sequence[Step]) -> float:
    """Return how long `steps` take by the schedule. Only holds and smooth ramps take time."""
    return sum(step.planned_s for step in steps)


def planned_cycles(steps: Sequence[Step]) -> int:
    """Return the number of passes through the outermost repeats."""
    in_ramps = sum(step.count * planned_cycles(step.steps) for step in steps if isinstance(step, RampStep))
    return in_ramps + sum(step.count for step in steps if isinstance(step, Repeat))


def every_assignment(board: Board, steps: Sequence[Step]) -> Iterator[Assignment]:
    """Yield an assignment for each setting that `steps` write. A ramp gives only its first point."""
    for step in steps:
        if isinstance(step, SetStep):
            yield from step.assignments
        elif isinstance(step, RampStep):
            yield from step.assignments(board, 0)
        if isinstance(step, RampStep | Repeat):
            yield from every_assignment(board, step.steps)


def with_dips_allowed(assignments: Sequence[Assignment], allow: frozenset[str]) -> list[Assignment]:
    allows = UNDER_VOLTAGE in allow
    return [each.as_dip() if allows and isinstance(each, SupplyAssignment) else each for each in assignments]


@dataclass(frozen=True, eq=False)
class SequenceFile:
    """A whole sequence."""

    origin: str
    """The file's path, for messages."""
    name: str
    text: str
    line: int
    """The line of `steps`. Applying the profile at the start counts as this step."""
    steps: Sequence[Step]
    step_names: Mapping[int, str] = field(default_factory=dict)
    """A name for each line, if benchtui wrote the sequence itself."""
