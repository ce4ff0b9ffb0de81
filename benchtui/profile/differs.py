"""Reads and writes a device's `differs` section."""

from collections.abc import Mapping
from dataclasses import replace

from benchtui import units
from benchtui.chips.chip import Chip
from benchtui.chips.differences import Check, Differences
from benchtui.device.model.board import Board
from benchtui.errors import UsageError, suggest
from benchtui.profile.source import Pair, TreeReader, scalar
from benchtui.profile.splice import splice

BY_REGISTER = (Check.RESET_VALUES, Check.RESERVED_BITS, Check.ID)
"""The checks whose differences are written as a register and its value after a reset."""
BY_NAME = tuple(check.value for check in Check if check not in BY_REGISTER)
LONGEST_WAKE_S = 5.0


def read_differences(reader: TreeReader, section: Pair, chip: Chip) -> Differences:
    found = Differences()
    for key, pair in reader.mapping(section.value, "differs").items():
        with reader.at(pair):
            if not chip.registers:
                raise UsageError(f"the {chip.name} has no bus, so no difference can show. Remove it.")
            found = _with(found, chip, key, scalar(pair))
    return found


def _with(found: Differences, chip: Chip, key: str, text: str) -> Differences:
    if key == Check.WAKE_TIME:
        return replace(found, wake_s=units.duration(text, 1e-4, LONGEST_WAKE_S))
    if key in BY_NAME:
        accepted = frozenset() if units.switch(text) else {Check(key)}
        return replace(found, accepted=found.accepted | accepted)
    address = units.raw_code(key[:20])
    if address is None or address not in chip.register:
        raise UsageError(
            f"it is not a register of the {chip.name}, such as 0x00. {suggest(key, BY_NAME, lead='Or use')}"
        )
    byte = units.integer(text)
    units.check_byte(byte, text)
    if bits := byte & chip.fault_bits.get(address, 0):
        raise UsageError(
            f"bits 0x{bits:02X} are fault bits, which a profile cannot accept. Write 0x{byte & ~bits:02X}."
        )
    return replace(found, resets={**found.resets, address: byte})


def entries(differences: Differences) -> dict[str, str]:
    """Return the differences as a profile spells them."""
    found = {f"0x{address:02X}": f"0x{byte:02X}" for address, byte in sorted(differences.resets.items())}
    if differences.wake_s:
        found[Check.WAKE_TIME.value] = units.spell(differences.wake_s, "s")
    return found | {check.value: "no" for check in sorted(differences.accepted)}


def with_differences(text: str, board: Board, found: Mapping[str, Differences]) -> str:
    """Return a profile's text with `found` added to each device's `differs`."""
    for name, differences in found.items():
        text = splice(text, board.devices[name], entries(differences), "differs")
    return text
