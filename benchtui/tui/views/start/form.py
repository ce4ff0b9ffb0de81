"""The form that asks for one chip's essential parts, and shows the resulting full-scale current."""

import asyncio
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, VerticalScroll
from textual.screen import Screen
from textual.suggester import SuggestFromList
from textual.widgets import Button, Digits, Footer, Input, Label, Static

from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS
from benchtui.design.labels import part_label
from benchtui.device.model.board import Board
from benchtui.device.review.check import design_errors
from benchtui.errors import UsageError
from benchtui.profile.edit import Described, new_board
from benchtui.units import show, spell

LIMIT, DIMMING = "limits.current", "pins.pwm"
PROPOSED_SHARE, MOST_PROPOSED_A = 0.25, 0.01
DESPITE_ERRORS = "To keep it anyway, continue again; apply will then need --force."
NO_RESISTOR = "Type the resistor's value, or leave it empty for now. ctrl+x switches the LEDs off meanwhile."
WITHOUT_RESISTOR = (
    "Without the resistor, currents are unknown and there is no current limit. "
    "To go on, continue again; e on the bench adds both later."
)


class FormInput(NamedTuple):
    """One input field of the form."""

    key: str
    """The section and the name in the profile, such as "parts.vin"."""
    label: str
    hint: str


def _needed(chip: Chip) -> list[FormInput]:
    resistor = chip.current_part
    return [
        FormInput(
            f"parts.{resistor}", resistor.upper(), f"{PARTS[resistor].meaning}, such as {chip.example(resistor)}"
        ),
        FormInput(LIMIT, part_label(LIMIT), "the most that a string may get, such as 20mA"),
    ]


def _optional(chip: Chip, sources: Sequence[str]) -> list[FormInput]:
    questions = [FormInput("parts.vin", "VIN", f"the supply, such as {chip.example('vin')}")]
    if chip.channels > 1:
        questions.append(
            FormInput("leds.strings", "Strings fitted", f"all {chip.channels}; or a count, or channels: 1-4,6")
        )
    questions.append(FormInput("leds.series", part_label("leds.series"), "in each string, such as 8"))
    questions.append(FormInput("leds.vf", part_label("leds.vf"), "forward voltage of one LED, such as 3.1V"))
    if "en" in chip.pins:
        questions.append(FormInput("pins.en", "EN wired to", "a pin, such as AD4 or GPIO17"))
    if method := next(iter(chip.dimming.values()), None):
        dac = ", mcp4725@0x60" if "dc" in chip.pins else ""
        label = "PWM wired to" if chip.dims_through_enable else f"{method.chip_pin} wired to"
        hint = f"such as pca9685@0x40:0{dac}; or high"
        if found := [each for each in sources if dac or each.startswith("pca9685")]:
            is_pca9685 = found[0].startswith("pca9685")
            hint = f"found {found[0]}: " + ("type its output, 0 to 15" if is_pca9685 else "type m and press →")
        questions.append(FormInput(DIMMING, label, hint))
    return questions


def _proposed_limit(chip: Chip, full_scale: float) -> str:
    if "current" in chip.aliases:
        return spell(float(f"{min(MOST_PROPOSED_A, full_scale * PROPOSED_SHARE):.2g}"), "A")
    # Only the resistor sets this chip's pulse amplitude, so the limit must allow full scale.
    return spell(float(f"{full_scale * 1.01:.3g}"), "A")


class PartsForm(Screen[None]):
    """The form for one chip.

    `then` is called with the described chip, and with whether the user wants to add another chip by hand.
    """

    AUTO_FOCUS = "Input"
    BINDINGS: ClassVar = [
        ("escape", "app.pop_screen", "Back"),
        # Priority bindings move the focus before the next key is handled, however fast the keys arrive.
        Binding("enter", "accept", "Next", priority=True),
        Binding("down,tab", "move(1)", "Optional fields", key_display="↓", priority=True),
        Binding("up,shift+tab", "move(-1)", show=False, priority=True),
    ]

    def __init__(
        self,
        backend: str,
        earlier: Sequence[Described],
        device: Described,
        then: Callable[[Described, bool], None],
        sources: Sequence[str] = (),
    ) -> None:
        """`sources` are the dimming sources that the scan found, such as "pca9685@0x40"."""
        super().__init__()
        self._backend, self._earlier, self._device, self._then = backend, earlier, device, then
        self._needed, self._optional = _needed(device.chip), _optional(device.chip, sources)
        self._pca9685 = next((each for each in sources if each.startswith("pca9685")), "")
        self._inputs = {
            each.key: Input(placeholder=each.hint, compact=True) for each in (*self._needed, *self._optional)
        }
        if DIMMING in self._inputs:
            self._inputs[DIMMING].suggester = SuggestFromList(sources, case_sensitive=False)
        self._current, self._note = Digits("--"), Static(markup=False, classes="note")
        self._continue = Button("Continue", variant="primary", compact=True)
        self._proposed = ""
        self._warned_of: Described | None = None
        """The values for which a design error has been shown. Continuing again with the same values accepts them."""

    def compose(self) -> ComposeResult:
        def fields(questions: Sequence[FormInput]) -> list[Horizontal]:
            return [Horizontal(Label(each.label), self._inputs[each.key], classes="question") for each in questions]

        address = "" if self._device.address is None else f" at 0x{self._device.address:02X}"
        with VerticalScroll(classes="frame", can_focus=False) as frame:
            frame.border_title = f"{self._device.chip.name}{address}: its parts"
            yield from fields(self._needed)
            yield Horizontal(self._current, Label("mA per string at full scale, computed"), classes="figure")
            yield Label("Optional: with these, the design is checked and the pins can be driven", classes="heading")
            yield from fields(self._optional)
            yield self._note
            yield Horizontal(self._continue, Button("Add a pin-only chip too", compact=True), classes="buttons")
        yield Footer()

    def _described(self) -> Described:
        values = {key: each.value for key, each in self._inputs.items()}
        if self._pca9685 and values.get(DIMMING, "").strip().isdecimal():
            values[DIMMING] = f"{self._pca9685}:{values[DIMMING].strip()}"
        if values.get(DIMMING, "").strip().lower().startswith("mcp4725"):
            values["pins.dc"] = values.pop(DIMMING)
        return self._device._replace(values=values)

    def wiring(self) -> list[Described]:
        """Return the earlier chips and this chip, with this chip's pins if they are valid so far. All-off uses this."""
        pins = {key: text for key, text in self._described().values.items() if key.startswith("pins.")}
        devices = [*self._earlier, self._device._replace(values=pins)]
        try:
            new_board(self._backend, devices)
        except UsageError:
            return [*self._earlier, self._device]
        return devices

    def _board(self) -> Board:
        """Update the full-scale current and the proposed limit, and return the board that the form describes.

        Raises UsageError if the form is incomplete or invalid.
        """
        resistor, limit = self._needed[0].key, self._inputs[LIMIT]
        alone = self._device._replace(values={resistor: self._inputs[resistor].value})
        self._current.update("--")
        if not self._inputs[resistor].value.strip():
            if limit.value == self._proposed:
                with limit.prevent(Input.Changed):
                    limit.value = self._proposed = ""
            if limit.value.strip():
                raise UsageError("A current limit needs the resistor's value. Type that value, or clear the limit.")
            return new_board(self._backend, [*self._earlier, self._described()])
        device = new_board(self._backend, [alone]).devices[alone.name]
        full_scale = device.chip.full_scale(device.circuit)
        self._current.update(f"{full_scale * 1000:.1f}")
        if limit.value == self._proposed and self.focused is not limit:
            with limit.prevent(Input.Changed):  # or the change would call this method again, endlessly
                limit.value = self._proposed = _proposed_limit(device.chip, full_scale)
        if not limit.value.strip():
            raise UsageError("Give a current limit. You can raise it later: press e on the bench.")
        return new_board(self._backend, [*self._earlier, self._described()])

    def _check(self) -> tuple[bool, str]:
        """Validate the form and show the result. Return whether the profile loads, and any warning to confirm."""
        try:
            board = self._board()
        except UsageError as error:
            self._say(str(error), is_problem=True)
            return False, ""
        errors = [each.partition(": ")[2] for each in design_errors(board) if each.startswith(f"{self._device.name}:")]
        most = board.devices[self._device.name].circuit.current_limit
        if errors or most is None:
            self._say(errors[0] if errors else NO_RESISTOR, bool(errors))
            return True, f"{errors[0]} {DESPITE_ERRORS}" if errors else WITHOUT_RESISTOR
        self._say(f"No string will be set above {show(most, 'A')}.", False)
        return True, ""

    def complain(self, problem: str) -> None:
        """Show a message until the form next changes."""
        self._say(problem, is_problem=True)

    def _say(self, text: str, is_problem: bool) -> None:
        self._note.update(text)
        self._note.set_class(is_problem, "-problem")

    def on_input_changed(self) -> None:
        if self._warned_of != self._described():
            self._check()

    on_mount = on_input_changed

    async def _catch_up(self) -> None:
        """Wait until every field has processed its queued keys, so that partly typed text is never validated."""
        for each in self._inputs.values():
            caught_up = asyncio.Event()
            each.call_later(caught_up.set)
            await caught_up.wait()

    async def action_move(self, step: int) -> None:
        await self._catch_up()
        self._check()
        if step > 0:
            self.focus_next()
        else:
            self.focus_previous()

    async def action_accept(self) -> None:
        """Handle Enter. It skips the optional fields, unless the cursor is already among them."""
        if isinstance(self.focused, Button):
            await self._catch_up()
            self._go_on(self.focused)
        elif self.focused is self._inputs[LIMIT]:
            self.set_focus(self._continue)
        else:
            await self.action_move(1)

    def on_button_pressed(self, event: Button.Pressed) -> None:
        self._go_on(event.button)

    def _key_to_correct(self) -> str:
        """Return the key of the first field with a bad value, or else of the empty limit or resistor."""
        values = {}
        for key, text in self._described().values.items():
            values[key] = text
            try:
                new_board(self._backend, [*self._earlier, self._device._replace(values=values)])
            except UsageError:
                return key if key in self._inputs else DIMMING
        resistor = self._needed[0].key
        return LIMIT if values[resistor].strip() else resistor

    def _go_on(self, button: Button) -> None:
        loads, warning = self._check()
        if not loads:
            self.set_focus(self._inputs[self._key_to_correct()])
        elif warning and self._warned_of != self._described():
            self._warned_of = self._described()
            self._say(warning, is_problem=True)
        else:
            self._then(self._described(), button is not self._continue)
