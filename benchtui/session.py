"""Opening a bench: the backend, the right to own it, the journal and the engine, put together."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from benchtui.backend import Backend, make_backend
from benchtui.bench.handle import BenchHandle, InlineBench
from benchtui.bench.loop.engine import Engine, Policy
from benchtui.bench.loop.worker import ThreadedBench
from benchtui.bench.requests import AllOff, Darkened
from benchtui.bench.state.memory import LevelMemory
from benchtui.clock import Clock
from benchtui.device.board import Board
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.runtime import private_dir, slug

if TYPE_CHECKING:
    from benchtui.remote.lock import Lock

Tell = Callable[[str], None]


@dataclass
class Session:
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
    board: Board, url: str | None = None, policy: Policy | None = None, *, watch: bool, tell: Tell = lambda text: None
) -> Iterator[Session]:
    """With `watch`, a thread polls and other processes may attach. Without, only requests touch the bus."""
    backend, policy = _backend_for(board, url), policy or Policy()
    keys = backend.keys()
    with ExitStack() as stack:
        lock = None
        if keys and _can_share():
            from benchtui.remote.claim import claim

            claimed = claim(keys, board, policy.read_only)
            if isinstance(claimed, BenchHandle):
                stack.callback(claimed.close)
                tell(f"Attached to process {claimed.owner_pid}, which owns {backend.url}.")
                yield Session(claimed)
                return
            lock = claimed
        yield _own(stack, Engine(board, backend, policy), keys, lock, watch, tell)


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
            tell(f"{error} Going on without the lock.")
        else:
            if isinstance(claimed, Darkened):
                return claimed, None
            if isinstance(claimed, Holder):
                tell(f"Process {claimed.pid} owns this adapter and does not answer, so this goes round it.")
            else:
                lock = claimed
    with ExitStack() as stack:
        if broken:
            stack.callback(lock.release if lock else lambda: None)
            raise broken
        bench = _own(stack, Engine(board, backend), keys, lock, False, tell).bench
        return bench.call(AllOff()), bench


def _own(stack: ExitStack, engine: Engine, keys: list[str], lock: "Lock | None", watch: bool, tell: Tell) -> Session:
    if lock:
        stack.callback(lock.release)
    bench = ThreadedBench(engine) if watch else InlineBench(engine)
    if keys:
        _keep_journal(stack, engine, keys[0], tell)
    if lock and watch:
        _serve(stack, bench, engine, lock, keys[0])
    session = Session(bench)
    stack.callback(_tell_caveats, bench, tell)
    stack.callback(lambda: bench.close(session.farewell))
    bench.start()
    return session


def _serve(stack: ExitStack, bench: BenchHandle, engine: Engine, lock: "Lock", key: str) -> None:
    from benchtui.remote.claim import off_socket
    from benchtui.remote.server import Server

    server = Server(bench, private_dir() / f"{slug(key)}.sock")
    stack.callback(server.close)
    lock.announce(server.path.name)
    closing, for_others = stack.enter_context(ExitStack()), list[Server]()

    def claim() -> None:
        """An adapter that is plugged in later has names that it did not have at the start."""
        if holder := lock.take(engine.backend.keys()):
            raise HardwareError(f"Process {holder.pid} has this adapter under another name. Stop one of the two.")
        if not for_others and (node := engine.backend.node()):
            with suppress(OSError, HardwareError):
                for_others.append(Server(bench, off_socket(os.getuid(), server.path.name), os.stat(node)))
                closing.callback(for_others[0].close)

    engine.connection.claim = claim


def _can_share() -> bool:
    try:
        import_module("fcntl")
    except ImportError:
        return False
    return hasattr(socket, "AF_UNIX")


def _tell_caveats(bench: BenchHandle, tell: Tell) -> None:
    for caveat in bench.snapshot.caveats:
        tell(caveat)


def _keep_journal(stack: ExitStack, engine: Engine, key: str, tell: Tell) -> None:
    from benchtui.faultlog import journal
    from benchtui.faultlog.files import LogFile
    from benchtui.faultlog.formats import FORMATS
    from benchtui.faultlog.recorder import Recorder

    path, memory = journal.journal_path(key), None
    with suppress(HardwareError):
        memory = LevelMemory(private_dir() / f"{slug(key)}.levels")
    engine.recall(memory, journal.latched_faults(path, {n: d.chip.name for n, d in engine.board.devices.items()}))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = LogFile(path, FORMATS["jsonl"], journal.MOST_BYTES, journal.OLDER_FILES)
    except (OSError, UsageError) as error:
        # All-off must work on a read-only root, so this is no reason to refuse.
        tell(f"The journal cannot be kept: {error} Set XDG_STATE_HOME to a writable directory.")
        return
    recorder = Recorder(file, engine.clock, tell)
    stack.callback(recorder.close)
    engine.feed.subscribe(recorder.hear)
