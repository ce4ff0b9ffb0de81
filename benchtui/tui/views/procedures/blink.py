"""Blinking a channel and walking through the channels, shown in the mixer itself with the label editable."""

from functools import partial

from benchtui.errors import UsageError
from benchtui.procedures.blink import Blink
from benchtui.procedures.outcome import Outcome
from benchtui.profile.edit import edited
from benchtui.results.procedure import ProcedureResult
from benchtui.tui.kit.text import Span, clipped, fit, width_of
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.procedures.running import RunningPanel
from benchtui.tui.widgets.command import Prompt
from benchtui.tui.widgets.panel import Panel, Row

LEAST_FIELD = 4
ALL_OFF_KEY = "x"
MOVES = {"up": -1, "down": 1}


class BlinkPanel(RunningPanel):
    """Draws the mixer's rows, with the cursor on the channel that is being shown. The sliders take no input."""

    title = Blink.title
    is_in_place = True

    def __init__(self, ui: ScreenState, mixer: Panel, channel: int, walk: bool) -> None:
        self._blink = Blink(ui.device, channel, walk)
        super().__init__(ui, self._blink)
        self._mixer, self._is_paused, self._name = mixer, False, ui.device.name
        self._prompt: Prompt | None = None

    def start(self) -> None:
        super().start()
        pause = [("space", "pause")] if self._blink.walks else []
        self.hints = (("enter", "label"), ("↑↓", "channel"), *pause, ("esc", "stop"))

    @property
    def _is_typing(self) -> bool:
        return self._prompt is not None and self.ui.box is self._prompt

    @property
    def notice(self) -> str:
        where = f"{self._name} ch{self._blink.channel}"
        if not self._blink.walks:
            return f"{where} is blinking. The settings are restored afterwards."
        return f"Only {where} is lit. {'Paused.' if self._is_paused else 'The settings are restored afterwards.'}"

    def least_height(self, room: int) -> int:
        return self._mixer.least_height(room)

    def rows(self, width: int, height: int) -> list[Row]:
        self._blink.is_held = self._is_paused or self._is_typing
        self.cursor = self._mixer.cursor = self._blink.channel
        rows = self._mixer.rows(width, height)
        for row in rows:
            row.cells, row.key = [], row.key if row.focused else None
            if row.focused and self._prompt and self._is_typing:
                before = clipped(row.spans[:-1], width - LEAST_FIELD)  # the last span is the label
                room = width - width_of(before)
                row.spans = [*before, Span(fit(f"{self._prompt.text[1 - room :]}▏", room), "accent inverse")]
        return rows

    def press(self, key: str) -> bool:
        if key in MOVES:
            self._blink.move(MOVES[key])
        elif key == "space":
            self._is_paused = self._blink.walks and not self._is_paused
        elif key == "enter":
            self._ask_for_label()
        elif len(key) == 1 and key.isalnum() and key.lower() != ALL_OFF_KEY:
            self._ask_for_label(key)  # otherwise the letters of a label would act as the screen's shortcuts
        else:
            return False
        return True

    def _ask_for_label(self, typed: str = "") -> None:
        self._blink.is_held = True
        channel = self._blink.channel
        old = self.ui.device.labels.get(channel)
        question = (
            f"Type the label of ch{channel}, or press Enter to {f'keep {old!r}' if old else 'skip this channel'}."
        )
        self.ui.box = self._prompt = Prompt(self.ui, question, partial(self._label, channel), typed)

    def _label(self, channel: int, text: str) -> None:
        """In a walk, go on to ask for the next channel's label."""
        ui = self.ui
        if text.strip():
            ui.adopt(edited(ui.board, self._name, f"labels.ch{channel}", text))
        if self._blink.walks and ui.dialog is self:
            if self._blink.move(1):
                self._ask_for_label()
            else:
                ui.dialog = None

    def take(self, outcome: Outcome) -> None:
        if outcome.failed:  # only the clean-up can fail
            self.problem = f"The settings of {outcome.device} were not restored: {outcome.message}"

    def _end(self, result: ProcedureResult | None, problem: str) -> None:
        if self.ui.dialog is self:
            self.ui.dialog = None
        stopped = f"{result.stopped}." if result and result.stopped and not result.was_interrupted else ""
        super()._end(result, " ".join(filter(None, (problem, stopped, self.problem))))


def find_channel(ui: ScreenState, mixer: Panel, channel: int, walk: bool) -> None:
    """Start blinking `channel`, or start a walk from `channel`."""
    try:
        if ui.writes.allowed():
            BlinkPanel(ui, mixer, channel, walk).start()
    except UsageError as error:
        ui.complain(error)
