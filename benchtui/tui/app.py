"""The app: it routes keys to acts, and draws again when the bench has news."""

import time
from collections.abc import Iterable, Sequence
from typing import ClassVar

from textual import events
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding
from textual.filter import LineFilter, NoColor
from textual.message import Message
from textual.screen import Screen

from benchtui.bench.port import Port
from benchtui.tui import breakage, keymap, profile_actions
from benchtui.tui.command import CommandBox
from benchtui.tui.desk import VIEWS, Desk
from benchtui.tui.dialogs import Sheet
from benchtui.tui.layout import Layout
from benchtui.tui.looks import DARK, LIGHT, AsciiFilter, Looks

FRAME_S = 1 / 25
WELCOME = "Five emulated chips. ←→ dims, enter opens a chip, i breaks things."
FIRST_FAULT = "A string has just been cut. Press f to see why, and i to mend it."


class News(Message):
    pass


class BenchApp(App[None], inherit_bindings=False):
    CSS_PATH = "app.tcss"
    TITLE = "benchtui"
    # With priority, each key is dealt with before the next is looked at, however fast they arrive.
    BINDINGS: ClassVar = [Binding(s.keys, s.action, s.words, priority=True, id=s.action) for s in keymap.GLOBAL]

    def __init__(self, port: Port, looks: Looks = Looks(), told: Sequence[str] = ()) -> None:  # noqa: B008
        super().__init__()
        self.desk, self._told, self._heard = Desk(port, lambda: self.post_message(News())), told, 0
        self._guiding = looks.demo
        self._extra_filters: list[LineFilter] = [*[NoColor()] * self.no_color, *[AsciiFilter()] * looks.ascii_only]
        self._breakable: list[tuple[str, str]] = []
        self._drawn_at = 0.0
        self._arrangement = Layout(self.desk)
        self.body = self._arrangement.body
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        self.theme = LIGHT.name if looks.light else DARK.name

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._extra_filters]

    def get_theme_variable_defaults(self) -> dict[str, str]:
        return DARK.variables

    def compose(self) -> ComposeResult:
        return self._arrangement.widgets()

    def on_mount(self) -> None:
        desk = self.desk
        desk.port.feed.subscribe(desk.hear)
        desk.port.gone.add_done_callback(lambda gone: desk.later(self.exit))
        if desk.snapshot.emulated:
            desk.ask("menu", self._breakable.extend)
        desk.say(WELCOME if self._guiding else "")
        self.set_interval(0.5, self._tick)
        self.take_news()

    def on_unmount(self) -> None:
        self.desk.port.feed.unsubscribe(self.desk.hear)

    def on_news(self) -> None:
        wait = self._drawn_at + FRAME_S - time.monotonic()
        if wait > 0:
            self.set_timer(wait, self.take_news)
        else:
            self.take_news()

    def take_news(self) -> None:
        desk = self.desk
        desk.pump()
        if self._told[self._heard :]:
            desk.say(" ".join(self._told[self._heard :]))
            self._heard = len(self._told)
        if self._guiding and desk.snapshot.faults:
            self._guiding = False
            desk.say(FIRST_FAULT if desk.snapshot.injected else "")
        self.draw()

    def _tick(self) -> None:
        if self.desk.history.fade() | self._arrangement.panel().tick() or len(self._told) > self._heard:
            self.take_news()

    def on_resize(self) -> None:
        self.desk.refresh()

    def draw(self) -> None:
        self._arrangement.draw(*self.size)
        self._drawn_at = time.monotonic()

    async def on_event(self, event: events.Event) -> None:
        desk, ours = self.desk, len(self.screen_stack) == 1
        if ours and isinstance(event, events.Paste):
            if desk.box:
                desk.box.insert(event.text)
                self.draw()
        elif ours and isinstance(event, events.Key) and not event.is_forwarded:
            desk.say("")
            if desk.box and event.key not in ("ctrl+x", "ctrl+c", "ctrl+q"):
                desk.box.press(event.key, event.character)
            elif desk.dialog and event.key in ("escape", "q"):
                desk.dialog = None
            elif self.body.slide(event.key):
                desk.refresh()  # the write is on its way, and drawing now would only hold it up
                return
            elif not self.body.press(event.key, event.character):
                await super().on_event(event)
            self.draw()
        else:
            await super().on_event(event)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("all_off", "quit"):
            return True
        return len(self.screen_stack) == 1 and (self.desk.dialog is None or action not in ("power", "undo"))

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        def command(title: str, note: str, action: str) -> SystemCommand:
            async def run() -> None:
                await self.run_action(action)
                self.desk.refresh()

            return SystemCommand(title, note, run)

        for each in keymap.GLOBAL:
            yield command(each.words, f"Key: {each.shown}", each.action)
        for number, device in enumerate(self.desk.board.devices.values()):
            yield command(f"Open {device.name}", device.title, f"device({number})")

    def action_all_off(self) -> None:
        self.desk.writes.all_off()
        # Nothing that was half done may light the board again by itself.
        self.desk.dialog = self.desk.box = None
        self.body.let_go()
        if len(self.screen_stack) > 1:
            self.pop_screen()
        self.desk.refresh()

    def action_go(self, page: str) -> None:
        if page == "registers" and not self.desk.device.chip.registers:
            self.desk.say(f"The {self.desk.device.chip.name} has no registers: Dimming and Board are its panels.")
        self.desk.go(page)
        self.draw()

    def action_device(self, number: int) -> None:
        self.desk.go(self.desk.last_view, list(self.desk.board.devices.values())[number])
        self.draw()

    def action_turn(self, step: int) -> None:
        desk = self.desk
        pages: list[str | int] = ["overview", *range(len(desk.board.devices)), "faults", "trace"]
        here = list(desk.board.devices).index(desk.device.name) if desk.page in VIEWS else desk.page
        there = pages[(pages.index(here) + step) % len(pages)]
        if isinstance(there, int):
            self.action_device(there)
        else:
            self.action_go(there)

    def action_key(self, key: str) -> None:
        self.post_message(events.Key(key, key if len(key) == 1 else None))

    def action_power(self) -> None:
        desk = self.desk
        if desk.page in (*VIEWS, "overview"):
            lit = desk.view(desk.device).power and desk.state(desk.device).held.answering
            desk.writes.set([(f"{desk.device.name}.power", "off" if lit else "on")])

    def action_undo(self) -> None:
        self.desk.writes.undo()

    def action_command(self) -> None:
        self.desk.box = CommandBox(self.desk)

    def action_diff(self) -> None:
        profile_actions.diff(self.desk)

    def action_apply(self) -> None:
        profile_actions.apply(self.desk)

    def action_save(self) -> None:
        profile_actions.save(self.desk)

    def action_breakage(self) -> None:
        breakage.open_menu(self.desk, self._breakable)

    def action_log_scale(self) -> None:
        self.desk.log_scale = not self.desk.log_scale
        self.desk.say(f"Sliders are {'logarithmic' if self.desk.log_scale else 'linear'}.")

    def action_toggle_light(self) -> None:
        self.theme = DARK.name if self.theme == LIGHT.name else LIGHT.name

    def action_help(self) -> None:
        sheet = self.desk.dialog = Sheet(self.desk, "Keys")
        sheet.fill(keymap.help_lines)
