"""Remembers the user's state of each device that a procedure is changing, for the undo of an all-off."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchtui.bench.state.device import LiveDevice
from benchtui.device.model.state import ChipState
from benchtui.device.plan.undo import restoring
from benchtui.device.settings.assignment import Assignment, ChipAssignment


class _Loan(NamedTuple):
    """The settings that one client's procedure has changed, and what to restore if the client disappears."""

    client: int
    users_state: ChipState


class Borrowed:
    """The devices that hold a procedure's settings instead of the user's."""

    def __init__(self) -> None:
        self._loans: dict[LiveDevice, _Loan] = {}

    def borrow(self, leaders: Iterable[LiveDevice], client: int) -> None:
        """Call this before each write of a procedure."""
        for live in leaders:
            if live not in self._loans:
                self._loans[live] = _Loan(client, live.chip_state())

    def give_back(self, leaders: Iterable[LiveDevice]) -> None:
        for live in leaders:
            self._loans.pop(live, None)

    def leave(self, client: int) -> None:
        self.give_back([live for live, loan in self._loans.items() if loan.client == client])

    def users_undo(self, undo: Sequence[Assignment]) -> list[Assignment]:
        """Return `undo`, with the user's settings in place of a procedure's."""
        names = {live.name for live in self._loans}
        others = [each for each in undo if not (isinstance(each, ChipAssignment) and each.device.name in names)]
        own = [restoring(loan.users_state, live.profile)[0] for live, loan in self._loans.items()]
        return others + [assignment for assignments in own for assignment in assignments]
