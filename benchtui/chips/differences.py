"""The assumptions that benchtui makes about a chip, and the ways in which a real chip can differ from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple


class Check(StrEnum):
    """A check that the `confirm` command makes. A profile's `differs` section uses the same names."""

    RESET_VALUES = "reset_values"
    RESERVED_BITS = "reserved_bits"
    ID = "id"
    READ_BACK = "read_back"
    WAKE_TIME = "wake_time"
    SILENT_WITH_EN_LOW = "silent_with_en_low"
    EN_LOW_RESETS = "en_low_resets"
    FAULT_PERSISTS = "fault_persists"
    FAULT_NEEDS_LIT_TIME = "fault_needs_lit_time"
    EN_BIT_FREES_LATCH = "en_bit_frees_latch"


class Assumption(NamedTuple):
    """An assumption about behaviour that the datasheet does not specify."""

    text: str
    check: Check | None = None
    """The check that tests the assumption. None if it cannot be tested over the bus."""
    with_open_string: tuple[Mapping[str, str], ...] = ()
    """Groups of settings to write in order while the first string is open.

    After the last group, the fault must be reported again within its detection time. "{n}" in a name stands for the
    channel of the open string.
    """
    needs: str = "a scope"
    """The equipment that is needed to test the assumption, if it cannot be tested over the bus."""


def about_en(pin: str, wake: str, low: str = "low") -> tuple[Assumption, ...]:
    """Return the three usual assumptions about an enable pin. The arguments are inserted in their texts."""
    return (
        Assumption(f"With {pin} {low} the chip does not answer.", Check.SILENT_WITH_EN_LOW),
        Assumption(f"With {pin} {low} the chip loses its registers.", Check.EN_LOW_RESETS),
        Assumption(f"The chip answers {wake} after {pin} rises.", Check.WAKE_TIME),
    )


@dataclass(frozen=True)
class Differences:
    """The ways in which a real chip differs from its datasheet, from the profile's `differs` section."""

    resets: Mapping[int, int] = field(default_factory=dict)
    """Address -> the byte that the register reads after a reset, including any reserved bits or ID."""
    wake_s: float | None = None
    accepted: frozenset[Check] = frozenset()
    """The other checks that this chip is known to fail."""
