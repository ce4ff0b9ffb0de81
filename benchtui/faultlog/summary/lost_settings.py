"""Finds the times at lost settings that a log's spans do not mark."""

import math

from benchtui.events import DeviceInfo
from benchtui.faultlog.summary.intervals import Interval, merged
from benchtui.faultlog.summary.run import Run


class LossOfSettings:
    """Takes one board's runs in order of time.

    A span marks a loss only if its own owner saw the reset. That leaves two cases: a loss that goes on from the run
    before, and a log of release 1.2 or earlier. In both, the loss is taken to end at the next write to the device.
    """

    def __init__(self) -> None:
        self._wrong: dict[str, str] = {}
        """For a device that ended the run before at lost settings: the settings that it had then."""
        self._right: dict[str, str] = {}
        """For a device that was reset after its settings were last recorded: those settings."""

    def unmarked_times(self, run: Run, info: DeviceInfo) -> list[Interval]:
        """Return the times, on the run's clock, in which the device was without its settings."""
        name, history = info["name"], run.settings
        first, last = history.at_start.get(name), history.last.get(name)
        if first is None or last is None:
            return []
        wrong, right = self._wrong.pop(name, None), self._right.pop(name, first.text)
        times = [(-math.inf, history.first_write(name))] if first.text == wrong or first.text != right else []
        resets = history.resets_until_written(name)
        if not info.get("marks_lost_settings"):
            times = merged([*times, *resets])
        newest = max(run.proofs.get(name, ()), key=lambda proof: (proof.end, proof.start), default=None)
        if resets and resets[-1][1] == math.inf and resets[-1][0] > last.at:
            self._right[name] = last.text
        elif (newest and newest.settings_lost) or (times and times[-1][1] == math.inf):
            self._wrong[name] = last.text
        return times
