"""Tells a barcode scanner from a person. A scanner is a keyboard that types a whole code in a few milliseconds."""

import re
from collections.abc import Collection
from typing import Generic, Protocol, TypeVar

GAP_S = 0.05
"""Keys that are closer together than this are one burst. A scanner needs 1 ms to 30 ms for each character."""
SLOW_GAP_S = 0.15
"""The same, once a burst is known to be a code. This also covers slow wireless scanners."""
REPEAT_S = 0.7
LEAST_CODE = 3
"""The number of keys in the shortest code, with its Enter."""
ALL_OFF = ("x", "X")
OPENS_A_TEXT_FIELD = (":", "/")
NEVER_HELD = ("escape", "ctrl+x", "ctrl+c", "ctrl+q")
_VALUE_WITH_UNIT = re.compile(r"[\d.]+ ?(%|mA|k?Hz)\s*")


class Key(Protocol):
    """What the guard needs to know of a key. `time` is when the key arrived, on the monotonic clock."""

    key: str
    character: str | None
    time: float


K = TypeVar("K", bound=Key)


class ScanGuard(Generic[K]):
    """Holds each printable key for GAP_S, and drops it if it turns out to be part of a scanned code.

    Give the guard only the keys that arrive outside a text field. Arrows and all-off are never delayed.
    """

    def __init__(self, capitals: Collection[str], holds_every_key: bool) -> None:
        """`capitals` are the capital letters that are shortcuts. Any other capital letter is taken to start a code.

        Without `holds_every_key`, only such codes are found. That suits keys whose times are not real.
        """
        self._capitals, self._holds_every_key = capitals, holds_every_key
        self._burst: list[K] = []
        self._last_passed: K | None = None
        self.dropped = ""
        """The last code that was dropped."""

    @property
    def due_at(self) -> float | None:
        """When `release` must be called, or None if no key is held."""
        return self._burst[-1].time + (SLOW_GAP_S if self._is_code() else GAP_S) if self._burst else None

    def is_over(self, key: K) -> bool:
        """Return whether `key` cannot belong to the burst, so that `release` must be called before `holds`."""
        due_at = self.due_at
        return due_at is not None and (key.time > due_at or key.character is None or key.key in NEVER_HELD)

    def holds(self, key: K) -> bool:
        """Take a key. Return False if the key must be handled now."""
        if self._burst or self._may_start_a_code(key):
            self._burst.append(key)
            return key.character not in ALL_OFF
        self._last_passed = key
        return False

    def release(self) -> list[K]:
        """End the burst. Return the keys to handle, which is none of them if they were a code."""
        is_code, text = self._is_code(), self._text()
        burst, self._burst = self._burst, []
        self.dropped = text.strip() if is_code and len(burst) >= LEAST_CODE else ""
        if is_code or not burst:
            return []
        self._last_passed = burst[-1]
        # All-off has been handled already, and must not be undone by a key that came before it.
        last_off = max((at for at, key in enumerate(burst) if key.character in ALL_OFF), default=-1)
        return burst[last_off + 1 :]

    def _text(self) -> str:
        return "".join(key.character or "" for key in self._burst)

    def _is_code(self) -> bool:
        if self._burst and self._is_unused_capital(self._burst[0]):
            return True
        first_line = "".join(self._text().partition("\r")[:2])  # one key, Enter and more keys are a person typing ahead
        return len(first_line) >= LEAST_CODE and not _VALUE_WITH_UNIT.fullmatch(self._text())

    def _is_unused_capital(self, key: K) -> bool:
        return bool(key.character and key.character.isupper() and key.character not in self._capitals)

    def _may_start_a_code(self, key: K) -> bool:
        character, last = key.character, self._last_passed
        if not character or not character.isprintable() or character in OPENS_A_TEXT_FIELD:
            return False
        is_held_down = last and last.key == key.key and key.time - last.time < REPEAT_S and not character.isdigit()
        return self._is_unused_capital(key) or (self._holds_every_key and not is_held_down)
