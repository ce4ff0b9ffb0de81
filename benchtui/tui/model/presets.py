"""Finds which preset is in force, by comparing the board with each of the profile's presets."""

from benchtui.bench.snapshot import Link, Snapshot
from benchtui.device.model.board import Board
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings.change import Change
from benchtui.device.settings.profile_diff import differences, field_differs, intended


class PresetInForce:
    """Keeps each comparison until that chip's state changes, so that drawing a frame stays quick."""

    def __init__(self) -> None:
        self.last_chosen = ""
        """If the board matches several presets, this preset is named."""
        self._compared: dict[tuple[str, str], tuple[Change, Known, bool]] = {}

    def name(self, board: Board, snapshot: Snapshot) -> str:
        """Return the preset that the whole board is known to match, or ""."""
        if any(state.link in (Link.UNKNOWN, Link.OFFLINE) for state in snapshot.devices.values()):
            return ""
        for preset in sorted(board.presets, key=lambda name: name != self.last_chosen):
            changes = intended(board, preset).items()
            if all(self._matches(preset, wanted, snapshot.devices[name].known) for name, wanted in changes):
                return preset
        return ""

    def _matches(self, preset: str, wanted: Change, known: Known) -> bool:
        key = preset, wanted.device.name
        last = self._compared.get(key)
        if last is None or last[0] is not wanted or last[1] is not known:
            last = self._compared[key] = wanted, known, _holds(wanted, ChipState(wanted.device, known))
        return last[2]


def _holds(wanted: Change, live: ChipState) -> bool:
    names = () if live.shut_down else wanted.codes
    if any(not live.seen(live.chip.field[name]) or field_differs(wanted, live, name) for name in names):
        return False
    return not differences(wanted, live)
