"""Leaves the board as a procedure found it: each device's settings, and the supplies that the procedure switched on."""

from collections.abc import Sequence

from benchtui.bench.requests import Get, Origin, Set
from benchtui.bench.snapshot import Link
from benchtui.device.model.board import Device, supplies_of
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


class CleanUp:
    """Keeps what a run must undo. The runner calls `finish` however the run ends."""

    def __init__(self, watch: BoardWatch) -> None:
        self._watch = watch
        self._before: dict[str, ChipState] = {}
        self._supplies: list[Instrument] = []

    def switch_supplies_on(self) -> None:
        """Switch on each supply that is off, at its board's `vin`. `finish` switches those supplies off again."""
        bench = self._watch.bench
        assignments: list[Assignment] = []
        supplies = [each for each in supplies_of(bench.board.devices.values()) if not self._is_on(each)]
        for supply in supplies:
            if vin := bench.board.vin_for(supply):
                assignments.append(SupplyAssignment(supply, SupplySetting.VOLTAGE, vin))
            assignments.append(SupplyAssignment(supply, SupplySetting.OUTPUT, True))
        if assignments:
            self._watch.set(assignments)  # the bench itself undoes a request that fails
        self._supplies += supplies

    def _is_on(self, supply: Instrument) -> bool:
        (output,) = self._watch.bench.call(Get([f"{supply.name}.{SupplySetting.OUTPUT}"])).values()
        return bool(output.value)

    def remember(self, device: Device) -> None:
        """Note the device's present state, so that it can be restored."""
        self._before[device.name] = self._watch.bench.chip_state(device.name)
        self._watch.written.discard(device.name)

    def restore(self, device: Device) -> list[Outcome]:
        """Restore a remembered device now, if the run wrote to it. Return an outcome only if that fails."""
        before = self._before.pop(device.name)
        problem = self._put_back(before) if device.name in self._watch.written else ""
        return [Outcome(RESTORED, Grade.NOT_PROVEN, problem, device.name)] if problem else []

    def finish(self) -> list[Outcome]:
        """Restore every device that is still remembered, and then the supplies. Return an outcome for each failure."""
        outcomes: list[Outcome] = []
        try:
            for before in list(self._before.values()):
                outcomes += self.restore(before.device)
        finally:
            off = [SupplyAssignment(supply, SupplySetting.OUTPUT, False) for supply in self._supplies]
            self._supplies = []
            if off and (problem := self._darken(off)):
                outcomes.append(Outcome("supplies switched off", Grade.NOT_PROVEN, problem, "bench"))
        return outcomes

    def _put_back(self, before: ChipState) -> str:
        """Return what went wrong. A chip that cannot be restored, or that was not known to be lit, is left dark."""
        watch, bench, device = self._watch, self._watch.bench, before.device
        was_never_reached = not before.known.answering and bench.snapshot.devices[device.name].link is Link.OFFLINE
        if was_never_reached and "en" not in device.pins:
            return ""
        was_lit = before.lit_channels()
        wanted, was_above_limits = self._settings_of(before)
        stays_dark = [] if before.known.answering else darkening(device)
        problem = self._write(watch.restoring(device, [*wanted, *stays_dark]))
        if watch.was_switched_off(device.name):  # the levels come back, but the user's switch-off stands
            levels = wanted if bench.chip_state(device.name).reachable else []
            problem = self._darken(while_dark(levels, darkening(device)))
        if problem or (not was_lit and bench.chip_state(device.name).lit_channels()):
            self._darken(darkening(device))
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
        return self._write(Set(assignments, self._watch.rules.source, force=True, origin=Origin.PROCEDURE))

    def _write(self, request: Set) -> str:
        try:
            self._watch.bench.write(request, self._watch.tell)
        except BenchtuiError as error:
            return str(error)
        return ""
