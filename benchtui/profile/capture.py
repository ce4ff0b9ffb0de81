"""The fewest changes to a device's settings that make them say what it holds."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby

from benchtui.device.model.state import ChipState
from benchtui.device.settings import values
from benchtui.device.settings.change import Change
from benchtui.device.settings.names import Kind, Setting, friendly_setting, resolve_on
from benchtui.device.settings.profile_diff import all_settings, differences, exact_text, field_differs
from benchtui.errors import UsageError


def amendments(wanted: Change, live: ChipState) -> dict[str, str]:
    """Key -> value, for the entries to change or add. Entries are changed first, and the rest added in a later call."""
    codes = _codes(wanted, live)
    return _changed(wanted, live, codes) or _added(wanted, live, codes)


def _codes(wanted: Change, live: ChipState) -> dict[str, int]:
    """What each field must come to. The registers of a shut-down chip are unknown, so they are left as written."""
    found = {}
    for field in live.chip.fields:
        if field.writable and (field.name in live.codes or (live.seen(field) and not live.shut_down)):
            meant = field.name in wanted.codes and not field_differs(wanted, live, field.name)
            found[field.name] = wanted.codes[field.name] if meant else live.code(field.name)
    return found


def _changed(wanted: Change, live: ChipState, codes: Mapping[str, int]) -> dict[str, str]:
    device, found = wanted.device, {}
    differing = {difference.name for difference in differences(wanted, live)}
    overridden: set[str] = set()
    for entry in reversed(device.settings):
        settings = resolve_on(device, entry.name)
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
            found[entry.name] = text
    return found


def _code(setting: Setting, text: str, state: ChipState) -> int | None:
    try:
        return values.encode(setting, text, state)
    except UsageError:
        return None


def _added(wanted: Change, live: ChipState, codes: Mapping[str, int]) -> dict[str, str]:
    device, chip, planned = wanted.device, live.chip, wanted.after
    wrong = {name: code for name, code in codes.items() if planned.code(name) != code}
    if chip.enable and wanted.power is None:
        wrong.pop(chip.enable.name, None)  # `power` is added below
    taken = {entry.name.lower() for entry in device.settings}
    found = {}
    for key, name in _keys(live, wrong):
        # If the usual key is there already, a later entry overrides it, so another spelling must follow.
        free_key = name if key.lower() in taken else key
        found[free_key] = values.spelling(friendly_setting(device, name), wrong[name], live)
    for setting in all_settings(live):
        if chip.enable and setting.kind is Kind.POWER and not (live.seen(chip.enable) or live.shut_down):
            continue
        if setting.kind is not Kind.FIELDS and not wanted.last(setting.kind) and (text := exact_text(setting, live)):
            found[setting.name] = text
    return found


def _keys(live: ChipState, wrong: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    """(key, one of its fields), with neighbouring channels of one value joined into a range."""
    chip = live.chip
    yield from ((name, name) for name in wrong if chip.field[name].channel is None)
    for word, pattern in chip.channel_fields.items():
        known = [(wrong.get(pattern.format(channel)), channel) for channel in range(1, chip.channels + 1)]
        for code, run in groupby(known, key=lambda each: each[0]):
            first, *rest = (channel for _, channel in run)
            if code is not None:
                yield f"ch{first}{f'-{rest[-1]}' if rest else ''}.{word}", pattern.format(first)
