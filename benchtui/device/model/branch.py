"""One channel of an I2C multiplexer, and the address of a chip behind it."""

import re
from typing import NamedTuple

from benchtui import units
from benchtui.errors import UsageError

MULTIPLEXER_ADDRESSES = range(0x70, 0x78)
CHANNELS = range(8)
MODELS = ("tca9548a", "pca9548a")
"""The supported multiplexers. They have the same programming interface."""
EXAMPLE = "tca9548a@0x71:0"


class Branch(NamedTuple):
    """A channel of the multiplexer at an address."""

    multiplexer: int
    channel: int

    def __str__(self) -> str:
        return f"{MODELS[0]}@0x{self.multiplexer:02X}:{self.channel}"

    @property
    def control_byte(self) -> int:
        return 1 << self.channel


def parse_branch(text: str) -> Branch:
    match = re.fullmatch(r"(\w+)@(\w+):([0-9]{1,4})", text.strip().lower())
    if not match or match[1] not in MODELS:
        raise UsageError(f"{text[:60]!r} is not a channel of a TCA9548A or a PCA9548A. Write it like {EXAMPLE}.")
    if int(match[3]) not in CHANNELS:
        raise UsageError(f"a {match[1].upper()} has no channel {match[3]}. Use 0 to 7.")
    return Branch(units.address(match[2], MULTIPLEXER_ADDRESSES, match[1].upper()), int(match[3]))


def routed(address: int, branch: Branch | None) -> int:
    """Return an address with its branch in the higher bits.

    The result is unique within the bench, and is never passed to a backend.
    """
    return address if branch is None else branch.multiplexer << 12 | branch.channel << 8 | address


def unrouted(address: int) -> tuple[int, Branch | None]:
    return address & 0xFF, Branch(address >> 12, address >> 8 & 0xF) if address > 0xFF else None
