"""The menu that sets a field which has a list of choices."""

from functools import partial

from benchtui.chips.registers import Field
from benchtui.device.model.state import ChipState
from benchtui.device.settings import values
from benchtui.device.settings.register_text import field_value
from benchtui.device.settings.wanted import options
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.dialogs import Choice, Menu


def choose_value(ui: ScreenState, state: ChipState, field: Field) -> None:
    """Open the menu, with the cursor on the field's present value."""
    texts, now = options(field), state.code(field.name)
    name, strap = f"{state.device.name}.{field.name}", field_value(state, field).strap
    choices = []
    for code, text in texts.items():
        meaning, note = values.meaning(field.scale, code, state), f"code 0x{code:X}{'  now' if code == now else ''}"
        choices.append(Choice(meaning.text, partial(ui.writes.set_by_name, name, text), note))
    about = field.help + (f" The strap {strap} overrides whatever is chosen here." if strap else "")
    ui.dialog = Menu(ui, name, choices, list(texts).index(now) if now in texts else 0, about)
