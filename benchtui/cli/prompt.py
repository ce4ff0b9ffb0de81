"""Asks the person at the terminal, while a procedure goes on watching the board."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from benchtui.cli.common import tell
from benchtui.cli.progress import ProgressBar


def ask_at_the_terminal(bar: ProgressBar, text: str, meanwhile: Callable[[], None]) -> str | None:
    """Return the line that is typed, in lower case. Return None if the input has ended, as after a hang-up."""
    answers: list[bytes] = []

    def read() -> None:
        with suppress(OSError):
            answers.append(os.read(sys.stdin.fileno(), 1024))

    if not _is_in_the_foreground():
        return None
    reader = threading.Thread(target=read, daemon=True)
    with bar.hidden():
        _drop_typed_input()
        tell(text)
        reader.start()
        while reader.is_alive():
            meanwhile()
            reader.join(0.02)
    return answers[0].decode(errors="replace").strip().lower() if answers and answers[0] else None


def _drop_typed_input() -> None:
    """A line that was typed before the question was shown must not count as its answer."""
    if sys.platform != "win32":
        import termios

        with suppress(OSError, termios.error):
            termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)


def _is_in_the_foreground() -> bool:
    """A background job that reads its terminal is suspended, and would then stop watching the board."""
    with suppress(OSError, AttributeError):
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True
