"""Marks the running test with a file. If the station is killed, the file shows which board was being tested."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from benchtui.events import printable
from benchtui.file_locks import is_being_written, lock_for_writing

PREFIX = ".testing."
MOST_BYTES = 1000


@contextmanager
def marking_test(folder: Path, serial: str) -> Iterator[None]:
    """Keep a locked, hidden file with the serial in `folder` during the block. A test also runs without its marker.

    A finished test also removes the marker of an earlier test of this serial.
    """
    path = folder / f"{PREFIX}{os.urandom(6).hex()}"
    try:
        with ExitStack() as stack:
            with suppress(OSError):
                file = stack.enter_context(path.open("xb", buffering=0))
                if not lock_for_writing(file.fileno()):
                    file.write(serial.encode(errors="replace"))
            yield
            for earlier in (each for each, its_serial in _cut_off(folder).items() if its_serial == serial):
                with suppress(OSError):
                    earlier.unlink()
    finally:
        with suppress(OSError):
            path.unlink()


def _cut_off(folder: Path) -> dict[Path, str]:
    """Return the markers of stations that are no longer running, each with its serial.

    An empty marker is left out. Its station has not locked it yet, or the file system refuses locks.
    """
    found = {}
    for path in sorted(folder.glob(f"{PREFIX}*")):
        with suppress(OSError):
            with path.open("rb") as file:
                serial = file.read(MOST_BYTES).decode(errors="replace")
            if serial and not is_being_written(path):
                found[path] = serial
    return found


def cut_off_warnings(folder: Path) -> list[str]:
    """Return a warning for each board whose test was cut off, and that has not been tested since."""
    serials = dict.fromkeys(_cut_off(folder).values())
    return [f"The test of {printable(each)} was cut off, and has no result. Test that board again." for each in serials]
