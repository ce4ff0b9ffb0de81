"""A bench as its users hold it, whether it is owned here or by another process."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from benchtui.bench.engine import Engine
from benchtui.bench.feed import Feed
from benchtui.bench.snapshot import Snapshot
from benchtui.clock import Clock
from benchtui.device.board import Board
from benchtui.device.state import ChipState, Known
from benchtui.errors import HardwareError


class BenchHandle(ABC):
    def __init__(self, board: Board, feed: Feed, clock: Clock) -> None:
        self.board, self.feed, self.clock = board, feed, clock
        self.owner_pid: int | None = None
        """Set when another process owns the adapter."""
        self.gone: Future[str] = Future()
        """Completes, with the reason, if the bench ends by itself."""

    @abstractmethod
    def submit(self, request: str, merge: str | None = None, **arguments: Any) -> Future[Any]:
        """Ask without waiting. A waiting request with the same `merge` key is replaced by this one."""

    @abstractmethod
    def close(self, why: str = "") -> None: ...

    def call(self, request: str, **arguments: Any) -> Any:
        """Ask and wait. On return, `snapshot` shows the outcome."""
        return self.submit(request, **arguments).result()

    def wait(self, seconds: float) -> None:
        """Let time pass while the bench is watched."""
        threading.Event().wait(seconds)

    @property
    def snapshot(self) -> Snapshot:
        return self.feed.snapshot

    def chip_state(self, device: str) -> ChipState:
        return ChipState(self.board.devices[device], self.snapshot.devices[device].known)

    def read_all(self, devices: Sequence[str] | None = None) -> dict[str, str]:
        """Refresh the snapshot. Returns what is wrong with each device whose registers or pins are out of reach."""
        names = list(devices or self.board.devices)
        problems: dict[str, str] = self.call("refresh", devices=names)
        return self.snapshot.pin_problems(names) | problems

    def known_for_saving(self) -> dict[str, Known]:
        if problems := self.read_all():
            raise HardwareError("\n".join([*problems.values(), "Nothing was saved."]))
        return {name: state.known for name, state in self.snapshot.devices.items()}


class InlineBench(BenchHandle):
    """The caller's own thread does the work. It polls only inside `wait`."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine.board, engine.feed, engine.clock)
        self.engine = engine
        self._due = self.clock.now()

    def start(self) -> None:
        self.engine.start()

    def submit(self, request: str, merge: str | None = None, **arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(self.engine.handle(request, arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def wait(self, seconds: float) -> None:
        engine, clock = self.engine, self.clock
        end = clock.now() + seconds
        while engine.paused_at is None and self._due <= end + 1e-9:
            clock.sleep(max(0.0, self._due - clock.now()))
            self._due = clock.now() + engine.poller.poll_s
            engine.poll()
            engine.publish()
        clock.sleep(max(0.0, end - clock.now()))

    def close(self, why: str = "") -> None:
        self.engine.stop(why)
