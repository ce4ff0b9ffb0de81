"""Advisory locks that show whether a living process is writing a file."""

import time
from contextlib import suppress
from pathlib import Path

LOCK_TRIES, LOCK_RETRY_S = 5, 0.01


def lock_for_writing(file: int) -> str:
    """Lock a file. Return why the file system refuses locks, or "". Raises BlockingIOError if it is held."""
    try:
        import fcntl
    except ImportError:  # Windows has no flock
        return ""
    for tries_left in reversed(range(LOCK_TRIES)):
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            if not tries_left:
                raise
            time.sleep(LOCK_RETRY_S)  # `is_being_written` holds the lock for a moment
        except OSError as error:
            return str(error.strerror)
    return ""


def is_being_written(path: Path) -> bool:
    """Return whether a process holds the file's lock. False if the file system cannot tell."""
    with suppress(ImportError, OSError):
        import fcntl

        if path.is_file():
            with path.open("rb") as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    return True
    return False
