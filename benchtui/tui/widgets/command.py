"""The command box: NAME=VALUE writes a setting and NAME reads it, with completion.

The box does its own line editing. With Textual's Input, keys that are typed ahead over a slow link would trigger the
global shortcuts.
"""

import re
from collections.abc import Callable
from os.path import commonprefix

from benchtui.bench.requests import Get
from benchtui.device.settings import values, wanted
from benchtui.device.settings.assignment import check_names, parse_request
from benchtui.device.settings.change import changes
from benchtui.device.settings.names import Kind, local_names, resolve, split_assignment
from benchtui.errors import UsageError
from benchtui.tui.kit.text import Line, Span, paragraph
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.dialogs import show_help

LONGEST = 500
USAGE = "NAME=VALUE writes and NAME reads. There are also off and help."


class CommandBox:
    """A line editor for commands, with history and completion.

    `unit` is added to a bare number that is typed for the setting named in the initial `text`.
    """

    def __init__(self, ui: ScreenState, text: str = "", unit: str = "") -> None:
        self._unit, self._name = unit, text.partition("=")[0]
        self.ui, self.text, self.caret = ui, text, len(text)
        self.problem = ""
        self._recalled = len(ui.typed)
        self._cycle: list[str] = []

    def insert(self, text: str) -> None:
        text = " ".join(text.split("\n"))[: LONGEST - len(self.text)]
        self.text, self.caret = self.text[: self.caret] + text + self.text[self.caret :], self.caret + len(text)

    def press(self, key: str, character: str | None) -> None:
        """Edit, complete, submit or cancel the line for one key."""
        text, caret, self.problem = self.text, self.caret, ""
        if key != "tab":
            self._cycle = []
        match key:
            case "escape":
                self.ui.box = None
            case "enter":
                self._submit()
            case "tab":
                self._complete()
            case "backspace" if caret:
                self.text, self.caret = text[: caret - 1] + text[caret:], caret - 1
            case "delete":
                self.text = text[:caret] + text[caret + 1 :]
            case "ctrl+u":
                self.text, self.caret = text[caret:], 0
            case "left" | "right" | "home" | "end":
                moved = {"left": caret - 1, "right": caret + 1, "home": 0, "end": len(text)}[key]
                self.caret = min(len(text), max(0, moved))
            case "up" | "down":
                typed = [*self.ui.typed, ""]
                self._recalled = min(len(typed) - 1, max(0, self._recalled + (1 if key == "down" else -1)))
                self.text, self.caret = typed[self._recalled], len(typed[self._recalled])
            case _ if character and character.isprintable():
                self.insert(character)

    def _word(self) -> str:
        return self.text[: self.caret].rpartition(" ")[2]

    def candidates(self) -> list[str]:
        """Return the completions of the word before the caret."""
        board, word = self.ui.board, self._word()
        name, equals, _ = word.partition("=")
        try:
            if equals:
                setting = resolve(board, name)[0]
                choices = wanted.options(setting.fields[0]).values() if setting.kind is Kind.FIELDS else ()
                options = [f"{name}={each}" for each in (("on", "off") if setting.kind is Kind.POWER else choices)]
            elif "." in word:
                device = board.device(word.partition(".")[0])
                options = [f"{device.name}.{each}=" for each in local_names(device, writable=True)]
            else:
                options = [f"{each}." for each in board.devices]
        except UsageError:
            return []
        return [each for each in options if each.lower().startswith(word.lower())]

    def _complete(self) -> None:
        word, options = self._word(), self.candidates()
        common = commonprefix(options)  # noqa: RUF071 (these are not paths)
        if self._cycle or (len(options) > 1 and len(common) <= len(word)):
            self._cycle = [*self._cycle[1:], self._cycle[0]] if self._cycle else options
            common = self._cycle[0]
        if common:
            self.text = self.text[: self.caret - len(word)] + self.text[self.caret :]
            self.caret -= len(word)
            self.insert(common)

    def _implied_unit(self) -> str:
        """Return the unit to add to a bare number. It applies only to the setting that the box was opened for."""
        return self._unit if re.fullmatch(rf"{re.escape(self._name)}=[\d.]*", self.text) else ""

    def _submit(self) -> None:
        ui, text = self.ui, re.sub(r"\s*=\s*", "=", self.text.strip()) + self._implied_unit()
        try:
            if text.lower() == "off":
                ui.writes.all_off()
            elif text.lower() in ("help", "?"):
                show_help(ui)
            elif "=" in text:
                assignments = parse_request(ui.board, map(split_assignment, re.split(r"\s+(?=\S+=)", text)))
                # The engine makes the final check. Checking here finds most mistakes while the text can still be
                # corrected.
                changes(ui.board, {name: ui.chip_state(d) for name, d in ui.board.devices.items()}, assignments)
                ui.writes.set(assignments)
            elif text:
                check_names(ui.board, text.split())
                ui.ask(Get(text.split()), self._show)
        except UsageError as error:
            self.problem = str(error)
            return
        ui.typed.extend([text] if text else [])
        ui.box = None

    def _show(self, readings: dict[str, values.Value]) -> None:
        self.ui.say(", ".join(f"{name} = {value}" for name, value in readings.items()))

    def _hint(self) -> str:
        word = self._word()
        if self._implied_unit():
            return f"A number in {self._unit}; or give a unit, or a raw code as 0x.."
        done = max(word.find("."), word.find("=")) + 1
        offers = "  ".join(each[done:].rstrip("=.") or each for each in self._cycle or self.candidates())
        hint = "A value needs its unit, as in 50% or 20mA; 0x.. is a raw code." if "=" in word else USAGE
        return offers or hint

    def lines(self, width: int) -> list[Line]:
        """Return the lines to draw: a hint or an error, and then the text with its caret."""
        above = paragraph(self.problem, width, "warn", most=4) or paragraph(self._hint(), width, "muted", most=1)
        start, padded = max(0, self.caret - width + 6), self.text + " "
        before, under, after = padded[start : self.caret], padded[self.caret], padded[self.caret + 1 :]
        typed = (Span(before), Span(under, "inverse"), Span(after))
        return [*above, (Span(" : ", "accent title"), *typed, Span(self._implied_unit(), "muted"))]


class Prompt(CommandBox):
    """A line editor that asks one question. If `answer` raises UsageError, the prompt stays open for a correction."""

    def __init__(self, ui: ScreenState, question: str, answer: Callable[[str], object], text: str = "") -> None:
        super().__init__(ui, text)
        self._question, self._answer = question, answer

    def candidates(self) -> list[str]:
        return []

    def _hint(self) -> str:
        return self._question

    def _submit(self) -> None:
        try:
            self._answer(self.text)
            if self.ui.box is self:  # the answer may have opened the next prompt
                self.ui.box = None
        except UsageError as error:
            self.problem = str(error)
