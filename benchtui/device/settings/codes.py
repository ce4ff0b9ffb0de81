"""Converts a dimming level, or a whole register byte, to the codes that it stands for."""

from benchtui.device.model.state import ChipState
from benchtui.device.settings import limits, values
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.wanted import Code, Quantity, Wanted
from benchtui.errors import UsageError


def dim_code(dimmer: Dimmer, value: Wanted, state: ChipState, hertz: float | None, lit_at: float) -> int:
    """Return the dimming source's code for `value`. Raises UsageError if that is above the brightness limit.

    `lit_at` is the present brightness, from 0 to 1. It may be lowered to a level that is still above the limit.
    """
    if isinstance(value, Code):
        code, percent = value.code, dimmer.brightness(value.code) * 100
    else:
        assert isinstance(value, Quantity)
        code, percent = dimmer.nearest(value.number / 100, state, hertz), value.number
    most = state.circuit.brightness_limit
    if most is not None and dimmer.brightness(code) >= lit_at - 0.5 / dimmer.pin.steps:
        problem = limits.Limit("brightness", most * 100, "%").broken_by(percent)
        if problem:
            raise UsageError(f"{problem}. {limits.REMEDY}")
    return code


def raw_codes(state: ChipState, address: int, byte: int) -> dict[str, int]:
    """Split a register byte into field codes, so that a raw write gets the same checks and order as any other."""
    chip = state.chip
    mask = chip.writable.get(address, 0)
    if not mask:
        raise UsageError(f"register 0x{address:02X} is read-only. Use get to read it.")
    undeclared = chip.kept_bits[address] & ~mask
    right = byte & mask | (state.byte(address) & undeclared if undeclared else 0)
    as_found = right | chip.register[address].reset & chip.fixed_bits[address]
    if byte & ~mask and byte not in (right, as_found):
        raise UsageError(f"bits 0x{byte ^ right:02X} of this register are reserved or read-only. Write 0x{right:02X}.")
    codes = {}
    for each in chip.fields_at[address]:
        if not each.writable:
            continue
        present = state.code(each.name)
        seen = each.reads_back.get(present, present)
        pieces = {span.address: piece for span, piece in each.pieces(seen)} | {address: byte}
        code = each.extract(pieces.__getitem__)
        # Writing back the byte that was read must not switch on a feature that only reads as on.
        code = present if code == seen else code
        # Nor may one half of the "off" code be combined with the other half, which only reads as on.
        if any(span.address == address and byte & span.mask == piece for span, piece in each.pieces(present)):
            code = present
        values.check_code(each, code)
        # A level above a limit may be lowered, or may stay unchanged while the rest of its register changes.
        stays = code == present and state.seen(each) and len(chip.fields_at[address]) > 1
        problem = limits.field_excess(state, each, code)
        if problem and not (stays or limits.is_lowered(state, [each], code)):
            raise UsageError(f"{problem}. {limits.REMEDY}")
        codes[each.name] = code
    return codes
