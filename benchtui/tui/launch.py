"""Running the app in a real terminal."""

import signal
import sys

from benchtui.bench.handle import BenchHandle
from benchtui.tui.app import BenchApp
from benchtui.tui.looks import Looks

__all__ = ["Looks", "show"]


def show(bench: BenchHandle, looks: Looks, told: list[str]) -> str:
    """Returns why it ended. `told` is the session's messages, which may grow meanwhile."""
    app, reasons = BenchApp(bench, looks, told), []

    def end(number: int, frame: object) -> None:
        reasons.append(signal.Signals(number).name)
        app.ui.later(app.exit)

    for name in ("SIGHUP", "SIGTERM", "SIGINT"):
        if number := getattr(signal, name, None):
            signal.signal(number, end)
    if sys.platform != "win32":
        from benchtui.tui.terminal import GuardedDriver

        app.driver_class = GuardedDriver
    sys.setswitchinterval(0.001)  # so that drawing cannot keep the bench's thread from the bus for long
    app.run()
    if app.return_code:
        raise SystemExit(3)
    return reasons[0] if reasons else "quit"
