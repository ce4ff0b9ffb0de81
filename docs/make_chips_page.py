"""Prints chips.md from the chips' declarations. Run it with `make generated`."""

from benchtui.chips import CHIPS
from benchtui.chips.circuit import PARTS
from benchtui.chips.registers import Role
from benchtui.device.settings import wanted
from benchtui.device.settings.register_text import is_channel_mask
from benchtui.units import show


def table(*rows):
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def field_row(chip, address, field):
    span = next(span for span in field.spans if span.address == address)
    choices = ", ".join(f"{code}: `{text}`" for code, text in wanted.options(field).items())
    choices = {Role.FAULT: f"read-only: `{field.fault}`", Role.ID: "read-only"}.get(field.role, choices)
    register, bits = chip.register[address], f"{span.high}:{span.low}" if span.width > 1 else str(span.low)
    head = (
        (f"0x{address:02X} {register.name}", f"0x{register.reset:02X}")
        if chip.fields_at[address][0] is field
        else ("", "")
    )
    return (
        *head,
        bits,
        f"`{field.name}`",
        choices or f"codes 0 to {field.codes[-1]}, or a value in {field.scale.unit}",
        field.help,
    )


def registers(chip):
    """One row stands for a register of channel flags, and the channels in the middle are left out."""
    rows = []
    for address, fields in chip.fields_at.items():
        if not fields:
            register = chip.register[address]
            rows.append((f"0x{address:02X} {register.name}", f"0x{register.reset:02X}", "", "", "", "Never written."))
            continue
        first, last = fields[0], fields[-1]
        if is_channel_mask(fields):
            row = field_row(chip, address, first)
            rows.append((*row[:2], "7:0", f"`{first.name}` to `{last.name}`", row[4], "One bit for each channel."))
        elif first.channel in (None, 1, chip.channels):
            rows += [field_row(chip, address, field) for field in fields]
        elif not rows or rows[-1][0] != "…":
            rows.append(("…", "", "", "", "", "The same for each channel."))
    return table(("Register", "Reset", "Bits", "Field", "Values", "Meaning"), *rows)


def method_row(name, method):
    ends, unit = (method.frequency, "Hz") if method.role == "pwm" else (method.volts, "V")
    return f"`{name}`", method.chip_pin, " to ".join(show(end, unit) for end in ends) + ", inverted" * method.inverted


def section(chip):
    at = " to ".join(dict.fromkeys(f"0x{chip.addresses[end]:02X}" for end in (0, -1))) if chip.addresses else "none"
    pins = ", ".join(f"`{role}` is {name}" for role, name in chip.pins.items())
    yield f"## {chip.name}"
    yield (
        f"{chip.summary[0].upper()}{chip.summary[1:]}. VIN: {chip.vin[0]:g} to {chip.vin[1]:g} V. Address: "
        f"{at}. Pins: {pins}."
    )
    if chip.registers:
        yield registers(chip)
    if chip.dimming:
        yield table(("Dimming", "Pin", "Range"), *(method_row(*each) for each in chip.dimming.items()))
    if chip.faults:
        yield table(
            ("Fault", "Likely cause", "Probe"),
            *((f"`{name}`", kind.cause, kind.probe) for name, kind in chip.faults.items()),
        )
    yield "benchtui assumes the following:"
    yield "\n".join(f"- {each.text} {shown_by(each)}" for each in chip.assumptions)


def shown_by(assumption):
    return (
        f"`confirm` tests this assumption (`{assumption.check}`)."
        if assumption.check
        else f"Only {assumption.needs} can show it."
    )


def page():
    parts = [
        (f"`{name}`", part.unit, part.meaning, ", ".join(c.name for c in CHIPS.values() if name in c.parts))
        for name, part in PARTS.items()
    ]
    words = [("package", chip, chip.packages) for chip in CHIPS.values() if len(chip.packages) > 1]
    words += [(key, chip, choices) for chip in CHIPS.values() for key, choices in chip.options.items()]
    parts += [(f"`{key}`", "", " or ".join(f"`{word}`" for word in choices), chip.name) for key, chip, choices in words]
    blocks = [
        "# The chips",
        "<!-- Generated from benchtui/chips by `make generated`. -->",
        "The facts are from the MPS datasheets. The MP3309C's bit positions are from the Linux driver `mp3309c.c`. "
        "No datasheet promises auto-increment, so benchtui addresses each register separately. "
        "[`confirm`](first-board.md) checks the assumptions on a real board.",
        *(block for chip in CHIPS.values() for block in section(chip)),
        "## Parts",
        table(("Part", "Unit", "Meaning", "On"), *parts),
    ]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    print(page(), end="")
