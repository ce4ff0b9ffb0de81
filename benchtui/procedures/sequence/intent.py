"""The intended state: the settings that the steps so far have asked for. The rehearsal and the run both use it."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from benchtui.device.model.board import Board, Device, is_in_dip
from benchtui.device.model.instruments import Instrument, SupplySetting, SupplyState
from benchtui.device.model.state import ChipState
from benchtui.device.settings.assignment import Assignment, ChipAssignment, SupplyAssignment, assign_power
from benchtui.device.settings.wanted import Power

StateOf = Callable[[str], ChipState]


class StepRequest(NamedTuple):
    """What must be written for one step."""

    assignments: list[Assignment]
    reached: list[Device]
    """The leaders whose light the step is about."""
    switched_on: list[Device]
    in_dip: list[Device]
    """The reached leaders whose supply is below their VIN range afterwards."""


class Intent:
    """Keeps the latest assignment to each setting of each chip, in the order in which they were made."""

    def __init__(self, board: Board, left_out: Collection[str] = ()) -> None:
        self._board = board
        self.left_out = set(left_out)
        """The devices that take no part in the run."""
        self._latest: dict[str, dict[str, ChipAssignment]] = {name: {} for name in board.devices}
        self._pending: dict[str, SupplyAssignment] = {}
        """The supply settings that the next step must also write, because a step has failed. Keyed by name."""

    def copy(self) -> "Intent":
        other = Intent(self._board, self.left_out)
        other._latest = {name: dict(latest) for name, latest in self._latest.items()}
        return other

    def of(self, device: Device) -> list[Assignment]:
        """Return the request that gives a leader its intended settings."""
        return list(self._latest[device.name].values())

    def note_failed(self, step: Sequence[Assignment], switched_off: Collection[Instrument]) -> None:
        """Note that a step has failed, and that benchtui has switched these supplies off because of that."""
        back_on = [SupplyAssignment(supply, SupplySetting.OUTPUT, True) for supply in switched_off]
        unwritten = [each for each in step if isinstance(each, SupplyAssignment) and each.supply in switched_off]
        self._pending |= {each.full_name: each for each in (*back_on, *unwritten)}

    @property
    def has_pending_supplies(self) -> bool:
        return bool(self._pending)

    def note_written(self, step: Sequence[Assignment]) -> None:
        """Note that a step has been written."""
        for assignment in step if self._pending else ():
            self._pending.pop(assignment.full_name, None)

    def with_pending_supplies(self, step: Sequence[Assignment]) -> Sequence[Assignment]:
        """Add the pending supply settings to a step. Without them, every later cycle would run with the supply off."""
        named = {assignment.full_name for assignment in step}
        return [*(each for name, each in self._pending.items() if name not in named), *step]

    def request_for(self, step: Sequence[Assignment], state_of: StateOf, owed: Collection[str] = ()) -> StepRequest:
        """Take in a step's assignments, and return what to write.

        A chip that comes up with its supply gets all its intended settings. So does a chip in `owed` when it is
        switched on. A chip that may be in under-voltage lockout gets nothing now.
        """
        by_leader = self._take_in(step)
        to_supplies = [assignment for assignment in step if isinstance(assignment, SupplyAssignment)]
        fed = self._fed_by(to_supplies)
        powered = {device for device, assignments in by_leader.items() if _switches_on(assignments)}
        request = StepRequest([], list(dict.fromkeys([*by_leader, *fed])), [], [])
        dips: dict[Instrument, SupplyState] = {}
        for device in request.reached:
            state = state_of(device.name)
            before = state.known.supply
            after = _supply_after(device, before, to_supplies, _shares_supply(device, powered))
            if device.supply and after and before and min(before.voltage, after.voltage) < device.chip.vin[0]:
                dips[device.supply] = after
            if is_in_dip(device, after):
                request.in_dip.append(device)
                if not device.chip.registers or (after == before and state.known.answering):
                    request.assignments.extend(by_leader.get(device, ()))
                continue
            comes_up = _comes_up(state, after)
            if comes_up or device in powered or _is_switched_on(device.supply, to_supplies):
                request.switched_on.append(device)
            if comes_up or (device in powered and device.name in owed):
                request.assignments.extend(self.of(device))
            else:
                request.assignments.extend(by_leader.get(device, ()))
        request.assignments.extend(_for_supplies(to_supplies, dips))
        return request

    def _take_in(self, step: Sequence[Assignment]) -> dict[Device, list[ChipAssignment]]:
        """Record a step's chip assignments as intended, and return them grouped by leader."""
        by_leader: dict[Device, list[ChipAssignment]] = {}
        for assignment in step:
            if isinstance(assignment, ChipAssignment):
                leader = assignment.leaders(self._board)[0]
                if leader.name not in self.left_out:
                    by_leader.setdefault(leader, []).append(assignment)
                    self._note(leader, assignment)
        return by_leader

    def _fed_by(self, assignments: Sequence[SupplyAssignment]) -> list[Device]:
        """Return the leaders on the supplies that the assignments change, except the leaders that are left out."""
        leaders = (device for assignment in assignments for device in assignment.leaders(self._board))
        return [device for device in leaders if device.name not in self.left_out]

    def note_switched_on(self, leader: Device) -> None:
        """For a chip that is on although no assignment has said so, as a chip that powers up enabled is."""
        self._note(leader, assign_power(leader, Power.ON))

    def _note(self, leader: Device, assignment: ChipAssignment) -> None:
        latest = self._latest[leader.name]
        latest.pop(assignment.full_name, None)
        is_cycle = assignment.value is Power.CYCLE
        latest[assignment.full_name] = assign_power(assignment.device, Power.ON) if is_cycle else assignment


def _switches_on(assignments: Iterable[ChipAssignment]) -> bool:
    return any(each.value in (Power.ON, Power.CYCLE) for each in assignments)


def _is_switched_on(supply: Instrument | None, assignments: Iterable[SupplyAssignment]) -> bool:
    return any(each.supply == supply and each.what is SupplySetting.OUTPUT and each.value for each in assignments)


def _shares_supply(device: Device, devices: Iterable[Device]) -> bool:
    """Return whether any of `devices` has the same supply as `device`."""
    return any(other.supply == device.supply for other in devices)


def _supply_after(
    device: Device, before: SupplyState | None, assignments: Iterable[SupplyAssignment], is_needed: bool
) -> SupplyState | None:
    """`is_needed` is True if the step switches on a chip of this supply, which switches the supply on too."""
    if before is None:
        return None
    asked = {each.what: each.value for each in assignments if each.supply == device.supply}
    output = bool(asked.get(SupplySetting.OUTPUT, before.output or is_needed))
    return before._replace(voltage=asked.get(SupplySetting.VOLTAGE, before.voltage), output=output)


def _comes_up(state: ChipState, after: SupplyState | None) -> bool:
    before = state.known.supply
    if before is None or after is None or not after.output:
        return False
    was_locked_out = is_in_dip(state.device, before) and bool(state.chip.registers) and not state.reachable
    return was_locked_out or not before.output


def _for_supplies(assignments: Sequence[SupplyAssignment], dips: dict[Instrument, SupplyState]) -> list[Assignment]:
    """A dip lasts until the supply is back in range, even if the steps after its first step do not say `allow`."""
    found: list[Assignment] = [each.as_dip() if each.supply in dips else each for each in assignments]
    named = {each.supply for each in assignments}
    for supply, after in dips.items():
        if supply not in named and after.output:
            found.append(SupplyAssignment(supply, SupplySetting.OUTPUT, True, is_dip=True))
    return found
