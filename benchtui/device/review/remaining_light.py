"""The light that is left once the faults are allowed for."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from benchtui.chips.chip import Light
from benchtui.device.model.state import ChipState
from benchtui.device.review.fault_advice import PIN_ALONE, fault_kinds


class PresentFault(Protocol):
    @property
    def fault(self) -> str: ...

    @property
    def channel(self) -> int | None: ...

    @property
    def state(self) -> str: ...


class Working(NamedTuple):
    lights: dict[int, Light]
    """Of the lit strings that are not known to be dead."""
    lost: int = 0
    """At least this many of those are dead too, but nothing tells which."""
    is_exact: bool = True

    @property
    def share(self) -> float:
        """Their mean current in all, in full scales. Unless `is_exact`, it is the most that that can be."""
        return sum(sorted(light.level * light.duty for light in self.lights.values())[self.lost :])


def working_strings(state: ChipState, faults: Iterable[PresentFault]) -> Working | None:
    """None where the light is unknown."""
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
