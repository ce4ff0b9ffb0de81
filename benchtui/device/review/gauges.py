"""A device's figures for a person: labelled, grouped, and each beside its limit. `check` and the screen show them."""

from typing import NamedTuple

from benchtui.design.assessment import Assessment, Bounds
from benchtui.design.labels import FIGURES, Group, figure_label
from benchtui.device.model.state import ChipState
from benchtui.units import show

BAR_CELLS = 10


class Gauge(NamedTuple):
    label: str
    value: str
    limit: str = ""
    used: float | None = None
    """How near it is to its nearest limit: 1 is at it."""

    @property
    def is_over(self) -> bool:
        return self.used is not None and self.used > 1 + 1e-9

    @property
    def bar(self) -> str:
        if self.used is None:
            return ""
        full = min(BAR_CELLS, max(0, round(self.used * BAR_CELLS)))
        return "█" * full + "░" * (BAR_CELLS - full) + (" !" if self.is_over else "")


def gauges(result: Assessment, state: ChipState) -> dict[Group, list[Gauge]]:
    """The groups that have any."""
    found: dict[Group, list[Gauge]] = {group: [] for group in Group}
    found[Group.LEDS] += _as_set(state)
    for key in [key for key in dict.fromkeys([*FIGURES, *result.figures]) if key in result.figures]:
        label, (value, unit) = figure_label(key), result.figures[key]
        if key in result.bounds:
            found[label.group].append(_beside_its_limit(label.part or label.text, result.bounds[key], unit))
        elif key != "max_dissipation" or "dissipation" not in result.bounds:
            found[label.group].append(Gauge(label.text, show(value, unit)))
    return {group: each for group, each in found.items() if each}


def _as_set(state: ChipState) -> list[Gauge]:
    """The highest pulse of any string, which on some chips is far from full scale."""
    full, lights = state.full_scale(), [state.light(channel) for channel in state.circuit.fitted]
    levels = [light.level for light in lights if light and light.lit]
    if full is None or not levels:
        return []
    return [_beside_its_limit("Current, as set", Bounds(full * max(levels), most=state.circuit.current_limit), "A")]


def _beside_its_limit(label: str, bounds: Bounds, unit: str) -> Gauge:
    value, least, most = bounds
    shares = []
    if least is not None:
        shares.append((least / value if value > 0 else 2.0, f"needs {show(least, unit)}"))
    if most is not None:
        shares.append((value / most if most > 0 else 2.0, f"max {show(most, unit)}"))
    used, limit = max(shares, default=(None, ""))
    return Gauge(label, show(value, unit), limit, used)


def not_checked(result: Assessment) -> str:
    """Empty if every rule had the parts that it needs."""
    missing = ", ".join(sorted(set(result.unchecked.values())))
    return f"Not checked, since the profile does not give {missing}." if missing else ""
