"""A sweep's points as CSV rows, and as a plot of measured against ideal."""

import math
from collections.abc import Sequence
from html import escape

from benchtui.events import timestamp
from benchtui.procedures.sweep import Point
from benchtui.units import show

WIDTH, HEIGHT, EDGE = 760, 420, 80
BAR = 40


def header(measured: Sequence[str]) -> str:
    return ",".join(["time,elapsed_s,name,raw,value,unit", *measured, *(["ideal_led_current"] if measured else [])])


def row(name: str, point: Point) -> str:
    cells = [timestamp(point.time), f"{point.elapsed_s:.3f}", name.replace(",", " ")]
    numbers: list[object] = [point.value.raw, point.value.value, point.value.unit]
    if point.readings:
        numbers += [*(each.value for each in point.readings.values()), point.ideal and float(f"{point.ideal:.6g}")]
    return ",".join([*cells, *("" if each is None else str(each) for each in numbers)])


def bar(point: Point, count: int, top: float | None, log: bool) -> str:
    """One line of a plot that grows down a terminal: the first reading, or else how far the sweep has got."""
    reading = next(iter(point.readings.values()), None)
    share = point.number / count
    if reading and top:
        share = abs(reading.value) / top if isinstance(reading.value, int | float) else 0
        share = 1 + math.log10(max(share, 1e-5)) / 5 if log else share
    return f"{point.value.text:>12} |{'#' * round(min(1, share) * BAR):<{BAR}}| {reading.text if reading else ''}"


def _plot(points: Sequence[Point], name: str, measured: str | None, log: bool) -> str:
    def numbers(pairs: Sequence[tuple[object, object]]) -> list[tuple[float, float]]:
        found = [(x, y) for x, y in pairs if isinstance(x, int | float) and isinstance(y, int | float)]
        return [(x, y) for x, y in found if min(x, y) > 0 or not log]

    lines = {"measured": numbers([(p.value.value, p.readings[measured].value) for p in points] if measured else [])}
    if measured is None or measured.endswith("led_current"):
        lines["ideal"] = numbers([(p.value.value, p.ideal) for p in points])
    if not (both := [pair for line in lines.values() for pair in line]):
        return f"<p>Nothing is known of {escape(measured or 'the LED current')}.</p>"
    scale = math.log10 if log else float
    (x0, x1), (y0, y1) = ((scale(min(axis)), scale(max(axis))) for axis in zip(*both, strict=True))
    y0 = y0 if log else min(0.0, y0)

    def place(x: float, y: float) -> tuple[float, float]:
        across, up = (x - x0) / (x1 - x0 or 1), (y - y0) / (y1 - y0 or 1)
        return round(EDGE + across * (WIDTH - 2 * EDGE), 1), round(HEIGHT - 40 - up * (HEIGHT - 60), 1)

    unit, parts = (measured and points[0].readings[measured].unit) or "A", []
    for share in (0, 0.25, 0.5, 0.75, 1):
        x, y = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
        (left, top), (x, y) = place(x, y), (10**x, 10**y) if log else (x, y)
        label = show(x, points[0].value.unit or "", 3)
        parts.append(f'<path class="grid" d="M{left} 20V{HEIGHT - 40}M{EDGE} {top}H{WIDTH - EDGE}"/>')
        parts.append(f'<text x="{left}" y="{HEIGHT - 20}" text-anchor="middle">{label}</text>')
        parts.append(f'<text x="{EDGE - 6}" y="{top + 4}" text-anchor="end">{show(y, unit, 3)}</text>')
    for kind, line in lines.items():
        spots = [place(scale(x), scale(y)) for x, y in line]
        parts.append(f'<polyline class="{kind}" points="{" ".join(f"{x},{y}" for x, y in spots)}"/>')
        parts += [f'<circle cx="{x}" cy="{y}" r="3"/>' for x, y in spots if kind == "measured"]
    title = f"{escape(measured or 'Computed LED current')} against {escape(name)}"
    return f'<h2>{title}</h2><svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img">{"".join(parts)}</svg>'


def page(points: Sequence[Point], name: str, log: bool, caveat: str) -> str:
    style = (
        "body{font:15px sans-serif;max-width:50em;margin:2em auto}"
        "text{font-size:12px}polyline{fill:none;stroke-width:2}"
        ".grid{stroke:#ddd}.measured{stroke:#0050b8}circle{fill:#0050b8}.ideal{stroke:#888;stroke-dasharray:6 4}"
    )
    names: list[str | None] = [*points[0].readings] or [None]
    plots = "".join(_plot(points, name, each, log) for each in names)
    rows = escape("\n".join([header(list(points[0].readings)), *(row(name, point) for point in points)]))
    return (
        f'<!doctype html><meta charset="utf-8"><title>Sweep of {escape(name)}</title><style>{style}</style>'
        f"<h1>Sweep of {escape(name)}</h1><p>Dots are measured. The dashed line is ideal, computed from the parts. "
        f"<strong>{escape(caveat)}</strong></p>{plots}<details><summary>Points</summary><pre>{rows}</pre></details>\n"
    )
