"""Switches off on an adapter whose owner does not answer, because the owner is suspended or has hung."""

import os
from concurrent.futures import Future
from pathlib import Path

from benchtui.backend import Backend
from benchtui.bench.handle import InlineBench
from benchtui.bench.requests import Policy, Reply, Request
from benchtui.device.model.board import Board
from benchtui.remote import mailbox
from benchtui.remote.lock import Holder


class BypassingBench(InlineBench):
    """A bench that only switches off. It opens the adapter beside the owner, and tells the owner of each write."""

    def __init__(self, board: Board, backend: Backend, levels_file: Path | None, owner: Holder) -> None:
        super().__init__(board, backend, Policy(), levels_file)
        self._owner = owner

    def submit(self, request: Request[Reply], merge: str | None = None) -> Future[Reply]:
        if request.writes and self._owner.uid == os.getuid():
            mailbox.post(self._owner.pid, request)
        return super().submit(request, merge)
