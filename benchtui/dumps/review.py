"""Checks a capture of a firmware's bus traffic against the datasheet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from benchtui.chips.registers import Field, Role
from benchtui.device.model.board import Device
from benchtui.device.settings.register_text import byte_text
from benchtui.dumps.capture import Access

RAMP_LEVELS = 4
"""How many consecutive levels it takes to show that firmware does not reverse a level's bits."""


@dataclass
class _Remark:
    """The first line on which a remark applies, and how often it applies."""

    line: int
    count: int = 0


class Review:
    """Collects remarks about the accesses to one chip.

    It keeps only a few numbers for each field, so a capture of any length fits in memory.
    """

    def __init__(self, device: Device) -> None:
        self.device, self.chip = device, device.chip
        self._registers = {register.address: register.reset for register in self.chip.registers}
        self._seen: set[int] = set()
        """The registers whose value the capture has shown. For any other, `_registers` has only the reset value."""
        self._last_read: dict[int, int] = {}
        self._remarks: dict[str, _Remark] = {}
        self._unlatched: dict[Field, int] = {}
        self._levels: dict[Field, list[tuple[int, int]]] = {}
        self._texts: dict[tuple[int, int, bool], str] = {}

    def describe(self, access: Access) -> str:
        """Return one line of the decoded trace for `access`."""
        head = f"{access.line:>7}  {'write' if access.written else 'read '} 0x{access.address:02X}"
        if access.byte is None:
            return f"{head}  no answer"
        if access.register is None:
            return f"{head} ?    0x{access.byte:02X}  from an unknown register"
        key = (access.register, access.byte, access.written)
        text = self._texts.get(key) or self._texts.setdefault(key, byte_text(self.device, *key))
        return f"{head} 0x{access.register:02X} 0x{access.byte:02X}  {text}"

    def _remark(self, line: int, text: str) -> None:
        self._remarks.setdefault(text, _Remark(line)).count += 1

    def hear(self, access: Access) -> None:
        """Check the next access in the capture."""
        register, byte, line = access.register, access.byte, access.line
        if access.burst:
            self._remark(
                line, "Several registers are moved in one transfer, but the datasheet promises no auto-increment."
            )
        if register is None or byte is None:
            return
        if register not in self.chip.register:
            self._remark(line, f"Register 0x{register & 0xFF:02X} is used, and the {self.chip.name} has none there.")
            return
        before, self._registers[register] = self._registers[register], byte
        for text in (
            self._write_remarks(register, before, byte, line) if access.written else self._read_remarks(register, byte)
        ):
            self._remark(line, text)
        self._seen.add(register)
        if not access.written:
            self._last_read[register] = byte

    def _read_remarks(self, register: int, byte: int) -> Iterator[str]:
        for field in self.chip.fields_at[register]:
            if field.role is Role.FAULT and byte & field.bits.mask and not field.cleared_by_write:
                yield f"{field.name} ({field.fault}) is read as set, and the read clears it: act on it there."

    def _write_remarks(self, register: int, before: int, byte: int, line: int) -> Iterator[str]:
        chip, declared = self.chip, self.chip.register[register]
        as_found = (declared.reset, self._last_read.get(register, declared.reset))
        if register not in chip.writable and not any(field.cleared_by_write for field in chip.fields_at[register]):
            yield f"Register 0x{register:02X} is written, and is read-only."
        elif all((byte ^ each) & declared.reserved for each in as_found):
            yield f"Reserved bits of register 0x{register:02X} are written."
        for field in (each for each in chip.fields_at[register] if each.writable):
            code = field.extract(self._registers.__getitem__)
            if field.while_disabled and (before ^ byte) & field.bits.mask:
                yield from self._change_while_enabled(field, register)
            if self._is_shown(field, register):
                yield from _code_remarks(field, code)
            if field.latch and register == field.bits.address:
                self._unlatched.setdefault(field, line)
            elif field.latch:
                self._unlatched.pop(field, None)
            if field.msb_last:
                yield from self._bit_order_remarks(field, code, byte)

    def _is_shown(self, field: Field, register: int) -> bool:
        """Return whether the capture has shown all of a field, now that `register` is written."""
        return all(span.address == register or span.address in self._seen for span in field.spans)

    def _change_while_enabled(self, field: Field, register: int) -> Iterator[str]:
        """Yield a remark if the capture shows that the chip is enabled while `field` gets a new value."""
        enable = self.chip.enable
        if enable and self._is_shown(enable, register) and enable.is_on(enable.extract(self._registers.__getitem__)):
            doubt = "" if register in self._seen else ", unless it already had that value before the capture"
            yield f"{field.name} is changed while enabled{doubt}. The datasheet wants {enable.name} off for that."

    def _bit_order_remarks(self, field: Field, code: int, byte: int) -> Iterator[str]:
        """Yield remarks about a field whose level must be written with its bits reversed."""
        bits = field.bits
        if byte & self.chip.register[bits.address].ignored & ~self._last_read.get(bits.address, 0):
            place = f"{field.name} is bits {bits.high} to {bits.low}, and its lowest bit is bit {bits.high}"
            yield f"Bits below {field.name} are set, and the chip ignores them. {place}."
        levels = self._levels.setdefault(field, [])
        if not levels or levels[-1][0] != code:
            levels[:] = [*levels[1 - RAMP_LEVELS :], (code, (byte & bits.mask) >> bits.low)]
            as_read, as_if_plain = zip(*levels, strict=True)
            if len(levels) == RAMP_LEVELS and _has_equal_steps(as_if_plain) and _zigzags(as_read):
                advice = f"{field.name}'s lowest bit is bit {bits.high}, so a level must be bit-reversed"
                yield f"The bytes rise steadily but the level does not, so the level was not bit-reversed: {advice}."

    def remarks(self) -> list[str]:
        """Return all remarks in line order. Call this after the last access."""
        for field, line in self._unlatched.items():
            high = f"its high byte, 0x{field.latch.address if field.latch else 0:02X}"
            self._remark(
                line, f"{field.name}'s low bits are written, but {high}, never is after that, so they have no effect."
            )
        self._unlatched.clear()
        in_order = sorted(self._remarks.items(), key=lambda each: each[1].line)
        return [f"line {r.line}{f' and {r.count - 1} more' if r.count > 1 else ''}: {text}" for text, r in in_order]


def _code_remarks(field: Field, code: int) -> Iterator[str]:
    if code in field.refused:
        yield f"{field.name} is set, and {field.refused[code]}."
    elif code not in field.codes:
        yield f"{field.name} is given the reserved code 0x{code:X}."


def _has_equal_steps(levels: Sequence[int]) -> bool:
    return len({later - earlier for earlier, later in pairwise(levels)}) == 1


def _zigzags(levels: Sequence[int]) -> bool:
    """Return whether the direction changes at every step. A jump that is followed by a ramp changes it only once."""
    rises = [later > earlier for earlier, later in pairwise(levels)]
    return all(first != second for first, second in pairwise(rises))
