"""The main Textual app. It maps keys to actions, and redraws when the bench publishes a change."""

import time
from collections.abc import Iterable, Sequence
from functools import partial
from typing import ClassVar

from textual import events
from textual.app import ComposeResult, SystemCommand
from textual.binding import Binding
from textual.message import Message
from textual.screen import Screen

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import ListInjectable, Note
from benchtui.device.model.board import Board
from benchtui.device.plan.undo import lowering_to_limits
from benchtui.events import note_text
from benchtui.tui.kit.looks import DARK, LIGHT, Looks, ThemedApp
from benchtui.tui.layout import Layout
from benchtui.tui.model.scanner import ScanGuard
from benchtui.tui.model.state import VIEWS, ScreenState
from benchtui.tui.views import board_editor, inject_menu, preset_menu, profile_actions
from benchtui.tui.views.panels.trends import CHARTS_FROM
from benchtui.tui.widgets import keymap
from benchtui.tui.widgets.body import Body
from benchtui.tui.widgets.command import CommandBox, Prompt
from benchtui.tui.widgets.dialogs import Choice, Menu, show_help

TEST_RUNNING = "A test is running"
FRAME_S = 1 / 25
HELD_S = 0.1
"""A key that repeats within this time is treated as held down."""
CHART_S = 5.0
USUAL_LOOKS = Looks()
WELCOME = "Five emulated chips. ←→ dims, enter opens a chip, i injects a fault."
UNSAVED = "Nothing has been written. ^s saves this profile."
FIRST_FAULT = "A string has just gone open. Press f to see why, and i to repair it."


class News(Message):
    """Wakes the app because there is a new snapshot, event or reply to show."""


class BenchApp(ThemedApp[Board], inherit_bindings=False):
    """The screen for an open bench. The app's result is a board if the bench must be reopened with that board."""

    CSS_PATH = "app.tcss"
    # Priority bindings make Textual finish each key before it handles the next, however fast the keys arrive.
    BINDINGS: ClassVar = [Binding(s.keys, s.action, s.words, priority=True, id=s.action) for s in keymap.GLOBAL]

    def __init__(
        self, bench: BenchHandle, looks: Looks = USUAL_LOOKS, told: Sequence[str] = (), at_a_terminal: bool = False
    ) -> None:
        """`at_a_terminal` says that the keys come from a real terminal, so that their times tell a scanner."""
        super().__init__(looks)
        self.ui, self._messages, self._messages_shown = ScreenState(bench, lambda: self.post_message(News())), told, 0
        self.ui.ring, self.ui.bell.is_muted = lambda: self.bell(), not looks.bell
        self._scans: ScanGuard[events.Key] = ScanGuard(keymap.CAPITALS, at_a_terminal)
        self._guiding = looks.demo
        self._injectable: list[tuple[str, str]] = []
        self._drawn_at = self._slid_at = 0.0
        self._screen_layout = Layout(self.ui)
        self._is_untouched = True
        """True until the first key or click. Until then, the app may switch to a chip that is too bright."""

    @property
    def body(self) -> Body:
        """The widget that receives keys: the dialog's if a dialog is open, or else the main view's."""
        return self._screen_layout.body

    def compose(self) -> ComposeResult:
        return self._screen_layout.widgets()

    def on_mount(self) -> None:
        """Subscribe to the bench, start the timer, and draw the first frame."""
        ui = self.ui
        ui.bench.feed.subscribe(ui.hear)
        ui.bench.gone.add_done_callback(lambda gone: ui.later(self.exit))
        if ui.snapshot.emulated:
            ui.ask(ListInjectable(), self._injectable.extend)
        if self._guiding or ui.board.unsaved:
            ui.say(WELCOME if self._guiding else UNSAVED)
        self.set_interval(0.5, self._tick)
        self.take_news()

    def on_unmount(self) -> None:
        self.ui.bench.feed.unsubscribe(self.ui.hear)
        self.ui.bench.feed.unsubscribe(self.ui.run_report.hear)
        self.ui.dialog = None
        if self.ui.procedure:
            self.ui.procedure.join()  # the procedure has been told to stop, and is restoring the board

    def on_news(self) -> None:
        """Redraw, at most once every FRAME_S."""
        wait = self._drawn_at + FRAME_S - time.monotonic()
        if wait > 0 and time.monotonic() - self._slid_at < HELD_S:
            # A frame on a timer would coincide with the next key and delay its write. That key's own update will cause
            # the next frame.
            self.ui.sleep()
            self.set_timer(HELD_S, self._catch_up)
        elif wait > 0:
            self.set_timer(wait, self.take_news)
        else:
            self.take_news()

    def _catch_up(self) -> None:
        if time.monotonic() - self._drawn_at >= HELD_S:
            self.take_news()

    def take_news(self) -> None:
        """Take in the bench's latest state, show any question or message, and redraw."""
        ui = self.ui
        ui.pump()
        if ui.question:
            (about, act), ui.question = ui.question, None
            choices = [Choice("Cancel", lambda: None), Choice("Go ahead", act)]
            ui.dialog = Menu(ui, "The LEDs will flash", choices, about=about)
        if self._messages[self._messages_shown :]:
            ui.say(" ".join(self._messages[self._messages_shown :]))
            self._messages_shown = len(self._messages)
        if self._is_untouched and (too_bright := ui.too_bright()):
            self._is_untouched = False
            ui.go("dimming", too_bright[0])
            ui.say("")
        if self._guiding and ui.snapshot.faults:
            self._guiding = False
            ui.say(FIRST_FAULT if ui.snapshot.injected else "")
        self.draw()

    def _tick(self) -> None:
        charted = self.size.width >= CHARTS_FROM and time.monotonic() - self._drawn_at > CHART_S
        if (
            charted | self.ui.check_for_a_stall() | self.ui.history.fade() | self._screen_layout.panel().tick()
            or len(self._messages) > self._messages_shown
        ):
            self.take_news()

    def on_resize(self) -> None:
        self.ui.refresh()

    def draw(self) -> None:
        self._screen_layout.draw(*self.size)
        self._drawn_at = time.monotonic()

    async def on_event(self, event: events.Event) -> None:
        """Give each key to the command box, the dialog or the panel first. Unused keys go to the global bindings."""
        ui, is_main_screen = self.ui, len(self.screen_stack) == 1
        if isinstance(event, events.Key | events.MouseDown):
            self._is_untouched = False
        if is_main_screen and isinstance(event, events.Paste):
            if ui.box:
                ui.box.insert(event.text)
                self.draw()
        elif is_main_screen and isinstance(event, events.Key) and not event.is_forwarded:
            if self._scans.is_over(event):
                await self._release_keys()
            if ui.box or not self._scans.holds(event):
                await self._press(event)
            if (due_at := self._scans.due_at) is not None:
                self.set_timer(max(0.001, due_at - time.monotonic()), lambda: self._release_keys(due_at))
        else:
            await super().on_event(event)

    async def _release_keys(self, due_at: float | None = None) -> None:
        """Handle the keys that were held back, unless they were a scanned code. A timer gives its `due_at`."""
        if due_at is not None and due_at != self._scans.due_at:
            return  # a later key has its own timer
        for key in self._scans.release():
            await self._press(key)
        if code := self._scans.dropped:
            self.ui.say(f"{self.ui.message[0]} Ignored {code[:40]!r}, which came as fast as a scanned code.".strip())
            self.draw()

    async def _press(self, event: events.Key) -> None:
        ui = self.ui
        ui.say("")
        if ui.box and event.key not in ("ctrl+x", "ctrl+c", "ctrl+q"):
            ui.box.press(event.key, event.character)
        elif ui.dialog and event.key in ("escape", "q"):
            ui.dialog.dismiss()
        elif self.body.slide(event.key):
            self._slid_at = time.monotonic()
            ui.refresh()  # drawing now would delay the write that has just been submitted
            return
        elif not self.body.press(event.key, event.character):
            await super().on_event(event)
        self.draw()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("all_off", "quit"):
            return True
        is_covered = self.ui.dialog is not None and action in ("power", "undo", "edit", "lower_to_limits")
        return len(self.screen_stack) == 1 and not is_covered

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        def command(title: str, note: str, action: str) -> SystemCommand:
            async def run() -> None:
                await self.run_action(action)
                self.ui.refresh()

            return SystemCommand(title, note, run)

        for each in keymap.GLOBAL:
            yield command(each.words, f"Key: {each.shown}", each.action)
        for number, device in enumerate(self.ui.board.devices.values()):
            yield command(f"Open {device.name}", device.title, f"device({number})")

    def action_all_off(self) -> None:
        self.ui.writes.all_off()
        # Close dialogs and end any drag, so that an unfinished action cannot light the board again.
        self.ui.dialog = self.ui.box = None
        self._screen_layout.let_go()
        if len(self.screen_stack) > 1:
            self.pop_screen()
        self.ui.refresh()

    def action_go(self, page: str) -> None:
        if page == "registers" and not self.ui.device.chip.registers:
            self.ui.say(f"The {self.ui.device.chip.name} has no registers: Dimming and Board are its panels.")
        self.ui.go(page)
        self.draw()

    def action_device(self, number: int) -> None:
        self.ui.go(self.ui.last_view, list(self.ui.board.devices.values())[number])
        self.draw()

    def action_turn(self, step: int) -> None:
        """Go to the next tab if `step` is 1, or to the previous tab if it is -1."""
        ui = self.ui
        pages: list[str | int] = ["overview", *range(len(ui.board.devices)), "faults", "trace"]
        here = list(ui.board.devices).index(ui.device.name) if ui.page in VIEWS else ui.page
        there = pages[(pages.index(here) + step) % len(pages)]
        if isinstance(there, int):
            self.action_device(there)
        else:
            self.action_go(there)

    def action_key(self, key: str) -> None:
        """Press `key`. A click on a key hint runs this."""
        self.post_message(events.Key(key, key if len(key) == 1 else None))

    def action_power(self, number: int | None = None) -> None:
        """Switch a chip on or off: the clicked chip `number`, or by default the chip in view."""
        ui = self.ui
        if ui.page in (*VIEWS, "overview"):
            device = ui.device if number is None else list(ui.board.devices.values())[number]
            lit = ui.chip_state(device).power and ui.state(device).known.answering
            ui.writes.set_by_name(f"{device.name}.power", "off" if lit else "on")

    def action_lower_to_limits(self) -> None:
        """Lower every chip to its limits, or say why that cannot be done."""
        ui = self.ui
        assignments = [each for d in ui.board.devices.values() for each in lowering_to_limits(ui.chip_state(d))]
        if assignments:
            ui.writes.set(assignments)
        elif too_bright := ui.too_bright():
            ui.complain(f"{too_bright[0].name} cannot be dimmed or switched off from here. Switch its supply off.")
        elif unknown := ui.limits_unchecked():
            ui.complain(
                f"The light of {unknown[0].name} is unknown, so its limits cannot be checked. Press x for all-off."
            )
        else:
            ui.say("Every chip is within its limits.", "ok")

    def action_undo(self) -> None:
        self.ui.writes.undo()

    def action_command(self) -> None:
        self.ui.box = CommandBox(self.ui)

    def action_note(self) -> None:
        def add(text: str) -> None:
            self.ui.ask(Note(note_text(text)), lambda _: self.ui.say("The note is in the logs.", "ok"))

        self.ui.box = Prompt(self.ui, "A note for the logs and the report, such as: wiggled J3", add)

    def action_diff(self) -> None:
        profile_actions.diff(self.ui)

    def action_apply(self) -> None:
        profile_actions.apply(self.ui)

    def action_save(self) -> None:
        profile_actions.save(self.ui)

    def action_presets(self) -> None:
        preset_menu.open_menu(self.ui)
        self.draw()

    def action_mute(self) -> None:
        bell = self.ui.bell
        bell.is_muted = not bell.is_muted
        self.ui.say("The bell is muted." if bell.is_muted else "The bell rings for each new fault or alarm.")
        self.draw()

    async def action_quit(self) -> None:
        """Ask first if edits would be lost or a test would stop. ctrl+c or ctrl+q at that question quits."""
        ui, test = self.ui, self.ui.other_process_test
        is_asking = ui.dialog and ui.dialog.title in (profile_actions.UNSAVED_TITLE, TEST_RUNNING)
        if is_asking or not (ui.board.unsaved or test):
            self.exit()
            return
        if len(self.screen_stack) > 1:
            self.pop_screen()
        ui.box = None
        leave = partial(profile_actions.confirm_quit, ui, self.exit) if ui.board.unsaved else self.exit
        if test:
            procedure, _ = test
            about = f"A {procedure} in another process uses this screen's adapter. Quitting stops that {procedure}."
            choices = [Choice("Cancel", lambda: None), Choice("Stop it, and quit", leave, ink="warn")]
            ui.dialog = Menu(ui, TEST_RUNNING, choices, about=about)
        else:
            leave()
        self.draw()

    def action_edit(self) -> None:
        board_editor.open_editor(self.ui, self.exit)

    def action_procedure(self, name: str) -> None:
        """Open the dialog of the report, the selftest, a timed test or a sweep."""
        from benchtui.tui.views.procedures import report, selftest, sequence, sweep  # late, for a faster start

        ui, control = self.ui, self.body.control
        if name == "report":
            report.open_report(ui)
        elif not ui.writes.allowed():
            return
        elif name == "selftest":
            ui.dialog = selftest.SelftestPanel(ui)
        elif name == "sequence":
            ui.dialog = sequence.TimedTestForm(ui)
        else:
            ui.dialog = sweep.SweepForm(ui, ui.device, control.name if control and control.slider else None)
        self.draw()

    def action_inject_menu(self) -> None:
        inject_menu.open_menu(self.ui, self._injectable)

    def action_log_scale(self) -> None:
        self.ui.log_scale = not self.ui.log_scale
        self.ui.say(f"Sliders are {'logarithmic' if self.ui.log_scale else 'linear'}.")

    def action_toggle_light(self) -> None:
        self.theme = DARK.name if self.theme == LIGHT.name else LIGHT.name

    def action_help(self) -> None:
        show_help(self.ui)
