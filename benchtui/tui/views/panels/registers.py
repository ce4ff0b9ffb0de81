"""The Registers view: each register's byte, its bits and the meaning of each field."""

from functools import partial
from itertools import groupby

from benchtui.chips.registers import Field, Role
from benchtui.device.model.state import ChipState
from benchtui.device.settings import values
from benchtui.device.settings.assignment import ChipAssignment
from benchtui.device.settings.names import Kind, Setting
from benchtui.device.settings.profile_diff import field_differs, intended
from benchtui.device.settings.register_text import decode_register, field_value, is_channel_mask
from benchtui.device.settings.wanted import Code, options
from benchtui.errors import UsageError
from benchtui.tui.kit.text import Line, Span, fit, paragraph
from benchtui.tui.widgets.choices import choose_value
from benchtui.tui.widgets.command import Prompt
from benchtui.tui.widgets.dialogs import Choice, Menu
from benchtui.tui.widgets.panel import Control, Panel, Row
from benchtui.units import show

BIT_WIDTH = 9
NAME_WIDTH, FIELD_WIDTH = 13, 9
MEANING_AT, LEAST_MEANING = 67, 34
"""The column at which a field's meaning starts, and the least width at which it is shown."""


def _ink(stale: bool, raised: object = False, changed: object = False) -> str:
    """Return the style for a value that is stale, is a raised fault, or has just changed."""
    if stale:
        return "muted"
    if raised:
        return "fault"
    return "changed" if changed else ""


def _mask_meaning(fields: list[Field]) -> str:
    return f"One bit for each channel. Bit 0: {fields[-1].help}" if is_channel_mask(fields) else ""


def _with_meaning(row: Row, meaning: str, width: int) -> list[Row]:
    """Return the row with `meaning` beside it, if there is room. The text may take a second line."""
    start = max(MEANING_AT, row.width + 2)
    if not meaning or width - start < LEAST_MEANING:
        return [row]
    first, *rest = paragraph(meaning, width - start + 1, lead="", most=2)
    row.add(" " * (start - row.width)).add(first[1].text, "muted")
    return [row, *(Row().add(" " * start + text.text, "muted") for _, text in rest)]


class RegistersPanel(Panel):
    """An editable table of the chip's registers and fields, with search."""

    hints = (("enter", "edit"), ("←→", "byte or field"), ("space", "bits"), ("/", "search"))
    search = ""

    def _address(self) -> int:
        """Return the address of the register under the cursor."""
        return self.cursor[0] if isinstance(self.cursor, tuple) else min(self.ui.device.chip.register)

    def _bit_names(self, address: int) -> dict[int, str]:
        """Return bit number -> field name for a register, from bit 7 down."""
        fields = self.ui.device.chip.fields_at[address]
        return {
            bit: next((f.name for f in fields for s in f.spans if s.address == address and s.mask >> bit & 1), "-")
            for bit in reversed(range(8))
        }

    def heading(self, width: int) -> list[Line]:
        address = self._address()
        byte, names = self.ui.state(self.ui.device).known.registers.get(address), self._bit_names(address)
        runs = [(name, len(list(bits))) for name, bits in groupby(names.values())]
        over = [Span("│" + fit(name, count * BIT_WIDTH - 1), "accent") for name, count in runs]
        bits = "".join(f"│{'?' if byte is None else byte >> bit & 1:<{BIT_WIDTH - 1}}" for bit in names)
        head = f" {'Reg':<6}{'Name':<{NAME_WIDTH}}{'Byte':<8}{'Bits':<10}{'Field':<{FIELD_WIDTH}}Value"
        if width - MEANING_AT > LEAST_MEANING and not self.search:
            head = f"{head:<{MEANING_AT}}Meaning"
        search_note = Span(f"    matching {self.search}; esc shows all" if self.search else "", "warn")
        return [
            (Span(f" 0x{address:02X} ", "title"), *over),
            (Span(f"      {bits}", "title"),),
            (Span(head, "muted title"), search_note),
        ]

    def press(self, key: str) -> bool:
        if key == "slash":
            self.ui.box = Prompt(self.ui, "Search names, addresses and meanings.", self._find)
        elif key == "escape" and self.search:
            self.search = ""
        elif key == "space":
            self._choose_bit(self._address())
        else:
            return False
        return True

    def _matches(self, address: int, search: str) -> bool:
        chip = self.ui.device.chip
        words = [
            f"0x{address:02X} {chip.register[address].name}",
            *(f"{f.name} {f.help}" for f in chip.fields_at[address]),
        ]
        return search.lower() in " ".join(words).lower()

    def _find(self, text: str) -> None:
        if not any(self._matches(address, text.strip()) for address in self.ui.device.chip.register):
            raise UsageError(f"No register matches {text!r}. Try a field's name.")
        self.search = text.strip()

    def _choose_bit(self, address: int) -> None:
        ui, device = self.ui, self.ui.device
        writable, byte = device.chip.writable.get(address, 0), ui.state(device).known.registers.get(address)
        if not writable or byte is None:
            ui.complain(f"0x{address:02X} {'has not been read' if writable else 'is read-only'}.")
            return

        def toggle(bit: int) -> None:
            now = ui.state(device).known.registers[address] & writable | device.chip.register[address].reset & ~writable
            register = Setting(device, f"0x{address:02X}", Kind.REGISTER, address=address)
            ui.writes.set([ChipAssignment([register], Code(now ^ 1 << bit))])

        choices = [
            Choice(f"bit {bit}  {name}", partial(toggle, bit), f"now {byte >> bit & 1}")
            for bit, name in self._bit_names(address).items()
            if writable >> bit & 1
        ]
        ui.dialog = Menu(ui, f"Toggle a bit of 0x{address:02X}", choices)

    def rows(self, width: int, height: int) -> list[Row]:
        if self.cursor is None:
            self.column = 1
        state = self.ui.chip_state(self.ui.device)
        rows = []
        for address, fields in state.chip.fields_at.items():
            if self.search and not self._matches(address, self.search):
                continue
            together = address not in state.known.registers or is_channel_mask(fields)
            for number, field in enumerate([None] if together else fields):
                row = self.row((address, number), 1 if together else 2)
                self._byte(row, state, address, field, first=not number)
                if field:
                    self._field(row, state, field)
                else:
                    self._summary(row, state, address)
                rows += _with_meaning(row, field.help if field else _mask_meaning(fields), width)
        return rows

    def _byte(self, row: Row, state: ChipState, address: int, field: Field | None, first: bool) -> None:
        register, byte = state.chip.register[address], state.known.registers.get(address)
        changed, stale = self.ui.history.changed_bits(state.device.name, address), self.ui.stale(state.device)
        writable = address in state.chip.writable
        how = "Enter types a byte." if writable else "Read-only."
        about = f"{register.name}, 0x{register.reset:02X} after a reset. {how}"
        control = Control(about, f"{state.device.name}.0x{address:02X}" if writable else None)
        row.add(f"0x{address:02X}  {register.name:<{NAME_WIDTH}}" if first else " " * (6 + NAME_WIDTH), "muted")
        text = ""
        if first or row.next_is_focused:
            text = "--" if byte is None else f"0x{byte:02X}"
        row.value(control, text.ljust(4), _ink(stale, changed=first and changed) or "title")
        row.add(" *  " if changed and first else "    ", "accent")
        mask = next((span.mask for span in field.spans if span.address == address), 0) if field else 0xFF
        for place in (1 << bit for bit in reversed(range(8))):
            if byte is None or not place & mask:
                row.add(" " if byte is None else "·", "rule")
            else:
                row.add("1" if byte & place else "0", _ink(stale, changed=changed & place))
        row.add("  ")

    def _summary(self, row: Row, state: ChipState, address: int) -> None:
        """Add the meaning of a whole register, for a register that is not shown field by field."""
        if address not in state.known.registers:
            row.add("not read", "muted")
            return
        fields, stale = state.chip.fields_at[address], self.ui.stale(state.device)
        raised = state.byte(address) & state.chip.fault_bits.get(address, 0)
        row.add(decode_register(state, address).text, _ink(stale, raised))
        wanted = intended(self.ui.board)[state.device.name]
        differs = any(field_differs(wanted, state, field.name) for field in fields)
        row.add(("  stale" if stale else "") + ("  ≠ profile" if differs else ""), "warn")

    def _field(self, row: Row, state: ChipState, field: Field) -> None:
        ui, name = self.ui, f"{state.device.name}.{field.name}"
        value, stale, wanted = field_value(state, field), ui.stale(state.device), intended(ui.board)[state.device.name]
        changed = any(ui.history.changed_bits(state.device.name, span.address) & span.mask for span in field.spans)
        control = Control(f"{field.name}: {field.help}", name if field.writable else None)
        if field.writable and options(field):
            control.act = partial(choose_value, ui, state, field)
        text, note = value.text, ("  computed" if value.computed else "")
        if value.strap:
            text = str(value.value or "unknown") if value.number is None else show(value.number, value.unit or "")
            note = f"  set by strap {value.strap}"
            control.help = f"{field.name}: {value.text}."
        raised = field.role is Role.FAULT and value.raw
        row.add(fit(field.name, FIELD_WIDTH), "" if field.writable else "muted")
        row.value(control, f"▲ {text.upper()}" if raised else text, _ink(stale, raised, changed))
        row.add(note, "muted").add("  stale" if stale else "", "warn")
        if field_differs(wanted, state, field.name):
            row.add(f"  ≠ profile {values.meaning(field.scale, wanted.codes[field.name], state).text}", "warn")
