"""Become an adapter's owner, or attach to the one that it has."""

import os
import pwd
import time
from collections.abc import Collection
from pathlib import Path

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Darkened
from benchtui.device.model.board import Board
from benchtui.errors import HardwareError
from benchtui.remote.lock import Holder, Lock
from benchtui.runtime import private_dir, private_path, shared_dir

PATIENCE_S = 15.0
OFF_PATIENCE_S = 2.0


def claim(
    keys: list[str], board: Board, read_only: bool, only_off: Collection[str] | None = None
) -> Lock | BenchHandle:
    """A one-shot command holds the lock without serving, so others wait their turn for it."""
    lock, deadline = Lock(), time.monotonic() + PATIENCE_S
    while (holder := lock.take(keys)) is not None:
        if holder.uid not in (None, os.getuid()):
            raise HardwareError(
                f"This adapter is in use by process {holder.pid} of user {_user(holder)}. "
                "Run benchtui as that user to attach, or ask them to stop it."
            )
        if holder.socket:
            from benchtui.remote.client import RemoteBench

            try:
                return RemoteBench(board, private_dir() / holder.socket, holder.pid, read_only, only_off)
            except OSError:
                pass  # it may be on its way out
        if time.monotonic() > deadline:
            raise HardwareError(f"Process {holder.pid} holds this adapter and does not answer. Resume it or stop it.")
        time.sleep(0.02)
    return lock


def claim_or_all_off(keys: list[str]) -> Lock | Darkened | Holder:
    """The lock if it is free; or else the owner's all-off, whoever the owner is; or else who did not answer."""
    lock, deadline = Lock(), time.monotonic() + OFF_PATIENCE_S
    while (holder := lock.take(keys)) is not None:
        if holder.socket and holder.uid is not None:
            from benchtui.remote.off_protocol import ask_for_all_off

            for path in (private_path(holder.uid) / holder.socket, off_socket(holder.uid, holder.socket)):
                try:
                    return ask_for_all_off(path)
                except TimeoutError:
                    return holder
                except OSError:
                    pass  # not ours to enter, or on its way out
        if time.monotonic() > deadline:
            return holder
        time.sleep(0.02)
    return lock


def off_socket(uid: int, socket: str) -> Path:
    """Where other users can ask an owner for all-off."""
    return shared_dir() / f"benchtui-{uid}-{Path(socket).stem}.off"


def _user(holder: Holder) -> str:
    try:
        return pwd.getpwuid(holder.uid or 0).pw_name
    except (KeyError, OverflowError):
        return str(holder.uid)
