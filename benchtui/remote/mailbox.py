"""Tells a suspended process what was switched off meanwhile, so that it does not light the board when it resumes.

There are two kinds of file:

- Mail is for a suspended or hung owner of an adapter. The owner reads its mail before each step of a write.
- A note is for a suspended client whose owner has ended. Any later owner that switches a device off leaves a note.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from benchtui.bench.requests import STRANGER, Request
from benchtui.clock import now_ns
from benchtui.device.model.board import Board
from benchtui.errors import BenchtuiError
from benchtui.runtime import private_dir, private_path, slug


def _path(pid: int) -> Path:
    return private_path(os.getuid()) / f"{pid}.mail"


def post(pid: int, request: Request[Any]) -> None:
    """Leave `request` for the owner `pid`. A failure is ignored, because it must not hold up the switch-off."""
    from benchtui.remote import wire

    with suppress(OSError, BenchtuiError), (private_dir() / _path(pid).name).open("ab") as file:
        file.write(wire.pack_request(0, request, None))


def has_unread_mail(pid: int) -> bool:
    return _path(pid).exists()


def _note_path(key: str) -> Path:
    return private_path(os.getuid()) / f"{slug(key)}.switched-off"


def note_switch_off(key: str) -> None:
    """Record that this process has switched off a device on the adapter `key`. Call this when closing the adapter."""
    with suppress(OSError, BenchtuiError):
        (private_dir() / _note_path(key).name).write_text(f"{os.getpid()} {now_ns()}")


def later_owner_switched_off(key: str, pid: int, since_ns: int) -> bool:
    """Return whether an owner other than `pid` has switched off a device on the adapter, and ended after `since_ns`."""
    with suppress(OSError, ValueError):
        other, ended_at = map(int, _note_path(key).read_text().split())
        return other != pid and since_ns < ended_at <= now_ns()
    return False


class FileMailbox:
    """This process's own mailbox."""

    def __init__(self, board: Board) -> None:
        self._board, self._path = board, _path(os.getpid())
        with suppress(OSError):
            self._path.unlink()  # it was meant for an earlier process with the same number

    def has_mail(self) -> bool:
        return os.access(self._path, os.F_OK)

    def take(self) -> list[Request[Any]]:
        """Return the requests that other processes left in the file, and delete the file."""
        from benchtui.remote import wire

        taken, requests = self._path.with_suffix(".read"), []
        with suppress(OSError):
            self._path.replace(taken)
            for line in taken.read_bytes().splitlines():
                with suppress(ValueError, BenchtuiError):  # such as a device that this process's profile lacks
                    request = wire.unpack_request(self._board, wire.decode(line, wire.NumberedRequest))
                    requests.append(replace(request, client=STRANGER))
            taken.unlink()
        return requests
