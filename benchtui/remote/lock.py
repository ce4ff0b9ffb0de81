"""Who owns an adapter. The kernel drops a dead process's flock, so a stale file is no obstacle."""

import fcntl
import json
import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchtui.errors import HardwareError
from benchtui.runtime import OVERRIDE, shared_dir, slug


class Holder(NamedTuple):
    """What a lock's holder says of itself. It may not have said anything yet."""

    pid: int = 0
    uid: int | None = None
    socket: str = ""


class Lock:
    def __init__(self) -> None:
        self._files: dict[str, int] = {}
        self._socket = ""

    def take(self, keys: list[str]) -> Holder | None:
        """Take every key that is not ours yet, or none of those and say who is in the way."""
        taken: dict[str, int] = {}
        for key in sorted(set(keys) - set(self._files)):
            taken[key] = file = _open(shared_dir() / f"benchtui-{slug(key)}.lock")
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                holder = _holder(file)
                for each in taken.values():
                    os.close(each)
                return holder
        if taken:
            self._files |= taken
            self.announce(self._socket)
        return None

    def announce(self, socket: str) -> None:
        text, self._socket = json.dumps([os.getpid(), os.getuid(), socket]).encode(), socket
        try:
            for file in self._files.values():
                os.ftruncate(file, 0)
                os.pwrite(file, text, 0)
        except OSError as error:
            self.release()
            raise HardwareError(
                f"Cannot write a lock in {shared_dir()}: {error.strerror}. Free some space there, or set {OVERRIDE}."
            ) from None

    def release(self) -> None:
        while self._files:
            _, file = self._files.popitem()
            with suppress(OSError):
                os.ftruncate(file, 0)
            os.close(file)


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
        pid, uid, socket = json.loads(os.pread(file, 512, 0))
        return Holder(int(pid), int(uid), Path(socket).name)
    except (ValueError, TypeError):
        return Holder()
