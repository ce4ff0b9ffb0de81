"""A sweep as CSV rows, or as a page of plots."""

from collections.abc import Sequence

from benchtui.design.labels import QUANTITIES
from benchtui.events import counted, timestamp
from benchtui.procedures.outcome import Point
from benchtui.results import page
from benchtui.results.chart import Chart
from benchtui.results.curves import Curve, Swept, curves
from benchtui.results.procedure import ProcedureResult
from benchtui.units import show

TALL, SHORT = 340, 220
MOST_DOTS = 200


def header(measured: Sequence[str]) -> str:
    return ",".join(["time,elapsed_s,name,raw,value,unit", *measured, *(["ideal_led_current"] if measured else [])])


def row(name: str, point: Point) -> str:
    cells = [timestamp(point.time), f"{point.elapsed_s:.3f}", name.replace(",", " ")]
    numbers: list[object] = [point.value.raw, point.value.value, point.value.unit]
    if point.readings:
        numbers += [*(each.value for each in point.readings.values()), point.ideal and float(f"{point.ideal:.6g}")]
    return ",".join([*cells, *("" if each is None else str(each) for each in numbers)])


def _figure(curve: Curve, x_name: str, height: int) -> str:
    chart = Chart(*curve.axes(10, 8 if height == TALL else 5), height)
    parts = list(chart.frame(x_name, lambda tick: show(tick, curve.x_unit), lambda tick: show(tick, curve.y_unit)))
    parts += [
        chart.line(look, spots) for look, spots in (("measured", curve.measured), ("ideal", curve.ideal)) if spots
    ]
    if len(curve.measured) <= MOST_DOTS:
        parts += [f'<circle cx="{x}" cy="{y}" r="3"/>' for x, y in map(chart.place, curve.measured)]
    if curve.marked:
        x, y = chart.place(curve.marked)
        parts.append(f'<circle class="worst" cx="{x}" cy="{y}" r="7"/>')
    return chart.figure(curve.title, curve.caption, parts)


def _points_table(swept: Swept) -> page.Table:
    names = list(swept.points[0].readings)
    head = [swept.name, *(QUANTITIES.get(name.rpartition(".")[2], name) for name in names), "Ideal LED current"]
    rows = []
    for point in swept.points:
        ideal = "" if point.ideal is None else show(point.ideal, "A")
        rows.append([point.value.text, *(point.readings[name].text for name in names), ideal])
    return page.Table("points", "Points", head, rows)


def as_html(swept: Swept, result: ProcedureResult, warnings: Sequence[str] = ()) -> bytes:
    """Return a self-contained page with the sweep's plots and points."""
    stamp, stopped = result.stamp, result.stopped
    found, title = curves(swept), f"Sweep of {swept.name}"
    first, last = swept.points[0].value.text, swept.points[-1].value.text
    points = [f"Warning: {text}" for text in warnings]
    points += [f"{counted(len(swept.points), 'point')}, from {first} to {last}."]
    if stopped:
        points.append(f"Stopped early: {stopped}.")
    points += [curve.caption for curve in found if curve.marked]
    figures = [_figure(curve, swept.name, SHORT if number else TALL) for number, curve in enumerate(found)]
    body = [page.facts(stamp.facts()), *(figures or ["<p>Nothing is known to plot.</p>"])]
    top = page.header("Sweep", swept.name, points, "stopped" if stopped or warnings else "")
    return page.page(title, top, stamp.emulated, [*body, page.table(_points_table(swept))])
