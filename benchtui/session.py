"""Opening a bench: the backend, the right to own it, the journal and the engine, put together."""

import os
import socket
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from benchtui.backend import Backend, make_backend
from benchtui.bench.handle import BenchHandle, InlineBench, ThreadedBench
from benchtui.bench.requests import AllOff, Darkened, Policy
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.events import Event
from benchtui.runtime import private_dir, slug

if TYPE_CHECKING:
    from benchtui.remote.lock import Lock

Tell = Callable[[str], None]


@dataclass
class Session:
    """An open bench."""

    bench: BenchHandle
    farewell: str = ""
    """Why the bench is being closed, for its `stop` record."""


def _backend_for(board: Board, url: str | None) -> Backend:
    if not (url := url or board.backend):
        raise UsageError(
            "The profile names no backend. Add 'backend: ...' to it, or give --backend: "
            "emulator, /dev/i2c-1 or ftdi://ftdi:232h/1. 'benchtui doctor' lists the adapters here."
        )
    return make_backend(url, board, Clock())


@contextmanager
def open_session(
    board: Board,
    url: str | None = None,
    policy: Policy | None = None,
    *,
    watch: bool,
    tell: Tell = lambda text: None,
    only_off: Collection[str] | None = None,
) -> Iterator[Session]:
    """With `watch`, a thread polls and other processes may attach. Without, only requests touch the bus.

    `only_off` names the devices of a request that only switches off. An owner need agree on no more than their wires.
    """
    backend, policy = _backend_for(board, url), policy or Policy()
    keys = backend.keys()
    with ExitStack() as stack:
        lock = None
        if keys and _can_share():
            from benchtui.remote.claim import claim

            claimed = claim(keys, board, policy.read_only, only_off)
            if isinstance(claimed, BenchHandle):
                stack.callback(claimed.close)
                tell(f"Attached to process {claimed.owner_pid}, which owns {backend.url}.")
                yield Session(claimed)
                return
            lock = claimed
        yield _own(stack, board, backend, policy, lock, watch, tell)


def all_off(
    board: Board, url: str | None, tell: Tell, broken: BenchtuiError | None = None
) -> tuple[Darkened, BenchHandle | None]:
    """Darken the board by whatever way there is. Returns the bench too, closed, if this process opened it.

    An owner needs nothing from `board` but the adapter. `broken` is why `board` is no use without one.
    """
    backend = _backend_for(board, url)
    keys, lock = backend.keys(), None
    if keys and _can_share():
        from benchtui.remote.claim import claim_or_all_off
        from benchtui.remote.lock import Holder

        try:
            claimed = claim_or_all_off(keys)
        except HardwareError as error:
            tell(f"{error} Continuing without the lock.")
        else:
            if isinstance(claimed, Darkened):
                return claimed, None
            if isinstance(claimed, Holder):
                tell(f"Process {claimed.pid} owns this adapter and does not answer. Opening it directly.")
            else:
                lock = claimed
    if broken:
        if lock:
            lock.release()
        raise broken
    with ExitStack() as stack:
        bench = _own(stack, board, backend, Policy(), lock, False, tell).bench
        return bench.call(AllOff()), bench


def _own(
    stack: ExitStack, board: Board, backend: Backend, policy: Policy, lock: "Lock | None", watch: bool, tell: Tell
) -> Session:
    keys, levels_file, off_servers = backend.keys(), None, list["Server"]()
    if lock:
        stack.callback(lock.release)
    if keys:
        with suppress(HardwareError):
            levels_file = private_dir() / f"{slug(keys[0])}.levels"

    def claim() -> None:
        """An adapter that is plugged in later has names, and a device file, that it did not have at the start."""
        if not (lock and watch):
            return
        if holder := lock.take(backend.keys()):
            raise HardwareError(f"Process {holder.pid} has this adapter under another name. Stop one of the two.")
        if not off_servers and (node := backend.node()):
            with suppress(OSError, HardwareError):
                off_servers.append(Server(bench, off_socket(os.getuid(), server.path.name), os.stat(node)))
                closing.callback(off_servers[0].close)

    kind = ThreadedBench if watch else InlineBench
    bench = kind(board, backend, policy, levels_file, claim)
    latched = _keep_journal(stack, bench, keys[0], tell) if keys else []
    if lock and watch:
        from benchtui.remote.claim import off_socket
        from benchtui.remote.server import Server

        server = Server(bench, private_dir() / f"{slug(keys[0])}.sock")
        stack.callback(server.close)
        closing = stack.enter_context(ExitStack())
        lock.announce(server.path.name)
    session = Session(bench)
    stack.callback(_tell_caveats, bench, tell)
    stack.callback(lambda: bench.close(session.farewell))
    bench.start(latched)
    return session


def _can_share() -> bool:
    try:
        import_module("fcntl")
    except ImportError:
        return False
    return hasattr(socket, "AF_UNIX")


def _tell_caveats(bench: BenchHandle, tell: Tell) -> None:
    for caveat in bench.snapshot.caveats:
        tell(caveat)


def _keep_journal(stack: ExitStack, bench: BenchHandle, key: str, tell: Tell) -> list[Event]:
    """Returns the faults that it shows to be latched off still."""
    from benchtui.faultlog.files import journal
    from benchtui.faultlog.files.formats import FORMATS
    from benchtui.faultlog.files.recorder import Recorder
    from benchtui.faultlog.files.sinks import LogFile

    path = journal.journal_path(key)
    latched = journal.latched_faults(path, {name: device.chip.name for name, device in bench.board.devices.items()})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = LogFile(path, FORMATS["jsonl"], journal.MOST_BYTES, journal.OLDER_FILES)
    except (OSError, UsageError) as error:
        # All-off must work on a read-only root, so this is no reason to refuse.
        tell(f"The journal cannot be kept: {error} Set XDG_STATE_HOME to a writable directory.")
        return latched
    recorder = Recorder(file, bench.clock, tell)
    stack.callback(recorder.close)
    bench.feed.subscribe(recorder.hear)
    return latched
