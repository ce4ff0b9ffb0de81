"""The result of checking a design against its datasheet."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from benchtui.chips.circuit import Circuit, MissingPart
from benchtui.units import show

Level = Literal["error", "warning"]
JUNCTION_MAX_C = 150.0
JUNCTION_OPERATING_C = 125.0


class Finding(NamedTuple):
    """An error or a warning about a design, and the rule that produced it."""

    level: Level
    device: str
    rule: str
    message: str


class Figure(NamedTuple):
    """A value that is computed from the design, such as the output voltage."""

    value: float
    unit: str


class Bounds(NamedTuple):
    """A value, and the limits that it was checked against."""

    value: float
    least: float | None = None
    most: float | None = None


@dataclass
class Assessment:
    """Collects the figures and findings for one device while its design is checked."""

    device: str
    chip: str
    figures: dict[str, Figure] = field(default_factory=dict)
    bounds: dict[str, Bounds] = field(default_factory=dict)
    """Figure name -> the bounds to show beside it.

    For a part's minimum rating, the value is the fitted part's rating.
    """
    findings: list[Finding] = field(default_factory=list)
    unchecked: dict[str, str] = field(default_factory=dict)
    """Rule -> the key of the missing part that prevented the rule from being checked."""
    inherited_from: str = ""
    """The name of the chip whose equations were used, if they were inherited from another chip."""
    _rule: str = ""
    _section: str = ""

    @contextmanager
    def rule(self, name: str, section: str) -> Iterator[None]:
        """Run the `with` block as the rule `name`.

        Findings that are made in the block cite the datasheet's `section`. A missing part ends the block, and the rule
        is recorded as unchecked.
        """
        self._rule, self._section = name, section
        try:
            yield
        except MissingPart as missing:
            self.unchecked.setdefault(name, missing.key)

    def figure(self, name: str, value: float, unit: str) -> float:
        """Record a figure, and return its value."""
        self.figures[name] = Figure(value, unit)
        return value

    def find(self, level: Level, problem: str, remedy: str) -> None:
        """Record a finding under the current rule."""
        message = f"{problem} ({self.chip} datasheet, {self._section}). {remedy}"
        self.findings.append(Finding(level, self.device, self._rule, message))

    def limit(
        self,
        what: str,
        value: float,
        unit: str,
        remedy: str,
        *,
        least: float | None = None,
        most: float | None = None,
        level: Level = "error",
        figure: str = "",
    ) -> bool:
        """Return whether `value` is within `least` to `most`, and record a finding if it is not.

        If `figure` is given, the bounds are recorded to be shown beside that figure.
        """
        if figure and (least, most) != (None, None):
            earlier = self.bounds.get(figure, Bounds(value))
            least_shown, most_shown = earlier.least if least is None else least, earlier.most if most is None else most
            self.bounds[figure] = Bounds(earlier.value, least_shown, most_shown)
        for bound, sign, word in ((least, -1, "below the minimum"), (most, 1, "above the maximum")):
            if bound is not None and sign * (value - bound) > abs(bound) * 1e-9:
                kind = "allowed" if level == "error" else "advised"
                self.find(level, f"{what} is {show(value, unit)}, {word} {kind}, {show(bound, unit)}", remedy)
                return False
        return True

    def limit_figure(
        self,
        name: str,
        what: str,
        remedy: str,
        least: float | None = None,
        most: float | None = None,
        level: Level = "error",
    ) -> bool:
        """Like `limit`, but check the recorded figure `name`."""
        return self.limit(what, *self.figures[name], remedy, least=least, most=most, level=level, figure=name)

    def supply(self, circuit: Circuit, vin: tuple[float, float]) -> None:
        """Check that the input voltage is within the range `vin`."""
        with self.rule("input_range", "Recommended Operating Conditions"):
            self.limit("VIN", circuit.part("vin"), "V", "Change the supply.", least=vin[0], most=vin[1])

    def most_dissipation(self, circuit: Circuit, theta_ja: float) -> float:
        """Record and return the maximum dissipation in watts at the board's ambient temperature."""
        ambient = circuit.parts.get("ambient", 25.0)
        return self.figure("max_dissipation", (JUNCTION_MAX_C - ambient) / theta_ja, "W")

    def heat(self, circuit: Circuit, theta_ja: float, watts: float) -> None:
        """Record and check a dissipation of `watts`, and the junction temperature that results."""
        remedy = "Lower the current, the ambient temperature, or any voltage that is higher than needed."
        junction = circuit.parts.get("ambient", 25.0) + watts * theta_ja
        self.figure("dissipation", watts, "W")
        self.figure("junction_temperature", junction, "°C")
        with self.rule("dissipation", "Absolute Maximum Ratings, note 2"):
            self.limit_figure("dissipation", "Dissipation", remedy, most=self.most_dissipation(circuit, theta_ja))
        with self.rule("junction_temperature", "Recommended Operating Conditions"):
            what, most = "The junction temperature", JUNCTION_OPERATING_C
            self.limit(what, junction, "°C", remedy, least=-40, most=most, level="warning")
            self.bounds["junction_temperature"] = Bounds(junction, most=most)
