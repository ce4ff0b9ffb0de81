"""The station's app. No printable key is a shortcut, so a barcode scanner can type any serial."""

import threading
from collections.abc import Callable
from typing import ClassVar

from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType

from benchtui.errors import UsageError
from benchtui.results.batch import PASSING
from benchtui.results.batch_files import Record
from benchtui.results.stamp import LONGEST_SERIAL, parse_serial
from benchtui.station.station import Station
from benchtui.tui.kit.lines import Lines
from benchtui.tui.kit.looks import Looks, ThemedApp
from benchtui.tui.views.station.layout import OperatorInput, screen_lines

FRAME_S = 0.05
RING_GAP_S = 0.25
ANSWERS = {"y": True, "yes": True, "n": False, "no": False}
BUSY = "A scan during a test is ignored. Scan again after the verdict."


class StationApp(ThemedApp[None]):
    """Runs the station in a thread, and draws the station's state."""

    CSS = "Lines { height: 100%; overflow: hidden hidden; background: $background; }"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = []

    def __init__(self, station: Station, looks: Looks, told: list[str]) -> None:
        """`told` holds the station's messages, and grows while the screen runs."""
        super().__init__(looks)
        self._station, self._told, self._told_count = station, told, 0
        self._view = Lines("station")
        self._typed = self._message = self._question = self._scanned = ""
        self._began_during_test = False
        self._answer: bool | None = None
        self._answered = threading.Event()
        self._finished: list[Record] = []
        self._server = threading.Thread(target=self._serve, name="station")
        self.error: Exception | None = None
        """The error that ended the station."""
        station.person = self._ask

    def compose(self) -> ComposeResult:
        yield self._view

    def on_mount(self) -> None:
        self._server.start()
        self.set_interval(FRAME_S, self.take_news)

    def on_unmount(self) -> None:
        self._station.stop("a key")
        self._server.join()

    def _serve(self) -> None:
        try:
            self._station.serve(self._finished.append)
        except Exception as error:  # the caller raises it once the terminal is restored
            self.error = error

    def _ask(self, question: str, meanwhile: Callable[[], None]) -> bool | None:
        """Runs on the station's thread. `meanwhile` raises if the test is stopped."""
        self._answered.clear()
        self._question = question
        try:
            while not self._answered.wait(FRAME_S):
                meanwhile()
        finally:
            self._question = ""
        return self._answer

    def take_news(self) -> None:
        """Ring once for a pass and three times for any other verdict, and redraw."""
        if not self._server.is_alive():
            self.exit()
        if news := self._told[self._told_count :]:
            self._message, self._told_count = " ".join(dict.fromkeys(news)), self._told_count + len(news)
        while self._finished:
            self._scanned = ""
            self.bell()
            for ring in () if self._finished.pop().grade in PASSING else (1, 2):
                self.set_timer(ring * RING_GAP_S, self.bell)
        entry = OperatorInput(self._typed, self._message, self._question, self._scanned)
        self._view.show(screen_lines(self._station, entry, *self.size))

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Paste):
            for character in event.text:
                self._press("enter" if character in "\r\n" else "", character)
        elif isinstance(event, events.Key):
            self._press(event.key, event.character)
        else:
            await super().on_event(event)

    def _press(self, key: str, character: str | None) -> None:
        if key in ("ctrl+q", "ctrl+c", "ctrl+d"):
            self._station.stop("a key")
        elif key in ("escape", "ctrl+x"):
            self._station.abort("a key")
            self._typed = ""
        elif key in ("enter", "tab", "ctrl+j"):
            self._submit()
        elif key == "backspace":
            self._typed = self._typed[:-1]
        elif character and character.isprintable():
            if not self._typed:
                self._began_during_test = bool(self._scanned)
            self._typed = (self._typed + character)[: LONGEST_SERIAL + 1]

    def _submit(self) -> None:
        """A scan during a test is not queued, because the same board would be tested under the next serial."""
        text, self._typed = self._typed.strip(), ""
        if not text:
            return
        self._message = ""
        if self._question:
            self._answer = ANSWERS.get(text.lower())
            if self._answer is None:
                self._message = "Answer yes or no."
            else:
                self._answered.set()
        elif self._scanned or self._began_during_test:
            self._message = BUSY
        elif text.lower() in ("yes", "no"):
            self._message = f"No question is open, so '{text}' is ignored. Scan a serial."
        else:
            try:
                self._scanned = parse_serial(text)
                self._station.scan(self._scanned)
            except UsageError as error:
                self._message = str(error)
