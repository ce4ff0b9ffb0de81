"""Keeps track of the devices that procedures are using, and of the user's own settings for those devices."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchtui.bench.snapshot import in_use_text
from benchtui.bench.state.device import LiveDevice
from benchtui.device.model.state import ChipState
from benchtui.device.plan.undo import restoring
from benchtui.device.settings.assignment import Assignment, ChipAssignment
from benchtui.device.settings.wanted import Power
from benchtui.errors import UsageError


class _Loan(NamedTuple):
    """A device whose settings one client's procedure has changed."""

    client: int
    users_state: ChipState
    users_changes: dict[str, ChipAssignment]
    """What the user has set since the procedure's first write, by full name and in order."""


class Borrowed:
    """The devices that hold a procedure's settings instead of the user's."""

    def __init__(self) -> None:
        self._loans: dict[LiveDevice, _Loan] = {}
        self._reserved_for: dict[LiveDevice, int] = {}

    def reserve(self, leaders: Sequence[LiveDevice], client: int, source: str) -> None:
        """Two procedures on one device would each spoil the other's result, so the second is refused."""
        for live in leaders:
            if self._reserved_for.get(live, client) != client:
                raise UsageError(in_use_text(live.state.used_by, live.name))
        for live in leaders:
            self._reserved_for[live] = client
            live.set_used_by(source)

    def borrow(self, leaders: Iterable[LiveDevice], client: int) -> None:
        """Call this before each write of a procedure."""
        for live in leaders:
            if live not in self._loans:
                self._loans[live] = _Loan(client, live.chip_state(), {})

    def user_wrote(self, live: LiveDevice, assignment: Assignment) -> None:
        if loan := self._loans.get(live):
            live.written_from_outside()
            if isinstance(assignment, ChipAssignment) and assignment.value is not Power.CYCLE:
                loan.users_changes.pop(assignment.full_name, None)
                loan.users_changes[assignment.full_name] = assignment

    def users_changes(self, leaders: Iterable[LiveDevice]) -> list[Assignment]:
        return [each for live in leaders if live in self._loans for each in self._loans[live].users_changes.values()]

    def give_back(self, leaders: Iterable[LiveDevice]) -> None:
        for live in leaders:
            self._loans.pop(live, None)

    def leave(self, client: int) -> None:
        self.give_back([live for live, loan in self._loans.items() if loan.client == client])
        for live in [live for live, owner in self._reserved_for.items() if owner == client]:
            del self._reserved_for[live]
            live.set_used_by("")

    def users_undo(self, undo: Sequence[Assignment]) -> list[Assignment]:
        """Return `undo`, with the user's settings in place of a procedure's."""
        names = {live.name for live in self._loans}
        others = [each for each in undo if not (isinstance(each, ChipAssignment) and each.device.name in names)]
        own = [restoring(loan.users_state, live.profile)[0] for live, loan in self._loans.items()]
        return [*others, *(each for assignments in own for each in assignments), *self.users_changes(self._loans)]
