"""A sweep as CSV rows, or as a page of plots."""

from collections.abc import Iterator, Sequence
from html import escape

from benchtui.design.labels import QUANTITIES
from benchtui.events import counted, timestamp
from benchtui.procedures.outcome import Point
from benchtui.results import page
from benchtui.results.curves import Curve, Spot, Swept, curves
from benchtui.results.procedure import ProcedureResult
from benchtui.units import show

WIDTH, TALL, SHORT = 800, 340, 220
LEFT, RIGHT, TOP, BOTTOM = 72, 32, 12, 44
MOST_DOTS = 200


def header(measured: Sequence[str]) -> str:
    return ",".join(["time,elapsed_s,name,raw,value,unit", *measured, *(["ideal_led_current"] if measured else [])])


def row(name: str, point: Point) -> str:
    cells = [timestamp(point.time), f"{point.elapsed_s:.3f}", name.replace(",", " ")]
    numbers: list[object] = [point.value.raw, point.value.value, point.value.unit]
    if point.readings:
        numbers += [*(each.value for each in point.readings.values()), point.ideal and float(f"{point.ideal:.6g}")]
    return ",".join([*cells, *("" if each is None else str(each) for each in numbers)])


def _drawing(curve: Curve, x_name: str, height: int) -> Iterator[str]:
    x_axis, y_axis = curve.axes(10, 8 if height == TALL else 5)
    right, bottom = WIDTH - RIGHT, height - BOTTOM

    def place(spot: Spot) -> Spot:
        x, y = spot
        return round(LEFT + x_axis.share(x) * (right - LEFT), 1), round(bottom - y_axis.share(y) * (bottom - TOP), 1)

    for tick in x_axis.ticks:
        x, _ = place((tick, y_axis.ticks[0]))
        yield f'<path class="grid" d="M{x} {TOP}V{bottom}"/>'
        yield f'<text x="{x}" y="{bottom + 18}" text-anchor="middle">{show(tick, curve.x_unit)}</text>'
    for tick in y_axis.ticks:
        _, y = place((x_axis.ticks[0], tick))
        yield f'<path class="{"grid" if tick else "zero"}" d="M{LEFT} {y}H{right}"/>'
        yield f'<text x="{LEFT - 8}" y="{y + 4}" text-anchor="end">{show(tick, curve.y_unit)}</text>'
    yield f'<text x="{(LEFT + right) / 2}" y="{height - 6}" text-anchor="middle">{escape(x_name)}</text>'
    for kind, spots in (("measured", curve.measured), ("ideal", curve.ideal)):
        if spots:
            yield f'<polyline class="{kind}" points="{" ".join(f"{x},{y}" for x, y in map(place, spots))}"/>'
    if len(curve.measured) <= MOST_DOTS:
        yield from (f'<circle cx="{x}" cy="{y}" r="3"/>' for x, y in map(place, curve.measured))
    if curve.marked:
        x, y = place(curve.marked)
        yield f'<circle class="worst" cx="{x}" cy="{y}" r="7"/>'


def _figure(curve: Curve, x_name: str, height: int) -> str:
    shape = f'viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{escape(curve.title)}"'
    svg = f"<svg {shape}>{''.join(_drawing(curve, x_name, height))}</svg>"
    return f"<figure><h3>{escape(curve.title)}</h3><p>{escape(curve.caption)}</p>{svg}</figure>"


def _points_table(swept: Swept) -> page.Table:
    names = list(swept.points[0].readings)
    head = [swept.name, *(QUANTITIES.get(name.rpartition(".")[2], name) for name in names), "Ideal LED current"]
    rows = []
    for point in swept.points:
        ideal = "" if point.ideal is None else show(point.ideal, "A")
        rows.append([point.value.text, *(point.readings[name].text for name in names), ideal])
    return page.Table("points", "Points", head, rows)


def as_html(swept: Swept, result: ProcedureResult) -> bytes:
    stamp, stopped = result.stamp, result.stopped
    found, title = curves(swept), f"Sweep of {swept.name}"
    first, last = swept.points[0].value.text, swept.points[-1].value.text
    points = [f"{counted(len(swept.points), 'point')}, from {first} to {last}."]
    if stopped:
        points.append(f"Stopped early: {stopped}.")
    points += [curve.caption for curve in found if curve.marked]
    figures = [_figure(curve, swept.name, SHORT if number else TALL) for number, curve in enumerate(found)]
    body = [page.facts(stamp.facts()), *(figures or ["<p>Nothing is known to plot.</p>"])]
    top = page.header("Sweep", swept.name, points, "stopped" if stopped else "")
    return page.page(title, top, stamp.emulated, [*body, page.table(_points_table(swept))])
