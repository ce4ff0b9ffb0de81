"""The rule for when a string counts as watched. The verdict, the screen and the Prometheus gauge all use it.

A string is watched while all of these hold:

1. Its device is polled (`DeviceState.is_polled`).
2. The string is known to be lit (`detection_times`).
3. The device can report a bad string, and is not blind (`shows_bad_strings`).
4. A fault would show within the allowance (`is_too_dim`).

`Snapshot.watched_channels` applies the rule to the present moment. A log stores the facts for each span of time, and
`DeviceReport` applies the rule to them later, when the allowance is known.
"""

from collections.abc import Mapping

from benchtui.device.model.state import ChipState
from benchtui.events import Blindness

LEAST_DETECT_S = 0.02
QUICK_ENOUGH_S = 0.1
"""A string whose fault shows within this time is never too dim, however small the allowance is."""
DetectionTimes = Mapping[int, float] | None
"""For each lit channel, the seconds that a fault needs to show. None if it is unknown which channels are lit."""


def detection_times(state: ChipState) -> DetectionTimes:
    """Return the time that a fault needs to show on each lit channel, to the two digits that a log stores."""
    channels = state.lit_channels()
    if channels is None:
        return None
    return {channel: max(LEAST_DETECT_S, float(f"{state.chip.detect_s(state, channel):.2g}")) for channel in channels}


def shows_bad_strings(reports_strings: bool, blindness: Blindness | None) -> bool:
    """Return whether polling a device would reveal a bad string that is lit brightly enough."""
    return reports_strings and blindness is None


def is_too_dim(detect_s: float, allowance_s: float) -> bool:
    """Return whether a fault that needs `detect_s` to show could stay unseen for longer than the allowance."""
    return detect_s > max(allowance_s, QUICK_ENOUGH_S)
