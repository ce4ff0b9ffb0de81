"""The handlers of the requests that write. They also record what each request means for later writes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from benchtui.bench.control.borrowed import Borrowed
from benchtui.bench.control.dark_keeper import DarkKeeper
from benchtui.bench.control.off_order import OffOrder
from benchtui.bench.control.restorer import Restorer
from benchtui.bench.control.writer import Writer
from benchtui.bench.requests import AllOff, ApplySoon, BeginProcedure, Darkened, KeepDark, Origin, Set, Written
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.model.board import Board
from benchtui.device.plan.undo import darkening
from benchtui.device.settings.assignment import Assignment, SupplyAssignment, precheck
from benchtui.device.settings.effect import effect_of
from benchtui.device.settings.switch_offs import SwitchOff, switch_offs
from benchtui.errors import Cancelled, HardwareError


@dataclass
class ControlHandlers:
    """Carries out `Set`, `ApplySoon`, `AllOff` and `KeepDark`."""

    board: Board
    devices: Devices
    writer: Writer
    keeper: DarkKeeper
    restorer: Restorer

    def __post_init__(self) -> None:
        self._off_order, self._borrowed = OffOrder(self.board), Borrowed()

    def _reached_by(self, assignments: Iterable[Assignment]) -> list[LiveDevice]:
        return self.devices.of(dict.fromkeys(leader for each in assignments for leader in each.leaders(self.board)))

    def _leaders(self, names: Iterable[str]) -> list[LiveDevice]:
        return list(dict.fromkeys(self.devices.named(name).leader for name in names))

    def set(self, request: Set) -> Written:
        if request.dry_run:
            return self.writer.set(request)
        self._off_order.check(request)
        written = self._set_for_user(request) if request.origin is Origin.USER else self._set_for_procedure(request)
        self._light_is_wanted(request.assignments)
        return written

    def _light_is_wanted(self, assignments: Iterable[Assignment]) -> None:
        if self.keeper.has_all_off:
            self.keeper.light_is_wanted(self._reached_by(each for each in assignments if effect_of(each).may_brighten))

    def _set_for_procedure(self, request: Set) -> Written:
        reached = self._reached_by(request.assignments)
        if request.origin is Origin.PROCEDURE:
            self._borrowed.borrow(reached, request.client)
        if request.keeps_users_changes:
            request = replace(request, assignments=[*request.assignments, *self._borrowed.users_changes(reached)])
        written = self.writer.set(request)
        self.restorer.user_wrote(request.assignments, [])
        if request.origin is Origin.CLEAN_UP:
            self._borrowed.give_back(reached)
        return written

    def _set_for_user(self, request: Set) -> Written:
        precheck(self.board, request.assignments)
        offs = switch_offs(self.board, request.assignments)
        try:
            written = self.writer.set_for_user(request)
        except (HardwareError, Cancelled):
            self._hold_off(offs, request.asked_at)  # a switch-off counts even if the chip is out of reach
            raise
        self.restorer.user_wrote(request.assignments, self._hold_off(offs, request.asked_at))
        for assignment in request.assignments:
            for live in self._reached_by([assignment]):
                self._borrowed.user_wrote(live, assignment)
        return written

    def _hold_off(self, offs: Sequence[SwitchOff], asked_at: int) -> list[LiveDevice]:
        """Return the devices that are dark as a whole."""
        whole = []
        for off in offs:
            for live in self.devices.of(off.devices):
                live.switched_off()
                if off.whole:
                    whole.append(live)
                    by_supply = isinstance(off.assignment, SupplyAssignment)
                    self.restorer.hold_off(live, darkening(live.device) if by_supply else [off.assignment])
        self._off_order.note((live.device for live in whole), asked_at)
        return whole

    def apply_soon(self, request: ApplySoon) -> None:
        """Hand settings to the restorer, except those of a chip that was switched off since the request."""

        def is_still_wanted(assignment: Assignment) -> bool:
            live = self.devices[assignment.leaders(self.board)[0].name]
            return request.switch_offs.get(live.name, live.state.switch_offs) == live.state.switch_offs

        wanted = [assignment for assignment in request.assignments if is_still_wanted(assignment)]
        self._light_is_wanted(wanted)
        self.restorer.apply_when_ready(wanted, request.client, request.puts_back)
        if request.restore:
            self.restorer.restore_for(request.client)

    def all_off(self, request: AllOff) -> Darkened:
        leaders = self._leaders(request.devices or self.devices)
        self._off_order.note((live.device for live in leaders), request.asked_at)
        for live in leaders:
            live.switched_off()
            self.restorer.hold_off(live, darkening(live.device))
        result = self.keeper.all_off(request.source, leaders)
        return replace(result, undo=self._borrowed.users_undo(result.undo))

    def keep_dark(self, request: KeepDark) -> Darkened:
        leaders = self._leaders(request.devices)
        self._borrowed.borrow(leaders, request.client)
        for live in leaders:
            self.restorer.hold_off(live, darkening(live.device))
        if request.expects_swap:
            self.restorer.expect_swap(leaders)
        return self.keeper.hold(request.client, request.source, leaders)

    def begin_procedure(self, request: BeginProcedure) -> None:
        self._borrowed.reserve(self._leaders(request.devices), request.client, request.source)

    def end_procedure(self, client: int) -> None:
        self.keeper.leave(client)
        self._borrowed.leave(client)

    def leave(self, client: int) -> None:
        self.end_procedure(client)
        self.restorer.leave(client)
