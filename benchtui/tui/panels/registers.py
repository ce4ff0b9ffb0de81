"""Every register: its byte, its bits and what each field means."""

from functools import partial

from benchtui.chips.registers import Field, Role
from benchtui.device import values
from benchtui.device.compare import field_differs
from benchtui.device.explain import decode_register, field_value, is_channel_mask
from benchtui.device.state import ChipState
from benchtui.tui.dialogs import Choice, Menu
from benchtui.tui.panel import Control, Panel, Row
from benchtui.tui.text import fit


class Registers(Panel):
    hints = (("enter", "edit"), ("←→", "byte or field"))

    def rows(self, width: int, height: int) -> list[Row]:
        if self.cursor is None:
            self.column = 1
        state = self.ui.chip_state(self.ui.device)
        rows = [Row().add(f" {'Reg':<5}{'Name':<13}{'Byte':<6}{'Bits':<10}{'Field':<9}Value", "muted title")]
        for address, fields in state.chip.fields_at.items():
            together = address not in state.known.registers or is_channel_mask(fields)
            for number, field in enumerate([None] if together else fields):
                row = self.row((address, number), 1 if together else 2)
                self._byte(row, state, address, field, first=not number)
                if field:
                    self._field(row, state, field)
                else:
                    self._summary(row, state, address)
                rows.append(row)
        return rows

    def _byte(self, row: Row, state: ChipState, address: int, field: Field | None, first: bool) -> None:
        register, byte = state.chip.register[address], state.known.registers.get(address)
        changed, stale = self.ui.history.changed_bits(state.device.name, address), self.ui.stale(state.device)
        writable = address in state.chip.writable
        about = (
            f"{register.name}, 0x{register.reset:02X} after a reset. "
            f"{'Enter types a byte.' if writable else 'Read-only.'}"
        )
        control = Control(about, f"{state.device.name}.0x{address:02X}" if writable else None)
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

    def _summary(self, row: Row, state: ChipState, address: int) -> None:
        if address not in state.known.registers:
            row.add("not read", "muted")
            return
        fields, stale = state.chip.fields_at[address], self.ui.stale(state.device)
        raised = state.byte(address) & state.chip.fault_bits.get(address, 0)
        row.add(decode_register(state, address).text, "muted" if stale else "fault" if raised else "")
        wanted = self.ui.profile_changes[state.device.name]
        row.add("  stale" * stale + "  ≠ profile" * any(field_differs(wanted, state, f.name) for f in fields), "warn")

    def _field(self, row: Row, state: ChipState, field: Field) -> None:
        ui, name = self.ui, f"{state.device.name}.{field.name}"
        value, stale, wanted = field_value(state, field), ui.stale(state.device), ui.profile_changes[state.device.name]
        changed = any(ui.history.changed_bits(state.device.name, span.address) & span.mask for span in field.spans)
        control = Control(f"{field.name}: {field.help}", name if field.writable else None)
        if field.writable and values.options(field):
            control.act = partial(self._choose, state, field)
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
        if field_differs(wanted, state, field.name):
            row.add(f"  ≠ profile {values.meaning(field.scale, wanted.codes[field.name], state).text}", "warn")

    def _choose(self, state: ChipState, field: Field) -> None:
        ui, options, now = self.ui, values.options(field), state.code(field.name)
        name, strap = f"{state.device.name}.{field.name}", field_value(state, field).strap
        choices = [
            Choice(
                values.meaning(field.scale, code, state).text,
                partial(ui.writes.set, [(name, text)]),
                f"code 0x{code:X}{'  now' * (code == now)}",
            )
            for code, text in options.items()
        ]
        about = field.help + f" The strap {strap} overrides whatever is chosen here." * bool(strap)
        ui.dialog = Menu(ui, name, choices, list(options).index(now) if now in options else 0, about)
