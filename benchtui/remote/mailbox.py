"""Tells an owner that does not answer, such as a suspended process, what was switched off without it.

The owner looks in its mailbox before each step of a write, so `--restore` cannot undo the switch-off when it resumes.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from benchtui.bench.requests import STRANGER, Request
from benchtui.device.model.board import Board
from benchtui.errors import BenchtuiError
from benchtui.runtime import private_dir, private_path


def _path(pid: int) -> Path:
    return private_path(os.getuid()) / f"{pid}.mail"


def post(pid: int, request: Request[Any]) -> None:
    """Leave `request` for the owner `pid`. A failure is ignored, because it must not hold up the switch-off."""
    from benchtui.remote import wire

    with suppress(OSError, BenchtuiError), (private_dir() / _path(pid).name).open("ab") as file:
        file.write(wire.pack_request(0, request, None))


def has_unread_mail(pid: int) -> bool:
    return _path(pid).exists()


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
