"""What a profile's settings come to, and how a live board compares with that."""

from collections.abc import Mapping
from typing import NamedTuple

from benchtui.chips.quantity import spell
from benchtui.errors import UsageError
from benchtui.profile import limits, values
from benchtui.profile.board import Board, Device
from benchtui.profile.change import Assignment, Change, plan
from benchtui.profile.dimmer import Dimmer
from benchtui.profile.names import Kind, Setting, field_setting, resolve_on
from benchtui.profile.view import Held, View


class Difference(NamedTuple):
    name: str
    board: str
    profile: str


def fresh_views(board: Board) -> dict[str, View]:
    """Each device just after power-up, with EN high and its dimming pin dark."""
    views = {}
    for device in board.devices.values():
        drive = Dimmer(device).dark(None) if device.dim_pin else None
        views[device.name] = View(device, Held(en=True if "en" in device.pins else None, drive=drive))
    return views


def intended(board: Board) -> dict[str, Change]:
    """The change that `apply` makes to each device of a fresh board."""
    views = fresh_views(board)
    changes = {change.device.name: change for change in plan(board, views, board.assignments())}
    return {name: changes.get(name) or Change(view) for name, view in views.items()}


def friendly_setting(device: Device, name: str) -> Setting:
    """A field under the name that people use: ch3.duty for PWM3."""
    field = device.chip.field[name]
    for word, pattern in device.chip.channel_fields.items():
        if pattern.format(field.channel) == name:
            return Setting(device, f"ch{field.channel}.{word}", Kind.FIELDS, (field,))
    return field_setting(device, field)


def field_differs(wish: Change, live: View, name: str) -> bool:
    field = live.chip.field[name]
    if name not in wish.codes or not live.seen(field):
        return False
    if live.ambiguous(field) and wish.codes[name] == field.extract(live.byte):
        return False
    return wish.codes[name] != live.code(name)


def differences(wish: Change, live: View) -> list[Difference]:
    """Field by field, for what the profile sets."""
    device, wanted, found = wish.device, wish.after, []

    def note(setting: Setting) -> None:
        found.append(Difference(setting.full_name, values.read(setting, live).text, values.read(setting, wanted).text))

    if wish.power is not None and wish.power != live.power:
        note(Setting(device, "power", Kind.POWER))
    if wish.drive:
        drive, dimmer = live.held.drive, Dimmer(device)
        if wish.last(Kind.DIM) and (live.dim is None or abs(live.dim - (wanted.dim or 0)) > 0.5 / dimmer.pin.steps):
            note(Setting(device, "brightness", Kind.DIM))
        running = drive.frequency if drive and drive.frequency else 0.0
        if wish.last(Kind.FREQUENCY) and abs(running - (wish.drive.frequency or 0)) > 0.01:
            note(Setting(device, "pwm_frequency", Kind.FREQUENCY))
    for field in device.chip.fields:
        if field.name not in wish.codes or (field is device.chip.enable and wish.power is not None):
            continue
        as_written = [item.setting for item in wish.items if item.setting.fields == (field,)]
        setting = as_written[-1] if as_written else friendly_setting(device, field.name)
        if live.shut_down:
            if not wanted.shut_down:
                found.append(Difference(setting.full_name, "unknown (shut down)", values.read(setting, wanted).text))
        elif field_differs(wish, live, field.name):
            note(setting)
    return found


def exact_text(setting: Setting, view: View) -> str | None:
    """The text that sets `setting` to just what `view` holds; None if that is unknown or mixed."""
    if setting.kind is Kind.FIELDS:
        codes = {view.code(field.name) for field in setting.fields}
        return values.spelling(setting, codes.pop(), view) if len(codes) == 1 else None
    if setting.kind is Kind.REGISTER:
        return f"0x{view.byte(setting.address) & view.chip.writable.get(setting.address, 0):02X}"
    value = values.read(setting, view)
    if value.value is None:
        return None
    if setting.kind is Kind.POWER:
        return value.text
    dimmer, number = Dimmer(view.device), float(value.value)
    for digits in range(1, 10):
        text = spell(number, value.unit or "", digits)
        rounded = float(f"{number:.{digits}g}")
        try:
            if setting.kind is Kind.FREQUENCY:
                dimmer.check_frequency(rounded)
                if abs(dimmer.pin.achieved_frequency(rounded) - number) < 0.005:
                    return text
            elif abs(dimmer.brightness(dimmer.nearest(rounded / 100, view, view.dim_frequency)) - number / 100) < (
                0.4 / dimmer.pin.steps
            ):
                return text
        except UsageError:
            continue
    return spell(number, value.unit or "", 6)


def settings_held(view: View) -> list[Setting]:
    """One setting for everything that the device holds, each under its usual name."""
    device, chip = view.device, view.chip
    found = [friendly_setting(device, f.name) for f in chip.fields if f.writable and f is not chip.enable]
    names = ["pwm_frequency"] if "pwm" in device.pins else []
    names += ["brightness"] if device.dim_pin else []
    names += ["power"] if chip.enable or "en" in device.pins else []
    return found + ([] if device.circuit.follows else [resolve_on(device, name)[0] for name in names])


def undoing(change: Change) -> list[Assignment]:
    """Assignments that take back `change`, as far as the earlier state is known."""
    before, device = change.before, change.device
    settings = [field_setting(device, device.chip.field[name]) for name in change.codes]
    found = [(s.full_name, hex(before.code(s.name))) for s in settings if s.fields[0] is not device.chip.enable]
    if change.drive and before.held.drive:
        found.append((f"{device.name}.brightness", hex(Dimmer(device).code(before.held.drive))))
    kinds = {item.setting.kind: item.setting for item in change.items}
    if change.power is None and device.chip.enable and device.chip.enable.name in change.codes:
        kinds[Kind.POWER] = field_setting(device, device.chip.enable)
    for kind in (Kind.FREQUENCY, Kind.POWER):
        if kind in kinds and (text := exact_text(kinds[kind], before)):
            found.append((kinds[kind].full_name, text))
    return found


def restoring(view: View) -> tuple[list[Assignment], bool]:
    """Assignments that bring a device back to `view`, and whether a level had to be cut to the limits."""
    cut: Mapping[str, int] = {
        field.name: limits.highest_code(view, field)
        for field in view.chip.fields
        if field.writable and limits.field_excess(view, field, view.code(field.name))
    }
    view, assignments = view.having(cut), []
    for setting in settings_held(view):
        if setting.kind is Kind.FIELDS:
            field = setting.fields[0]
            if view.seen(field) and view.code(field.name) in field.codes:
                assignments.append((setting.full_name, hex(view.code(field.name))))
        elif (text := exact_text(setting, view)) is not None:
            assignments.append((setting.full_name, text))
    return assignments, bool(cut)
