"""Draws a curve with axes in terminal cells. The ideal is a line of Braille dots, and each reading is a mark."""

from itertools import groupby

from benchtui.results.axis import Axis
from benchtui.results.curves import Curve, Spot
from benchtui.tui.kit.braille import Place, characters, joined
from benchtui.tui.kit.text import Line, Span
from benchtui.units import show

MEASURED, IDEAL = Span("●", "accent"), "muted"
LABEL_PITCH = 12


def plot(curve: Curve, width: int, height: int) -> list[Line]:
    """`height` includes two lines for the x axis."""
    tall = max(2, height - 2)
    x_axis, y_axis = curve.axes(max(1, (width - 12) // LABEL_PITCH), max(1, (tall - 1) // 2))
    steps = len(y_axis.ticks) - 1
    tall = 1 + max(1, (tall - 1) // steps) * steps  # so that the ticks are evenly spaced
    labels = {round(y_axis.share(tick) * (tall - 1)): show(tick, curve.y_unit) for tick in y_axis.ticks}
    margin = max(map(len, labels.values())) + 2
    wide = max(4, width - margin - 2)

    def dot(spot: Spot) -> Place:
        """The axes end in the middle of a cell, where their ticks are."""
        return round(x_axis.share(spot[0]) * (wide - 1) * 2 + 0.5), round(y_axis.share(spot[1]) * (tall - 1) * 4 + 1.5)

    ideal = characters(joined([dot(spot) for spot in curve.ideal]))
    cells = {place: Span(each, IDEAL if curve.measured else "accent") for place, each in ideal.items()}
    cells |= {(x // 2, y // 4): MEASURED for x, y in map(dot, curve.measured)}
    lines: list[Line] = []
    for row in reversed(range(tall)):
        axis = (Span(f"{labels.get(row, ''):>{margin - 1}} ", "muted"), Span("┤" if row in labels else "│", "rule"))
        runs = groupby((cells.get((column, row), Span(" ")) for column in range(wide)), key=lambda span: span.ink)
        lines.append((*axis, *(Span("".join(span.text for span in run), ink) for ink, run in runs)))
    return [*lines, *_x_axis(x_axis, curve.x_unit, margin, wide)]


def _x_axis(axis: Axis, unit: str, margin: int, wide: int) -> list[Line]:
    ticks = {round(axis.share(tick) * (wide - 1)): show(tick, unit) for tick in axis.ticks}
    labels = ""
    for column, text in ticks.items():
        start = min(margin + 1 + column - len(text) // 2, margin + 1 + wide - len(text))
        if start >= len(labels) + 2:
            labels = labels.ljust(start) + text
    rule = "".join("┬" if column in ticks else "─" for column in range(wide))
    return [(Span(f"{' ' * margin}└{rule}", "rule"),), (Span(labels, "muted"),)]
