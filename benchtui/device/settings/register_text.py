"""Register bytes in words, for dumps, the decoder, the trace and the log."""

from collections.abc import Mapping
from typing import NamedTuple

from benchtui.chips.registers import Field, Role
from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings import values
from benchtui.device.settings.names import field_setting
from benchtui.device.settings.values import Value
from benchtui.events import channels_text, name_a_few

NOT_READ = "read-only bits not read"


class Decoded(NamedTuple):
    """One register's byte, with its fields in words."""

    address: int
    name: str
    byte: int
    fields: dict[Field, Value]
    """A field that spans two registers is listed under the second."""
    text: str


def field_value(state: ChipState, field: Field) -> Value:
    return values.read(field_setting(state.device, field), state)


def _channel_bits(fields: list[Field], byte: int) -> str:
    """Describe eight channels' flags in one phrase."""
    numbers = sorted(field.channel or 0 for field in fields if byte & field.bits.mask)
    span = f"ch{fields[-1].channel}-{fields[0].channel}"
    listed = ", ".join(f"ch{run}" for run in channels_text(numbers).split(","))
    if fields[0].role is Role.FAULT:
        return f"{fields[0].fault.upper()}: {listed}" if numbers else f"no {fields[0].fault} on {span}"
    return f"enabled: {listed}" if numbers else f"{span} disabled"


def is_channel_mask(fields: list[Field]) -> bool:
    return len(fields) > 1 and all(field.channel for field in fields)


def decode_register(state: ChipState, address: int, reads: ChipState | None = None) -> Decoded:
    """Return a register in words.

    If `state` may hold bytes that were written, give the bytes that were read as `reads`. A read-only field takes its
    value only from those, and is otherwise unknown.
    """
    chip, byte, reads = state.chip, state.byte(address), reads or state
    fields, field_values, words = chip.fields_at[address], {}, []
    unread = [field for field in fields if reads is not state and not field.writable and not reads.seen(field)]
    for field in fields:
        if field in unread:
            field_values[field] = Value(None, None, None, "unknown")
            continue
        if field.latch and (address == field.bits.address or not state.seen(field)):
            words.append(_half_text(field, address, byte))
        else:
            field_values[field] = value = field_value(state if field.writable else reads, field)
            words.append(f"{field.name}={value.text.upper() if field.role is Role.FAULT and value.raw else value}")
    defined = _defined_bits(fields, address)
    if unread:
        words.append(NOT_READ)
    elif is_channel_mask(fields):
        words = [_channel_bits(fields, byte if fields[0].writable else reads.byte(address))]
    if byte & ~defined:
        words.append(f"reserved bits 0x{byte & ~defined:02X} set")
    return Decoded(address, chip.register[address].name, byte, field_values, ", ".join(words))


def _half_text(field: Field, address: int, byte: int) -> str:
    """Describe the bits that one register holds of a field that is split over two registers."""
    is_high = address != field.bits.address
    span = field.latch if is_high and field.latch else field.bits
    return f"{field.name} {'high' if is_high else 'low'} bits 0x{(byte & span.mask) >> span.low:X}"


def _defined_bits(fields: list[Field], address: int) -> int:
    """Return the mask of the register's bits that belong to a field. The other bits are reserved."""
    return sum(span.mask for field in fields for span in field.spans if span.address == address)


def decode_all(state: ChipState, reads: ChipState | None = None) -> list[Decoded]:
    return [decode_register(state, at, reads) for at in state.chip.register if at in state.known.registers]


def byte_text(device: Device, address: int, byte: int, written: bool = False) -> str:
    """One byte on the wire, by itself. Faults come first, and a flag that is down or is only `written` is left out."""
    if address not in device.chip.register:
        return "no such register"
    reads = ChipState(device, Known()) if written else None
    decoded = decode_register(ChipState(device, Known({address: byte})), address, reads)
    words = sorted(decoded.text.split(", "), key=lambda word: not word.endswith("=FAULT"))
    shown = [word for word in words if not word.endswith("=ok") and word != NOT_READ]
    return f"{decoded.name}: {', '.join(shown) or ('read-only' if written else '')}"


def changes_text(device: Device, before: Mapping[int, int], after: Mapping[int, int]) -> str:
    old, new = ChipState(device, Known(before)), ChipState(device, Known(after))
    moved = [f for f in device.chip.fields if f.writable and f.extract(old.byte) != f.extract(new.byte)]
    words = [f"{f.name} {field_value(old, f).text} -> {field_value(new, f).text}" for f in moved]
    return name_a_few(words, 6)
