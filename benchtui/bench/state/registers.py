"""The bench's copy of one chip's registers, and the interpretation of any difference from the chip."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from benchtui.chips.chip import Chip
from benchtui.clock import Clock

OWN_WRITE_S = 5.0
"""A register written this recently may have been written after a reset that has only now been detected."""
MOST_ODD_RESETS = 3
BLANK = (0x00, 0xFF)
"""The bytes that a stuck line and an absent chip read as."""


class Surprise(NamedTuple):
    """Settings that changed without the bench writing them."""

    is_reset: bool
    """True for a reset. False if another master wrote the settings."""
    before: Mapping[int, int]
    after: Mapping[int, int]


def tells_from_no_chip(chip: Chip, register: int) -> bool:
    """Return whether a register differs from all ones after a reset, even on a chip whose reserved bits read 1."""
    return chip.register[register].reset | chip.fixed_bits[register] != 0xFF


class RegisterCopy:
    """The last checked bytes of a chip.

    Its mappings are replaced instead of modified, so that a snapshot can share them.
    """

    def __init__(self, chip: Chip, clock: Clock) -> None:
        self._chip, self._clock = chip, clock
        self._bytes: Mapping[int, int] = {}
        self._written: Mapping[str, int] = {}
        self._awaited: dict[int, Collection[int]] = {}
        """Registers that were written and not yet read back, with the bytes that are acceptable."""
        self._written_at: dict[int, float] = {}
        self._first_seen: dict[int, int] = {}
        """The settings of each register, if it was read before the bench wrote to it."""

    @property
    def bytes(self) -> Mapping[int, int]:
        return self._bytes

    @property
    def written(self) -> Mapping[str, int]:
        """The codes that were written to fields whose read-back is ambiguous."""
        return self._written

    @property
    def not_read_back(self) -> Collection[int]:
        return self._awaited.keys()

    @property
    def complete(self) -> bool:
        return len(self._bytes) == len(self._chip.registers)

    @property
    def configured(self) -> bool:
        """Whether any setting differs from its reset value."""
        return bool(self._not_at_reset())

    @property
    def enabled(self) -> bool | None:
        enable = self._chip.enable
        if enable is None or enable.bits.address not in self._bytes:
            return None
        return enable.is_on(enable.extract(self._bytes.__getitem__))

    def _settings(self) -> dict[int, int]:
        return {at: self._bytes[at] & mask for at, mask in self._chip.writable.items() if at in self._bytes}

    def _not_at_reset(self) -> set[int]:
        chip = self._chip
        return {at for at, byte in self._settings().items() if byte != chip.register[at].reset & chip.writable[at]}

    def expected(self, register: int) -> Collection[int]:
        """Return what the steady bits of a register should read. The result is empty if that is unknown."""
        mask = self._chip.steady_bits[register]
        if register in self._awaited:
            return [byte & mask for byte in self._awaited[register]]
        return (self._bytes[register] & mask,) if register in self._bytes else ()

    def witness(self, avoid: Collection[int | None] = (), was_silent: bool = False) -> int:
        """Return the witness: the register to read last in an exchange.

        The best witness is neither 0x00 nor 0xFF, and would show a reset. Several set bits are better than one, because
        a fault byte that only repeats the witness then resembles no real fault. A chip that `was_silent` may have been
        swapped for a chip whose reserved bits read 1.
        """
        chip = self._chip

        def merit(register: int) -> tuple[bool, ...]:
            reset = chip.register[register].reset
            byte = self._bytes.get(register, reset)
            shows_a_reset = bool((byte ^ reset) & chip.writable.get(register, 0))
            shows_a_chip = not was_silent or tells_from_no_chip(chip, register)
            return byte not in BLANK, shows_a_chip, register not in avoid, shows_a_reset, byte.bit_count() > 1

        ideal = next((register for register in chip.harmless_registers if all(merit(register))), None)
        return max(chip.harmless_registers, key=merit) if ideal is None else ideal

    def expect_write(self, register: int, right: Collection[int]) -> None:
        self._awaited[register] = right
        self._written_at[register] = self._clock.now()

    def expect_reset(self) -> None:
        self._awaited = {address: (self._chip.register[address].reset,) for address in self._chip.writable}
        self._written = {}

    def note_written(self, codes: Mapping[str, int]) -> None:
        ambiguous = {name: code for name, code in codes.items() if self._chip.field[name].reads_back}
        self._written = {**self._written, **ambiguous}

    def learn(self, found: Mapping[int, int], theirs: Collection[int] = (), was_away: bool = False) -> Surprise | None:
        """Store checked bytes.

        The registers in `theirs` are written by another master, so they are no evidence of a reset.
        """
        chip, before = self._chip, self._settings()
        for at in found.keys() & chip.writable.keys() - self._first_seen.keys() - self._written_at.keys():
            self._first_seen[at] = found[at] & chip.writable[at]
        moved = {at for at, byte in found.items() if at in before and byte & chip.writable[at] != before[at]}
        moved -= self._awaited.keys()
        self._awaited = {at: right for at, right in self._awaited.items() if at not in found}
        self._bytes = {**self._bytes, **found}
        if not moved:
            return None
        all_were_read, not_at_reset = len(found) == len(chip.registers), self._not_at_reset().difference(theirs)
        ours = moved.difference(theirs)
        is_reset = bool(ours) and (
            self._looks_reset(ours, not_at_reset, all_were_read)
            or (all_were_read and self._looks_reset_to_other_values(ours, not_at_reset, was_away))
        )
        overwritten = {field.name for at in (chip.register if is_reset else moved) for field in chip.fields_at[at]}
        self._written = {name: code for name, code in self._written.items() if name not in overwritten}
        after = self._settings()
        return Surprise(is_reset, after | {at: before[at] for at in moved}, after)

    def _looks_reset_to_other_values(self, moved: set[int], not_at_reset: set[int], was_away: bool) -> bool:
        """Whether the chip looks reset, allowing for one or two reset values that differ from the datasheet."""
        chip, settings = self._chip, self._settings()
        if len(not_at_reset) > min(MOST_ODD_RESETS, len(chip.writable) // 2):
            return False
        if was_away or len(moved - not_at_reset) >= 2 * len(not_at_reset):
            return True
        # The chip holds what it held when it was first read, before the bench set it up.
        is_as_first_found = all(self._first_seen.get(at) == byte for at, byte in settings.items())
        return is_as_first_found and moved <= self._written_at.keys()

    def _looks_reset(self, moved: set[int], not_at_reset: set[int], all_were_read: bool) -> bool:
        if moved & not_at_reset:
            return False  # a reset moves a register only to its reset value
        if not all_were_read or not not_at_reset:
            return True  # no register that was read contradicts a reset
        # The other registers may hold a write that the bench made just after the reset.
        recently = self._clock.now() - OWN_WRITE_S
        first_at = min(self._written_at.get(register, recently) for register in not_at_reset)
        written_last = all(at <= first_at for each, at in self._written_at.items() if each not in not_at_reset)
        return first_at > recently and written_last
