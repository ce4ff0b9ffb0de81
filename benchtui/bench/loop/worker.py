"""The one thread that owns the adapter: it polls on schedule and serves requests in between."""

import threading
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from benchtui.bench.handle import BenchHandle
from benchtui.bench.loop.engine import Engine
from benchtui.bench.loop.schedule import HUNG_S
from benchtui.bench.requests import AllOff, Reply, Request
from benchtui.errors import Cancelled


@dataclass
class _Job:
    request: Request[Any]
    merge: str | None
    futures: list[Future[Any]]

    def fail(self, error: Exception) -> None:
        for future in self.futures:
            future.set_exception(error)


def _lights(request: Request[Any]) -> bool:
    return request.writes and not isinstance(request, AllOff)


class ThreadedBench(BenchHandle):
    def __init__(self, engine: Engine) -> None:
        super().__init__(engine.board, engine.feed, engine.clock)
        self.engine = engine
        self._wake = threading.Condition()
        self._jobs: deque[_Job] = deque()
        self._offs = 0
        self._in_off = False
        self._closing: str | None = None
        self._polling = False
        self._busy_since: float | None = None
        self._thread = threading.Thread(target=self._run, name="bench", daemon=True)
        engine.connection.interrupted = self._interrupted

    def start(self) -> None:
        self.engine.pacing.freezes.start()
        self._thread.start()

    @property
    def hung(self) -> bool:
        busy_since = self._busy_since
        return (
            busy_since is not None and self.clock.now() - max(busy_since, self.engine.connection.answered_at) > HUNG_S
        )

    def _interrupted(self) -> bool:
        return (self._offs > 0 and not self._in_off) or (self._closing is not None and self._polling)

    def submit(self, request: Request[Reply], merge: str | None = None) -> Future[Reply]:
        future: Future[Reply] = Future()
        future.set_running_or_notify_cancel()
        job, dropped = _Job(request, merge, [future]), []
        with self._wake:
            if self._closing is not None:
                job.fail(Cancelled("The bench has closed. Open it again."))
                return future
            if isinstance(request, AllOff):
                # Writes that are still waiting would light things again.
                dropped = [each for each in self._jobs if _lights(each.request)]
                self._jobs = deque([job, *(each for each in self._jobs if not _lights(each.request))])
                self._offs += 1
            else:
                if older := next((each for each in self._jobs if merge and each.merge == merge), None):
                    self._jobs.remove(older)
                    job.futures[:0] = older.futures
                self._jobs.append(job)
            self._wake.notify()
        for each in dropped:
            each.fail(Cancelled("All-off overtook this write."))
        return future

    def close(self, why: str = "") -> None:
        """Requests already made are still carried out."""
        with self._wake:
            if self._closing is None:
                self._closing = why
            self._wake.notify()
        while self._thread.is_alive() and not self.hung:
            self._thread.join(0.5)
        self.engine.pacing.freezes.stop()

    def _run(self) -> None:
        try:
            self.engine.start()
            self._serve()
        except Exception as error:
            failure = f"The bench stopped on an internal error: {error!r}. Please report this."
            with self._wake:
                self._closing, jobs, self._jobs = failure, self._jobs, deque()
            for job in jobs:
                job.fail(Cancelled(failure))
            self.gone.set_result(failure)
        finally:
            self.engine.stop(self._closing or "")

    def _serve(self) -> None:
        engine, polled_at, just_polled = self.engine, None, False
        while True:
            self._busy_since = None
            with self._wake:
                now = self.clock.now()
                due = now if polled_at is None else polled_at + engine.pacing.poll_s
                poll_now = engine.pacing.paused_at is None and now >= due and self._closing is None
                # Polls and requests take turns when both are behind, so neither starves.
                job = self._jobs.popleft() if self._jobs and (self._offs or just_polled or not poll_now) else None
                if job is None and not poll_now:
                    if self._closing is not None:
                        return
                    self._wake.wait(None if engine.pacing.paused_at is not None else due - now)
                    continue
            just_polled, self._busy_since = job is None, now
            if job:
                self._do(job)
                continue
            # Keep to the grid, but never make up for sweeps that were missed.
            polled_at = due if now - due < engine.pacing.poll_s else now
            self._polling = True
            engine.poll()
            self._polling = False
            engine.publish()

    def _do(self, job: _Job) -> None:
        self._in_off = isinstance(job.request, AllOff)
        try:
            result = self.engine.handle(job.request)
        except Exception as error:
            job.fail(error)
        else:
            for future in job.futures:
                future.set_result(result)
        finally:
            if self._in_off:
                with self._wake:
                    self._offs -= 1
            self._in_off = False
