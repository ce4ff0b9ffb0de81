"""Textual's POSIX driver, extended to survive a hang-up and to ignore old-style mouse reports."""

import codecs
import os
import re
import select
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from textual.drivers.linux_driver import LinuxDriver

REPORT_STARTS = (b"\x1b[M", b"\x1b]", b"]")
PATIENCE_S = 0.05
_COLOUR = rb"\d{1,3};[\da-fA-Frg:/#;]*"
# A colour reply has no leading ESC if that byte was already taken as the Escape key.
_REPORTS = re.compile(rb"(?s)\x1b\[M...|\x1b[\]P][^\x07\x1b]*(\x07|\x1b\\)|\]" + _COLOUR + rb"(\x07|\x1b\\)")
_UNFINISHED = re.compile(
    rb"(?s)(\x1b\](\d{0,3}|" + _COLOUR + rb"\x1b?)|\]" + _COLOUR + rb"\x1b?|\x1b(\[(M.{0,2})?)?)\Z"
)
ESCAPE_KEY = b"\x1b[27u"
"""The Escape key as a complete sequence, which cannot merge with the key after it."""
_ESCAPE_BEFORE_A_KEY = re.compile(rb"\x1b(?=[^\[\]O\x1b]|\x1b(?!\[))")
_ESCAPE_BEFORE_A_SEQUENCE = re.compile(rb"\x1b(?=\x1b\[)")


class InputFilter:
    """Removes colour replies and old-style mouse reports from the terminal's input.

    Both arrive after a tmux attach, and Textual would read them as keys.
    It also separates an Escape from a key that arrives with it. Textual would drop that Escape, or read it as Alt.
    """

    def __init__(self, in_gnu_screen: bool = False) -> None:
        """Outside GNU screen, ESC before an arrow's sequence is how some terminals send Alt with that arrow."""
        self._in_gnu_screen = in_gnu_screen
        self.held = b""
        self._decoder = codecs.getincrementaldecoder("utf-8")("ignore")

    def feed(self, data: bytes) -> bytes:
        """Return the input to pass on. Bytes that may be the start of a report are held until more input arrives."""
        data = _REPORTS.sub(b"", self.held + data)
        unfinished = _UNFINISHED.search(data)
        cut = unfinished.start() if unfinished else len(data)
        self.held = data[cut:]
        keys = _ESCAPE_BEFORE_A_KEY.sub(ESCAPE_KEY, data).removesuffix(self.held)
        if self._in_gnu_screen:
            keys = _ESCAPE_BEFORE_A_SEQUENCE.sub(ESCAPE_KEY, keys)
        return self._decoder.decode(keys).encode()

    def give_up(self) -> bytes:
        """Release the held bytes because no more input came: a lone ESC is the Escape key.

        The definite start of a report stays held.
        """
        if self.held.startswith(REPORT_STARTS):
            return b""
        held, self.held = self.held, b""
        return held


class _Output:
    """Standard output that ignores errors. An exception would end Textual's writer thread and hang the app."""

    def __init__(self) -> None:
        self._file = open(1, "w", encoding="utf-8", errors="replace", closefd=False)  # noqa: SIM115

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._file.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._file.flush()

    def fileno(self) -> int:
        return 1


class GuardedDriver(LinuxDriver):
    """A driver that reads the terminal through an InputFilter, and raises SIGHUP when the terminal closes."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self._filtered = threading.local()
        # The base class writes to whatever `sys.__stderr__` is when it is constructed.
        original, sys.__stderr__ = sys.__stderr__, _Output()  # type: ignore[misc, assignment]
        try:
            super().__init__(*arguments, **keywords)
        finally:
            sys.__stderr__ = original  # type: ignore[misc]

    @property
    def fileno(self) -> int:
        """The terminal's descriptor. On the input thread, this is instead the pipe that carries the filtered input."""
        return int(getattr(self._filtered, "pipe", self._terminal))

    @fileno.setter
    def fileno(self, number: int) -> None:
        self._terminal = number

    def run_input_thread(self) -> None:
        (self._filtered.pipe, sink), (stop, stopper) = os.pipe(), os.pipe()
        relay = threading.Thread(target=self._relay, args=(sink, stop), name="terminal", daemon=True)
        relay.start()
        try:
            super().run_input_thread()
        finally:
            os.close(stopper)
            os.close(self._filtered.pipe)
            relay.join()
            os.close(stop)
            os.close(sink)

    def _relay(self, sink: int, stop: int) -> None:
        """Copy filtered input from the terminal to `sink`, until `stop` becomes readable."""
        keys = InputFilter("STY" in os.environ or os.environ.get("TERM", "").startswith("screen"))
        with suppress(BrokenPipeError):
            while True:
                waiting = keys.held and not keys.held.startswith(REPORT_STARTS)
                ready = select.select([self._terminal, stop], [], [], PATIENCE_S if waiting else None)[0]
                if stop in ready:
                    return
                try:
                    data = os.read(self._terminal, 4096) if ready else None
                except OSError:
                    data = b""
                if data == b"":
                    os.kill(os.getpid(), signal.SIGHUP)  # the kernel sends SIGHUP only to the session leader
                    return
                os.write(sink, keys.give_up() if data is None else keys.feed(data))
