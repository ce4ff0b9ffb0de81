"""The menu screen that is used for each step of the start screen."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.screen import Screen
from textual.widgets import Footer, OptionList, Static
from textual.widgets.option_list import Option

NAME_WIDTH = 30


class MenuEntry(NamedTuple):
    """An entry in a menu. An entry with no `act` is a heading."""

    text: str
    note: str = ""
    act: Callable[[], object] | None = None


class Step(Screen[None]):
    """A screen with a heading, an explanation and a list of entries to choose from."""

    AUTO_FOCUS = "OptionList"
    BINDINGS: ClassVar = [
        ("escape", "app.back", "Back"),
        ("q", "app.quit", "Quit"),
        Binding("x,X", "app.all_off", show=False),
    ]

    def __init__(self, heading: str, about: str, entries: Sequence[MenuEntry]) -> None:
        super().__init__()
        self._heading, self._entries = heading, entries
        self._about = Static(about, markup=False, classes="note")

    def compose(self) -> ComposeResult:
        with Vertical(classes="frame") as frame:
            frame.border_title = Text(self._heading)
            yield self._about
            yield OptionList(*map(_option, self._entries), compact=True)
        yield Footer()

    def on_mount(self) -> None:
        self.query_one(OptionList).action_first()

    def complain(self, problem: str) -> None:
        """Replace the explanation with `problem`."""
        self._about.update(problem)
        self._about.add_class("-problem")

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        if act := self._entries[event.option_index].act:
            act()


def _option(entry: MenuEntry) -> Option:
    if entry.act is None:
        return Option(Text(f"\n{entry.text}", "bold"), disabled=True)
    return Option(Text.assemble((f"  {entry.text:<{NAME_WIDTH}} ", "bold"), entry.note))
