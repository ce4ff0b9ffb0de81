"""A `Set` request from end to end: read, plan, pass the gate, carry out, and put on record."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.bus.sources import Sources
from benchtui.bench.control.dry_run import DryRun
from benchtui.bench.control.executor import Executor
from benchtui.bench.control.reread import Rereader
from benchtui.bench.requests import Set, Written
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices
from benchtui.device import planner, values
from benchtui.device.board import Board
from benchtui.device.change import Assignment, Change
from benchtui.device.gate import Approved, Unsafe
from benchtui.device.names import Kind
from benchtui.device.order import levels_after, unreachable
from benchtui.device.steps import DeviceSteps, Dim, Switch
from benchtui.device.undo import undoing
from benchtui.drivers.repeated_reads import AGREE_TO_WRITE
from benchtui.errors import BenchtuiError, FlashAhead, NothingWritten, UsageError
from benchtui.events import Event, EventKind

MOST_TOLD = 12


@dataclass
class Writer:
    """Turns settings into a plan, and has it carried out."""

    board: Board
    devices: Devices
    adapter: Adapter
    registers: RegisterBus
    sources: Sources
    rereader: Rereader
    executor: Executor

    def __post_init__(self) -> None:
        fields = [(live, field) for live in self.devices.values() for field in live.chip.fields]
        self._cleared_by_write = dict.fromkeys((live, f.bits.address) for live, f in fields if f.cleared_by_write)

    def set(self, request: Set, check_unchanged: Callable[[], None] = lambda: None) -> Written:
        """`check_unchanged` is called once the board has been read, and may raise to stop the write."""
        approved, undo = self._plan(request, check_unchanged)
        changes = [each.change for each in approved.plan.devices]
        self._check_reach(approved.plan.devices)
        if approved.flashes and not (request.allow_flash or request.dry_run):
            raise FlashAhead("\n".join(approved.flashes))
        notes = [note for change in changes for note in (*change.notices, *_waiting(change))]
        lines = DryRun(self.adapter, self.sources).describe(approved.plan) if request.dry_run else []
        if not request.dry_run:
            self._carry_out(approved, request)
        found: dict[str, values.Value] = {}
        for change in changes:
            state = change.after if request.dry_run else self.devices[change.device.name].chip_state()
            found |= {item.setting.full_name: values.read(item.setting, state).tidied() for item in change.items}
        return Written(found, undo, notes, approved.flashes, lines)

    def _plan(self, request: Set, check_unchanged: Callable[[], None]) -> tuple[Approved, list[Assignment]]:
        def work(states: planner.States) -> tuple[Approved, list[Assignment]]:
            approved = planner.plan(self.board, states, request.assignments, request.force)
            return approved, [back for each in approved.plan.devices for back in undoing(each.change)]

        try:
            planned = self.rereader.run(work, AGREE_TO_WRITE)
        except UsageError as error:
            check_unchanged()
            # The gate took what it could not see for the worst. That it could not see is the thing to mend.
            if isinstance(error, Unsafe) and (unseen := self._unseen(error.problems)):
                raise NothingWritten("\n".join([*unseen, str(error)])) from None
            raise
        check_unchanged()
        return planned

    def _unseen(self, names: Iterable[str]) -> list[str]:
        found = []
        for live in (self.devices[name] for name in names):
            found += [f"{live.name}: {text}" for role, text in live.state.pin_problems.items() if role != "fault"]
            found += [live.explain_down()] if live.link is Link.OFFLINE and live.chip.registers else []
        return found

    def _check_reach(self, work: Iterable[DeviceSteps]) -> None:
        problems = []
        for each in work:
            live, steps = self.devices[each.change.device.name], (*each.down, *each.rest)
            used = {"en"} if any(isinstance(step, Switch) for step in steps) else set()
            used |= {"pwm", "dc"} if any(isinstance(step, Dim) for step in steps) else set()
            if each.change.after.shut_down and each.change.en is False and not each.change.last(Kind.DIM):
                used -= {"pwm", "dc"}  # switching off is not held up by the dimming source
            problems += [f"{live.name}: {text}" for role, text in live.state.pin_problems.items() if role in used]
            if unreachable(each.change) and _needs_chip(each.change):
                problems.append(live.explain_down())
        if problems:
            raise NothingWritten("\n".join(dict.fromkeys(problems)))

    def _carry_out(self, approved: Approved, request: Set) -> None:
        changes = [each.change for each in approved.plan.devices]
        for flash in approved.flashes:
            self.adapter.emitter.emit(Event(EventKind.NOTICE, source=request.source, detail=flash))
        chips = [self.devices[change.device.name] for change in changes if change.codes and change.before.reachable]
        # What a chip flagged at power-up must be read before its settings change, or it would pass for a later fault.
        self.registers.read({t: t.chip.fault_bits for t in chips if t.chip.fault_bits and not t.registers.configured})
        failed = self.executor.run(approved)
        for change in changes:
            self.record(change, request.source, failed.get(change.device.name), request.assignments)
        self._flush_power_up_bits([change for change in changes if change.device.name not in failed])
        if failed:
            first = next(iter(failed.values()))
            raise type(first)("\n".join(dict.fromkeys(map(str, failed.values()))))

    def acknowledge_faults(self) -> None:
        """Where a fault bit is cleared by a write, do what a read does on other chips: clear those on record."""
        for live, register in self._cleared_by_write:
            if live.link is Link.ONLINE and (bits := live.faults.standing_bits(register)):
                self.executor.run(planner.plan_acknowledge(self.board, live.chip_state(), register, bits))

    def _flush_power_up_bits(self, changes: Sequence[Change]) -> None:
        devices = {self.devices[change.device.name]: change for change in changes if change.codes}
        awake = [t for t, c in devices.items() if t.link is Link.ONLINE and (c.wakes or t.faults.has_power_up_bits)]
        self.registers.read({live: live.chip.fault_bits for live in awake})

    def record(
        self, change: Change, source: str, error: BenchtuiError | None, assignments: Sequence[Assignment] = ()
    ) -> None:
        """Keep what the next power-on needs, and tell what was written."""
        live = self.devices[change.device.name]
        asked = {
            item.at: (assignments[item.at][0].rpartition(f"{item.setting.device.name}.")[2], item)
            for item in change.items
        }
        if error is None or live.chip_state().shut_down:
            live.keep(levels_after(change, live.chip_state()))
        if error is None and not unreachable(change) and not change.after.shut_down:
            live.wrote(change.codes)
        if error:
            request = " ".join(f"{name}={item.text}" for name, item in asked.values()) or "switching off"
            detail = f"{request} did not complete: {error}"
        else:
            state = live.chip_state()
            told = [f"{name} = {values.read(item.setting, state).text}" for name, item in asked.values()]
            told = told if len(told) <= MOST_TOLD else [f"{len(told)} settings"]
            detail = "; ".join([", ".join(told), *change.notices]) if told else " ".join(change.notices) or "dark"
        live.emit(Event(EventKind.WRITE, source=source, detail=detail))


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
