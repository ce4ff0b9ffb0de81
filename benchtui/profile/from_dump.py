"""Converts a dump's registers to a profile's settings. A register that is not in the dump gets no setting."""

from benchtui.device.model.board import VERSION
from benchtui.device.model.state import ChipState
from benchtui.device.settings.names import Kind
from benchtui.device.settings.profile_diff import all_settings, exact_text
from benchtui.errors import ProfileError, UsageError
from benchtui.events import channels_text
from benchtui.profile.load import loads
from benchtui.profile.template import quoted


def settings_lines(state: ChipState) -> list[str]:
    """Return the lines of `settings` for the fields that the dump shows. Equal channels share a line."""
    groups: dict[tuple[str, str], list[int]] = {}
    for setting in (each for each in all_settings(state) if each.kind is Kind.FIELDS and state.seen(each.fields[0])):
        field, channel = setting.fields[0], setting.fields[0].channel if "." in setting.name else None
        name = setting.name.partition(".")[2] if channel else setting.name
        if state.code(field.name) not in field.codes:
            groups[f"# {name}", f"0x{state.code(field.name):X} is left out, since it must not be written"] = []
        elif not state.ambiguous(field):
            groups.setdefault((name, exact_text(setting, state) or ""), []).extend([channel] if channel else [])
    lines = [
        f"ch{channels_text(each)}.{name}: {text}" if each else f"{name}: {text}"
        for (name, text), each in groups.items()
    ]
    enable = state.chip.enable
    return lines + ([f"power: {'on' if state.power else 'off'}"] if enable and state.seen(enable) else [])


def new_profile(state: ChipState, address: int | None, name: str) -> str:
    """Return the text of a profile that holds a dump's settings."""
    chip = state.chip
    lines = ["# Settings from a register dump. Add the backend and the parts, then run 'benchtui check' on this file."]
    lines += [f"version: {VERSION}", f"name: {quoted(name)}", "devices:"]
    lines += [f"  {chip.name.lower()}:", f"    chip: {chip.name}"]
    if address is not None:
        lines.append(f"    address: 0x{address:02X}")
    text = "\n".join([*lines, "    settings:", *(f"      {line}" for line in settings_lines(state))]) + "\n"
    try:
        loads(text, name)
    except ProfileError as error:
        raise UsageError(f"The dump holds something that a profile cannot, so none was written.\n{error}") from None
    return text
