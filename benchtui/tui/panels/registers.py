"""Every register: its byte, its bits and what each field means."""

from functools import partial

from benchtui.chips.registers import Field, Role
from benchtui.profile import values
from benchtui.profile.explain import decode_register, field_value, is_channel_mask
from benchtui.profile.intent import field_differs
from benchtui.profile.view import View
from benchtui.tui.dialogs import Choice, Menu
from benchtui.tui.panel import Control, Panel, Row
from benchtui.tui.text import fit


class Registers(Panel):
    hints = (("enter", "edit"), ("←→", "byte or field"))

    def rows(self, width: int, height: int) -> list[Row]:
        if self.cursor is None:
            self.column = 1
        view = self.desk.view(self.desk.device)
        rows = [Row().add(f" {'Reg':<5}{'Name':<13}{'Byte':<6}{'Bits':<10}{'Field':<9}Value", "muted title")]
        for address, fields in view.chip.fields_at.items():
            together = address not in view.held.registers or is_channel_mask(fields)
            for number, field in enumerate([None] if together else fields):
                row = self.row((address, number), 1 if together else 2)
                self._byte(row, view, address, field, first=not number)
                if field:
                    self._field(row, view, field)
                else:
                    self._summary(row, view, address)
                rows.append(row)
        return rows

    def _byte(self, row: Row, view: View, address: int, field: Field | None, first: bool) -> None:
        register, byte = view.chip.register[address], view.held.registers.get(address)
        changed, stale = self.desk.history.changed_bits(view.device.name, address), self.desk.stale(view.device)
        writable = address in view.chip.writable
        about = (
            f"{register.name}, 0x{register.reset:02X} after a reset. "
            f"{'Enter types a byte.' if writable else 'Read-only.'}"
        )
        control = Control(about, f"{view.device.name}.0x{address:02X}" if writable else None)
        row.add(f"0x{address:02X} {register.name:<13}" if first else " " * 18, "muted")
        text = ("--" if byte is None else f"0x{byte:02X}") if first or row.next_is_focused else ""
        row.value(control, text.ljust(4), "muted" if stale else "changed" if changed and first else "title")
        row.add("* " if changed and first else "  ", "accent")
        mask = next((span.mask for span in field.spans if span.address == address), 0) if field else 0xFF
        for place in (1 << bit for bit in reversed(range(8))):
            if byte is None or not place & mask:
                row.add(" " if byte is None else "·", "rule")
            else:
                row.add("1" if byte & place else "0", "muted" if stale else "changed" if changed & place else "")
        row.add("  ")

    def _summary(self, row: Row, view: View, address: int) -> None:
        if address not in view.held.registers:
            row.add("not read", "muted")
            return
        fields, stale = view.chip.fields_at[address], self.desk.stale(view.device)
        raised = view.byte(address) & view.chip.fault_bits.get(address, 0)
        row.add(decode_register(view, address).text, "muted" if stale else "fault" if raised else "")
        wish = self.desk.wishes[view.device.name]
        row.add("  stale" * stale + "  ≠ profile" * any(field_differs(wish, view, f.name) for f in fields), "warn")

    def _field(self, row: Row, view: View, field: Field) -> None:
        desk, name = self.desk, f"{view.device.name}.{field.name}"
        value, stale, wish = field_value(view, field), desk.stale(view.device), desk.wishes[view.device.name]
        changed = any(desk.history.changed_bits(view.device.name, span.address) & span.mask for span in field.spans)
        control = Control(f"{field.name}: {field.help}", name if field.writable else None)
        if field.writable and values.options(field):
            control.act = partial(self._choose, view, field)
        text, note = value.text, "  computed" * value.computed
        if value.strap:
            text = value.text.partition(" (")[0]
            note = f"  set by strap {value.strap}"
            control.help = f"{field.name}: {value.text}."
        raised = field.role is Role.FAULT and value.raw
        ink = "muted" if stale else "fault" if raised else "changed" if changed else ""
        row.add(fit(field.name, 9), "" if field.writable else "muted")
        row.value(control, f"▲ {text.upper()}" if raised else text, ink).add(note, "muted").add(
            "  stale" * stale, "warn"
        )
        if field_differs(wish, view, field.name):
            row.add(f"  ≠ profile {values.meaning(field.scale, wish.codes[field.name], view).text}", "warn")

    def _choose(self, view: View, field: Field) -> None:
        desk, options, now = self.desk, values.options(field), view.code(field.name)
        name, strap = f"{view.device.name}.{field.name}", field_value(view, field).strap
        choices = [
            Choice(
                values.meaning(field.scale, code, view).text,
                partial(desk.writes.set, [(name, text)]),
                f"code 0x{code:X}{'  now' * (code == now)}",
            )
            for code, text in options.items()
        ]
        about = field.help + f" The strap {strap} overrides whatever is chosen here." * bool(strap)
        desk.dialog = Menu(desk, name, choices, list(options).index(now) if now in options else 0, about)
