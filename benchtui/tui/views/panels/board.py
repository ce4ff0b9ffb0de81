"""The Board view: design findings, figures with their limits, the waveform, the wiring and the parts."""

from collections.abc import Sequence
from itertools import chain

from benchtui.chips.circuit import PARTS
from benchtui.design.assessment import Assessment
from benchtui.design.labels import part_label
from benchtui.device.model.state import ChipState
from benchtui.device.review.check import assess
from benchtui.device.review.gauges import Gauge, gauges
from benchtui.tui.kit.text import Line, Span, fit, paragraph, rule
from benchtui.tui.views.panels.trends import readings
from benchtui.tui.views.panels.waveform import waveform
from benchtui.tui.widgets.panel import Panel, Row, framed, plain
from benchtui.units import show

NEAR_ITS_LIMIT = 0.95
MOST_BAR = 20


def _columns(pairs: Sequence[tuple[str, str]], width: int) -> list[Line]:
    """Lay out (name, value) pairs in as many columns as fit."""
    if not pairs:
        return [(Span("  None in the profile.", "muted"),)]
    names, texts = (max(len(pair[side]) for pair in pairs) + 2 for side in (0, 1))
    down = -(-len(pairs) // max(1, (width - 1) // (names + texts + 1)))
    cells = [(Span(f" {fit(name, names)}", "muted"), Span(fit(text, texts))) for name, text in pairs]
    return [(Span(" "), *chain.from_iterable(cells[row::down])) for row in range(down)]


def _parts(state: ChipState) -> list[tuple[str, str]]:
    circuit = state.circuit
    pairs = [(part_label(name), show(value, PARTS[name].unit)) for name, value in circuit.parts.items()]
    pairs += [(part_label(name), word) for name, word in circuit.options.items()]
    numbers = {"leds.series": (circuit.series, ""), "leds.vf": (circuit.vf, "V")}
    numbers["limits.current"] = (circuit.current_limit, "A")
    numbers["limits.brightness"] = (100 * (circuit.brightness_limit or 0), "%")
    given = [(part_label(key), show(number, unit)) for key, (number, unit) in numbers.items() if number]
    return [*pairs, ("Strings", str(circuit.strings)), *given]


def _wiring(state: ChipState) -> list[tuple[str, str]]:
    device, method = state.device, state.device.method
    pairs = [] if device.address is None else [("I2C", f"0x{device.address:02X}")]
    if device.behind:
        pairs.append(("Behind", str(device.behind)))
    for role, name in device.chip.pins.items():
        pin = device.pins.get(role)
        where = f"{pin}{', inverted' if pin.invert else ''}" if pin else "not wired"
        if method and role == method.role:
            where = "tied high" if state.circuit.tied_high else where
            pairs.append((f"{method.chip_pin} ({state.circuit.dimming})", where))
        elif role not in ("pwm", "dc"):
            pairs.append((name, where))
    return pairs + ([("Follows", state.circuit.follows)] if state.circuit.follows else [])


def _findings(result: Assessment, width: int) -> list[Line]:
    lines: list[Line] = []
    for finding in sorted(result.findings):
        ink = "warn title" if finding.level == "error" else ""
        lines += paragraph(finding.message, width, ink, f"  {finding.level.title():<9}")
    none = "No errors in the parts that the profile gives." if result.unchecked else "No errors against the datasheet."
    return lines or [(Span(f"  {none}", "ok"),)]


def _gauge_lines(members: Sequence[Gauge], everything: Sequence[Gauge], width: int) -> list[Line]:
    """Return a line for each of `members`. The column widths come from `everything`, so that all groups line up."""
    figures = max(len(each.label) + 2 + len(each.value) for each in everything)
    limits = max(len(each.limit) for each in everything)
    cells = min(MOST_BAR, width - figures - limits - 7)
    lines: list[Line] = []
    for each in members:
        label = Span(f"  {each.label}".ljust(2 + figures - len(each.value)), "muted")
        line = [label, Span(each.value, "warn title" if each.is_over else "")]
        if each.used is not None:
            line.append(Span(f"  {each.limit:<{limits}}  ", "muted"))
            line += [Span(" OUT ", "warn inverse")] if each.is_over else _bar(each.used, cells)
        lines.append(tuple(line))
    return lines


def _bar(used: float, cells: int) -> list[Span]:
    """Return a bar that shows how near a figure is to its limit."""
    full = max(0, round(used * cells))
    return [Span("■" * full, "warn" if used > NEAR_ITS_LIMIT else "accent"), Span("·" * (cells - full), "muted")]


class BoardPanel(Panel):
    """The Board view. As a side panel, it puts each section in a frame and shows only the sections that fit."""

    hints = (("e", "edit"), ("↑↓", "scroll"))

    def rows(self, width: int, height: int) -> list[Row]:
        if self.ui.page != "board":
            return self._beside_another(width, height)
        lines: list[Line] = []
        for title, section in self._sections(width, max(4, min(8, height // 4))).items():
            lines += [*([()] if lines and height > 24 else []), rule(title, width), *section]
        return plain(lines)

    def _beside_another(self, width: int, height: int) -> list[Row]:
        rows: list[Row] = []
        for title, section in self._sections(width - 2, 0).items():
            if len(rows) + len(section) + 2 <= height:
                rows += framed(plain(section), [Span(title, "title")], (), width)
        return rows

    def _sections(self, width: int, waveform_height: int) -> dict[str, list[Line]]:
        ui, device = self.ui, self.ui.device
        state = ui.chip_state(device)
        result = assess(state)
        groups = gauges(result, state)
        everything = [each for members in groups.values() for each in members]
        basis = "computed from stale settings" if ui.stale(device) and device.chip.registers else "computed"
        missing = ", ".join(sorted({part_label(key) for key in result.unchecked.values()}))
        sections = {
            "Findings": _findings(result, width),
            "Measured": readings(ui, device),
            **{f"{group}, {basis}": _gauge_lines(members, everything, width) for group, members in groups.items()},
            "Waveform": waveform(ui, device, width, waveform_height) if waveform_height else [],
            "Wiring": _columns(_wiring(state), width),
            "Parts": _columns(_parts(state), width) + paragraph(missing, width, "muted", "  Not given  "),
        }
        return {title: lines for title, lines in sections.items() if lines}
