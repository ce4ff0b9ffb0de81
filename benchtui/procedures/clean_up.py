"""Leaves the board as a procedure found it: each device's settings, and the supplies that the procedure switched on."""

from collections.abc import Collection, Sequence
from concurrent.futures import wait
from contextlib import nullcontext, suppress

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import AllOff, ApplySoon, Get, KeepDark, Origin, Refresh, Set, may_still_be_lit
from benchtui.bench.snapshot import Link
from benchtui.device.model.board import Device, is_in_dip, supplies_of
from benchtui.device.model.instruments import Instrument, SupplySetting
from benchtui.device.model.state import ChipState
from benchtui.device.plan.undo import darkening, darkening_by_pins, restoring, while_dark
from benchtui.device.settings.assignment import Assignment, SupplyAssignment, assign_power
from benchtui.device.settings.profile_diff import intended
from benchtui.device.settings.wanted import Power
from benchtui.errors import BenchtuiError
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.watch import BoardWatch
from benchtui.verdict import Grade

RESTORED = "settings restored"
"""The name of the outcome that reports a failed clean-up."""
OWNER_ENDS_S = 2.0
"""How long an owner that is closing may take to go."""


class CleanUp:
    """Keeps what a run must undo. The runner calls `finish` however the run ends."""

    def __init__(self, watch: BoardWatch) -> None:
        self._watch = watch
        self._before: dict[str, ChipState] = {}
        self._supplies: list[Instrument] = []
        self._ends_dark = False
        self._changed_supplies: list[Instrument] = []
        self.leaves_dark = False
        """Whether the devices get their levels back but stay dark, as when a person may be touching the board."""
        self.waits_for_the_chip = False
        """Whether the bench restores a device later, if the device is offline. The bench must stay open for that."""

    def switch_supplies_on(self) -> None:
        """Switch on each supply that is off, at its board's `vin`. `finish` switches those supplies off again."""
        if assignments := self.supplies_to_switch_on():
            self._watch.set(assignments)

    def supplies_to_switch_on(self) -> list[Assignment]:
        """As `switch_supplies_on`, but the caller makes the request."""
        board, assignments = self._watch.bench.board, list[Assignment]()
        devices = [board.devices[name] for name in self._watch.rules.devices]
        for supply in [each for each in supplies_of(devices) if not self._is_on(each)]:
            if vin := board.vin_for(supply):
                assignments.append(SupplyAssignment(supply, SupplySetting.VOLTAGE, vin))
            assignments.append(SupplyAssignment(supply, SupplySetting.OUTPUT, True))
            self._supplies += [] if supply in self._supplies else [supply]
        return assignments

    def forget_supplies(self) -> None:
        """The request of `supplies_to_switch_on` was refused, so there is nothing to switch off."""
        self._supplies = []

    def end_dark(self, other_supplies: Collection[Instrument] = ()) -> None:
        """Have `finish` darken the whole board. It also switches off any of `other_supplies` that is off now."""
        self._ends_dark, self._changed_supplies = True, list(other_supplies)
        self._supplies += [each for each in other_supplies if each not in self._supplies and not self._is_on(each)]

    def _is_on(self, supply: Instrument) -> bool:
        (output,) = self._watch.bench.call(Get([f"{supply.name}.{SupplySetting.OUTPUT}"])).values()
        return bool(output.value)

    def remember(self, device: Device) -> None:
        """Note the device's present state, so that it can be restored."""
        self._before[device.name] = self._watch.bench.chip_state(device.name)
        self._watch.written.discard(device.name)

    def restore(self, device: Device) -> list[Outcome]:
        """Restore a remembered device now, if the run wrote to it. Return an outcome only if that fails.

        An attached process leaves a failure to `finish`, because the cause may be that the owner is ending.
        """
        failures = self._restore(device.name)
        if failures and self._watch.bench.owner_pid:
            return []
        self._before.pop(device.name, None)
        return failures

    def _restore(self, name: str) -> list[Outcome]:
        if name in self._watch.written and (problem := self._put_back(self._before[name])):
            return [Outcome(RESTORED, Grade.NOT_PROVEN, problem, name)]
        del self._before[name]
        return []

    def finish(self) -> list[Outcome]:
        """Restore every device that is still remembered, and then the supplies. Return an outcome for each failure.

        If the adapter's owner has ended, this process opens the adapter to do that.
        """
        bench = self._watch.bench
        failures = self._undo_everything()
        if bench.owner_pid and (failures or bench.gone.done()):
            wait([bench.gone], OWNER_ENDS_S)
            with suppress(BenchtuiError), bench.reopen() or nullcontext() as new_bench:
                if new_bench:
                    self._move_to(new_bench)
                    failures = self._undo_everything()
        return failures

    def _move_to(self, bench: BenchHandle) -> None:
        old = self._watch
        self.leaves_dark |= not old.bench.is_up_to_date or any(map(old.was_switched_off, self._before))
        bench.call(Refresh())
        self.leaves_dark |= any(bench.snapshot.devices[name].switch_offs for name in self._before)  # by a new owner
        self._watch = BoardWatch(bench, old.rules, old.tell, lambda: "")
        self._watch.written = old.written

    def _undo_everything(self) -> list[Outcome]:
        bench, outcomes = self._watch.bench, []
        try:
            rules, states = self._watch.rules, bench.snapshot.devices
            if not self.leaves_dark and any(states[name].kept_dark_by for name in rules.devices):
                with suppress(BenchtuiError):
                    bench.call(KeepDark(list(rules.skipped), rules.source))
            if self._ends_dark:
                outcomes += self._darken_the_board()
            for name in list(self._before):
                outcomes += self._restore(name)
        finally:
            off = [SupplyAssignment(supply, SupplySetting.OUTPUT, False) for supply in self._supplies]
            if off and (problem := self._darken(off)):
                outcomes.append(Outcome("supplies switched off", Grade.NOT_PROVEN, problem, "bench"))
        return outcomes

    def _is_set_too_low(self, supply: Instrument) -> bool:
        """Return whether the supply is set below a chip's VIN range. Its output may already be off."""
        bench = self._watch.bench
        fed = bench.board.fed_leaders(supply)
        if any(is_in_dip(device, bench.snapshot.devices[device.name].known.supply) for device in fed):
            return True
        with suppress(BenchtuiError):
            (volts,) = bench.call(Get([f"{supply.name}.{SupplySetting.VOLTAGE}"])).values()
            return volts.number is not None and any(volts.number < device.chip.vin[0] for device in fed)
        return False

    def _darken_the_board(self) -> list[Outcome]:
        """Darken every chip. Switch off a supply that is left in a dip, and set it to its board's voltage again."""
        bench, rules = self._watch.bench, self._watch.rules
        try:
            result = bench.call(AllOff(rules.source, list(bench.board.devices)))
            grades = dict.fromkeys(result.failed, Grade.NOT_PROVEN) | dict.fromkeys(result.unwired, Grade.UNTESTED)
            doubts = result.doubts
        except BenchtuiError as error:
            grades, doubts = dict.fromkeys(rules.devices, Grade.NOT_PROVEN), dict.fromkeys(rules.devices, str(error))
        for supply in filter(self._is_set_too_low, self._changed_supplies):
            self._darken([SupplyAssignment(supply, SupplySetting.OUTPUT, False)])
            volts = bench.board.vin_for(supply) or max(each.chip.vin[0] for each in bench.board.supplied_by(supply))
            self._darken([SupplyAssignment(supply, SupplySetting.VOLTAGE, volts)])
        names = [name for name in doubts if name in rules.devices]
        warnings = {name: may_still_be_lit({"It": doubts[name]}).replace("\n", " ") for name in names}
        return [Outcome("left dark", grades[name], warning, name) for name, warning in warnings.items()]

    def _put_back(self, before: ChipState) -> str:
        """Return what went wrong. A chip that cannot be restored, or that was not known to be lit, is left dark."""
        watch, bench, device = self._watch, self._watch.bench, before.device
        was_never_reached = not before.known.answering and bench.snapshot.devices[device.name].link is Link.OFFLINE
        if was_never_reached and "en" not in device.pins:
            return ""
        was_lit = before.lit_channels()
        wanted, was_above_limits = self._settings_of(before)
        stays_dark = [] if before.known.answering else darkening(device)
        problem = "" if self.leaves_dark else self._write(watch.restoring(device, [*wanted, *stays_dark]))
        if self.leaves_dark or watch.was_switched_off(device.name):  # the levels come back, but the light does not
            levels = wanted if bench.chip_state(device.name).reachable else []
            problem = self._darken(while_dark(levels, darkening(device)))
        elif problem and self.waits_for_the_chip and bench.snapshot.devices[device.name].link is Link.OFFLINE:
            switch_offs = {device.name: bench.snapshot.devices[device.name].switch_offs}
            bench.submit(ApplySoon([*wanted, *stays_dark], switch_offs=switch_offs, puts_back=True))
            if bench.snapshot.problem:
                return "The adapter is lost. The settings will be restored when the adapter is back."
            return f"{device.name} does not answer. The settings will be restored when it answers again."
        if problem or (not was_lit and bench.chip_state(device.name).lit_channels()):
            cannot_darken = self._darken(darkening(device))
            if was_never_reached:  # the chip had no known settings to restore, so darkness is enough
                problem = cannot_darken
        if was_above_limits and was_lit and not problem:
            watch.tell(f"{device.name} was above its limits before the test. It has been left at those limits.")
        return problem

    def _settings_of(self, before: ChipState) -> tuple[list[Assignment], bool]:
        """Return the assignments that lead back to `before`, and whether any had to be lowered to a limit."""
        device = before.device
        profile = intended(self._watch.bench.board)[device.name]
        if not before.reachable:
            unread = [field for field in device.chip.fields if field.writable and not before.seen(field)]
            before = before.having({field.name: profile.after.code(field.name) for field in unread})
        assignments, was_cut = restoring(before, profile)
        if not before.known.answering and "en" in device.pins:
            assignments.append(assign_power(device, Power.OFF))
        # A pin that nothing drove has no earlier level, so it goes dark. Later assignments replace earlier ones.
        by_name = {each.full_name: each for each in (*darkening_by_pins(device), *assignments)}
        return list(by_name.values()), was_cut

    def _darken(self, assignments: Sequence[Assignment]) -> str:
        """Write assignments that leave no light, whatever has happened to the board meanwhile."""
        return self._write(Set(assignments, self._watch.rules.source, force=True, origin=Origin.CLEAN_UP))

    def _write(self, request: Set) -> str:
        try:
            self._watch.bench.write(request, self._watch.tell)
        except BenchtuiError as error:
            return str(error)
        return ""
