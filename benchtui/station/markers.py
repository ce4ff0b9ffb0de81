"""Marks the test that is in progress, so that the next station can name a test that a kill or a power cut ended."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from benchtui.file_locks import is_being_written, lock_for_writing

PREFIX = ".testing."
MOST_BYTES = 1000


@contextmanager
def marking_test(folder: Path, serial: str) -> Iterator[None]:
    """Keep a locked, hidden file with the serial in `folder` during the block. A test also runs without its marker."""
    path = folder / f"{PREFIX}{os.urandom(6).hex()}"
    try:
        with ExitStack() as stack:
            with suppress(OSError):
                file = stack.enter_context(path.open("xb", buffering=0))
                if not lock_for_writing(file.fileno()):
                    file.write(serial.encode(errors="replace"))
            yield
    finally:
        with suppress(OSError):
            path.unlink()


def take_cut_off_serials(folder: Path) -> list[str]:
    """Remove the markers of stations that are no longer running, and return their serials.

    An empty marker is left alone. Its station has not locked it yet, or the file system refuses locks.
    """
    serials = []
    for path in sorted(folder.glob(f"{PREFIX}*")):
        with suppress(OSError):
            with path.open("rb") as file:
                serial = file.read(MOST_BYTES).decode(errors="replace")
            if serial and not is_being_written(path):
                path.unlink()
                serials.append(serial)
    return serials
