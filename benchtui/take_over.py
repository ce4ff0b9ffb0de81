"""Finds what a board lost when its adapter changed owners. Opening an FT232H releases its pins, so EN may fall."""

from typing import NamedTuple

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import ApplySoon, Poll
from benchtui.device.model.state import ChipState
from benchtui.device.plan.undo import restoring
from benchtui.device.settings.profile_diff import intended, readable_settings


class Loss(NamedTuple):
    """A device that is not as the earlier owner left it."""

    before: ChipState
    now: ChipState

    @property
    def text(self) -> str:
        went_dark = self.before.lit_channels() and self.now.lit_channels() == ()
        what = "is now dark" if went_dark else "has lost its settings"
        return f"{self.now.device.name} {what}: opening the adapter again released its pins."


def losses(earlier: BenchHandle, bench: BenchHandle) -> list[Loss]:
    """Compare the last snapshot of the closed bench `earlier` with the board as it is now."""
    bench.call(Poll())
    found = []
    for name, device in bench.board.devices.items():
        can_lose = any(pin.floats_when_released for pin in device.pins.values()) and not device.circuit.follows
        if can_lose and name in earlier.snapshot.devices:
            before, now = ChipState(device, earlier.snapshot.devices[name].known), bench.chip_state(name)
            was_known = before.known.answering and before.known.en is not None
            if was_known and not readable_settings(before).items() <= readable_settings(now).items():
                found.append(Loss(before, now))
    return found


def put_back(bench: BenchHandle, lost: list[Loss]) -> None:
    """Restore each device as `--restore` does after a reset. A device that has been switched off since stays off."""
    profile = intended(bench.board)
    assignments = [each for loss in lost for each in restoring(loss.before, profile[loss.before.device.name])[0]]
    never_switched_off = dict.fromkeys(bench.board.devices, 0)
    bench.call(ApplySoon(assignments, restore=True, switch_offs=never_switched_off, puts_back=True))
