"""Designing backwards: what is wished for, and the standard values that come nearest."""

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
    vin: float
    strings: int
    series: int
    vf: float
    current: float
    frequency: float | None = None


@dataclass
class Design:
    parts: dict[str, float]
    options: dict[str, str] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)


def _around(value: float, series: Sequence[int]) -> list[float]:
    decade = math.floor(math.log10(value)) - 2
    return [float(f"{step}e{decade + shift}") for shift in (-1, 0, 1) for step in series]


def nearest(value: float, low: float = 0.0, high: float = math.inf) -> float:
    """The nearest E96 value; if `value` is within `low` to `high`, so is the result."""
    options = _around(value, E96)
    if low * (1 - 1e-9) <= value <= high * (1 + 1e-9):
        options = [option for option in options if low * (1 - 1e-9) <= option <= high * (1 + 1e-9)]
    return min(options, key=lambda option: abs(math.log(option / value)))


def at_least(value: float, series: Sequence[int] = E96) -> float:
    return min(option for option in _around(value, series) if option >= value * (1 - 1e-9))


def at_most(value: float, series: Sequence[int] = E96) -> float:
    return max(option for option in _around(value, series) if option <= value * (1 + 1e-9))
