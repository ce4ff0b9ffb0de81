"""Draws a chart for a result's page, as SVG."""

from collections.abc import Callable, Iterable, Iterator
from html import escape
from typing import NamedTuple

from benchtui.results.axis import Axis

Spot = tuple[float, float]
WIDTH = 800
LEFT, RIGHT, TOP, BOTTOM = 72, 32, 12, 44


class Chart(NamedTuple):
    """The axes of one chart. Each method returns SVG, and `look` is a class in the page's style sheet."""

    x_axis: Axis
    y_axis: Axis
    height: int

    def place(self, spot: Spot) -> Spot:
        """Return the position of a value in the drawing."""
        x = LEFT + self.x_axis.share(spot[0]) * (WIDTH - RIGHT - LEFT)
        y = self.height - BOTTOM - self.y_axis.share(spot[1]) * (self.height - BOTTOM - TOP)
        return round(x, 1), round(y, 1)

    def frame(self, x_name: str, x_text: Callable[[float], str], y_text: Callable[[float], str]) -> Iterator[str]:
        """Yield the SVG of the grid, the tick labels and the name of the x axis."""
        right, bottom = WIDTH - RIGHT, self.height - BOTTOM
        for tick in self.x_axis.ticks:
            x, _ = self.place((tick, self.y_axis.ticks[0]))
            yield f'<path class="grid" d="M{x} {TOP}V{bottom}"/>'
            yield f'<text x="{x}" y="{bottom + 18}" text-anchor="middle">{x_text(tick)}</text>'
        for tick in self.y_axis.ticks:
            _, y = self.place((self.x_axis.ticks[0], tick))
            yield f'<path class="{"grid" if tick else "zero"}" d="M{LEFT} {y}H{right}"/>'
            yield f'<text x="{LEFT - 8}" y="{y + 4}" text-anchor="end">{y_text(tick)}</text>'
        yield f'<text x="{(LEFT + right) / 2}" y="{self.height - 6}" text-anchor="middle">{escape(x_name)}</text>'

    def line(self, look: str, spots: Iterable[Spot]) -> str:
        return f'<polyline class="{look}" points="{" ".join(f"{x},{y}" for x, y in map(self.place, spots))}"/>'

    def box(self, look: str, low: Spot, high: Spot, least: float = 2) -> str:
        """Draw a rectangle between two corners. It is at least `least` wide and high, so that it can be seen."""
        (left, bottom), (right, top) = self.place(low), self.place(high)
        width, height = max(least, right - left), max(least, bottom - top)
        x, y = (left + right - width) / 2, (top + bottom - height) / 2
        return f'<rect class="{look}" x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"/>'

    def figure(self, title: str, caption: str, parts: Iterable[str]) -> str:
        svg = f'<svg viewBox="0 0 {WIDTH} {self.height}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'
        return f"<figure><h3>{escape(title)}</h3><p>{escape(caption)}</p>{svg}</figure>"
