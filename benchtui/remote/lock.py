"""The lock that makes one process the owner of an adapter. The kernel releases it when that process ends.

Each of the adapter's keys has a lock file, which names the owner and its socket. A cleaner of old files can delete a
lock file that is held. So on Linux each key also has a guard: a socket with an abstract name, which is not a file.
"""

import errno
import fcntl
import json
import os
import socket
import stat
import struct
import sys
import threading
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchtui.errors import HardwareError
from benchtui.runtime import OVERRIDE, is_same_file, shared_dir, slug


class Holder(NamedTuple):
    """The process that holds a lock. The values are the defaults until that process has announced itself."""

    pid: int = 0
    uid: int | None = None
    socket: str = ""


class _Held(NamedTuple):
    """One key that this process holds."""

    file: int
    guard: socket.socket | None

    def close(self) -> None:
        with suppress(OSError):
            os.ftruncate(self.file, 0)
        os.close(self.file)
        if self.guard:
            self.guard.close()


class Lock:
    """Holds the keys of one adapter. Any thread may call its methods."""

    def __init__(self) -> None:
        self._held: dict[str, _Held] = {}
        self._socket = ""
        self._mutex = threading.RLock()

    def take(self, keys: list[str]) -> Holder | None:
        """Hold exactly `keys` from now on. If another process holds one of them, change nothing and return it."""
        with self._mutex:
            taken: dict[str, _Held] = {}
            try:
                for key in sorted(set(keys) - set(self._held)):
                    if isinstance(held := _take(key), Holder):
                        return held
                    taken[key] = held
                self._held, taken, is_new = self._held | taken, {}, bool(taken)
            finally:
                for each in taken.values():
                    each.close()
            for key in set(self._held) - set(keys):  # such as the USB port from which the adapter was moved
                self._held.pop(key).close()
            if is_new:
                self.announce(self._socket)
            return None

    def announce(self, socket_name: str) -> None:
        """Write this process and the name of its socket into the lock files."""
        with self._mutex:
            self._socket = socket_name
            try:
                for held in self._held.values():
                    self._sign(held.file)
            except OSError as error:
                self.release()
                raise HardwareError(
                    f"Cannot write a lock in {shared_dir()}: {error.strerror}. Free some space, or set {OVERRIDE}."
                ) from None

    def _sign(self, file: int) -> None:
        os.ftruncate(file, 0)
        os.pwrite(file, json.dumps([os.getpid(), os.getuid(), self._socket]).encode(), 0)

    def repair(self) -> None:
        """Make any lock file again that has been deleted. Raises HardwareError or OSError."""
        with self._mutex:
            for key, held in self._held.items():
                if not is_same_file(_path(key), os.fstat(held.file)) and isinstance(file := _lock_file(key), int):
                    os.close(held.file)
                    self._held[key] = held._replace(file=file)
                    self._sign(file)
                    _forget_callers(held.guard)

    def release(self) -> None:
        with self._mutex:
            while self._held:
                self._held.popitem()[1].close()


def holders() -> list[Holder]:
    """Return each process, of any user, that holds a lock file. The file of a killed process is not locked."""
    found = []
    for path in shared_dir().glob("benchtui-*.lock"):
        with suppress(OSError):
            file = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            try:
                if os.fstat(file).st_size:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                found.append(_holder(file))
            finally:
                os.close(file)
    return list(dict.fromkeys(found))


def _path(key: str) -> Path:
    return shared_dir() / f"benchtui-{slug(key)}.lock"


def _take(key: str) -> _Held | Holder:
    guard = _guard(key)
    if isinstance(guard, Holder):
        return guard
    held = None
    try:
        file = _lock_file(key)
        if isinstance(file, Holder):
            return file  # a process without the guard: an older release, or one in another network namespace
        held = _Held(file, guard)
        return held
    finally:
        if guard and not held:
            guard.close()


def _guard(key: str) -> socket.socket | Holder | None:
    """Return the key's guard, or the process that has it. None where there are no abstract sockets."""
    if sys.platform != "linux":
        return None
    name = f"\0benchtui-{zlib.crc32(os.fsencode(shared_dir().resolve())):08x}-{slug(key)}"
    guard = socket.socket(socket.AF_UNIX)
    try:
        guard.setblocking(False)
        guard.bind(name)
        guard.listen()
        return guard
    except OSError as error:
        with guard:
            return _holder_of_guard(key, guard, name) if error.errno == errno.EADDRINUSE else None


def _holder_of_guard(key: str, caller: socket.socket, name: str) -> Holder:
    """Read the lock file. If that file is gone, ask the kernel which process has the guard."""
    with suppress(OSError):
        file = os.open(_path(key), os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            return _holder(file)
        finally:
            os.close(file)
    with suppress(OSError):
        caller.connect(name)
        pid, uid, _ = struct.unpack("iII", caller.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        return Holder(pid, uid)
    return Holder()


def _forget_callers(guard: socket.socket | None) -> None:
    """Empty the guard's queue of connections, so that there is room for the next process that asks."""
    with suppress(OSError):
        while guard:
            guard.accept()[0].close()


def _lock_file(key: str) -> int | Holder:
    file = _open(_path(key))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = _holder(file)
        os.close(file)
        return holder
    return file


def _open(path: Path) -> int:
    flags = os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        try:
            file = os.open(path, flags | os.O_CREAT | os.O_EXCL)
            os.fchmod(file, 0o666)  # the next owner may be another user
        except FileExistsError:
            file = os.open(path, flags)
        found = os.fstat(file)
        if stat.S_ISREG(found.st_mode) and found.st_nlink == 1:
            return file
        os.close(file)
        problem = "it is not a plain file"
    except OSError as error:
        problem = str(error.strerror)
    raise HardwareError(f"Cannot use the lock {path}: {problem}. Remove it, or set {OVERRIDE} for every user.")


def _holder(file: int) -> Holder:
    try:
        pid, uid, socket_name = json.loads(os.pread(file, 512, 0))
        return Holder(int(pid), int(uid), Path(socket_name).name)
    except (ValueError, TypeError):
        return Holder()
