"""Atomic file replacement: a file gets either all of its new contents or none of them."""

import errno
import os
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from benchtui.errors import UsageError


def write_atomically(path: Path, data: bytes, warn: Callable[[str], object] = lambda text: None) -> None:
    """Replace the contents of `path` with `data`, or raise UsageError.

    A symbolic link keeps pointing at the file, and the file keeps its permissions. If the file system refuses to
    set permissions, as a network share may, the file is still written and `warn` gets a message.
    """
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a terminal cannot be replaced
        elif refusal := _replace(path.resolve(), data):
            warn(f"{path} was written, but its permissions could not be set: {refusal}. Check who can read it.")
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}. Nothing was changed; choose another file.") from None


def _replace(path: Path, data: bytes) -> str:
    """Return why the old file's permissions could not be set on the new file, or ""."""
    refusal = ""
    old = path.stat() if path.exists() else None
    if old and not (old.st_mode & 0o222 and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only")
    draft = path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}")
    try:
        mode = stat.S_IMODE(old.st_mode) if old else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old:
            with suppress(OSError, AttributeError):
                os.chown(draft, old.st_uid, old.st_gid)
            try:
                draft.chmod(mode)
            except OSError as error:
                refusal = str(error.strerror)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return refusal


def write_new(path: Path, data: bytes) -> None:
    """Create `path` with all of `data`, or not at all. Raises FileExistsError if the name is taken, or OSError."""
    draft = path.with_name(f".draft.{os.urandom(6).hex()}")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        try:
            os.link(draft, path)
        except OSError:  # the name is taken, or the file system has no hard links
            if os.path.lexists(path):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path)) from None
            draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)


def free_name(path: Path) -> Path:
    """Return `path` if it does not exist, or else the first of NAME-2, NAME-3... that does not exist."""
    number, candidate = 1, path
    while candidate.exists():
        number += 1
        candidate = path.with_name(f"{path.stem}-{number}{path.suffix}")
    return candidate
