"""Opens a bench: makes the backend, becomes the adapter's owner or attaches to the owner, and starts the engine."""

import socket
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from benchtui.backend import Backend, make_backend
from benchtui.bench.handle import BenchHandle, InlineBench, ThreadedBench
from benchtui.bench.requests import AllOff, Darkened, Policy
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.errors import BenchtuiError, HardwareError, ProfileError, UsageError
from benchtui.events import Event
from benchtui.runtime import private_dir, slug

if TYPE_CHECKING:
    from benchtui.remote.lock import Holder, Lock

Tell = Callable[[str], None]
EMULATOR_NOTICE = "This is the emulator, not a real board. For a real board, change the profile's 'backend'."
EMULATOR_BY_OPTION = "This is the emulator, not a real board."


@dataclass
class Session:
    """An open bench."""

    bench: BenchHandle
    farewell: str = ""
    """Why the bench is being closed, for its `stop` record."""
    next_profile: str = ""
    """The text of the edited profile with which this process is about to open the bench again."""


def _say_nothing(text: str) -> None:
    pass


def backend_for(board: Board, url: str | None, tell: Tell = _say_nothing) -> Backend:
    """Return the backend that `url` or the profile names. It is not opened."""
    if not (chosen := url or board.backend):
        raise UsageError(
            "The profile names no backend. Add 'backend: ...' to it, or give --backend: "
            "emulator, /dev/i2c-1 or ftdi://ftdi:232h/1. 'benchtui doctor' lists the adapters here."
        )
    backend = make_backend(chosen, board, Clock())
    if backend.emulation is not None:
        tell(EMULATOR_BY_OPTION if url else EMULATOR_NOTICE)
    return backend


@contextmanager
def open_session(
    board: Board,
    url: str | None = None,
    policy: Policy | None = None,
    *,
    watch: bool,
    tell: Tell = _say_nothing,
    only_off: Collection[str] | None = None,
    defer_s: float = 0,
) -> Iterator[Session]:
    """With `watch`, a thread polls and other processes may attach. Without `watch`, only requests use the bus.

    `only_off` names the devices of a request that only switches off. Such a request works under any owner of this user.
    For `defer_s`, a free adapter is left for another process to own.
    """
    backend, policy = backend_for(board, url, tell), policy or Policy()
    keys = backend.keys()
    with ExitStack() as stack:
        if not (keys and can_share()):
            yield _own(stack, board, backend, policy, None, watch, tell)
            return
        from benchtui.remote import claim
        from benchtui.remote.lock import Holder

        patience_s = claim.PATIENCE_S if only_off is None else claim.SET_OFF_PATIENCE_S
        attach = partial(_attach, board, backend.url, keys[0], policy, only_off)
        claimed = claim.claim(keys, attach, patience_s, defer_s)
        if isinstance(claimed, BenchHandle):
            stack.callback(claimed.close)
            tell(f"Attached to process {claimed.owner_pid}, which owns {backend.url}.")
            yield Session(claimed)
        elif not isinstance(claimed, Holder):
            yield _own(stack, board, backend, policy, claimed, watch, tell)
        elif only_off is not None:
            yield Session(_bypass(stack, board, backend, claimed, tell))
        else:
            resume = f"Resume it with 'fg' or 'kill -CONT {claimed.pid}', or end it."
            raise HardwareError(f"{claim.why_silent(claimed)} {resume} 'benchtui off' works meanwhile.")


def _attach(
    board: Board, url: str, key: str, policy: Policy, only_off: Collection[str] | None, owner: "Holder", wait_s: float
) -> BenchHandle:
    from benchtui.remote.client import Fallbacks, RemoteBench

    @contextmanager
    def bypass() -> Iterator[BenchHandle]:
        with ExitStack() as stack:
            yield _bypass(stack, board, backend_for(board, url, _say_nothing), owner, _say_nothing)

    @contextmanager
    def reopen() -> Iterator[BenchHandle]:
        with open_session(board, url, watch=False, only_off=only_off) as session:
            yield session.bench

    path, fallbacks = private_dir() / owner.socket, Fallbacks(bypass, reopen, key)
    return RemoteBench(board, path, owner.pid, policy.read_only, only_off, fallbacks, wait_s)


def all_off(
    board: Board, url: str | None, tell: Tell, broken: BenchtuiError | None = None
) -> tuple[Darkened, BenchHandle | None]:
    """Darken the board by any way that works. If this process opened the bench, the closed bench is returned too.

    An owner needs nothing from `board` but the adapter. `broken` is the profile's error, if it has one. If no owner
    answers and `board` has no devices, a ProfileError with that text is raised.
    """
    backend = backend_for(board, url, tell)
    keys, lock, silent_owner = backend.keys(), None, None
    if keys and can_share():
        from benchtui.remote.claim import claim_or_all_off
        from benchtui.remote.lock import Holder

        try:
            claimed = claim_or_all_off(keys)
        except HardwareError as error:
            tell(f"{error} Continuing without the lock.")
        else:
            if isinstance(claimed, Darkened):
                return claimed, None
            silent_owner, lock = (claimed, None) if isinstance(claimed, Holder) else (None, claimed)
    if broken and not board.devices:
        if lock:
            lock.release()
        raise ProfileError(f"{broken}\nNothing was switched off. Correct the profile, or switch the supply off.")
    with ExitStack() as stack:
        if silent_owner:
            bench = _bypass(stack, board, backend, silent_owner, tell)
        else:
            bench = _own(stack, board, backend, Policy(), lock, False, tell).bench
        return bench.call(AllOff()), bench


def _bypass(stack: ExitStack, board: Board, backend: Backend, owner: "Holder", tell: Tell) -> BenchHandle:
    from benchtui.remote.bypass import BypassingBench
    from benchtui.remote.claim import why_silent

    tell(f"{why_silent(owner)} Opening it directly.")
    bench = BypassingBench(board, backend, _levels_file(backend), owner, tell)
    stack.callback(bench.close)
    bench.start()  # the owner has the journal, and adds the switch-off to it when it resumes
    return bench


def _levels_file(backend: Backend) -> Path | None:
    with suppress(HardwareError, IndexError):
        return private_dir() / f"{slug(backend.keys()[0])}.levels"
    return None


def _own(
    stack: ExitStack, board: Board, backend: Backend, policy: Policy, lock: "Lock | None", watch: bool, tell: Tell
) -> Session:
    mailbox = None
    if lock:
        from benchtui.remote.mailbox import FileMailbox

        stack.callback(lock.release)
        mailbox = FileMailbox(board)
    keys = backend.keys()

    def claim() -> None:
        """An adapter that is plugged in later has keys, and a device file, that it did not have at the start."""
        if serving:
            serving.claim(backend)

    serving = None
    kind = ThreadedBench if watch else InlineBench
    bench = kind(board, backend, policy, _levels_file(backend), claim, mailbox)
    session = Session(bench)
    if lock:
        stack.callback(_note_switch_offs, bench, keys[0])
    latched = _keep_journal(stack, bench, keys[0], tell) if keys else []
    if lock and watch:
        from benchtui.remote.serving import Serving

        serving = Serving(bench, lock, keys[0])
        stack.callback(lambda: serving.close(session.next_profile))
    stack.callback(_tell_caveats, bench, tell)
    stack.callback(lambda: bench.close(session.farewell))
    bench.start(latched)
    return session


def can_share() -> bool:
    """Return whether this system has the locks and sockets by which processes reach each other."""
    try:
        import_module("fcntl")
    except ImportError:
        return False
    return hasattr(socket, "AF_UNIX")


def _note_switch_offs(bench: BenchHandle, key: str) -> None:
    from benchtui.remote.mailbox import note_switch_off

    if any(state.switch_offs for state in bench.snapshot.devices.values()):
        note_switch_off(key)


def _tell_caveats(bench: BenchHandle, tell: Tell) -> None:
    for caveat in bench.snapshot.caveats:
        tell(caveat)


def _keep_journal(stack: ExitStack, bench: BenchHandle, key: str, tell: Tell) -> list[Event]:
    """Start the journal. Return the faults that the journal shows to be still latched off."""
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
        # All-off must work on a read-only file system, so a missing journal is not an error.
        tell(f"The journal cannot be kept: {error} Set XDG_STATE_HOME to a writable directory.")
        return latched
    recorder = Recorder(file, bench.clock, tell)
    stack.callback(recorder.close)
    bench.feed.subscribe(recorder.hear)
    return latched
