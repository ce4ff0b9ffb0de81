"""What benchtui assumes of a chip, and the ways in which a real one has been found to differ."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple


class Check(StrEnum):
    """One line of `confirm`. A profile's `differs` names it in the same words."""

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
    """Something on which the datasheet is silent."""

    text: str
    check: Check | None = None
    """None if the bus cannot show it."""
    with_open_string: tuple[Mapping[str, str], ...] = ()
    """Settings to write in turn while the first string is open. After the last, the fault must show again in time.

    "{n}" in a name stands for that string's channel.
    """
    needs: str = "a scope"
    """What can show it, where the bus cannot."""


def about_en(pin: str, wake: str, low: str = "low") -> tuple[Assumption, ...]:
    return (
        Assumption(f"With {pin} {low} the chip does not answer.", Check.SILENT_WITH_EN_LOW),
        Assumption(f"With {pin} {low} it loses its registers.", Check.EN_LOW_RESETS),
        Assumption(f"It answers {wake} after {pin} rises.", Check.WAKE_TIME),
    )


@dataclass(frozen=True)
class Differences:
    """A profile's `differs`."""

    resets: Mapping[int, int] = field(default_factory=dict)
    """What a register reads after a reset, with its reserved bits or its ID."""
    wake_s: float | None = None
    accepted: frozenset[Check] = frozenset()
    """The other checks that it is known to fail."""
