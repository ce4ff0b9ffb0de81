"""Become an adapter's owner, or attach to the one that it has."""

import os
import pwd
import time

from benchtui.device.board import Board
from benchtui.errors import HardwareError
from benchtui.remote.client import RemoteBench
from benchtui.remote.lock import Holder, Lock
from benchtui.runtime import private_dir

PATIENCE_S = 15.0


def claim(keys: list[str], board: Board, read_only: bool) -> Lock | RemoteBench:
    """A one-shot command holds the lock without serving, so others wait their turn for it."""
    lock, deadline = Lock(), time.monotonic() + PATIENCE_S
    while (holder := lock.take(keys)) is not None:
        if holder.uid not in (None, os.getuid()):
            raise HardwareError(
                f"This adapter is in use by process {holder.pid} of user {_user(holder)}. "
                "Run benchtui as that user to attach, or ask them to stop it."
            )
        if holder.socket:
            try:
                return RemoteBench(board, private_dir() / holder.socket, holder.pid, read_only)
            except OSError:
                pass  # it may be on its way out
        if time.monotonic() > deadline:
            raise HardwareError(f"Process {holder.pid} holds this adapter and does not answer. Resume it or stop it.")
        time.sleep(0.02)
    return lock


def _user(holder: Holder) -> str:
    try:
        return pwd.getpwuid(holder.uid or 0).pw_name
    except (KeyError, OverflowError):
        return str(holder.uid)
