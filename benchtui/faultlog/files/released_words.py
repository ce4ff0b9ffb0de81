"""The words that released versions stored in place of a code or a key. Only readers use this module.

Old logs contain these exact words, so never edit or remove an entry. They are copies on purpose: the messages that
benchtui writes today can be reworded without changing the verdict on an old log.
"""

import re

from benchtui.events import BlindCode, Blindness, Watch

BLIND_SENTENCES = (
    ("the reading is too noisy at this brightness to show a lost string", BlindCode.TOO_NOISY),
    ("the parts' tolerance could hide one string", BlindCode.TOO_LOOSE),
    ("waiting for the first reading", BlindCode.FIRST_READING_DUE),
    ("no reading has been taken yet", BlindCode.NO_READING),
    (r"\S+ has no reading", BlindCode.NO_READING),
    (r"\S+ is not known to be on and at its voltage", BlindCode.SUPPLY_NOT_READY),
    ("its expected current is unknown", BlindCode.EXPECTED_UNKNOWN),
    ("it is dark", BlindCode.DARK),
    (r"\S+ is over range", BlindCode.OVER_RANGE),
    (r"\S+ reads negative, so its leads are swapped", BlindCode.LEADS_SWAPPED),
    ("its dimming has not been steady for a whole reading", BlindCode.DIMMING_UNSTEADY),
    ("its current is higher than expected, which could hide a lost string", BlindCode.CURRENT_TOO_HIGH),
)
"""Patterns for the values of `blind` up to release 1.2, which wrote no `blind_code`."""

MARK_KEYS = {
    "latched off": "latched",
    "found at start": "at_start",
    "doubtful": "doubtful",
    "before set-up": "before_setup",
    "inferred": "inferred",
    "planned": "planned",
}
"""The record key that each mark stands for, in a text line that has no JSON record at its end."""


def blindness_of(span: Watch) -> Blindness | None:
    """Return why a bad string would not have shown in a stored span, or None if it would have shown."""
    text, stored_code = span.get("blind", ""), span.get("blind_code")
    if stored_code:
        code = next((each for each in BlindCode if each == stored_code), BlindCode.OTHER)
        return Blindness(code, text or stored_code)
    if not text:
        return None
    codes = (code for pattern, code in BLIND_SENTENCES if re.fullmatch(pattern, text))
    return Blindness(next(codes, BlindCode.OTHER), text)


def bench_and_backend(start_detail: str) -> tuple[str, str]:
    """Split the "BENCH on BACKEND" of a `start` record that has no `bench` and `backend` keys."""
    bench, _, backend = start_detail.rpartition(" on ")
    return bench, backend
