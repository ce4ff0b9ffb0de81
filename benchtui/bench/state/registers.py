"""The bench's copy of one chip's registers, and what it means when the chip's own differ from it."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from benchtui.chips.chip import Chip
from benchtui.clock import Clock

OWN_WRITE_S = 5.0
"""A register written this recently may have been written after a reset that is only now being found."""
BLANK = (0x00, 0xFF)
"""What a stuck line and an absent chip read as."""


class Surprise(NamedTuple):
    """Settings that changed without the bench writing them."""

    is_reset: bool
    """If not, somebody else wrote them."""
    before: Mapping[int, int]
    after: Mapping[int, int]


class RegisterCopy:
    """The bytes that were last believed. Its mappings are replaced and never changed, so a snapshot can share them."""

    def __init__(self, chip: Chip, clock: Clock) -> None:
        self._chip, self._clock = chip, clock
        self._bytes: Mapping[int, int] = {}
        self._written: Mapping[str, int] = {}
        self._awaited: dict[int, Collection[int]] = {}
        """Registers that were written and not yet read back, with the bytes that would be right."""
        self._written_at: dict[int, float] = {}

    @property
    def bytes(self) -> Mapping[int, int]:
        return self._bytes

    @property
    def written(self) -> Mapping[str, int]:
        """The codes written to fields that read back ambiguously."""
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
        """What the steady bits of a register should read. Empty if that is not known."""
        mask = self._chip.steady_bits[register]
        if register in self._awaited:
            return [byte & mask for byte in self._awaited[register]]
        return (self._bytes[register] & mask,) if register in self._bytes else ()

    def witness(self, avoid: Collection[int | None] = ()) -> int:
        """The register to end an exchange with. The best is neither 0x00 nor 0xFF, and would show a reset."""
        chip = self._chip

        def merit(register: int) -> tuple[bool, bool, bool]:
            reset = chip.register[register].reset
            byte = self._bytes.get(register, reset)
            shows_a_reset = bool((byte ^ reset) & chip.writable.get(register, 0))
            return byte not in BLANK, register not in avoid, shows_a_reset

        return max(chip.harmless_registers, key=merit)

    def expect_write(self, register: int, right: Collection[int]) -> None:
        self._awaited[register] = right
        self._written_at[register] = self._clock.now()

    def expect_reset(self) -> None:
        self._awaited = {address: (self._chip.register[address].reset,) for address in self._chip.writable}
        self._written = {}

    def note_written(self, codes: Mapping[str, int]) -> None:
        ambiguous = {name: code for name, code in codes.items() if self._chip.field[name].reads_back}
        self._written = {**self._written, **ambiguous}

    def learn(self, found: Mapping[int, int]) -> Surprise | None:
        """Take in bytes that are believed."""
        chip, before = self._chip, self._settings()
        moved = {at for at, byte in found.items() if at in before and byte & chip.writable[at] != before[at]}
        moved -= self._awaited.keys()
        self._awaited = {at: right for at, right in self._awaited.items() if at not in found}
        self._bytes = {**self._bytes, **found}
        if not moved:
            return None
        is_reset = self._looks_reset(moved, all_were_read=len(found) == len(chip.registers))
        overwritten = {field.name for at in (chip.register if is_reset else moved) for field in chip.fields_at[at]}
        self._written = {name: code for name, code in self._written.items() if name not in overwritten}
        after = self._settings()
        return Surprise(is_reset, after | {at: before[at] for at in moved}, after)

    def _looks_reset(self, moved: set[int], all_were_read: bool) -> bool:
        not_at_reset = self._not_at_reset()
        if moved & not_at_reset:
            return False  # a reset moves a register only to its reset value
        if not all_were_read or not not_at_reset:
            return True  # nothing that was read says otherwise
        # The other registers may be from a write of ours that came just after the reset.
        recently = self._clock.now() - OWN_WRITE_S
        first_at = min(self._written_at.get(register, recently) for register in not_at_reset)
        written_last = all(at <= first_at for each, at in self._written_at.items() if each not in not_at_reset)
        return first_at > recently and written_last
