"""Chooses the curves to plot from a sweep. The page and the screen draw the same curves."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from benchtui.design.labels import QUANTITIES
from benchtui.device.model.board import Device
from benchtui.procedures.outcome import Point
from benchtui.results.axis import Axis, axis_for
from benchtui.units import show

Spot = tuple[float, float]
LEAST_ERROR_SPAN = 0.5
"""The smallest range of the error axis, in percent either way. On a finer scale, noise would look significant."""


class Curve(NamedTuple):
    """One plotted quantity against the swept setting."""

    title: str
    x_unit: str
    y_unit: str
    measured: Sequence[Spot]
    ideal: Sequence[Spot] = ()
    log_x: bool = False
    log_y: bool = False
    caption: str = ""
    marked: Spot | None = None
    holds: Sequence[float] = (0.0,)
    """Values that the y axis always includes."""

    def axes(self, x_steps: int, y_steps: int) -> tuple[Axis, Axis]:
        xs, ys = zip(*self.measured, *self.ideal, strict=True)
        held = () if self.log_y else self.holds
        return axis_for(xs, self.log_x, x_steps), axis_for([*ys, *held], self.log_y, y_steps)


class Swept(NamedTuple):
    """The points of a finished or running sweep."""

    name: str
    device: Device | None
    """The device whose current `ideal` gives."""
    log: bool
    points: Sequence[Point]

    def spots(self, y_of: Callable[[Point], float | None], log_y: bool = False) -> list[Spot]:
        """Return the points that are known and that the axes can show."""
        found = [(point.value.number, y_of(point)) for point in self.points]
        known = [(x, y) for x, y in found if x is not None and y is not None]
        return [(x, y) for x, y in known if (x > 0 or not self.log) and (y > 0 or not log_y)]

    def reading(self, point: Point, quantity: str) -> float | None:
        found = point.readings.get(f"{self.device.name}.measured.{quantity}") if self.device else None
        return found.number if found else None

    def curve(self, title: str, unit: str, measured: Sequence[Spot]) -> Curve:
        return Curve(title, self.points[0].value.unit or "", unit, measured, log_x=self.log)


def curves(swept: Swept) -> list[Curve]:
    """Return the curves that have any points: the LED current, its error, the efficiency and every other reading."""
    if not swept.points:
        return []
    own_current = f"{swept.device.name}.measured.led_current" if swept.device else ""
    others = [_reading(swept, name) for name in swept.points[0].readings if name != own_current]
    found = [_led_current(swept), _error(swept), _efficiency(swept), *others]
    return [curve for curve in found if curve.measured or curve.ideal]


def _led_current(swept: Swept) -> Curve:
    measured = swept.spots(lambda point: swept.reading(point, "led_current"), swept.log)
    curve = swept.curve("LED current" if measured else "LED current, computed", "A", measured)
    caption = "Dots are measured. The dashed line is ideal" if measured else "Nothing measures it. The line is ideal"
    ideal = swept.spots(lambda point: point.ideal, swept.log)
    return curve._replace(ideal=ideal, log_y=swept.log, caption=f"{caption}, computed from the parts.")


def _error(swept: Swept) -> Curve:
    def percent(point: Point) -> float | None:
        amps = swept.reading(point, "led_current")
        return 100 * (amps / point.ideal - 1) if amps is not None and point.ideal else None

    curve = swept.curve("Error against ideal", "%", swept.spots(percent))
    if not curve.measured:
        return curve
    x, error = worst = max(curve.measured, key=lambda spot: abs(spot[1]))
    caption = f"Worst error: {error:+.2f} % at {show(x, curve.x_unit)}."
    return curve._replace(marked=worst, caption=caption, holds=(-LEAST_ERROR_SPAN, LEAST_ERROR_SPAN))


def _efficiency(swept: Swept) -> Curve:
    has_input_voltage = any(swept.reading(point, "input_voltage") is not None for point in swept.points)
    vin = None if has_input_voltage or not swept.device else swept.device.circuit.parts.get("vin")

    def percent(point: Point) -> float | None:
        amps_out, volts_out, amps_in, volts_in = (swept.reading(point, quantity) for quantity in QUANTITIES)
        volts_in = vin or volts_in
        if amps_out is None or volts_out is None or not amps_in or not volts_in or amps_in * volts_in < 0:
            return None
        return 100 * max(0.0, amps_out * volts_out) / (amps_in * volts_in)

    curve = swept.curve("Efficiency", "%", swept.spots(percent))
    if not curve.measured:
        return curve
    x, most = best = max(curve.measured, key=lambda spot: spot[1])
    basis = f" The input voltage is the profile's {show(vin, 'V')}, not measured." if vin else ""
    caption = f"Best efficiency: {most:.1f} % at {show(x, curve.x_unit)}.{basis}"
    return curve._replace(marked=best, caption=caption, holds=(0.0, 100.0))


def _reading(swept: Swept, name: str) -> Curve:
    owner, _, quantity = name.rpartition(".")
    title = f"{QUANTITIES.get(quantity, quantity)} of {owner.removesuffix('.measured')}"
    unit = swept.points[0].readings[name].unit or ""
    return swept.curve(title, unit, swept.spots(lambda point: point.readings[name].number))
