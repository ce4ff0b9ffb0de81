"""Chip methods that release 1.0 had, kept for the plug-ins that call them.

Their work is done in `benchtui.design`. That package imports the chips, so it is loaded only when a method is called.
"""

from importlib import import_module
from typing import Any

from benchtui.chips.circuit import Circuit, Context


def _equations(chip: object) -> Any:
    return import_module("benchtui.design").equations_of(chip)


class FormerChipMethods:
    """The design methods that every chip had."""

    def assess(self, context: Context, out: Any) -> None:
        """Apply the datasheet's equations and limits, and put the results in the assessment `out`."""
        _equations(self).assess(context, out)

    def design(self, wish: Any) -> Any:
        """Return the parts that meet the requirements in `wish`."""
        return _equations(self).design(wish)


class FormerPinDriverMethods:
    """The design methods that the MP3399 and the MP3388S had."""

    def assess_pins(self, circuit: Circuit, out: Any) -> None:
        """Check the supply range, the dissipation limit, the dimming frequency and the wiring."""
        _equations(self).assess_pins(circuit, out)

    def ovp(self, circuit: Circuit) -> float:
        """Return the typical over-voltage threshold in volts."""
        return float(_equations(self).ovp(circuit).typical)
