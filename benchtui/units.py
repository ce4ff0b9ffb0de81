"""Printing and parsing of quantities as people write them: 24.9k, 24k9, 24,9 kΩ, 4R7, 3V3, 22µH, 0x30, 30h."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

from benchtui.errors import UsageError

LONGEST = 64
_PREFIXES = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"))
_UNSCALED = ("", "%", "°C", "ch")
_SPELLINGS = {
    "V": ("v", "volt", "volts"),
    "A": ("a", "amp", "amps"),
    "Hz": ("hz",),
    "Ω": ("ω", "ohm", "ohms", "r"),
    "F": ("f",),
    "H": ("h",),
    "s": ("s", "sec"),
    "%": ("%",),
    "°C": ("°c", "c", "degc", "oc"),
    "C": ("c",),
    "ch": ("ch",),
    "B": ("b",),
}
EXAMPLES = {
    "V": "12V",
    "A": "20mA",
    "Hz": "200Hz",
    "Ω": "24.9k",
    "F": "2.2nF",
    "H": "22uH",
    "s": "50ms",
    "%": "50%",
    "°C": "25C",
    "C": "12nC",
    "ch": "4ch",
    "B": "50MB",
}
_EXPONENTS = {"": 0, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "meg": 6, "g": 9}
_LONG_TIMES = {"min": 60, "m": 60, "h": 3600, "d": 86400}
_PLAIN = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,2})?) *([^\d.,]*)", re.A | re.I)
_INFIX = re.compile(r"(\d*)([pnuμmkrv])(\d+) *([^\d.,]*)", re.A | re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SWITCH = {
    **dict.fromkeys(("on", "true", "yes", "1", "enabled", "0x1", "0x01", "0b1"), True),
    **dict.fromkeys(("off", "false", "no", "0", "disabled", "0x0", "0x00", "0b0"), False),
}


def _tidy(text: str) -> str:
    if len(text) > LONGEST:
        raise UsageError(f"{text[:20]!r}... is too long for a value. Write a number and its unit.")
    # NFKC folds the ohm sign, the micro sign and no-break spaces into one form each.
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


@lru_cache(maxsize=1024)
def quantity(
    text: str, unit: str, *, bare: bool = False, plausible: tuple[float, float] | None = None, remedy: str = ""
) -> float:
    """Parse `text` as a quantity in `unit`, and return its value in SI base units.

    With `bare`, the unit may be left out. `remedy` replaces the example in error messages.

    Letter case is ignored, so "m" means mega for hertz and bytes, and milli for other units. Resistances use both
    prefixes: "m" means mega if that value lies within `plausible`, and milli otherwise.
    """
    tidy, advice = _tidy(text), remedy or f"Write it like {EXAMPLES[unit]}."
    if (pieces := _number_and_suffix(tidy)) is None:
        raise UsageError(f"{text!r} is not a number with a unit. {advice}")
    number, suffix = pieces
    _refuse_ambiguous_comma(text, number, suffix)
    digits, suffix = Decimal(number.replace(",", ".")), suffix.replace(" ", "").lower()
    if unit == "s" and suffix in _LONG_TIMES:
        return float(digits * _LONG_TIMES[suffix])
    if not suffix and not bare:
        raise UsageError(f"{text!r} has no unit. " + (remedy or f"Write it like {with_unit(number, unit)}."))
    prefix = _prefix_with_optional_unit(suffix, unit)
    if prefix is None:
        raise UsageError(f"{text!r} {_unit_problem(suffix, unit)}. {advice}")
    exponent = 6 if prefix == "m" and _m_means_mega(digits, unit, plausible) else _EXPONENTS[prefix]
    return float(digits.scaleb(exponent)) + 0.0  # no negative zero


def _number_and_suffix(tidy: str) -> tuple[str, str] | None:
    """Split "24.9k" or "24k9" into "24.9" and "k". Return None if the text has neither form."""
    if plain := _PLAIN.fullmatch(tidy):
        return plain[1], plain[2]
    if infix := _INFIX.fullmatch(tidy):
        whole, letter, fraction, rest = infix.groups()
        return f"{whole or 0}.{fraction}", (rest or "r") if letter in "rR" else letter + rest
    return None


def _refuse_ambiguous_comma(text: str, number: str, suffix: str) -> None:
    if _GROUPED.fullmatch(number):
        whole, decimal = number.replace(",", ""), number.replace(",", ".").rstrip("0").rstrip(".")
        raise UsageError(
            f"{text!r} is ambiguous: the comma could group thousands or start decimals. "
            f"Write {whole}{suffix} or {decimal}{suffix}."
        )


def _prefix_with_optional_unit(suffix: str, unit: str) -> str | None:
    """Like `_prefix`, but also accept an empty suffix, or an SI prefix with no unit after it."""
    if not suffix:
        return ""
    prefix = _prefix(suffix, unit)
    if prefix is None and suffix in _EXPONENTS and unit not in ("%", "°C", "ch"):
        return suffix
    return prefix


def _unit_problem(suffix: str, unit: str) -> str:
    other = next((name for name in _SPELLINGS if _prefix(suffix, name) is not None), None)
    return f"is in {other}, but this takes {unit}" if other else "has a unit that benchtui does not know"


def _m_means_mega(digits: Decimal, unit: str, plausible: tuple[float, float] | None) -> bool:
    if unit == "Ω" and plausible is not None:
        return plausible[0] <= float(digits.scaleb(6)) <= plausible[1] and plausible[1] >= 1e6
    return unit in ("Hz", "B")


def with_unit(number: str, unit: str) -> str:
    """Return the user's own number with the usual unit, as an example for an error message.

    A fixed example is not used, because copying it could make the LEDs far brighter than the user intended.
    """
    return number + ("m" if unit in ("V", "A", "s") else "") + unit


def _prefix(suffix: str, unit: str) -> str | None:
    """Return the SI prefix before `unit` in `suffix`, which may be empty. Return None if `suffix` is not in `unit`."""
    for spelling in _SPELLINGS[unit]:
        prefix = suffix.removesuffix(spelling)
        if prefix != suffix and prefix in (("",) if unit in ("%", "°C", "ch") else _EXPONENTS):
            return prefix
    return None


def _likely_times(number: str, least: float, most: float) -> str:
    """Return `number` with each unit of time that puts it in range, such as "8s, 8min or 8h"."""
    scales = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}
    if float(number) < 10 and most > scales["h"]:  # a few milliseconds are seldom meant where hours are allowed
        del scales["ms"]
    fits = [number + unit for unit, scale in scales.items() if least <= float(number) * scale <= most]
    return " or ".join(filter(None, [", ".join(fits[:-1]), *fits[-1:]]))


def duration(text: str, least: float = 0.0, most: float = math.inf) -> float:
    """Parse a duration such as "50ms", "8h" or "1h30min" into seconds, and check that it is in range."""
    if re.fullmatch(r"\d+(\.\d+)?", number := _tidy(text), re.A) and (choices := _likely_times(number, least, most)):
        raise UsageError(f"{text!r} has no unit. Write {choices}.")
    pieces = re.findall(r"[\d.]+ *[a-z]+ *", _tidy(text), re.I)
    if len(pieces) < 2 or "".join(pieces) != text.strip() or not pieces[0].strip().lower().endswith(tuple(_LONG_TIMES)):
        pieces = [text]
    seconds = sum(quantity(piece, "s") for piece in pieces)
    if not least <= seconds <= most:
        span = f"at least {least:g}s" if most == math.inf else f"from {least:g}s to {most:g}s"
        raise UsageError(f"{text!r} is out of range. Use {span}.")
    return seconds


def poll_interval(text: str) -> float:
    return duration(text, 0.001, 3600)


@lru_cache(maxsize=1024)
def raw_code(text: str) -> int | None:
    """Return the number in a hex or binary literal such as "0x3F" or "0b101", or None for any other text."""
    tidy = _tidy(text).lower()
    return int(tidy, 0) if re.fullmatch(r"0x[0-9a-f]+|0b[01]+", tidy) else None


def integer(text: str) -> int:
    """Parse a whole number: 48, 0x30, 30h or 0b110000."""
    tidy = _tidy(text).lower()
    if (code := raw_code(tidy)) is not None:
        return code
    if re.fullmatch(r"[0-9a-f]+h", tidy):
        return int(tidy[:-1], 16)
    if re.fullmatch(r"0[0-9]+", tidy):
        plain = tidy.lstrip("0") or "0"
        raise UsageError(f"{text!r} is ambiguous: a leading zero could mean octal. Write 0x{plain} or {plain}.")
    if re.fullmatch(r"[0-9]+", tidy):
        return int(tidy)
    raise UsageError(f"{text!r} is not a whole number. Write it like 16 or 0x10.")


def check_byte(number: int, spelt: str) -> None:
    """Raise UsageError if `number` is above 0xFF. `spelt` is the number as the user typed it."""
    if number > 0xFF:
        raise UsageError(f"{spelt} does not fit in a byte. Use 0x00 to 0xFF.")


def address(text: str, valid: Sequence[int], owner: str) -> int:
    """Parse a 7-bit I2C address, which must be in `valid`.

    The error messages explain the usual mistakes: hex without "0x", and an 8-bit address. `owner` names the chip in
    those messages.
    """
    span = f"0x{valid[0]:02X}" + (f" to 0x{valid[-1]:02X}" if len(valid) > 1 else "")
    tidy = _tidy(text)
    as_hex = int(tidy, 16) if re.fullmatch(r"[0-9a-fA-F]{1,4}", tidy) else None
    try:
        number = integer(text)
    except UsageError as error:
        if as_hex in valid:
            raise UsageError(f"{text!r} could be octal, decimal or hex. Write 0x{as_hex:02X}.") from None
        raise UsageError(f"{error} The {owner} is at {span}.") from None
    if number in valid:
        return number
    if as_hex in valid:
        raise UsageError(
            f"{text} is decimal, which is 0x{number:02X}, but the {owner} is at {span}. Write 0x{as_hex:02X}."
        )
    if number >> 1 in valid:
        raise UsageError(
            f"{text} is an 8-bit address, with the read/write bit. Write the 7-bit form, 0x{number >> 1:02X}."
        )
    raise UsageError(f"the {owner} cannot be at {text}. Use {span}.")


def switch(text: str) -> bool:
    """Parse on or off, or a synonym such as yes, true or 1."""
    word = _tidy(text).lower()
    if word not in _SWITCH:
        raise UsageError(f"{text!r} is neither on nor off. Write on or off.")
    return _SWITCH[word]


@lru_cache(maxsize=1024)
def show(value: float, unit: str, digits: int = 4) -> str:
    """Format a quantity with an SI prefix: `show(0.0198, "A")` is "19.8 mA"."""
    value = float(f"{value:.{digits}g}") + 0.0  # no negative zero
    scale, prefix = 1.0, ""
    if value and unit not in _UNSCALED:
        scale, prefix = next((p for p in _PREFIXES if abs(value) >= p[0]), _PREFIXES[-1])
    number = f"{value / scale:.9f}".rstrip("0").rstrip(".")
    return f"{number}{unit}" if unit in ("", "ch") else f"{number} {prefix}{unit}"


def spell(value: float, unit: str, digits: int = 4) -> str:
    """Format a quantity as one ASCII word, for a profile or a command line: "19.8mA", "24.9k"."""
    text = show(value, unit, digits).replace(" ", "").replace("µ", "u").replace("°", "")
    return text.removesuffix("Ω") + ("R" if text[-2:-1].isdigit() else "") if unit == "Ω" else text
