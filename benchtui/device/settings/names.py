"""The names of settings, shared by the command line, profiles, the command box and Python."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache

import msgspec

from benchtui import units
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import MissingPart
from benchtui.chips.registers import Choices, Field, Ramp
from benchtui.device.model.board import Board, Device
from benchtui.device.model.wiring import what_to_wire
from benchtui.errors import UsageError, suggest
from benchtui.events import channels_text

MOST_LISTED, NEAREST = 8, 4
"""An error lists a chip's names if there are this few, and otherwise gives the nearest names."""
_CHANNELS = re.compile(r"ch([\d,ch-]+)\.(\w+)", re.A)
_BARE_CHANNELS = re.compile(r"ch\d[\d,ch-]*", re.A)


class Kind(Enum):
    """The ways in which a setting is written to the board."""

    FIELDS = auto()
    REGISTER = auto()
    POWER = auto()
    DIM = auto()
    """Brightness through a pin."""
    FREQUENCY = auto()


class Setting(msgspec.Struct, frozen=True):
    """A named setting of one device, with the fields or the register behind it."""

    device: Device
    name: str
    kind: Kind
    fields: tuple[Field, ...] = ()
    alias_scale: Ramp | None = None
    address: int = 0

    @property
    def full_name(self) -> str:
        return f"{self.device.name}.{self.name}"

    @property
    def scale(self) -> Choices | Ramp:
        return self.alias_scale or self.fields[0].scale


def field_setting(device: Device, field: Field) -> Setting:
    return Setting(device, field.name, Kind.FIELDS, (field,))


@lru_cache(maxsize=2048)
def friendly_setting(device: Device, name: str) -> Setting:
    """Return a field's setting under its everyday name, such as ch3.duty for PWM3."""
    field = device.chip.field[name]
    for word, pattern in device.chip.channel_fields.items():
        if pattern.format(field.channel) == name:
            return Setting(device, f"ch{field.channel}.{word}", Kind.FIELDS, (field,))
    return field_setting(device, field)


class ChannelWithoutSetting(UsageError):
    """A name such as "ch7" gives a channel, but not which of the channel's settings."""

    def __init__(self, name: str, settings: tuple[str, ...], value: str = "") -> None:
        self.name, self.settings = name, settings
        value = value.strip().lower()
        meant = "enabled" if value in ("on", "off", "true", "false") else {"%": "duty", "a": "current"}.get(value[-1:])
        remedy = f"Use one of: {', '.join(f'{name}.{each}' for each in settings)}."
        if meant in settings:
            remedy = f"Did you mean {name}.{meant}?"
        super().__init__(f"{name!r} is a channel, not a setting. {remedy}")


def resolve(board: Board, name: str) -> Sequence[Setting]:
    """Return the settings that DEVICE.NAME stands for. A range of channels or a label may give several.

    DEVICE may be left out if the profile has only one device, or before a label that only one device has.
    """
    head, dot, local = name.strip().partition(".")
    if dot and any(head.lower() == each.lower() for each in board.devices):
        return resolve_on(board.device(head), local)
    labelled = [device for device in board.devices.values() if dot and _labelled(device, name.rpartition(".")[0])]
    if len(labelled) > 1:
        raise UsageError(f"That label is on {labelled[0].name} and on {labelled[1].name}. Put the device's name first.")
    if labelled:
        return resolve_on(labelled[0], name)
    is_local = not dot or _CHANNELS.fullmatch(name.strip().lower())
    if is_local and len(board.devices) == 1 and head.lower() not in map(str.lower, board.devices):
        return resolve_on(next(iter(board.devices.values())), name)
    if not dot:
        first = next((d for d in board.devices if d.lower() == head.lower()), next(iter(board.devices), "DEVICE"))
        raise UsageError(f"{name[:60]!r} is not a full name. Write DEVICE.NAME, such as {first}.power.")
    labels = [re.sub(r"\s+", "_", label) for device in board.devices.values() for label in device.labels.values()]
    if labels:
        remedy = suggest(head, [*board.devices, *labels], most=NEAREST)
        raise UsageError(f"There is no device or label {head[:60]!r} in this profile. {remedy}")
    return resolve_on(board.device(head), local)


def reads_as_channels(text: str) -> bool:
    """Return whether `text` names channels by their numbers, as "ch9" and "ch1-4" do."""
    return bool(_BARE_CHANNELS.fullmatch(text.strip().lower()))


def _labelled(device: Device, text: str) -> list[int]:
    """Return the channels with this label. A space in the label may be written as _ or -."""

    def plain(label: str) -> str:
        return re.sub(r"[\s_-]+", "_", label.strip().lower())

    return [channel for channel, label in sorted(device.labels.items()) if plain(label) == plain(text)]


@lru_cache(maxsize=2048)
def resolve_on(device: Device, name: str) -> Sequence[Setting]:
    """Return the settings of this device that `name` stands for. A range of channels gives several."""
    name = _without_label(device, name)
    chip, word = device.chip, name.strip().lower()
    if word == "power":
        return [Setting(device, word, Kind.POWER)]
    if word == "brightness" and device.dim_pin:
        return [Setting(device, word, Kind.DIM)]
    if alias := chip.aliases.get(word):
        return [Setting(device, word, Kind.FIELDS, tuple(chip.field[f] for f in alias.fields), alias.scale)]
    if word == "pwm_frequency" and "pwm" in device.pins:
        return [Setting(device, word, Kind.FREQUENCY)]
    if word in ("brightness", "pwm_frequency") and device.method:
        if device.method.role == "dc" and word == "pwm_frequency":
            raise UsageError(f"{device.name} dims by a DC voltage, so c_dim sets its frequency. Change that part.")
        raise not_wired(device)
    if field := chip.field.get(chip.spellings.get(word.upper(), word.upper())):
        return [field_setting(device, field)]
    if (address := units.raw_code(word[:20])) is not None and chip.registers:
        check_register(chip, address, name)
        return [Setting(device, f"0x{address:02X}", Kind.REGISTER, address=address)]
    return _channel_settings(device, name)


def _without_label(device: Device, name: str) -> str:
    """Return a setting's name with its channel label, if it has one, replaced by the channel numbers."""
    label, _, what = name.strip().rpartition(".")
    if label and not _CHANNELS.fullmatch(name.strip().lower()) and (numbers := _labelled(device, label)):
        return f"ch{channels_text(numbers)}.{what}" if device.chip.channels > 1 else what
    return name


def _channel_settings(device: Device, name: str) -> list[Setting]:
    """Resolve a name such as `ch1-4.duty`. For any other name, raise UsageError with the nearest valid names."""
    chip, word = device.chip, name.strip().lower()
    match = _CHANNELS.fullmatch(word)
    if match and match[2] in chip.channel_fields:
        pattern = chip.channel_fields[match[2]]
        return [
            Setting(device, f"ch{n}.{match[2]}", Kind.FIELDS, (chip.field[pattern.format(n)],))
            for n in channels(match[1], chip.channels)
        ]
    if chip.channel_fields and (_BARE_CHANNELS.fullmatch(word) or _labelled(device, word)):
        raise ChannelWithoutSetting(name.strip()[:60], tuple(chip.channel_fields))
    known = [f"ch{match[1]}.{field_name}" for field_name in chip.channel_fields] if match else []
    names = known or local_names(device)
    remedy = suggest(name, names, most=NEAREST if len(names) > MOST_LISTED else None)
    raise UsageError(f"The {chip.name} has no setting {name[:60]!r}. {remedy}")


def check_register(chip: Chip, address: int, spelt: str) -> None:
    if address not in chip.register:
        span = f"0x{min(chip.register):02X} to 0x{max(chip.register):02X}"
        raise UsageError(f"The {chip.name} has no register {spelt}. Use {span}.")


def channels(text: str, count: int) -> list[int]:
    """Parse a channel list such as 3, 1-8 or 1,3,5-7 into numbers."""
    found: list[int] = []
    for piece in text.replace("ch", "").split(","):
        match = re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", piece, re.A)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= count:
            raise UsageError(f"ch{text[:40]} is not a channel or a range. Use ch1 to ch{count}, or ch1-{count}.")
        found += range(int(match[1]), int(match[2] or match[1]) + 1)
    return list(dict.fromkeys(found))


def local_names(device: Device, *, writable: bool = False) -> list[str]:
    """Return the setting names to offer in completion and suggestions, without the device's name."""
    chip = device.chip
    names = ["power", *(["brightness"] if device.dim_pin else []), *chip.aliases]
    if "pwm" in device.pins:
        names.append("pwm_frequency")
    names += [f.name for f in chip.fields if f.channel is None and (f.writable or not writable)]
    for which in (*map(str, range(1, chip.channels + 1)), f"1-{chip.channels}"):
        names += [f"ch{which}.{name}" for name in chip.channel_fields]
    labels = [re.sub(r"\s+", "_", label) for label in device.labels.values() if re.fullmatch(r"[\w -]+", label)]
    return list(dict.fromkeys([*names, *(f"{label}.{name}" for label in labels for name in chip.channel_fields)]))


def not_wired(device: Device) -> MissingPart:
    return MissingPart(f"pins.{device.method.role if device.method else 'pwm'}", wiring_advice(device))


def wiring_advice(device: Device) -> str:
    """Return advice on what to wire so that a chip can be dimmed."""
    method = device.method
    if method is None:
        return ""
    owner = device.circuit.follows or device.name
    state = "'s dimming pin is tied to full brightness" if device.circuit.tied_high else " has no dimming pin wired"
    return (
        f"{device.name}{state}. Wire {method.chip_pin} to {what_to_wire(method.role)}, "
        f"and name it in {owner}'s pins.{method.role}."
    )


def split_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals or not value.strip():
        raise UsageError(f"{text[:60]!r} has no value. Write NAME=VALUE, such as tail.ch3.duty=50%.")
    return name.strip(), value.strip()
