"""Atomic file replacement: a file gets either all of its new contents or none of them."""

import errno
import os
import stat
from contextlib import suppress
from pathlib import Path

from benchtui.errors import UsageError


def write_atomically(path: Path, data: bytes) -> None:
    """Replace the contents of `path` with `data`, or raise UsageError.

    A symbolic link keeps pointing at the file, and the file keeps its permissions.
    """
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a terminal cannot be replaced
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}. Nothing was changed; choose another file.") from None


def _replace(path: Path, data: bytes) -> None:
    old = path.stat() if path.exists() else None
    if old and not (old.st_mode & 0o222 and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only")
    draft = path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old:
            with suppress(OSError, AttributeError):
                os.chown(draft, old.st_uid, old.st_gid)
            draft.chmod(stat.S_IMODE(old.st_mode))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def free_name(path: Path) -> Path:
    """Return `path` if it does not exist, or else the first of NAME-2, NAME-3... that does not exist."""
    number, candidate = 1, path
    while candidate.exists():
        number += 1
        candidate = path.with_name(f"{path.stem}-{number}{path.suffix}")
    return candidate
