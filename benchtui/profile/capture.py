"""Finds the fewest changes that make a device's settings, or a preset, record everything that the device holds."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from benchtui.device.model.board import Board
from benchtui.device.model.state import ChipState
from benchtui.device.settings import limits, values
from benchtui.device.settings.change import Change
from benchtui.device.settings.names import Kind, Setting, friendly_setting, resolve, resolve_on
from benchtui.device.settings.profile_diff import all_settings, differences, exact_text, field_differs, intended
from benchtui.errors import UsageError


class _Line(NamedTuple):
    """A line of the profile that saving may change."""

    key: str
    text: str
    settings: Sequence[Setting]


def amendments(board: Board, live: ChipState, preset: str | None = None) -> dict[str, str]:
    """Return key -> value for the entries to change or add, in the device's `settings` or else in `preset`.

    Entries are changed first, and the rest are added in a later call. `board` must have no other preset.
    """
    device, wanted = live.device, intended(board, preset)[live.device.name]
    codes = _codes(wanted, live)
    if preset is None:
        lines = [_Line(entry.name, entry.text, resolve_on(device, entry.name)) for entry in device.settings]
    else:
        lines = [_Line(entry.name, entry.text, resolve(board, entry.name)) for entry in board.preset(preset).entries]
        lines = [line for line in lines if board.leader(line.settings[0].device) is device]
        codes = _without_protective(wanted, live, codes)
    prefix = "" if preset is None else f"{device.name}."
    return _changed(wanted, live, codes, lines) or _added(wanted, live, codes, lines, prefix)


def _without_protective(wanted: Change, live: ChipState, codes: Mapping[str, int]) -> dict[str, int]:
    """Return the codes that a preset may hold. Raises UsageError if a protective setting is not the profile's."""
    chip, device = live.chip, live.device
    for name, code in codes.items():
        field, setting = chip.field[name], friendly_setting(device, name)
        if field.protective and code != wanted.after.code(name) and not chip.strap(device.circuit, field):
            now, then = (values.read(setting, state).text for state in (live, wanted.after))
            raise UsageError(
                f"{setting.full_name} is {now}, but the profile gives {then}. A preset cannot change a protective "
                "setting, so nothing was saved. Set it back, or first save without a preset."
            )
    return {name: code for name, code in codes.items() if not chip.field[name].protective}


def _codes(wanted: Change, live: ChipState) -> dict[str, int]:
    """Return the code that each field must have.

    A shut-down chip's registers are unknown, so their lines stay as written.
    """
    found = {}
    for field in live.chip.fields:
        if field.writable and (field.name in live.codes or (live.seen(field) and not live.shut_down)):
            meant = field.name in wanted.codes and not field_differs(wanted, live, field.name)
            found[field.name] = wanted.codes[field.name] if meant else live.code(field.name)
    return found


def _changed(wanted: Change, live: ChipState, codes: Mapping[str, int], lines: Sequence[_Line]) -> dict[str, str]:
    device, found = wanted.device, {}
    differing = {difference.name for difference in differences(wanted, live)}
    overridden: set[str] = set()
    for entry in reversed(lines):
        settings = entry.settings
        setting, text = settings[0], None
        if setting.kind is Kind.FIELDS:
            names = [field.name for each in settings for field in each.fields]
            known = Counter(codes[name] for name in names if name in codes and name not in overridden)
            overridden.update(names)
            if known and _code(setting, entry.text, live) not in known:
                text = values.spelling(setting, known.most_common(1)[0][0], live)
        elif setting.kind is Kind.REGISTER:
            names = [f.name for f in device.chip.fields_at[setting.address] if f.name not in overridden]
            if any(name in codes and codes[name] != wanted.after.code(name) for name in names):
                text = exact_text(setting, live)
        elif setting.full_name in differing:
            text = exact_text(setting, live)
        if text is not None and text != entry.text:
            found[entry.key] = text
    return found


def _code(setting: Setting, text: str, state: ChipState) -> int | None:
    try:
        return values.encode(setting, text, state)
    except UsageError:
        return None


def _added(
    wanted: Change, live: ChipState, codes: Mapping[str, int], lines: Sequence[_Line], prefix: str
) -> dict[str, str]:
    device, chip = wanted.device, live.chip
    missing = {name: code for name, code in codes.items() if _needs_a_line(wanted, live, name, code)}
    if chip.enable and (wanted.power is None or wanted.power != live.power):
        missing.pop(chip.enable.name, None)  # `power` is added below
    taken = {line.key.lower() for line in lines}
    entries = {}
    for key, name in _keys(live, missing):
        setting = friendly_setting(device, name)
        if prefix and not setting.fields[0].channel:  # a preset uses the name that the settings use, such as current
            setting = next((item.setting for item in wanted.items if item.setting.fields == setting.fields), setting)
            key = setting.name
        # If the usual key is already present, a later entry overrides it, so another spelling must be added.
        if (prefix + key).lower() in taken:
            key, setting = name, friendly_setting(device, name)
        entries[prefix + key] = values.spelling(setting, missing[name], live)
    return entries | _added_without_fields(wanted, live, lines, prefix)


def _added_without_fields(wanted: Change, live: ChipState, lines: Sequence[_Line], prefix: str) -> dict[str, str]:
    """Return the entries to add for the settings that are not register fields, such as power and dimming by a pin."""
    chip, entries = live.chip, {}
    covered_kinds = {line.settings[0].kind for line in lines} | {Kind.FIELDS}
    differing = {difference.name for difference in differences(wanted, live)}
    for setting in (setting for setting in all_settings(live) if setting.kind not in covered_kinds):
        if chip.enable and setting.kind is Kind.POWER and not (live.seen(chip.enable) or live.shut_down):
            continue
        if (not wanted.last(setting.kind) or setting.full_name in differing) and (text := exact_text(setting, live)):
            entries[prefix + setting.name] = text
    return entries


def _needs_a_line(wanted: Change, live: ChipState, name: str, code: int) -> bool:
    """A field at its power-on value needs a line too, unless that value is above a limit and so cannot be applied."""
    if wanted.after.code(name) != code:
        return True
    return name not in wanted.codes and not limits.field_excess(live, live.chip.field[name], code)


def _keys(live: ChipState, wrong: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    """Yield each key with one of its fields. Neighbouring channels with the same value are joined into a range."""
    chip = live.chip
    yield from ((name, name) for name in wrong if chip.field[name].channel is None)
    for word, pattern in chip.channel_fields.items():
        known = [(wrong.get(pattern.format(channel)), channel) for channel in range(1, chip.channels + 1)]
        for code, run in groupby(known, key=lambda each: each[0]):
            first, *rest = (channel for _, channel in run)
            if code is not None:
                yield f"ch{first}{f'-{rest[-1]}' if rest else ''}.{word}", pattern.format(first)
