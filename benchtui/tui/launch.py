"""Runs the apps in a real terminal."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from textual.app import App

from benchtui.bench.handle import BenchHandle
from benchtui.device.model.board import Board
from benchtui.tui.app import BenchApp
from benchtui.tui.kit.looks import Looks, Result, locale_is_ascii

if TYPE_CHECKING:
    from benchtui.station.station import Station

__all__ = ["Looks", "choose", "locale_is_ascii", "show", "show_station"]


def _run(app: App[Result], leave: Callable[[], object]) -> tuple[Result | None, str]:
    """Run `app`, and return its result and why it ended: "quit" or a signal's name. A signal calls `leave`."""
    reasons = []

    def end(number: int, frame: object) -> None:
        reasons.append(signal.Signals(number).name)
        leave()

    for name in ("SIGHUP", "SIGTERM", "SIGINT"):
        if number := getattr(signal, name, None):
            signal.signal(number, end)
    if sys.platform != "win32":
        from benchtui.tui.kit.terminal import GuardedDriver

        app.driver_class = GuardedDriver
    sys.setswitchinterval(0.001)  # so that drawing cannot delay the bench's thread for long
    # While mouse reporting is on, GNU screen holds an Escape until the next key, so Escape could stop nothing.
    result = app.run(mouse="STY" not in os.environ, loop=asyncio.new_event_loop())
    if app.return_code:
        raise SystemExit(3)
    return result, reasons[0] if reasons else "quit"


def choose(
    looks: Looks, backend: str | None, told: list[str], read_only: bool
) -> tuple[Board, bool, str | None] | None:
    """Run the start screen. Return the fields of its `Chosen`, or None if the user quits."""
    from benchtui.tui.views.start.app import StartApp

    app = StartApp(looks, backend, told, read_only)
    return _run(app, lambda: asyncio.get_running_loop().call_soon_threadsafe(app.exit))[0]


def show_station(station: "Station", looks: Looks, told: list[str]) -> None:
    """Run the station's screen until the user quits, a signal arrives or the station is stopped."""
    from benchtui.tui.views.station.app import StationApp

    app = StationApp(station, looks, told)
    _run(app, lambda: station.stop("a signal"))
    if app.error:
        raise app.error


class Ending(NamedTuple):
    """How the main screen ended."""

    next_board: Board | None
    """The edited profile with which the bench must be opened again."""
    reason: str
    may_still_be_lit: dict[str, str]
    """The devices that the user's last all-off has not proven dark, and why."""
    looks: Looks
    """The theme and the bell, as the user left them."""
    lost_edits: Board | None
    """The profile, if it has unsaved edits and the screen ended without asking about them."""


def show(bench: BenchHandle, looks: Looks, told: list[str]) -> Ending:
    """Run the main screen. `told` holds the session's messages, and may grow while the screen runs."""
    app = BenchApp(bench, looks, told, at_a_terminal=True)
    next_board, reason = _run(app, lambda: app.ui.later(app.exit))
    looks = looks._replace(light=not app.current_theme.dark, bell=not app.ui.bell.is_muted)
    was_cut_off = next_board is None and (reason != "quit" or bench.gone.done())
    lost_edits = app.ui.board if was_cut_off and app.ui.board.unsaved else None
    return Ending(next_board, reason, app.ui.writes.may_still_be_lit(), looks, lost_edits)
