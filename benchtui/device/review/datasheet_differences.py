"""Handles a chip that steadily differs from its datasheet (rule 11).

This module distinguishes such a chip from a different part, and decides what may be written to it.
"""

from collections.abc import Iterable, Mapping

from benchtui.chips.chip import Chip
from benchtui.chips.registers import Choices
from benchtui.device.settings.change import Change
from benchtui.errors import UsageError
from benchtui.events import counted

MOST_KINDS = 3
"""The most kinds of difference that one chip may have.

A chip repeats the same difference in every channel, whereas a different part's bytes differ in many ways.
"""
ENOUGH_TO_COMPARE = 3
MOST_NAMED = 3
REMEDY = "Check its marking. If it is the right chip, 'benchtui confirm PROFILE --save' accepts that in 'differs'."


def odd_registers(chip: Chip, found: Mapping[int, int]) -> list[int]:
    """Return the registers whose reserved bits or ID match neither the datasheet nor the profile."""
    return [address for address, byte in found.items() if not chip.has_its_fixed_bits(address, byte)]


def describe(chip: Chip, found: Mapping[int, int]) -> str:
    """Return the differences in words. The result is empty if there is no difference."""
    words = []
    odd = odd_registers(chip, found)
    for address in odd[:MOST_NAMED]:
        byte, reset = found[address], chip.datasheet.register[address].reset
        if chip.identity and address == chip.identity.bits.address:
            words.append(f"its ID is 0x{byte:02X}, not 0x{reset:02X}")
        else:
            bits = (byte ^ reset) & chip.fixed_bits[address]
            words.append(f"register 0x{address:02X} reads 0x{byte:02X}, and bits 0x{bits:02X} of it are reserved")
    if len(odd) > MOST_NAMED:
        words.append(f"likewise in {counted(len(odd) - MOST_NAMED, 'more register')}")
    return "; ".join(words)


def is_stranger(chip: Chip, found: Mapping[int, int]) -> bool:
    """Whether the bytes differ too much to come from this kind of chip."""
    odd = odd_registers(chip, found)
    kinds = {(found[at] ^ chip.register[at].reset) & chip.fixed_bits[at] for at in odd}
    all_read_as_1 = all(byte & chip.fixed_bits[at] == chip.fixed_bits[at] for at, byte in found.items())
    if len(kinds) > MOST_KINDS and not all_read_as_1:
        return True
    resets = {chip.register[address].reset for address in found}
    if len(resets) >= min(ENOUGH_TO_COMPARE, len(chip.registers)):
        echoes = all(byte == address for address, byte in found.items())  # as a port expander does
        if echoes or len(set(found.values())) == 1:
            return True
    return chip.identity is not None and chip.identity.bits.address in odd and _holds_a_reserved_code(chip, found)


def is_shifted(chip: Chip, found: Mapping[int, int]) -> bool:
    """Whether slow signal edges, which shift every byte by one bit, would explain the bytes."""
    if any(byte & 0x80 for byte in found.values()):
        return False
    unshifted = {}
    for address, byte in found.items():
        fitting = [each for each in (byte << 1, byte << 1 | 1) if chip.has_its_fixed_bits(address, each)]
        if not fitting:
            return False
        unshifted[address] = fitting[0]
    return not _holds_a_reserved_code(chip, unshifted)


def _holds_a_reserved_code(chip: Chip, found: Mapping[int, int]) -> bool:
    choices = [field for field in chip.fields if field.writable and isinstance(field.scale, Choices)]
    read = [field for field in choices if all(span.address in found for span in field.spans)]
    return any(field.extract(found.__getitem__) not in field.codes for field in read)


def refusal(name: str, chip: Chip, difference: str) -> str:
    return f"{name} differs from the {chip.name}'s datasheet, so it is only read or darkened: {difference}. {REMEDY}"


def check_accepted(changes: Iterable[Change]) -> None:
    """Raise UsageError if the chip has a difference that the profile does not accept.

    Each relevant register is read once in a process.
    """
    for change in changes:
        state, chip = change.before, change.device.chip
        if change.after.shut_down or change.effect.only_darkens:
            continue
        state.touched.update(at for at, mask in chip.fixed_bits.items() if mask and at not in state.known.registers)
        if difference := describe(chip, state.known.registers):
            raise UsageError(refusal(change.device.name, chip, difference))
