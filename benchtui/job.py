"""A running job on a bench: a logger, a procedure, a screen or a script.

While a `Job` is open, `status` lists it, `note` reaches its bench, `stop` ends it, and an attached screen can show its
report. The job may own the adapter or be attached. A new kind of job needs only this:

    with Job("sequence", board, url, stop=asked.ask, log=path) as job:
        job.watch(bench)
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from msgspec.structs import replace

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Heartbeat, Note, Poll, PreviewHeartbeat, Reply, Request
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.errors import BenchtuiError, HardwareError
from benchtui.events import Event, EventKind, duration_text
from benchtui.faultlog.live.follower import Follower
from benchtui.session import Tell, backend_for, can_share
from benchtui.slots import NO_SLOTS, Slots
from benchtui.verdict import Grade, Verdict

if TYPE_CHECKING:
    from benchtui.faultlog.summary.report import Report
    from benchtui.remote.jobs import Answer, Card, Question
    from benchtui.results.judge_log import JudgedLog

MOST_WAITING = 500
BENCH_S = 0.7
"""How long a job waits for its bench to answer one request, before it says that the bench does not answer."""
NOTE_S = 5.0
QUICK_S = 0.03
"""If judging a run takes more CPU time than this, `status` gets the last verdict instead of waiting for a new one."""
REVIEW_S, REVIEW_SHARE = 30.0, 0.01
"""A run is judged in the background at this interval, or less often to stay within this share of a CPU."""
STOPPED = "benchtui stop"


class LiveReport:
    """Sums up events as they happen. Any thread may call its methods.

    Events are queued, so that the bench's thread never waits for a reader, and the report's modules are imported late.
    """

    def __init__(self, drawn: bool) -> None:
        self._drawn, self._lock = drawn, threading.Lock()
        self._waiting: deque[Event] = deque()

    @cached_property
    def _report(self) -> "Report":
        from benchtui.faultlog.summary.report import Report

        return Report(self._drawn)

    def add(self, event: Event) -> None:
        self._waiting.append(event)
        if len(self._waiting) >= MOST_WAITING and self._lock.acquire(blocking=False):
            try:
                self._catch_up()
            finally:
                self._lock.release()

    def _catch_up(self) -> "Report":
        for _ in range(len(self._waiting)):
            self._report.hear(self._waiting.popleft())
        return self._report

    def so_far(self, preview: Event | None = None) -> "Report":
        """Return the report up to the present. `preview` is the reply to a `PreviewHeartbeat`."""
        with self._lock:
            return self._catch_up().so_far(preview)

    def finish(self) -> "Report":
        """Return the report of the whole run. Call this once, after the last event."""
        with self._lock:
            return self._catch_up().finish()


class _Review(NamedTuple):
    """A verdict on a job's events, when it was made on the monotonic clock, and the CPU time that it took."""

    verdict: Verdict
    at: float
    cost_s: float


def _as_text(path: Path | None) -> str | None:
    """Return an absolute path that JSON can carry, even if the name is not valid UTF-8."""
    return os.fsencode(path.resolve()).decode(errors="replace") if path else None


class Job:
    """Makes a run visible to other processes for the length of a `with` block.

    Open the job before its log, so that `stop` returns only when the log is complete. Then either call `watch`, or set
    `bench` and pass each event of the job's own log to `hear`.
    """

    def __init__(
        self,
        kind: str,
        board: Board,
        url: str | None,
        *,
        stop: Callable[[str], None] | None = None,
        log: Path | None = None,
        serial: str | None = None,
        planned_s: float | None = None,
        allowance_s: float | None = None,
        tell: Tell = lambda text: None,
    ) -> None:
        """`stop` is given a reason, and must begin an orderly end. Without it, `benchtui stop` leaves the job alone."""
        self.id = f"{os.getpid()}-{os.urandom(3).hex()}"
        self.report = LiveReport(drawn=False)
        self.bench: Callable[[], BenchHandle | None] = lambda: None
        """Returns the bench, while one is open."""
        self.flush: Callable[[float], None] = lambda most_s: None
        """Waits until the log has every event so far."""
        self.progress: Callable[[], float | None] = lambda: None
        """Returns how much of the job is done, from 0 to 1."""
        self.amend: Callable[[Verdict], Verdict] = lambda verdict: verdict
        """Given the verdict on the events so far, returns the job's own verdict."""
        self._kind, self._board, self._backend = kind, board, backend_for(board, url)
        self._log, self._serial, self._planned_s, self._allowance_s = log, serial, planned_s, allowance_s
        self._stop, self._tell, self._stack = stop, tell, ExitStack()
        self._failure, self._has_new_fault = "", False
        self._review = _Review(Verdict(Grade.NOT_PROVEN, []), Clock().now(), 0.0)
        self._reviewer: threading.Thread | None = None

    def __enter__(self) -> Self:
        if can_share():
            from benchtui.remote.job_server import JobServer

            first = self._first_card()
            try:
                self._stack.callback(JobServer(lambda: self._updated(first), self._answer).close)
            except (OSError, HardwareError) as error:
                self._tell(f"'status', 'stop' and 'note' will not find this process: {str(error).rstrip('.')}.")
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def hear(self, event: Event) -> None:
        """Take the next event of the job's run."""
        self.report.add(event)
        self._has_new_fault |= event.kind in (EventKind.FAULT, EventKind.FINDING) and not event.before_setup

    def watch(self, bench: BenchHandle, slots: Slots = NO_SLOTS) -> None:
        """Follow a bench's events, for a job that writes no log of its own."""
        follower = Follower(self.hear, bench.clock, self._serial, slots=slots)
        follower.join(bench.call(Heartbeat()) if bench.owner_pid else None)
        bench.feed.subscribe(follower.hear, from_start=not bench.owner_pid)
        self._stack.callback(bench.feed.unsubscribe, follower.hear)
        self.bench = lambda: bench

    def _first_card(self) -> "Card":
        from benchtui.remote.jobs import Card, pid_space

        return Card(
            id=self.id,
            kind=self._kind,
            pid=os.getpid(),
            pid_space=pid_space(),
            bench=self._board.name.encode(errors="replace").decode(),
            profile=_as_text(self._board.path),
            adapter=self._backend.url,
            keys=self._backend.keys(),
            log=_as_text(self._log),
            serial=self._serial,
            began=Clock().wall(),
            began_s=Clock().now(),
            planned_s=self._planned_s,
            can_stop=self._stop is not None,
        )

    def _updated(self, card: "Card") -> "Card":
        """Return the card as it is now, and start a review if one is due."""
        is_old = Clock().now() - self._review.at > max(REVIEW_S, self._review.cost_s / REVIEW_SHARE)
        is_due = is_old or (self._has_new_fault and not self._failure)
        if is_due and not (self._reviewer and self._reviewer.is_alive()):
            self._has_new_fault = False
            self._reviewer = threading.Thread(target=self._review_now, name="job-review", daemon=True)
            self._reviewer.start()
        bench = self.bench()
        return replace(card, owner_pid=bench.owner_pid if bench else None, failure=self._failure)

    def _review_now(self) -> None:
        """The card keeps a failure, so that `status` can show the failure if this process is suspended later."""
        preview = None
        with suppress(BenchtuiError):
            preview = self._call(PreviewHeartbeat())
        verdict = self.amend(self._judge(preview).verdict)
        self._failure = verdict.reason if verdict.grade is Grade.FAIL else ""

    def _judge(self, preview: Event | None) -> "JudgedLog":
        from benchtui.results.judge_log import judge_log

        at, cpu_s = Clock().now(), time.thread_time()
        judged = judge_log(self.report.so_far(preview), self._allowance_s)
        self._review = _Review(judged.verdict, at, time.thread_time() - cpu_s)
        return judged

    def _last_verdict(self) -> Verdict:
        """Judging takes longer with each change of the light. A long test must not make `status` slow."""
        verdict, at, _ = self._review
        return Verdict(verdict.grade, [*verdict.reasons, f"judged {duration_text(Clock().now() - at)} ago"])

    def _call(self, request: Request[Reply], most_s: float = BENCH_S) -> Reply:
        if (bench := self.bench()) is None:
            raise HardwareError("its bench is not open")
        if not bench.hung:
            with suppress(TimeoutError):
                return bench.submit(request).result(most_s)
        who = f"the adapter's owner, process {bench.owner_pid}," if bench.owner_pid else "the adapter"
        raise HardwareError(f"{who} does not answer")

    def _poll(self) -> None:
        """Whatever a chip has latched since the last poll belongs in the answer."""
        bench = self.bench()
        if bench is None or not bench.snapshot.paused:
            self._call(Poll())

    def _answer(self, question: "Question") -> "Answer":
        from benchtui.remote.jobs import Answer, State, Want

        try:
            if question.want is Want.STOP and self._stop:
                self._stop(STOPPED)
            elif question.want is Want.NOTE:
                self._call(Note(question.text), NOTE_S)
                self.flush(BENCH_S)
            elif question.want is Want.HEARTBEAT:
                self._poll()
                self._call(Heartbeat())
                self.flush(BENCH_S)
            else:
                return self._status(question.width if question.want is Want.REPORT else None)
        except BenchtuiError as error:
            return Answer(State.WAITING, error=str(error).rstrip("."))
        return Answer()

    def _status(self, report_width: int | None) -> "Answer":
        from benchtui.remote.jobs import Answer, State

        preview, trouble = None, ""
        try:
            self._poll()
            preview = self._call(PreviewHeartbeat())
        except BenchtuiError as error:
            trouble = str(error).rstrip(".")
        judged = self._judge(preview) if report_width or self._review.cost_s <= QUICK_S else None
        verdict, lines = self.amend(judged.verdict if judged else self._last_verdict()), []
        if trouble:
            has_failed = verdict.grade is Grade.FAIL
            verdict = (
                Verdict(Grade.FAIL, [*verdict.reasons, trouble]) if has_failed else Verdict(Grade.NOT_PROVEN, [trouble])
            )
        if judged and report_width:
            from benchtui.results.log_text import as_text

            lines = as_text(judged._replace(verdict=verdict), report_width)
        state, bench = State.WAITING if trouble else State.RUNNING, self.bench()
        return Answer(state, verdict.grade, verdict.reason, self.progress(), lines, bench.owner_pid if bench else None)


@contextmanager
def listed_if_owner(kind: str, bench: BenchHandle, url: str | None, tell: Tell) -> Iterator[None]:
    """Make a screen or a script a job, if it owns an adapter that other processes can attach to."""
    with ExitStack() as stack:
        if not bench.owner_pid and backend_for(bench.board, url).keys():
            stack.enter_context(Job(kind, bench.board, url, tell=tell)).watch(bench)
        yield
