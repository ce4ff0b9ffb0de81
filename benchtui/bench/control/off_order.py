"""Rule 9, off stays off: a request for light made before a switch-off is cancelled, however late it arrives."""

from collections.abc import Iterable

from benchtui.bench.requests import Set
from benchtui.device.model.board import Board, Device
from benchtui.device.settings.switch_offs import may_be_lit_by
from benchtui.errors import Cancelled


class OffOrder:
    """Remembers when the switch-off of each device was asked for."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._asked_at: dict[Device, int] = {}

    def note(self, leaders: Iterable[Device], asked_at: int) -> None:
        for device in leaders:
            self._asked_at[device] = max(asked_at, self._asked_at.get(device, asked_at))

    def check(self, request: Set) -> None:
        """Raise Cancelled if `request` could light a device that was switched off after `request` was made."""
        later = [device for device, asked_at in self._asked_at.items() if asked_at > request.asked_at]
        if later and (overtaken := may_be_lit_by(self._board, request.assignments).intersection(later)):
            names = ", ".join(sorted(device.name for device in overtaken))
            raise Cancelled(f"{names} was switched off after this request was made, so nothing was written.")
