"""Themes, and drawing with ASCII alone."""

import unicodedata
from typing import NamedTuple

from rich.cells import cell_len
from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter
from textual.theme import Theme


class Looks(NamedTuple):
    ascii_only: bool = False
    light: bool = False
    demo: bool = False


# Each colour is chosen so that its nearest of the 16 standard ones still stands out from the background's.
DARK = Theme(
    "bench-dark",
    primary="#5fd0e8",
    foreground="#d8dee4",
    background="#0e1216",
    surface="#1a2028",
    panel="#222a34",
    success="#50e070",
    warning="#ffd24a",
    error="#ff5555",
    variables={"muted": "#98a2ad", "rule": "#505a64", "glow": "#fff2c0", "glow-dim": "#c9bb8a"},
)
LIGHT = Theme(
    "bench-light",
    primary="#0050b8",
    foreground="#16191d",
    background="#ffffff",
    surface="#eef1f4",
    panel="#e2e7ec",
    success="#00782a",
    warning="#965a00",
    error="#c40000",
    dark=False,
    variables={"muted": "#59626c", "rule": "#a8aeb4", "glow": "#b87800", "glow-dim": "#c9a45a"},
)

_ASCII = str.maketrans(
    "•━─┄│●○▲▸✓✗×·…≠←→↑↓▁▂▃▄▅▆▇█░▏▎▍▌▋▊▉▔▕▀┌┐└┘µμΩ°",
    "o=-.|Oo!>+xx.~#<>^v_.-:=+*#?|||||||-|-++++uuR ",
)


class AsciiFilter(LineFilter):
    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [each if each.text.isascii() else Segment(_ascii(each.text), each.style) for each in segments]


def _ascii(text: str) -> str:
    def plain(character: str) -> str:
        base, width = unicodedata.normalize("NFKD", character)[0], cell_len(character)
        return (base if base.isascii() else "?").ljust(width)[:width]

    return "".join(map(plain, text.translate(_ASCII)))
