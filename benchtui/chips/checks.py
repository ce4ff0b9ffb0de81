"""Checks that the core supports a chip's declaration. An invalid declaration fails when its module is imported."""

from collections.abc import Iterator

from benchtui.chips.circuit import PARTS
from benchtui.chips.declaration import Declaration
from benchtui.chips.registers import Choices, Field, Ramp, Role

CHANNEL_WORDS = {"duty": Role.LEVEL, "current": Role.LEVEL, "enabled": Role.ENABLE}
PIN_ROLES = ("en", "fault", "pwm", "dc")
REQUIRED = ("name", "summary", "channels", "vin", "max_current", "packages", "parts", "pins")
I2C_ADDRESSES = range(0x08, 0x78)


class DeclarationError(TypeError):
    """A mistake in a chip's module."""


def check_declaration(chip: Declaration) -> None:
    """Raise DeclarationError if the declaration is inconsistent or uses something that the core does not support."""
    # Each check relies on the earlier checks, so stop at the first that finds a problem.
    for check in (_rating_problems, _layout_problems, _field_problems, _name_problems):
        if problems := list(check(chip)):
            name = getattr(chip, "name", type(chip).__name__)
            raise DeclarationError(f"The {name} cannot be driven as declared: {'; '.join(problems)}.")


def _rating_problems(chip: Declaration) -> Iterator[str]:
    if missing := [name for name in REQUIRED if not hasattr(chip, name)]:
        yield f"it does not declare {', '.join(missing)}"
        return
    if not 0 < chip.vin[0] < chip.vin[1]:
        yield "`vin` must be the least and then the most volts"
    for name in ("channels", "max_current"):
        if getattr(chip, name) <= 0:
            yield f"`{name}` must be above 0"
    if min(chip.packages.values(), default=0) <= 0:
        yield "`packages` needs a theta-JA for each package, and at least one"
    if chip.current_part not in chip.parts:
        yield f"its `current_part`, {chip.current_part}, is not among its parts"


def _layout_problems(chip: Declaration) -> Iterator[str]:
    if bool(chip.registers) != bool(chip.addresses):
        yield "registers and addresses go together"
    if len(chip.field) != len(chip.fields) or len(chip.register) != len(chip.registers):
        yield "two fields share a name, or two registers an address"
    for address in chip.addresses:
        if address not in I2C_ADDRESSES:
            yield f"0x{address:02X} is not a 7-bit address: leave the read/write bit out"
    for register in chip.registers:
        if not all(
            0 <= byte <= 0xFF for byte in (register.address, register.reset, register.reserved, register.ignored)
        ):
            yield f"{register.name} has an address, a reset value and masks that must each fit in a byte"
    taken = {register.address: register.reserved | register.ignored for register in chip.registers}
    for field in chip.fields:
        for span in field.spans:
            if not 7 >= span.high >= span.low >= 0:
                yield f"{field.name} must have its high bit first, and lie within bits 7 to 0"
            elif span.address not in taken:
                yield f"{field.name} is in register 0x{span.address:02X}, which is not declared"
            elif taken[span.address] & span.mask:
                yield f"{field.name} overlaps other bits of register 0x{span.address:02X}"
            else:
                taken[span.address] |= span.mask


def _field_problems(chip: Declaration) -> Iterator[str]:
    if sum(field.role is Role.ENABLE and field.channel is None for field in chip.fields) > 1:
        yield "only one bit may enable the whole chip"
    if chip.registers and all(address in chip.fault_bits for address in chip.register):
        yield "one register must be free of fault bits, so that it can be read without clearing any"
    if chip.registers and all(chip.is_possible(address, 0xFF) for address in chip.register):
        yield "an ID, a reserved bit or a reserved code must tell it from an empty address, which reads 0xFF"
    for field in chip.fields:
        if problem := _first_problem(chip, field):
            yield f"{field.name} {problem}"


def _first_problem(chip: Declaration, field: Field) -> str | None:
    """Return the first problem with a field's declaration, or None."""
    return _shape_problem(field) or _role_problem(chip, field) or _channel_problem(chip, field)


def _shape_problem(field: Field) -> str | None:
    if field.name != field.name.upper():
        return "must be in capitals"
    if field.role in (Role.ENABLE, Role.FAULT) and field.width != 1:
        return "must be a single bit"
    if isinstance(field.scale, Choices) and not all(0 <= code < 1 << field.width for code in field.scale.table):
        return "has choices that do not fit in its bits"
    return None


def _role_problem(chip: Declaration, field: Field) -> str | None:
    if field.active_low and (field.role is not Role.ENABLE or field.channel):
        return "cannot be active low: only the chip's own enable can"
    if field.role is Role.FAULT and field.fault not in chip.faults:
        return f"reports {field.fault!r}, which `faults` does not explain"
    if field.cleared_by_write and (field.role is not Role.FAULT or field.bits.address in chip.writable):
        return "is cleared by a write, so it must be a fault in a register with no settings"
    if field.while_disabled and chip.enable is None:
        return "changes only while disabled, but the chip has no enable bit"
    if field.role is Role.LEVEL and (not isinstance(field.scale, Ramp) or field.brightest is not None):
        return "is a level, so it must be a Ramp that is brightest at its highest code"
    return None


def _channel_problem(chip: Declaration, field: Field) -> str | None:
    if field.channel is not None and not 1 <= field.channel <= chip.channels:
        return f"is on channel {field.channel}, which the chip does not have"
    return None


def _name_problems(chip: Declaration) -> Iterator[str]:
    named = [chip.latch_field, chip.harmless_field, *(name for alias in chip.aliases.values() for name in alias.fields)]
    yield from (f"there is no field {name}" for name in named if name and name not in chip.field)
    yield from (f"there is no kind of part {name}" for name in chip.parts if name not in PARTS)
    yield from (f"there is no pin role {role}" for role in chip.pins if role not in PIN_ROLES)
    yield from (f"dimming needs the pin {m.role}" for m in chip.dimming.values() if m.role not in chip.pins)
    if not chip.dimming and "brightness" not in chip.aliases:
        yield "it needs a dimming pin or a `brightness` alias"
    for word, pattern in chip.channel_fields.items():
        fields = [chip.field.get(pattern.format(channel)) for channel in range(1, chip.channels + 1)]
        if not all(field and field.role is CHANNEL_WORDS.get(word) for field in fields):
            yield f"`{word}` must be one of {', '.join(CHANNEL_WORDS)}, with such a field on every channel"
