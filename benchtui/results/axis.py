"""A chart axis with round tick values: steps of 1, 2 or 5, or decades."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Axis(NamedTuple):
    """An axis that runs from its first tick to its last tick."""

    ticks: Sequence[float]
    log: bool = False

    def share(self, value: float) -> float:
        """Return the position of a value on the axis, from 0 to 1."""
        scale = math.log10 if self.log else float
        return (scale(value) - scale(self.ticks[0])) / (scale(self.ticks[-1]) - scale(self.ticks[0]))


def axis_for(values: Sequence[float], log: bool = False, most_steps: int = 6) -> Axis:
    """Return an axis that covers all of `values`. For a log scale, the values must be above zero."""
    low, high = min(values), max(values)
    if log:
        first, last = math.floor(math.log10(low) + 1e-9), math.ceil(math.log10(high) - 1e-9)
        stride = math.ceil(max(1, last - first) / most_steps)
        return Axis([10.0**power for power in range(first, max(last, first + 1) + stride, stride)], log=True)
    if high - low <= 1e-9 * abs(high):
        low, high = min(0.0, low), max(0.0, high) if high else 1.0
    power = 10.0 ** math.floor(math.log10((high - low) / most_steps))
    for step in (power * factor for factor in (1, 2, 5, 10, 20, 50)):
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        if last - first <= most_steps:
            break
    return Axis([float(f"{count * step:.12g}") for count in range(first, last + 1)])
