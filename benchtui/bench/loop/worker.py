"""The thread that owns the adapter. It polls on schedule, and serves requests between polls."""

import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from benchtui.bench.bus.interrupt import OVERTAKEN
from benchtui.bench.loop.engine import Engine
from benchtui.bench.loop.schedule import HUNG_S
from benchtui.bench.requests import AllOff, Origin, Reply, Request, Set
from benchtui.device.settings.switch_offs import may_be_lit_by, whole_switch_offs
from benchtui.errors import BenchtuiError, Cancelled, InternalError
from benchtui.events import Event


@dataclass(eq=False)
class _Job:
    """A request, and the futures that wait for its reply."""

    request: Request[Any]
    merge: str | None
    futures: list[Future[Any]]

    @property
    def is_all_off(self) -> bool:
        return isinstance(self.request, AllOff)

    def fail(self, error: Exception) -> None:
        for future in self.futures:
            future.set_exception(error)


class Worker:
    """The queue of requests, and the thread that works through it."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._schedule, self._adapter = engine, engine.schedule, engine.adapter
        self._clock = engine.adapter.clock
        self._wake = threading.Condition()
        self._jobs: deque[_Job] = deque()
        self._doing: _Job | None = None
        self._busy_since: float | None = None
        self._closing: str | None = None
        self._ended = threading.Event()

    def start(self, latched: Sequence[Event]) -> None:
        self._schedule.freezes.start()
        threading.Thread(target=self._run, args=(latched,), name="bench", daemon=True).start()

    @property
    def hung(self) -> bool:
        busy_since = self._busy_since
        return busy_since is not None and self._clock.now() - max(busy_since, self._adapter.alive_at) > HUNG_S

    def submit(self, request: Request[Reply], merge: str | None) -> Future[Reply]:
        """Queue a request. It replaces a waiting request with the same `merge` key. All-off goes first."""
        future: Future[Reply] = Future()
        future.set_running_or_notify_cancel()
        job, dropped = _Job(request, merge, [future]), []
        with self._wake:
            if self._closing is not None:
                job.fail(Cancelled("The bench has closed. Open it again."))
                return future
            if job.is_all_off:
                # Cancel the queued writes, which would light the board again.
                dropped = [each for each in self._jobs if each.request.writes and not each.is_all_off]
                self._jobs = deque([job, *(each for each in self._jobs if each not in dropped)])
            else:
                if older := next((each for each in self._jobs if merge and each.merge == merge), None):
                    self._jobs.remove(older)
                    job.futures[:0] = older.futures
                dropped = self._undone_by(job)
                self._jobs = deque([*(each for each in self._jobs if each not in dropped), job])
            self._update_interrupt()
            self._wake.notify()
        for each in dropped:
            each.fail(Cancelled(OVERTAKEN if job.is_all_off else "A later request switched the device off."))
        return future

    def _undone_by(self, job: _Job) -> list[_Job]:
        """Return the queued writes that could light a device which `job` switches off."""
        request, board = job.request, self._engine.board
        if not self._jobs or not isinstance(request, Set) or request.dry_run or request.origin is not Origin.USER:
            return []
        dark = {device for off in whole_switch_offs(board, request.assignments) for device in off.devices}

        def may_light(earlier: Request[Any]) -> bool:
            if not dark or not isinstance(earlier, Set) or not earlier.writes:
                return False
            return bool(dark & may_be_lit_by(board, earlier.assignments))

        return [each for each in self._jobs if may_light(each.request)]

    def close(self, why: str) -> None:
        """Stop the thread after the queued requests have been carried out."""
        with self._wake:
            if self._closing is None:
                self._closing = why
            self._update_interrupt()
            self._wake.notify()
        while not self._ended.wait(0.5) and not self.hung:
            pass
        self._schedule.freezes.stop()

    def _update_interrupt(self) -> None:
        """Set or clear the interrupt.

        All-off interrupts anything except another all-off. Closing interrupts only a poll.
        """
        all_off_waits = bool(self._jobs) and self._jobs[0].is_all_off
        if self._doing:
            self._adapter.interrupt.set(all_off_waits and not self._doing.is_all_off)
        else:
            self._adapter.interrupt.set(all_off_waits or self._closing is not None)

    def _run(self, latched: Sequence[Event]) -> None:
        try:
            with suppress(InternalError):
                self._engine.start(latched)
            self._serve()
            self._engine.stop(self._closing or "")
        finally:
            self._ended.set()

    def _serve(self) -> None:
        schedule, polled_at, just_polled = self._schedule, None, False
        while True:
            self._busy_since = None
            with self._wake:
                now = self._clock.now()
                due = now if polled_at is None else polled_at + schedule.poll_s
                may_poll = not schedule.paused and self._closing is None and not self._engine.failure.done()
                poll_is_due = may_poll and now >= due
                # Polls and requests take turns when both are behind, so that neither starves.
                take_job = self._jobs and (self._jobs[0].is_all_off or just_polled or not poll_is_due)
                self._doing = job = self._jobs.popleft() if take_job else None
                self._update_interrupt()
                if job is None and not poll_is_due:
                    if self._closing is not None:
                        return
                    self._wake.wait(due - now if may_poll else None)
                    continue
            just_polled, self._busy_since = job is None, now
            if job:
                self._do(job)
            else:
                # Keep to the schedule, but do not make up for missed polls.
                polled_at = due if now - due < schedule.poll_s else now
                with suppress(BenchtuiError):  # after an internal error the thread keeps running, to serve all-off
                    self._engine.poll()

    def _do(self, job: _Job) -> None:
        try:
            result = self._engine.handle(job.request)
        except Exception as error:
            job.fail(error)
        else:
            for future in job.futures:
                future.set_result(result)
