"""Computes the light that remains when faults are present."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from benchtui.chips.chip import Light
from benchtui.device.model.state import ChipState
from benchtui.device.review.fault_advice import PIN_ALONE, fault_kinds


class PresentFault(Protocol):
    """The part of a fault's record that decides how much light is lost."""

    @property
    def fault(self) -> str: ...

    @property
    def channel(self) -> int | None: ...

    @property
    def state(self) -> str: ...


class Working(NamedTuple):
    """The strings of a device that still give light."""

    lights: dict[int, Light]
    """The light of each lit string that is not known to be dead."""
    lost: int = 0
    """At least this many of those strings are dead too, but it is unknown which."""
    is_exact: bool = True

    @property
    def share(self) -> float:
        """Return the strings' total mean current, in units of full scale.

        Unless `is_exact`, the result is an upper bound.
        """
        return sum(sorted(light.level * light.duty for light in self.lights.values())[self.lost :])


def working_strings(state: ChipState, faults: Iterable[PresentFault]) -> Working | None:
    """Return the strings that still give light, or None if the light is unknown."""
    lit = state.lit_lights()
    if lit is None:
        return None
    found = Working(lit)
    for fault in faults:
        kind = fault_kinds(state.chip).get(fault.fault, PIN_ALONE)
        if fault.channel:
            found.lights.pop(fault.channel, None)
        elif kind is PIN_ALONE:
            found = found._replace(is_exact=False)
        elif kind.needs_light and state.chip.channels > 1 and fault.state != "latched":
            found = found._replace(lost=found.lost + 1, is_exact=False)
        else:
            return Working({})  # the whole chip has shut down
    return found
