"""The inputs and outputs of `design`, and rounding to the standard E-series values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

E6 = (100, 150, 220, 330, 470, 680)
E24 = tuple(
    10 * step
    for step in (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)
)
E96 = tuple(round(100 * 10 ** (step / 96)) for step in range(96))


@dataclass(frozen=True)
class Requirements:
    """What the user asks `design` for. `current` is the current in each string."""

    vin: float
    strings: int
    series: int
    vf: float
    current: float
    frequency: float | None = None


@dataclass
class Design:
    """The parts, options and settings that `design` proposes."""

    parts: dict[str, float]
    options: dict[str, str] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)


def _around(value: float, series: Sequence[int]) -> list[float]:
    """Return the values of `series` in the decade of `value` and in the decades on either side."""
    decade = math.floor(math.log10(value)) - 2
    return [float(f"{step}e{decade + shift}") for shift in (-1, 0, 1) for step in series]


def nearest(value: float, low: float = 0.0, high: float = math.inf) -> float:
    """Return the nearest E96 value. If `value` is within `low` to `high`, so is the result."""
    options = _around(value, E96)
    if low * (1 - 1e-9) <= value <= high * (1 + 1e-9):
        options = [option for option in options if low * (1 - 1e-9) <= option <= high * (1 + 1e-9)]
    return min(options, key=lambda option: abs(math.log(option / value)))


def at_least(value: float, series: Sequence[int] = E96) -> float:
    """Round `value` up to a standard value."""
    return min(option for option in _around(value, series) if option >= value * (1 - 1e-9))


def at_most(value: float, series: Sequence[int] = E96) -> float:
    """Round `value` down to a standard value."""
    return max(option for option in _around(value, series) if option <= value * (1 + 1e-9))
