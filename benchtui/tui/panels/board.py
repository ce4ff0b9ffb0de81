"""What surrounds the chip: findings, the waveform, the operating point, wiring and parts."""

from collections.abc import Sequence

from benchtui.chips.circuit import PARTS
from benchtui.device.check import assess
from benchtui.device.state import ChipState
from benchtui.tui.panel import Panel, Row, plain
from benchtui.tui.panels.trends import readings
from benchtui.tui.panels.waveform import waveform
from benchtui.tui.text import Line, Span, fit, paragraph, rule
from benchtui.units import show


def _columns(pairs: Sequence[tuple[str, str]], width: int) -> list[Line]:
    if not pairs:
        return [(Span("  none in the profile", "muted"),)]
    names, texts = (max(len(pair[side]) for pair in pairs) + 2 for side in (0, 1))
    down = -(-len(pairs) // max(1, (width - 1) // (names + texts + 1)))
    return [
        (
            Span(" "),
            *(s for n, text in pairs[at::down] for s in (Span(f" {fit(n, names)}", "muted"), Span(fit(text, texts)))),
        )
        for at in range(down)
    ]


def _parts(state: ChipState) -> list[tuple[str, str]]:
    circuit = state.circuit
    found = [(name, show(value, PARTS[name].unit)) for name, value in circuit.parts.items()]
    found += [*circuit.options.items(), ("strings", str(circuit.strings))]
    found += [("series", str(circuit.series))] if circuit.series else []
    found += [("vf", show(circuit.vf, "V"))] if circuit.vf else []
    found += [("limit", show(circuit.current_limit, "A"))] if circuit.current_limit else []
    return found + ([("limit", show(circuit.brightness_limit * 100, "%"))] if circuit.brightness_limit else [])


def _wiring(state: ChipState) -> list[tuple[str, str]]:
    device, method = state.device, state.device.method
    found = [] if device.address is None else [("I2C", f"0x{device.address:02X}")]
    found += [("behind", str(device.behind))] if device.behind else []
    for role, name in device.chip.pins.items():
        dims, pin = role in ("pwm", "dc"), device.pins.get(role)
        if not dims or (method and method.role == role):
            where = f"{pin}{', inverted' if pin.invert else ''}" if pin else "not wired"
            found.append((f"{method.chip_pin} ({state.circuit.dimming})" if dims and method else name, where))
    return found + ([("follows", state.circuit.follows)] if state.circuit.follows else [])


class BoardPanel(Panel):
    hints = (("e", "edit"), ("↑↓", "scroll"))

    def rows(self, width: int, height: int) -> list[Row]:
        ui, device = self.ui, self.ui.device
        state = ui.chip_state(device)
        result = assess(state)
        findings = [
            line
            for finding in sorted(result.findings)
            for line in paragraph(
                finding.message, width, "warn title" if finding.level == "error" else "", f"  {finding.level:<8}"
            )
        ]
        findings = findings or [
            (
                Span(
                    "  None in the parts that are given." if result.unchecked else "  None against the datasheet.", "ok"
                ),
            )
        ]
        missing = ", ".join(sorted({key.partition(".")[2] for key in result.unchecked.values()}))
        figures = [(name.replace("_", " "), show(*figure)) for name, figure in result.figures.items()]
        stale = ", from stale settings" if ui.stale(device) and bool(device.chip.registers) else ""
        beside_another = ui.page == "dimming"
        sections = {
            "Findings": findings,
            "LED current": [] if beside_another else waveform(ui, device, width, max(4, min(13, height // 3))),
            f"Operating point, computed{stale}": _columns(figures, width),
            "Measured": readings(ui, device, width),
            "Wiring": _columns(_wiring(state), width),
            "Parts": _columns(_parts(state), width) + paragraph(missing, width, "muted", "  not given: "),
        }
        lines: list[Line] = []
        for title, section in sections.items():
            if section:
                lines += [*([()] if bool(lines) and height > 24 else []), rule(title, width), *section]
        return plain(lines)
