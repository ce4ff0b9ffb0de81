"""The few parts that matter for one chip, with the current that they give."""

from collections.abc import Callable
from typing import ClassVar

from textual.app import ComposeResult
from textual.containers import Horizontal, VerticalScroll
from textual.screen import Screen
from textual.widgets import Digits, Footer, Input, Label, Static

from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS, MissingPart
from benchtui.device.board import Device
from benchtui.errors import UsageError
from benchtui.profile.edit import Described, new_board
from benchtui.units import show, spell

LIMIT = "limits.current"
PROPOSED_SHARE, MOST_PROPOSED_A = 0.25, 0.01


def _questions(chip: Chip) -> dict[str, tuple[str, str]]:
    """Key -> label and hint."""
    resistor = chip.current_part
    found = {f"parts.{resistor}": (resistor.upper(), f"such as {chip.example(resistor)}: {PARTS[resistor].meaning}")}
    found[LIMIT] = ("Current limit", "the most that a string may be given")
    if chip.channels > 1:
        found["leds.strings"] = ("Strings fitted", f"{chip.channels}, a count, or channels such as 1-4,9")
    if method := next(iter(chip.dimming.values()), None):
        found["pins.pwm"] = (f"{method.chip_pin} wired to", "nothing, or a pin such as pca9685@0x40:0")
    return found


class PartsForm(Screen[None]):
    AUTO_FOCUS = "Input"
    BINDINGS: ClassVar = [
        ("escape", "app.pop_screen", "Back"),
        ("down", "app.focus_next"),
        ("up", "app.focus_previous"),
    ]

    def __init__(self, backend: str, device: Described, then: Callable[[Described], None]) -> None:
        super().__init__()
        self._backend, self._device, self._then = backend, device, then
        self._inputs = {
            key: Input(placeholder=hint, compact=True) for key, (_, hint) in _questions(device.chip).items()
        }
        self._current, self._verdict = Digits("--"), Static(markup=False, classes="note")
        self._proposed = ""

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="frame", can_focus=False) as frame:
            frame.border_title = f"{self._device.chip.name} at 0x{self._device.address or 0:02X}: its parts"
            for key, (label, _) in _questions(self._device.chip).items():
                yield Horizontal(Label(label), self._inputs[key], classes="question")
            yield Horizontal(self._current, Label("mA a string at full scale, computed"), classes="figure")
            yield self._verdict
        yield Footer()

    def _described(self) -> Described:
        return self._device._replace(values={key: each.value for key, each in self._inputs.items()})

    def _load(self, device: Described) -> Device:
        return new_board(self._backend, [device]).devices[device.name]

    def _problem(self) -> str:
        """Work the current out again, and return what stands in the way of going on."""
        given, limit = self._described(), self._inputs[LIMIT]
        resistor = next(iter(given.values))
        self._current.update("--")
        try:
            device = self._load(given._replace(values={resistor: given.values[resistor]}))
            full = device.chip.full_scale(device.circuit)
            self._current.update(f"{full * 1000:.1f}")
            if limit.value == self._proposed and not limit.has_focus:
                limit.value = self._proposed = spell(float(f"{min(MOST_PROPOSED_A, full * PROPOSED_SHARE):.2g}"), "A")
                if "current" not in device.chip.aliases:  # its resistor alone sets the height of each pulse
                    limit.value = self._proposed = spell(float(f"{full * 1.01:.3g}"), "A")
            most = self._load(self._described()).circuit.current_limit
        except MissingPart:
            return "Type the resistor's value as it is on the board."
        except UsageError as error:
            return str(error)
        self._verdict.update(f"No string will be set above {show(most or 0, 'A')}. Enter goes on.")
        return "" if most else "Give a current limit. A low one is easily raised later, in the Board view."

    def on_input_changed(self) -> None:
        if problem := self._problem():
            self._verdict.update(problem)
        self._verdict.set_class(bool(problem), "-problem")

    on_mount = on_input_changed

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if event.input is not list(self._inputs.values())[-1]:
            self.focus_next()
        elif not self._problem():
            self._then(self._described())
        else:
            self.focus_next()
