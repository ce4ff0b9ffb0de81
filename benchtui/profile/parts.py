"""Parses a part's value as a bill of materials spells it: 24K9 1%, 49K9/1%/0603, 22uF 50V X7R, 4u7/2.1A, 12E, DNP."""

import math
import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from benchtui import units
from benchtui.chips.circuit import Part
from benchtui.design.preferred import E24, E96
from benchtui.errors import UsageError

RATED_IN = {"Ω": (), "F": ("V",), "H": ("A",)}
"""For each kind of component, by its unit: the unit of the rating that `check` uses."""
_NOT_FITTED = re.compile(
    r"dn[pfim]|n[./]?[cfpm]\.?|not? ?(fit(ted)?|pop(ulated)?|stuff(ed)?|mount(ed)?)|do not \w+", re.I
)
_PACKAGE = re.compile(r"[rcl]?(0201|0402|0603|0805|1008|1206|1210|1812|2010|2220|2512)", re.I)
_REMARK = re.compile(r"[xyz]\d[rspvut]|c[0o]g|np[0o]|smd|smt|mlcc|[\d.,]+m?w|±?\d+ppm", re.I)
_TOLERANCE = re.compile(r"(?:±|\+-)?(\d{1,2}(?:[.,]\d+)?)%")
_WITH_E = re.compile(r"(\d+)e(\d*)", re.I)


class PartValue(NamedTuple):
    """A part's value, with its tolerance and rating if they were given."""

    value: float | None
    """None if the part is not fitted."""
    tolerance: float = 0.0
    rating: float | None = None


def in_range(text: str, unit: str, low: float, high: float, bare: bool = True, example: str = "") -> float:
    remedy = f"Write it like {example}." if example else ""
    value = units.quantity(text, unit, bare=bare, plausible=(low, high), remedy=remedy)
    if not low <= value <= high:
        raise UsageError(
            f"{text} means {units.show(value, unit)}, which is outside {units.show(low, unit)} to "
            f"{units.show(high, unit)}. Check the number and its prefix."
        )
    return value


def read_part(text: str, part: Part, example: str) -> PartValue:
    """Parse a part's value, with any tolerance, rating and package that a parts list adds."""
    if _NOT_FITTED.fullmatch(text.strip()):
        return PartValue(None)
    words = _words(text) if part.unit in RATED_IN and len(text) <= units.LONGEST else [text]
    if any(_NOT_FITTED.fullmatch(word) for word in words):
        return PartValue(None)
    first, *others = words or [text]
    if others and _PACKAGE.fullmatch(first):
        raise _ambiguous(
            text, f"{first} could be the value, or the package of a {others[0]} part", "Put the value first"
        )
    found = PartValue(_value(first, part, example))
    for word in others:
        if tolerance := _TOLERANCE.fullmatch(word):
            found = found._replace(tolerance=float(tolerance[1].replace(",", ".")) / 100)
        elif not (_PACKAGE.fullmatch(word) or _REMARK.fullmatch(word)):
            found = _with_rating(found, word, text, first, part)
    return found


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).replace("+/-", "±")
    text = re.sub(r"(?i)\b1[/⁄]\d+ ?W\b", "1W", text)  # a power rating, which nothing here uses
    text = re.sub(r"(?i)(?<=\d) *ppm */ *(°?c|k)\b", "ppm", text)
    # A number and its unit belong together across a space, as in "24,9 kΩ" and "50 V".
    text = re.sub(r"(?i)(?<=\d) +(?=([pnuμmk]|meg)?(ω|ohms?|[rfhvaw%])?(?![\w.]))(?=\S)", "", text)
    text = re.sub(r"(?i)(?<=[\dkm]) +(?=(ω|ohms?)(?!\w))|(?<=±) +|(?<=\d[pnuμm]) +(?=[fh](?!\w))", "", text)
    return [word for word in re.split(r"[\s/;_()]+|(?=±)|,(?!\d)|(?<!\d),", text) if word]


def _ambiguous(text: str, readings: str, remedy: str) -> UsageError:
    return UsageError(f"{text!r} is ambiguous: {readings}. {remedy}.")


def _is_standard(ohms: float) -> bool:
    digits = round(ohms / 10 ** (math.floor(math.log10(ohms)) - 2), 3) if ohms > 0 else 100
    return digits in E24 or digits in E96


def _value(word: str, part: Part, example: str) -> float:
    match = _WITH_E.fullmatch(word) if part.unit == "Ω" else None
    if match is None:
        return in_range(word, part.unit, part.low, part.high, example=example)
    # On many schematics E means ohms, as R does. It can also start an exponent.
    readings = [float(f"{match[1]}.{match[2] or 0}"), *([float(word)] if 0 < len(match[2]) < 3 else [])]
    fitting = [ohms for ohms in dict.fromkeys(readings) if part.low <= ohms <= part.high]
    standard = [ohms for ohms in fitting if _is_standard(ohms)]
    if len(fitting) > 1 and len(standard) != 1:
        shown, spelt = (" or ".join(write(ohms, "Ω") for ohms in fitting) for write in (units.show, units.spell))
        raise _ambiguous(word, f"it could be {shown}", f"Write {spelt}")
    return (standard or fitting)[0] if fitting else in_range(f"{readings[0]:f}R", "Ω", part.low, part.high)


def _with_rating(found: PartValue, word: str, text: str, first: str, part: Part) -> PartValue:
    for unit in RATED_IN[part.unit] or ("V",):
        with suppress(UsageError):
            if re.search(unit, word, re.I):
                rating = units.quantity(word.lower().removesuffix("dc"), unit)
                if found.rating not in (None, rating):
                    break
                return found._replace(rating=rating) if RATED_IN[part.unit] else found
    try:
        units.quantity(word, part.unit, bare=True)
    except UsageError:
        rated = f", or a rating in {RATED_IN[part.unit][0]}" if RATED_IN[part.unit] else ""
        raise UsageError(
            f"{word!r}, in {text!r}, is not a tolerance or a package{rated} that fits. Remove it."
        ) from None
    raise _ambiguous(text, f"it could be {first} or {word}", "Write the one that is fitted")
