"""Switches off on an adapter whose owner does not answer, because the owner is suspended or has hung."""

import os
import signal
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path
from typing import cast

from benchtui.backend import Backend
from benchtui.bench.handle import InlineBench
from benchtui.bench.requests import Policy, Reply, Request, Set
from benchtui.device.model.board import Board
from benchtui.errors import BenchtuiError
from benchtui.remote import mailbox
from benchtui.remote.client import RemoteBench
from benchtui.remote.lock import Holder
from benchtui.remote.off_protocol import ask_for_all_off
from benchtui.runtime import is_suspended, private_dir


class BypassingBench(InlineBench):
    """A bench that only switches off. It opens the adapter beside the owner, and tells the owner of each write.

    Only one process can open a USB adapter. If a suspended owner holds the adapter, that owner is resumed and asked.
    """

    def __init__(
        self, board: Board, backend: Backend, levels_file: Path | None, owner: Holder, tell: Callable[[str], None]
    ) -> None:
        super().__init__(board, backend, Policy(), levels_file)
        self._owner, self._tell = owner, tell

    def submit(self, request: Request[Reply], merge: str | None = None) -> Future[Reply]:
        owner = self._owner
        if request.writes and owner.uid == os.getuid():
            mailbox.post(owner.pid, request)  # first, so that a resumed owner cannot write an older request for light
            if self.snapshot.problem and owner.socket and is_suspended(owner.pid):
                with suppress(OSError, BenchtuiError):  # the direct attempt below still reaches the instruments
                    future: Future[Reply] = Future()
                    future.set_result(self._resume_and_ask(request))
                    return future
        return super().submit(request, merge)

    def _resume_and_ask(self, request: Request[Reply]) -> Reply:
        """`request` is a `Set` that only switches off, or an all-off."""
        pid, path = self._owner.pid, private_dir() / self._owner.socket
        self._tell(f"The adapter cannot be opened. Resuming process {pid}, so that it can switch off.")
        os.kill(pid, signal.SIGCONT)
        if not isinstance(request, Set):
            return cast(Reply, ask_for_all_off(path))
        devices = {device.name for each in request.assignments for device in each.leaders(self.board)}
        with closing(RemoteBench(self.board, path, pid, only_off=devices)) as owner:
            return cast(Reply, owner.call(request))
