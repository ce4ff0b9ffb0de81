"""The interface to a bench, whether this process or another process owns the adapter."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path

from msgspec.structs import replace

from benchtui.backend import Backend
from benchtui.bench.feed import Feed
from benchtui.bench.loop.engine import Engine
from benchtui.bench.loop.worker import Worker
from benchtui.bench.requests import Mailbox, Policy, Refresh, Reply, Request, Set, Written
from benchtui.bench.snapshot import Snapshot
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.device.model.state import ChipState, Known
from benchtui.errors import FlashAhead, HardwareError
from benchtui.events import Event
from benchtui.runtime import is_suspended

HUNG_CHECK_S = 0.5


class BenchHandle(ABC):
    """Submits requests to a bench. Snapshots and events arrive through `feed`."""

    def __init__(self, board: Board, feed: Feed, clock: Clock) -> None:
        self.board, self.feed, self.clock = board, feed, clock
        self.owner_pid: int | None = None
        """The owner's process ID, if another process owns the adapter."""
        self.gone: Future[str] = Future()
        """Completes, with the reason, if the bench ends by itself."""
        self.next_profile = ""
        """The text of an edited profile, if the owner has ended only to open the bench again with that profile."""

    @abstractmethod
    def submit(self, request: Request[Reply], merge: str | None = None) -> Future[Reply]:
        """Submit a request without waiting. It replaces any queued request with the same `merge` key."""

    @abstractmethod
    def close(self, why: str = "") -> None: ...

    def call(self, request: Request[Reply]) -> Reply:
        """Submit a request and wait for the reply. On return, `snapshot` shows the outcome."""
        future, was_hung = self.submit(request), False
        while True:
            try:
                return future.result(HUNG_CHECK_S)
            except TimeoutError:
                # Require two checks in a row, because this process may itself have just been suspended.
                if was_hung and self.hung:
                    raise HardwareError(self.why_hung) from None
                was_hung = self.hung

    @property
    def why_hung(self) -> str:
        if self.owner_pid:
            return f"The owner of this adapter, process {self.owner_pid}, has hung. Resume it or stop it."
        return "The adapter has hung in a transfer. Plug it in again."

    def write(self, request: Set, tell: Callable[[str], None]) -> Written:
        """As `call`, but a flash that cannot be avoided is announced first and then allowed.

        The second request keeps the time of the first, so a switch-off in between cancels it.
        """
        try:
            return self.call(request)
        except FlashAhead as flash:
            tell(str(flash))
            return self.call(replace(request, allow_flash=True))

    @property
    def hung(self) -> bool:
        """Whether polling has stalled, so that the snapshot is out of date."""
        return False

    @property
    def why_stalled(self) -> str:
        """Why polling has stopped by itself: the owner has ended, is suspended or has hung. Empty otherwise."""
        if self.gone.done():
            return self.gone.result()
        if self.owner_pid and is_suspended(self.owner_pid):
            return f"The owner of this adapter, process {self.owner_pid}, is suspended. Resume it with 'fg'."
        return self.why_hung if self.hung else ""

    @property
    def why_not_polled(self) -> str:
        """As `why_stalled`, but a pause counts too."""
        return self.why_stalled or ("polling is paused" if self.snapshot.paused else "")

    def reopen(self) -> "AbstractContextManager[BenchHandle] | None":
        """Return a new bench for the same board if this bench's owner has ended. Otherwise return None."""
        return None

    @property
    def is_up_to_date(self) -> bool:
        """Whether the snapshot still shows how the board was left, even if the owner has ended."""
        return True

    def wait(self, seconds: float) -> None:
        """Wait while the bench goes on polling."""
        threading.Event().wait(seconds)

    @property
    def snapshot(self) -> Snapshot:
        return self.feed.snapshot

    def chip_state(self, device: str) -> ChipState:
        return ChipState(self.board.devices[device], self.snapshot.devices[device].known)

    def read_all(self, devices: Sequence[str] | None = None) -> dict[str, str]:
        """Refresh the snapshot. Return the problem of each device whose registers or pins cannot be read."""
        names = list(devices or self.board.devices)
        problems = self.call(Refresh(names))
        return self.snapshot.pin_problems(names) | problems

    def known_for_saving(self) -> dict[str, Known]:
        if problems := self.read_all():
            raise HardwareError("\n".join([*problems.values(), "Nothing was saved."]))
        self.snapshot.require_users_settings()
        return {name: state.known for name, state in self.snapshot.devices.items()}


class OwnedBench(BenchHandle):
    """A bench whose adapter this process owns."""

    def __init__(
        self,
        board: Board,
        backend: Backend,
        policy: Policy | None = None,
        levels_file: Path | None = None,
        claim: Callable[[], None] = lambda: None,
        mailbox: Mailbox | None = None,
    ) -> None:
        """`claim` is called before each opening of the adapter, and may raise HardwareError."""
        self.engine = Engine(board, backend, policy or Policy(), levels_file, claim, mailbox)
        super().__init__(board, self.engine.emitter.feed, backend.clock)
        self.gone = self.engine.failure

    @abstractmethod
    def start(self, latched: Sequence[Event] = ()) -> None:
        """Open the adapter. `latched` are the faults that earlier processes left latched off."""


class ThreadedBench(OwnedBench):
    """A bench with its own thread, which polls and serves requests between polls."""

    @cached_property
    def _worker(self) -> Worker:
        return Worker(self.engine)

    def start(self, latched: Sequence[Event] = ()) -> None:
        self._worker.start(latched)

    @property
    def hung(self) -> bool:
        return self._worker.hung

    def submit(self, request: Request[Reply], merge: str | None = None) -> Future[Reply]:
        return self._worker.submit(request, merge)

    def close(self, why: str = "") -> None:
        self._worker.close(why)


class InlineBench(OwnedBench):
    """A bench that runs on the caller's thread. It polls only inside `wait`."""

    _poll_at = -math.inf

    def start(self, latched: Sequence[Event] = ()) -> None:
        self.engine.start(latched)

    def submit(self, request: Request[Reply], merge: str | None = None) -> Future[Reply]:
        future: Future[Reply] = Future()
        try:
            future.set_result(self.engine.handle(request))
        except Exception as error:
            future.set_exception(error)
        return future

    def wait(self, seconds: float) -> None:
        clock, schedule = self.clock, self.engine.schedule
        end = clock.now() + seconds
        while not schedule.paused and self._poll_at <= end + 1e-9:
            clock.sleep(max(0.0, self._poll_at - clock.now()))
            self._poll_at = clock.now() + schedule.poll_s
            self.engine.poll()
        clock.sleep(max(0.0, end - clock.now()))

    def close(self, why: str = "") -> None:
        self.engine.stop(why)
