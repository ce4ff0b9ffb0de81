"""A `Set` request from end to end: read, plan, pass the gate, carry out, and put on record."""

from collections.abc import Callable, Iterable, Sequence

from benchtui.bench.control.dry_run import DryRun
from benchtui.bench.control.executor import Executor
from benchtui.bench.control.reread import FreshReader
from benchtui.bench.requests import Set, Written
from benchtui.bench.snapshot import Link
from benchtui.device import planner, values
from benchtui.device.board import Board
from benchtui.device.change import Assignment, Change
from benchtui.device.gate import Approved, Unsafe
from benchtui.device.names import Kind
from benchtui.device.order import levels_after, unreachable
from benchtui.device.steps import DeviceSteps, Dim, Switch
from benchtui.device.undo import undoing
from benchtui.drivers.repeated_reads import LEAD_TO_WRITE
from benchtui.errors import BenchtuiError, FlashAhead, NothingWritten, UsageError
from benchtui.events import Event, EventKind

MOST_TOLD = 12


class Writer:
    def __init__(self, board: Board, fresh: FreshReader, executor: Executor) -> None:
        self.board, self.fresh, self.executor, self.devices = board, fresh, executor, fresh.devices
        self._cleared_by_write = dict.fromkeys(
            (tracked, f.bits.address)
            for tracked in self.devices.values()
            for f in tracked.chip.fields
            if f.cleared_by_write
        )

    def set(self, request: Set, check_fresh: Callable[[], None] = lambda: None) -> Written:
        """`check_fresh` is called once the board has been read, and may raise to stop the write."""
        approved, undo = self._plan(request, check_fresh)
        changes = [each.change for each in approved.plan.devices]
        self._check_reach(approved.plan.devices)
        if approved.flashes and not (request.allow_flash or request.dry_run):
            raise FlashAhead("\n".join(approved.flashes))
        notes = [note for change in changes for note in (*change.notices, *_waiting(change))]
        lines = DryRun(self.executor.pins.sources).describe(approved.plan) if request.dry_run else []
        if not request.dry_run:
            self._carry_out(approved, request)
        found: dict[str, values.Value] = {}
        for change in changes:
            state = change.after if request.dry_run else self.devices[change.device.name].chip_state()
            found |= {item.setting.full_name: values.read(item.setting, state).tidied() for item in change.items}
        return Written(found, undo, notes, approved.flashes, lines)

    def _plan(self, request: Set, check_fresh: Callable[[], None]) -> tuple[Approved, list[Assignment]]:
        def work(states: planner.States) -> tuple[Approved, list[Assignment]]:
            approved = planner.plan(self.board, states, request.assignments, request.force)
            return approved, [back for each in approved.plan.devices for back in undoing(each.change)]

        try:
            planned = self.fresh.compute(work, LEAD_TO_WRITE)
        except UsageError as error:
            check_fresh()
            # The gate took what it could not see for the worst. That it could not see is the thing to mend.
            if isinstance(error, Unsafe) and (unseen := self._unseen(error.problems)):
                raise NothingWritten("\n".join([*unseen, str(error)])) from None
            raise
        check_fresh()
        return planned

    def _unseen(self, names: Iterable[str]) -> list[str]:
        found = []
        for tracked in (self.devices[name] for name in names):
            found += [
                f"{tracked.device.name}: {text}" for role, text in tracked.pin_problems.items() if role != "fault"
            ]
            found += [tracked.explain_down()] if tracked.link is Link.OFFLINE and tracked.chip.registers else []
        return found

    def _check_reach(self, work: Iterable[DeviceSteps]) -> None:
        problems = []
        for each in work:
            tracked, steps = self.devices[each.change.device.name], (*each.down, *each.rest)
            used = {"en"} if any(isinstance(step, Switch) for step in steps) else set()
            used |= {"pwm", "dc"} if any(isinstance(step, Dim) for step in steps) else set()
            if each.change.after.shut_down and each.change.en is False and not each.change.last(Kind.DIM):
                used -= {"pwm", "dc"}  # switching off is not held up by the dimming source
            problems += [
                f"{tracked.device.name}: {text}" for role, text in tracked.pin_problems.items() if role in used
            ]
            if unreachable(each.change) and _needs_chip(each.change):
                problems.append(tracked.explain_down())
        if problems:
            raise NothingWritten("\n".join(dict.fromkeys(problems)))

    def _carry_out(self, approved: Approved, request: Set) -> None:
        changes = [each.change for each in approved.plan.devices]
        for flash in approved.flashes:
            self.executor.connection.emitter.emit(Event(EventKind.NOTICE, source=request.source, detail=flash))
        chips = [self.devices[change.device.name] for change in changes if change.codes and change.before.reachable]
        # What a chip flagged at power-up must be read before its settings change, or it would pass for a later fault.
        self.fresh.registers.read({t: t.chip.fault_bits for t in chips if t.chip.fault_bits and not t.configured})
        failed = self.executor.run(approved)
        for change in changes:
            self.record(change, request.source, failed.get(change.device.name), request.assignments)
        self._flush_power_up_bits([change for change in changes if change.device.name not in failed])
        if failed:
            first = next(iter(failed.values()))
            raise type(first)("\n".join(dict.fromkeys(map(str, failed.values()))))

    def acknowledge_faults(self) -> None:
        """Where a fault bit is cleared by a write, do what a read does on other chips: clear those on record."""
        for tracked, register in self._cleared_by_write:
            if tracked.link is Link.ONLINE and (bits := tracked.tracker.standing_bits(register)):
                self.executor.run(planner.plan_acknowledge(self.board, tracked.chip_state(), register, bits))

    def _flush_power_up_bits(self, changes: Sequence[Change]) -> None:
        devices = {self.devices[change.device.name]: change for change in changes if change.codes}
        awake = [t for t, c in devices.items() if t.link is Link.ONLINE and (c.wakes or t.tracker.has_power_up_bits)]
        self.fresh.registers.read({tracked: tracked.chip.fault_bits for tracked in awake})

    def record(
        self, change: Change, source: str, error: BenchtuiError | None, assignments: Sequence[Assignment] = ()
    ) -> None:
        """Keep what the next power-on needs, and tell what was written."""
        tracked = self.devices[change.device.name]
        asked = {
            item.at: (assignments[item.at][0].rpartition(f"{item.setting.device.name}.")[2], item)
            for item in change.items
        }
        if error is None or tracked.chip_state().shut_down:
            tracked.kept = levels_after(change, tracked.chip_state())
        if error is None and not unreachable(change) and not change.after.shut_down:
            ambiguous = [field.name for field in tracked.chip.fields if field.reads_back]
            tracked.written |= {name: change.codes[name] for name in ambiguous if name in change.codes}
        for each in self.devices.values():
            each.changed |= each.leader is tracked
        if error:
            request = " ".join(f"{name}={item.text}" for name, item in asked.values()) or "switching off"
            detail = f"{request} did not complete: {error}"
        else:
            state = tracked.chip_state()
            told = [f"{name} = {values.read(item.setting, state).text}" for name, item in asked.values()]
            told = told if len(told) <= MOST_TOLD else [f"{len(told)} settings"]
            detail = "; ".join([", ".join(told), *change.notices]) if told else " ".join(change.notices) or "dark"
        tracked.emitter.emit(Event(EventKind.WRITE, source=source, detail=detail), change.device)


def _needs_chip(change: Change) -> bool:
    """Whether a change is pointless or unsafe while the chip's registers are out of reach."""
    if change.after.shut_down and (change.power is not None or change.last(Kind.DIM)):
        return False  # it is meant to end shut down, and its codes wait for the next wake
    return bool(change.codes or change.power)


def _waiting(change: Change) -> list[str]:
    enable = change.device.chip.enable
    waiting = set(change.codes) - ({enable.name} if enable and not change.power else set())
    if change.after.shut_down and waiting:
        return [f"{change.device.name} is shut down, so its registers are written when benchtui next wakes it."]
    return []
