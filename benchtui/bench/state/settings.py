"""A device's settings as the log needs them: those in force at a fault, and those that a reset took away."""

from collections.abc import Iterable

from benchtui.device.model.state import ChipState
from benchtui.device.settings.change import Change
from benchtui.device.settings.profile_diff import readable_settings
from benchtui.events import parse_channels

EN_PIN, DIMMING_PIN = "EN pin", "dimming pin"


def _held(state: ChipState) -> dict[str, object]:
    """Return everything that the device is known to hold, by the name of its field or pin."""
    held: dict[str, object] = {f.name: state.code(f.name) for f in state.chip.fields if f.writable and state.seen(f)}
    pins = {EN_PIN: state.known.en, DIMMING_PIN: state.known.drive}
    return held | {name: value for name, value in pins.items() if value is not None}


class LostSettings:
    """The settings that a reset changed. Each is lost until it has its earlier value again, or is written."""

    def __init__(self) -> None:
        self._last_polled: ChipState | None = None
        self._earlier: dict[str, object] = {}

    def was_reset(self) -> None:
        """Call this when a reset is found. What an earlier reset took away stays lost."""
        if self._last_polled:
            self._earlier = _held(self._last_polled) | self._earlier

    def was_written(self, change: Change) -> None:
        """Whatever was written is now as somebody wants it, even if that is the power-on value."""
        self._forget(change.codes)
        self._forget([DIMMING_PIN] if change.drive else [])
        self._forget([EN_PIN] if change.power is not None else [])

    def forget(self) -> None:
        """Another board is in place, and that board has lost nothing."""
        self._last_polled, self._earlier = None, {}

    def _forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._earlier.pop(name, None)

    def compare(self, state: ChipState) -> bool:
        """Take the state of a device that is being polled. Return whether any setting is still lost."""
        self._last_polled = state
        if self._earlier:
            held = _held(state)
            self._earlier = {name: value for name, value in self._earlier.items() if held.get(name) != value}
        return bool(self._earlier)


class SettingsInForce:
    """Makes the text of the settings for a `fault` record. A flapping fault reuses the text."""

    def __init__(self) -> None:
        self._made_from: object = None
        self._settings: dict[str, str] = {}

    def text(self, state: ChipState, channel: int | None) -> str:
        """Return the settings of the whole chip, and of `channel`. With no channel, return those of every channel."""
        known, writable = state.known, state.chip.writable
        registers = [known.registers[at] & mask for at, mask in writable.items() if at in known.registers]
        if (source := (registers, known.written, known.en, known.drive)) != self._made_from:
            self._made_from = source
            self._settings = {name: value.text for name, value in readable_settings(state).items()}
        found = []
        for name, text in self._settings.items():
            channels, dot, word = name.partition(".")
            if not (dot and channel):
                found.append(f"{name} = {text}")
            elif channel in parse_channels(channels):
                found.insert(0, f"ch{channel}.{word} = {text}")
        return ", ".join(found)
