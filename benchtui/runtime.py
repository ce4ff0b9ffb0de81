"""Where locks, sockets and the state of named emulators live."""

import os
import re
import stat
import tempfile
import zlib
from pathlib import Path

from benchtui.errors import HardwareError

OVERRIDE = "BENCHTUI_RUNTIME_DIR"


def shared_dir() -> Path:
    """Return the directory that all users share. XDG_RUNTIME_DIR is not used, because it is removed at logout."""
    if override := os.environ.get(OVERRIDE):
        return _made(Path(override), 0o777)
    for path in (Path("/run/lock"), Path("/tmp")):
        if path.is_dir() and path.stat().st_mode & stat.S_IWOTH:
            return path
    return Path(tempfile.gettempdir())


def _made(path: Path, mode: int) -> Path:
    try:
        path.mkdir(mode, parents=True, exist_ok=True)
    except OSError as error:
        raise HardwareError(
            f"Cannot make {path}: {error.strerror}. Correct that, or set {OVERRIDE} to another place."
        ) from None
    return path


def private_path(uid: int) -> Path:
    return shared_dir() / f"benchtui-{uid}"


def private_dir() -> Path:
    """A directory that only this user can enter."""
    if not hasattr(os, "getuid"):
        return _made(shared_dir() / "benchtui", 0o700)
    path = _made(private_path(os.getuid()), 0o700)
    found = path.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise HardwareError(f"{path} is not a private directory of yours. Remove it, or set {OVERRIDE}.")
    return path


def slug(key: str) -> str:
    """A short file name for an adapter's key."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', key).strip('-')[:16]}-{zlib.crc32(key.encode(errors='replace')):08x}"


def is_same_file(path: Path, known: os.stat_result) -> bool:
    """Return whether `path` still names the file that `known` describes."""
    try:
        return os.path.samestat(path.lstat(), known)
    except OSError:
        return False


def is_suspended(pid: int) -> bool:
    """Return whether a process is known to be stopped, as by Ctrl-Z. Only Linux tells."""
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[0] == b"T"
    except (OSError, IndexError):
        return False
