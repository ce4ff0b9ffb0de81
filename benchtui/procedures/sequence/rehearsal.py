"""Checks a sequence before the first write, by planning each step from the state that the steps before it leave.

Every assignment is absolute, so the second pass through a repeat is the same as every later pass. Only two are planned.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import assert_never

from benchtui.device.model.board import Board, Device, is_in_dip, supplies_of
from benchtui.device.model.instruments import Instrument, SupplySetting, SupplyState
from benchtui.device.model.state import ChipState
from benchtui.device.plan import planner
from benchtui.device.plan.order import levels_after
from benchtui.device.plan.steps import Plan, SetSupply
from benchtui.device.plan.supplies import SupplyAccess, SupplyChange
from benchtui.device.settings.assignment import Assignment, SupplyAssignment
from benchtui.device.settings.profile_diff import fresh_states
from benchtui.errors import ProfileError, UsageError
from benchtui.events import printable
from benchtui.procedures.sequence.intent import Intent
from benchtui.procedures.sequence.steps import Ask, Expect, Hold, RampStep, Repeat, SequenceFile, SetStep, Step
from benchtui.procedures.sweep import sample_places

ANY_AMPS = 1.0


@dataclass
class Rehearsed:
    """What the user must know before the run."""

    flashes: Counter[str] = field(default_factory=Counter)
    """Each unavoidable flash of the steps, and how often it happens at most, including at the start."""
    highest: dict[Instrument, SupplyAssignment] = field(default_factory=dict)
    """The highest voltage that each supply is set to."""
    supplies: set[Instrument] = field(default_factory=set)
    """The supplies that a step names."""
    highest_line: dict[Instrument, int] = field(default_factory=dict)


class _Model:
    """The board as the plans so far leave it."""

    def __init__(self, board: Board, intent: Intent, states: dict[str, ChipState]) -> None:
        self.board, self.intent, self.states = board, intent, states

    def copy(self) -> "_Model":
        return _Model(self.board, self.intent.copy(), dict(self.states))

    def key(self) -> str:
        return repr([(state.known, self.intent.of(state.device)) for state in self.states.values()])

    def supply(self, supply: Instrument) -> SupplyState:
        fed = self.board.fed_leaders(supply)
        return (self.states[fed[0].name].known.supply if fed else None) or _supply_at_start(self.board, supply)

    def take(self, plan: Plan) -> None:
        """Update the predicted chips and supplies as if the plan had been carried out."""
        for change in (each.change for each in plan.devices):
            after = change.after.as_written()
            kept = replace(levels_after(change, after), codes={})
            self.states[change.device.name] = ChipState(change.device, replace(after.known, kept=kept))
        for step in (*plan.supplies_first, *plan.supplies_last):
            if isinstance(step, SetSupply):
                after_step = SupplyChange(step.supply, self.supply(step.supply), {step.what: step.value}).after
                for device in self.board.fed_leaders(step.supply):
                    self._feed(device, after_step)

    def _feed(self, device: Device, supply: SupplyState) -> None:
        """In a dip, a chip with a bus is taken to be in lockout, which is the worse case."""
        answering = not (device.chip.registers and is_in_dip(device, supply))
        self.states[device.name] = ChipState(
            device, replace(self.states[device.name].known, supply=supply, answering=answering)
        )


def _supply_at_start(board: Board, supply: Instrument) -> SupplyState:
    least_v = max((device.chip.vin[0] for device in board.supplied_by(supply)), default=0.0)
    return SupplyState(
        voltage=board.vin_for(supply) or least_v, current_limit=supply.most_amps or ANY_AMPS, output=True
    )


def _model_at_start(board: Board, skipped: Collection[str], is_on: bool = True) -> _Model:
    supplies = {
        supply: _supply_at_start(board, supply)._replace(output=is_on) for supply in supplies_of(board.devices.values())
    }
    states = {}
    for name, fresh in fresh_states(board).items():
        registers = {register.address: register.reset for register in fresh.chip.registers}
        supply = supplies[fresh.device.supply] if fresh.device.supply else None
        en = fresh.known.en and is_on
        states[name] = ChipState(fresh.device, replace(fresh.known, registers=registers, supply=supply, en=en))
    return _Model(board, Intent(board, skipped), states)


def rehearse(
    board: Board, sequence: SequenceFile, start: Sequence[Assignment], force: bool, skipped: Collection[str] = ()
) -> Rehearsed:
    """`start` applies the profile. Raises ProfileError, with FILE:LINE, for the first step that would be refused."""
    rehearsal = _Rehearsal(sequence, _model_at_start(board, skipped), force)
    rehearsal.write(start, sequence.line, is_start=True)
    rehearsal.found.flashes = rehearsal.run(sequence.steps)
    with suppress(ProfileError):  # if the board is off at the start, the first switch-on flashes too
        from_off = _Rehearsal(sequence, _model_at_start(board, skipped, is_on=False), force)
        first = from_off.write(start, sequence.line, is_start=True)
        rehearsal.found.flashes.update(first.keys() & rehearsal.found.flashes.keys())
    return rehearsal.found


class _Rehearsal:
    """Simulates a sequence's steps on a model of the board."""

    def __init__(self, sequence: SequenceFile, model: _Model, force: bool) -> None:
        self._sequence, self._model, self._force = sequence, model, force
        self.found = Rehearsed()
        self._passes: dict[tuple[int, str], tuple[_Model, Counter[str]]] = {}
        """The result of each list of steps from each state, so that nested repeats do not multiply the work."""

    def run(self, steps: Sequence[Step]) -> Counter[str]:
        """Plan `steps`, and return their flashes."""
        key = (id(steps), self._model.key())
        if key not in self._passes:
            flashes = sum(map(self._step, steps), Counter[str]())
            self._passes[key] = (self._model.copy(), flashes)
        model, flashes = self._passes[key]
        self._model = model.copy()
        return flashes

    def _step(self, step: Step) -> Counter[str]:
        match step:
            case SetStep():
                return self.write(step.assignments, step.line)
            case Repeat():
                first = self.run(step.steps)
                return first + _times(self.run(step.steps), step.count - 1) if step.count > 1 else first
            case RampStep():
                return self._ramp(step)
            case Hold() | Expect() | Ask():
                return Counter()
            case _:
                assert_never(step)

    def _ramp(self, ramp: RampStep) -> Counter[str]:
        """Only a sample of the points is planned. Each stands for the points since the sample before it."""
        flashes = Counter[str]()
        for earlier, index in pairwise([-1, *sample_places(ramp.count)]):
            try:
                own = self.write(ramp.assignments(self._model.board, index), ramp.line)
            except ProfileError:
                if ramp.may_leave_out(index):
                    continue
                raise
            if ramp.steps:
                flashes += _times(own + self.run(ramp.steps), index - earlier)
            else:
                flashes |= own  # a chip leaves its lockout only once on the way up
        return flashes

    def write(self, step: Sequence[Assignment], line: int, is_start: bool = False) -> Counter[str]:
        """Plan one write, and return its unavoidable flashes. A refusal is raised with the file and line."""
        model = self._model
        request = model.intent.request_for(step, model.states.__getitem__)
        access = SupplyAccess(model.supply, voltage_chosen=list(model.board.instruments.values()))
        force = self._force or is_start or bool(request.in_dip)
        try:
            approved = planner.plan(model.board, model.states, request.assignments, force, access)
        except UsageError as error:
            cause = "the profile cannot be applied at the start: " if is_start else ""
            lines = [f"{self._sequence.origin}:{line}: {cause}{printable(each)}" for each in str(error).split("\n")]
            raise ProfileError("\n".join(lines)) from None
        model.take(approved.plan)
        for each in request.assignments:
            if isinstance(each, SupplyAssignment):
                self.found.supplies.add(each.supply)
            if isinstance(each, SupplyAssignment) and each.what is SupplySetting.VOLTAGE:
                highest = self.found.highest.get(each.supply)
                if highest is None or each.value > highest.value:
                    self.found.highest[each.supply], self.found.highest_line[each.supply] = each, line
        return Counter(approved.flashes)


def _times(flashes: Counter[str], count: int) -> Counter[str]:
    return Counter({text: each * count for text, each in flashes.items()})
