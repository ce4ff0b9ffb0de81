"""The colour themes, and the ASCII-only mode."""

import os
import sys
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from rich.cells import cell_len
from rich.segment import Segment
from textual.app import App
from textual.color import Color
from textual.filter import LineFilter, NoColor
from textual.theme import Theme


class Looks(NamedTuple):
    """The display options: ASCII only, the light theme, the demo's guidance messages, and the bell."""

    ascii_only: bool = False
    light: bool = False
    demo: bool = False
    bell: bool = True


# Each colour is chosen to stay distinct from the background on a terminal with only the 16 standard colours.
DARK = Theme(
    "bench-dark",
    primary="#55e0f5",
    foreground="#d8dee4",
    background="#101010",
    surface="#1a1a1a",
    panel="#282828",
    success="#55f06a",
    warning="#ffd24a",
    error="#ff5555",
    variables={"muted": "#a0a0a0", "rule": "#585858", "glow": "#fff2c0", "glow-dim": "#c9bb8a"},
)
LIGHT = Theme(
    "bench-light",
    primary="#0050b8",
    foreground="#16191d",
    background="#ffffff",
    surface="#f0f0f0",
    panel="#e4e4e4",
    success="#00782a",
    warning="#965a00",
    error="#c40000",
    dark=False,
    variables={"muted": "#5c5c5c", "rule": "#ababab", "glow": "#b87800", "glow-dim": "#c9a45a"},
)

_ASCII = str.maketrans(
    "•━─┄│●○▲▸✓✗×·…≠←→↑↓▁▂▃▄▅▆▇█░▏▎▍▌▋▊▉▔▕▀┌┐└┘µμΩ°╭╮╰╯╶╴╷╵├┤┬┴┼◐■△",
    "o=-.|Oo!>+xx.~#<>^v_.-:=+*#?|||||||-|-++++uuR ++++--||+++++~#^",
)


class AsciiFilter(LineFilter):
    """Replaces each non-ASCII character with ASCII of the same width."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [each if each.text.isascii() else Segment(_ascii(each.text), each.style) for each in segments]


def _ascii(text: str) -> str:
    def plain(character: str) -> str:
        if "\u2800" <= character <= "\u28ff":  # the Braille dots of a plot
            return "."
        base, width = unicodedata.normalize("NFKD", character)[0], cell_len(character)
        return (base if base.isascii() else "?").ljust(width)[:width]

    return "".join(map(plain, text.translate(_ASCII)))


def locale_is_ascii() -> bool:
    """Return whether the user's locale is not UTF-8. If no locale is set, the terminal is assumed to support UTF-8."""
    names = [os.environ.get(key, "") for key in ("LC_ALL", "LC_CTYPE", "LANG")]
    if sys.flags.utf8_mode and names[1] == "C.UTF-8":
        names[1] = ""  # Python sets this value itself when it finds the C locale
    name = next(filter(None, names), "utf8")
    return "utf8" not in name.lower().replace("-", "")


Result = TypeVar("Result")


class ThemedApp(App[Result]):
    """The base class of benchtui's apps. It applies the theme and the ASCII and no-colour filters."""

    TITLE = "benchtui"

    def __init__(self, looks: Looks) -> None:
        super().__init__()
        self._extra_filters: list[LineFilter] = [NoColor()] if self.no_color else []
        if looks.ascii_only:
            self._extra_filters.append(AsciiFilter())
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        self.theme = LIGHT.name if looks.light else DARK.name

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._extra_filters]

    def get_theme_variable_defaults(self) -> dict[str, str]:
        return DARK.variables
