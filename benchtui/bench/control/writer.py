"""Handles a `Set` request: read, plan, pass the gate, carry out the plan, and log it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.bus.sources import Sources
from benchtui.bench.bus.supplies import Supplies
from benchtui.bench.control.all_off import Darkener, is_dark
from benchtui.bench.control.dry_run import DryRun
from benchtui.bench.control.executor import Executor, Progress
from benchtui.bench.control.reach import out_of_reach, unseen
from benchtui.bench.control.record import record_write
from benchtui.bench.control.reread import Rereader
from benchtui.bench.control.waiting import Waiter
from benchtui.bench.control.wind_back import WindBack
from benchtui.bench.requests import Set, Unchanged, Written, may_still_be_lit
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices
from benchtui.chips.differences import Check
from benchtui.device.model.board import Board
from benchtui.device.model.instruments import Instrument, SupplySetting, SupplyState
from benchtui.device.plan import planner
from benchtui.device.plan.gate import Approved, Unsafe
from benchtui.device.plan.steps import Plan, SetSupply
from benchtui.device.plan.supplies import SupplyAccess
from benchtui.device.plan.undo import undoing
from benchtui.device.review.datasheet_differences import check_accepted
from benchtui.device.settings import values
from benchtui.device.settings.assignment import Assignment, ChipAssignment, SupplyAssignment, without_devices
from benchtui.device.settings.change import Change, wakes_lit
from benchtui.device.settings.switch_offs import whole_switch_offs
from benchtui.drivers.repeated_reads import AGREE_TO_WRITE
from benchtui.errors import Cancelled, FlashAhead, HardwareError, Interrupted, NothingWritten, UsageError
from benchtui.events import Event, EventKind

SuppliesRead = dict[Instrument, SupplyState]


@dataclass
class Writer:
    """Turns settings into one plan and has the plan carried out. Nothing is changed on any instrument before that."""

    board: Board
    devices: Devices
    adapter: Adapter
    registers: RegisterBus
    sources: Sources
    supplies: Supplies
    waiter: Waiter
    rereader: Rereader
    executor: Executor
    darkener: Darkener

    def __post_init__(self) -> None:
        fields = [(live, field) for live in self.devices.values() for field in live.chip.fields]
        self._cleared_by_write = dict.fromkeys((live, f.bits.address) for live, f in fields if f.cleared_by_write)
        self._wind_back = WindBack(self.board, self.devices, self.registers, self.executor, self.darkener)

    def set_for_user(self, request: Set) -> Written:
        """Carry out a user's request.

        If one chip cannot be reached, the request's switch-offs are still carried out.
        """
        try:
            return self.set(request)
        except NothingWritten as trouble:
            if len(request.assignments) == 1:
                raise
            done = []
            for off in whole_switch_offs(self.board, request.assignments):
                with suppress(HardwareError, UsageError):  # the unreachable device fails again; the others go on
                    self.set(replace(request, assignments=[off.assignment]))
                    done.append(repr(off.assignment))
            if not done:
                raise
            raise HardwareError(f"{trouble.cause}\nOnly this was written: {', '.join(done)}.") from None

    def set(self, request: Set, may_switch_supply_on: bool = True) -> Written:
        """Plan, check, write and read back a request. With `skips_absent`, absent chips are left out."""
        try:
            return self._set(request, may_switch_supply_on)
        except NothingWritten:
            named = {each.device.name for each in request.assignments if isinstance(each, ChipAssignment)}
            absent = {name: self.devices[name].explain_down() for name in self.devices if self._is_absent(name)}
            if not request.skips_absent or not named & absent.keys() or named <= absent.keys():
                raise
        rest = without_devices(request.assignments, absent)
        written = self._set(replace(request, assignments=rest), may_switch_supply_on)
        return replace(written, absent={**{name: absent[name] for name in absent if name in named}, **written.absent})

    def _is_absent(self, name: str) -> bool:
        live = self.devices[name]
        return live.link is Link.OFFLINE and bool(live.chip.registers) and self.board.is_in_a_rack(live.device)

    def _set(self, request: Set, may_switch_supply_on: bool) -> Written:
        supplies: SuppliesRead = {}
        approved, undo = self._plan(request, supplies, may_switch_supply_on)
        plan = approved.plan
        changes = [device_plan.change for device_plan in plan.devices]
        if problems := self._kept_dark(changes, request) or out_of_reach(plan, self.devices):
            raise NothingWritten("\n".join(problems))
        if approved.flashes and not (request.allow_flash or request.dry_run):
            raise FlashAhead("\n".join(approved.flashes))
        notes = list(dict.fromkeys(note for change in changes for note in (*change.notices, *_waiting(change))))
        lines, absent = [], {}
        if request.dry_run:
            lines = DryRun(self.adapter, self.sources).describe(plan)
        else:
            silent = self._carry_out(approved, request, supplies)
            absent = {
                c.device.name: self.devices[c.device.name].explain_down()
                for c in changes
                if c.items and c.device.name in silent
            }
            changes = [change for change in changes if change.device.name not in silent]
            notes += self._prove_shut_down(changes, request.source)
        supply_steps = _nameable_supply_steps(plan)
        written = _supply_values(request.assignments, supply_steps)
        for change in changes:
            state = change.after if request.dry_run else self.devices[change.device.name].chip_state()
            written |= {item.setting.full_name: values.read(item.setting, state).tidied() for item in change.items}
        undo += _undoing_supplies(supply_steps, supplies, changes)
        return Written(written, undo, notes, approved.flashes, lines, absent)

    def _kept_dark(self, changes: Iterable[Change], request: Set) -> list[str]:
        """Return a sentence for each device that the request would light while a procedure keeps the device dark."""
        held = {change.device.name: change for change in changes if self.devices[change.device.name].state.kept_dark_by}
        return [
            f"{name} is being kept dark ({self.devices[name].state.kept_dark_by}). Let that job end, or stop it."
            for name, change in held.items()
            if _gives_light(change) and not request.dry_run
        ]

    def _plan(self, request: Set, supplies: SuppliesRead, may_switch_on: bool) -> tuple[Approved, list[Assignment]]:
        silent: dict[Instrument, HardwareError] = {}

        def read_supply(supply: Instrument) -> SupplyState:
            """Read a supply. The result is cached for the request, because the planner may run several times."""
            if supply not in supplies and supply not in silent:
                try:
                    supplies[supply] = self.supplies.read(supply, self.waiter.wait)
                except HardwareError as error:
                    silent[supply] = error
            if supply in silent:
                raise NothingWritten(str(silent[supply]))
            return supplies[supply]

        def work(states: planner.States) -> tuple[Approved, list[Assignment]]:
            access = SupplyAccess(read_supply, self.supplies.voltage_chosen, may_switch_on)
            profile = {name: live.profile for name, live in self.devices.items()}
            approved = planner.plan(self.board, states, request.assignments, request.force, access, profile)
            if not request.confirming:
                check_accepted(each.change for each in approved.plan.devices)
            return approved, [back for each in approved.plan.devices for back in undoing(each.change)]

        try:
            planned = self.rereader.run(work, AGREE_TO_WRITE)
        except UsageError as error:
            self._check_unchanged(request.only_if)
            # The gate assumed the worst for values that could not be read. Report the read failure, because that is
            # what the user must repair.
            if isinstance(error, Unsafe) and (why := unseen(self.devices[name] for name in error.problems)):
                raise NothingWritten("\n".join([*why, str(error)])) from None
            raise
        self._check_unchanged(request.only_if)
        return planned

    def _check_unchanged(self, only_if: Mapping[str, Unchanged]) -> None:
        for name, counts in only_if.items():
            state = self.devices.named(name).state
            if counts.resets not in (None, state.resets) or counts.switch_offs != state.switch_offs:
                raise Interrupted(f"{name} was reset or switched off meanwhile, so nothing more was written.")

    def _carry_out(self, approved: Approved, request: Set, supplies: SuppliesRead) -> Collection[str]:
        """Return the chips that turned out to be absent, and without which the plan went on."""
        changes = [each.change for each in approved.plan.devices]
        for flash in approved.flashes:
            self.adapter.emitter.emit(Event(EventKind.NOTICE, source=request.source, detail=flash))
        # Read a chip's power-up fault bits before its settings change. Otherwise they would look like later faults.
        chips = [self.devices[change.device.name] for change in changes if change.codes and change.before.reachable]
        not_set_up = [live for live in chips if live.chip.fault_bits and not live.registers.configured]
        self.registers.read({live: live.chip.fault_bits for live in not_set_up})
        dispensable = self._dispensable(changes, request)
        progress = self.executor.run(approved, request.source, confirming=request.confirming, dispensable=dispensable)
        failed = progress.failed | progress.absent
        for change in changes:
            name = change.device.name
            record_write(self.devices[name], change, request.source, failed.get(name))
        self._read_power_up_bits([change for change in changes if change.device.name not in failed])
        self._wind_back_a_failure(changes, request, progress, supplies)
        return progress.absent

    def _wind_back_a_failure(
        self, changes: Sequence[Change], request: Set, progress: Progress, supplies: SuppliesRead
    ) -> None:
        """If the plan failed, or a chip that the request needs is absent, undo the plan and raise the error."""
        problems = list(dict.fromkeys(map(str, progress.failed.values())))
        if progress.cancelled:  # all-off runs next, and lowers more than a wind-back would
            raise Cancelled("\n".join(problems))
        if problems:
            raise HardwareError("\n".join([*problems, *self._wind_back.run(changes, progress, supplies)]))
        named = [change for change in changes if change.items]
        missing = [str(progress.absent[each.device.name]) for each in named if each.device.name in progress.absent]
        if missing and not request.skips_absent:
            for change in filter(_comes_back_on, changes):  # its wire was high before, and must stay high
                progress.en_raised.difference_update(self.devices.on_en_wire(self.devices[change.device.name]))
            raise HardwareError("\n".join([*missing, *self._wind_back.run(named, progress, supplies)]))

    def _dispensable(self, changes: Sequence[Change], request: Set) -> list[str]:
        """Return the chips whose absence does not stop the plan.

        A chip that only shares a wire or a supply with the request may always be absent. A chip that the request names
        may be absent with `skips_absent`, or if the plan must continue to bring other boards back on.
        """
        goes_on = request.skips_absent or any(map(_comes_back_on, changes))
        return [c.device.name for c in changes if not c.items or (goes_on and self.board.is_in_a_rack(c.device))]

    def _prove_shut_down(self, changes: Iterable[Change], source: str) -> list[str]:
        """Check that switched-off chips have stopped answering. Darken any other chip by its remaining means."""
        off = [self.devices[c.device.name] for c in changes if c.power is False or (c.supply and not c.supply.output)]
        self.registers.still_answering(off)
        lit = [live for live in off if live.state.known.answers_anyway and not is_dark(live)]
        if lit and (failed := self.darkener.darken(lit, source).failed):
            raise HardwareError(may_still_be_lit(failed))
        return [
            f"{live.name} answers although it should be shut down, so it was darkened another way. Check its EN wire."
            for live in off
            if live.state.known.answers_anyway and Check.SILENT_WITH_EN_LOW not in live.chip.differences.accepted
        ]

    def _read_power_up_bits(self, changes: Sequence[Change]) -> None:
        wanted = {}
        for change in changes:
            live = self.devices[change.device.name]
            if change.codes and live.link is Link.ONLINE and (change.wakes or live.faults.has_power_up_bits):
                wanted[live] = live.chip.fault_bits
        # A bit that is read too soon would be set again, and the next process would report it as a fault.
        if waits := [live.chip.release_s for live in wanted if live.faults.has_power_up_bits]:
            self.adapter.clock.sleep(max(waits))
        self.registers.read(wanted)

    def acknowledge_faults(self) -> None:
        """Clear the recorded faults of a chip whose fault bits are cleared by a write instead of a read."""
        for live, register in self._cleared_by_write:
            if live.link is Link.ONLINE and (bits := live.faults.standing_bits(register)):
                self.executor.run(planner.plan_acknowledge(self.board, live.chip_state(), register, bits))


def _comes_back_on(change: Change) -> bool:
    """Whether the request does not name this chip, and the chip is on both before and after the plan."""
    return bool(not change.items and change.before.power and change.after.power)


def _nameable_supply_steps(plan: Plan) -> list[SetSupply]:
    """Return the plan's supply steps, except those that set the OVP, because a user cannot name that setting."""
    steps = [step for step in plan.supplies_first + plan.supplies_last if isinstance(step, SetSupply)]
    return [step for step in steps if step.what is not SupplySetting.OVP]


def _supply_values(assignments: Sequence[Assignment], steps: Sequence[SetSupply]) -> dict[str, values.Value]:
    """Return the supply settings that the request named, and then those that the plan added."""
    named = [each for each in assignments if isinstance(each, SupplyAssignment)]
    everything: list[SupplyAssignment | SetSupply] = [*named, *steps]
    return {
        f"{each.supply.name}.{each.what}": values.supply_setting_value(each.what, each.value) for each in everything
    }


def _undoing_supplies(steps: Iterable[SetSupply], before: SuppliesRead, changes: Sequence[Change]) -> list[Assignment]:
    """Return the assignments that undo the supply changes.

    A supply that is only switched off is not read first, so its last known state is used.
    """
    last_known = {change.device.supply: change.before.known.supply for change in changes}
    found: list[Assignment] = []
    for step in steps:
        state = before.get(step.supply) or last_known.get(step.supply)
        if state and (was := getattr(state, step.what)) != step.value:
            found.append(SupplyAssignment(step.supply, step.what, was))
    return found


def _waiting(change: Change) -> list[str]:
    """Return a notice if the change has register values for a chip that stays shut down."""
    enable = change.device.chip.enable
    waiting = set(change.codes) - ({enable.name} if enable and not change.power else set())
    if change.after.shut_down and waiting:
        return [f"{change.device.name} is shut down, so its registers are written when benchtui next wakes it."]
    return []


def _gives_light(change: Change) -> bool:
    """Whether a change lights its chip, even if only by the flash of a chip that wakes on a shared wire or supply."""
    stays_lit = change.effect.may_brighten and not change.after.is_switched_dark
    return stays_lit or (change.wakes and wakes_lit(change.device))
