"""Makes this process the owner of an adapter, or attaches it to the present owner."""

import os
import pwd
import time
from collections.abc import Callable
from pathlib import Path

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Darkened
from benchtui.errors import HardwareError
from benchtui.remote.lock import Holder, Lock
from benchtui.runtime import is_suspended, private_path, shared_dir

PATIENCE_S = 15.0
SET_OFF_PATIENCE_S = 4.0
OFF_PATIENCE_S = 2.0
RETRY_S = 0.02


def claim(
    keys: list[str], attach: Callable[[Holder, float], BenchHandle], patience_s: float = PATIENCE_S, defer_s: float = 0
) -> Lock | BenchHandle | Holder:
    """Return the lock if it is free, or else a connection to the owner, or else the owner that does not answer.

    A one-shot command holds the lock without serving, so other processes wait for their turn.
    `attach` connects within a given time, or raises OSError. For `defer_s`, a free lock is left to another process.
    """
    lock, began = Lock(), time.monotonic()
    while True:
        holder, waited_s = lock.take(keys), time.monotonic() - began
        if holder is None and waited_s >= defer_s:
            return lock
        if holder is None:
            lock.release()
        elif holder.uid not in (None, os.getuid()):
            raise HardwareError(
                f"This adapter is in use by process {holder.pid} of user {_user(holder)}. "
                "Run benchtui as that user to attach, or ask them to stop it."
            )
        elif is_suspended(holder.pid) or waited_s > patience_s:
            return holder
        elif holder.socket:
            try:
                return attach(holder, max(1.0, patience_s - waited_s))
            except OSError:
                pass  # the owner may be ending, or making its socket again
        time.sleep(RETRY_S)


def why_silent(holder: Holder) -> str:
    """Return the sentence that says why an owner cannot be reached."""
    state = "is suspended" if is_suspended(holder.pid) else "does not answer"
    return f"Process {holder.pid} owns this adapter and {state}."


def claim_or_all_off(keys: list[str]) -> Lock | Darkened | Holder:
    """Return the lock if it is free, or else the result of the owner's all-off, or else the owner that is silent.

    The owner may be of any release and any user.
    """
    lock, deadline = Lock(), time.monotonic() + OFF_PATIENCE_S
    while (holder := lock.take(keys)) is not None:
        if holder.uid == os.getuid() and is_suspended(holder.pid):
            return holder
        if holder.socket and holder.uid is not None:
            from benchtui.remote.off_protocol import ask_for_all_off

            for path in (private_path(holder.uid) / holder.socket, off_socket(holder.uid, holder.socket)):
                try:
                    return ask_for_all_off(path)
                except TimeoutError:
                    return holder
                except OSError:
                    pass  # the socket is another user's, or the owner is ending
        if time.monotonic() > deadline:
            return holder
        time.sleep(RETRY_S)
    return lock


def off_socket(uid: int, socket: str) -> Path:
    """Return the socket at which other users can ask an owner for all-off."""
    return shared_dir() / f"benchtui-{uid}-{Path(socket).stem}.off"


def _user(holder: Holder) -> str:
    try:
        return pwd.getpwuid(holder.uid or 0).pw_name
    except (KeyError, OverflowError):
        return str(holder.uid)
