"""Opening a bench: the backend, the right to own it, the journal and the engine, put together."""

import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from benchtui.backend import make_backend
from benchtui.bench.engine import Engine, Policy
from benchtui.bench.handle import BenchHandle, InlineBench
from benchtui.bench.worker import ThreadedBench
from benchtui.clock import Clock
from benchtui.device.board import Board
from benchtui.errors import UsageError

JOURNAL_BYTES = 5_000_000
JOURNAL_FILES = 10


def journal_dir() -> Path:
    from platformdirs import user_state_path

    return user_state_path("benchtui", appauthor=False)


@dataclass
class Session:
    bench: BenchHandle
    farewell: str = ""
    """Why the bench is being closed, for its `stop` record."""


@contextmanager
def open_session(
    board: Board,
    url: str | None = None,
    policy: Policy | None = None,
    *,
    watch: bool,
    tell: Callable[[str], None] = lambda text: None,
) -> Iterator[Session]:
    """With `watch`, a thread polls and other processes may attach. Without, only requests touch the bus."""
    url, policy = url or board.backend, policy or Policy()
    if not url:
        raise UsageError(
            "The profile names no backend. Add 'backend: ...' to it, or give --backend: "
            "emulator, /dev/i2c-1 or ftdi://ftdi:232h/1. 'benchtui doctor' lists the adapters here."
        )
    backend = make_backend(url, board, Clock())
    keys = backend.keys()
    with ExitStack() as stack:
        lock = None
        if keys and _can_share():
            from benchtui.remote.claim import claim

            claimed = claim(keys, board, policy.read_only)
            if isinstance(claimed, BenchHandle):
                stack.callback(claimed.close)
                tell(f"Attached to process {claimed.owner_pid}, which owns {url}.")
                yield Session(claimed)
                return
            lock = claimed
            stack.callback(lock.release)
        engine = Engine(board, backend, policy)
        bench = ThreadedBench(engine) if watch else InlineBench(engine)
        if keys:
            _keep_journal(stack, bench, keys[0], tell)
        if lock and watch:
            from benchtui.remote.server import Server
            from benchtui.runtime import private_dir, slug

            server = Server(bench, private_dir() / f"{slug(keys[0])}.sock")
            stack.callback(server.close)
            lock.announce(server.path.name)
        session = Session(bench)
        stack.callback(_tell_caveats, bench, tell)
        stack.callback(lambda: bench.close(session.farewell))
        bench.start()
        yield session


def _can_share() -> bool:
    try:
        import_module("fcntl")
    except ImportError:
        return False
    return hasattr(socket, "AF_UNIX")


def _tell_caveats(bench: BenchHandle, tell: Callable[[str], None]) -> None:
    for caveat in bench.snapshot.caveats:
        tell(caveat)


def _keep_journal(stack: ExitStack, bench: BenchHandle, key: str, tell: Callable[[str], None]) -> None:
    from benchtui.faultlog.files import LogFile
    from benchtui.faultlog.formats import FORMATS
    from benchtui.faultlog.recorder import Recorder
    from benchtui.runtime import slug

    path = journal_dir() / f"journal-{slug(key)}.jsonl"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = LogFile(path, FORMATS["jsonl"], JOURNAL_BYTES, JOURNAL_FILES)
    except (OSError, UsageError) as error:
        # All-off must work on a read-only root, so this is no reason to refuse.
        tell(f"The journal cannot be kept: {error} Set XDG_STATE_HOME to a writable directory.")
        return
    recorder = Recorder(file, bench.clock, tell)
    stack.callback(recorder.close)
    bench.feed.subscribe(recorder.hear)
