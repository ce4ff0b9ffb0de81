"""A device's computed figures, labelled, grouped and paired with their limits. `check` and the screen show them."""

from typing import NamedTuple

from benchtui.design.assessment import Assessment, Bounds
from benchtui.design.labels import FIGURES, Group, figure_label
from benchtui.device.model.state import ChipState
from benchtui.units import show

BAR_CELLS = 10


class Gauge(NamedTuple):
    """One labelled figure with its limit."""

    label: str
    value: str
    limit: str = ""
    used: float | None = None
    """How close the figure is to its nearest limit. A value of 1 means at the limit."""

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
    """Return the figures by group. Empty groups are left out."""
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
    """Return the highest pulse current of any string as set. On some chips this is far below full scale."""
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
    """Return a sentence that names the checks that were skipped for lack of parts.

    The result is empty if there are none.
    """
    missing = ", ".join(sorted(set(result.unchecked.values())))
    return f"Not checked, since the profile does not give {missing}." if missing else ""
