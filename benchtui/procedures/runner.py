"""Runs any procedure. The runner handles stopping, the clean-up and the log; a procedure supplies only its steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import ClassVar

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import BeginProcedure, EndProcedure, Heartbeat, Poll
from benchtui.bench.snapshot import Fault
from benchtui.errors import BenchtuiError, HardwareError
from benchtui.events import Event, EventKind, first_few
from benchtui.faultlog.live.follower import Follower
from benchtui.procedures.clean_up import CleanUp
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.watch import BoardWatch, Stopped, WatchRules
from benchtui.slots import NO_SLOTS, Slots
from benchtui.verdict import Grade, Verdict

MOST_NAMED = 4


class Procedure(ABC):
    """A job that takes many requests, such as the selftest. An instance is good for one run.

    A procedure reaches the board only through requests, so every write passes the gate.
    """

    title: ClassVar[str]
    notice: ClassVar[str] = ""
    """What the procedure will do to the board. The user is shown this before the first step."""
    needs_a_pass: ClassVar[bool] = False
    """Whether a run in which no step passed is NOT PROVEN."""
    nothing_tested_is_a_finding: ClassVar[bool] = False
    """Whether a run in which nothing could be tested exits with 1, although its verdict is NOT PROVEN."""
    all_is_well: str = "every step passed"
    """The reason that a PASS gives."""
    is_judged_as_a_log: ClassVar[bool] = False
    """Whether the verdict on the run's events counts, as for `log`. If not, only the outcomes of the steps count."""
    rules: WatchRules
    progress = 0.0
    """From 0 to 1."""

    @abstractmethod
    def steps(self, watch: BoardWatch, clean_up: CleanUp) -> Iterator[Outcome]:
        """Do the work, and yield the outcome of each step. Raise Stopped to end early.

        Write and wait through `watch`. Tell `clean_up` about each device before changing the device.
        """

    def conclude(self, watch: BoardWatch, outcomes: Sequence[Outcome], stopped: Stopped | None) -> None:  # noqa: B027
        """Called after the clean-up, however the run has ended."""

    def status(self) -> str:
        """Return a line that says how far the run is, or "" if `progress` says enough. Any thread may call this."""
        return ""


def _without_earlier_faults(faults: Iterable[Fault], log: Callable[[Event], None]) -> Callable[[Event], None]:
    """Wrap `log`, so that faults from before the run do not fail the report of that log.

    Their `fault` records are left out, and their `clear` records are marked as planned. Such a fault may have been
    repaired while its string was dark. If the chip shows the fault again, the procedure records a failure.
    """
    earlier = {(fault.device, fault.fault, fault.channel) for fault in faults if fault.present}

    def hear(event: Event) -> None:
        key = (event.device or "", event.fault or "", event.channel)
        if key in earlier and event.kind is EventKind.CLEAR:
            earlier.remove(key)
            log(event.having(planned=True))
        elif key not in earlier or event.kind is not EventKind.FAULT:
            log(event)

    return hear


class ProcedureRun:
    """One run of a procedure. Iterate over it to do the work and get each outcome.

    Make the run at the moment when the user asks for it: an all-off from then on stops the run.
    However the iteration ends, the clean-up is done, and it is done before any further outcome is handed out.
    """

    def __init__(
        self,
        bench: BenchHandle,
        procedure: Procedure,
        tell: Callable[[str], None],
        stop: Callable[[], str] = lambda: "",
        *,
        serial: str | None = None,
        slots: Slots = NO_SLOTS,
        log: Callable[[Event], None] | None = None,
    ) -> None:
        """`tell` shows a message. `stop` returns a reason once the user wants the run to end. `log` gets the events."""
        self.bench, self.procedure, self.serial, self.slots = bench, procedure, serial, slots
        self.began = bench.clock.wall()
        self.outcomes: list[Outcome] = []
        self.stopped: Stopped | None = None
        """Why the run did not reach its end."""
        self._log = log
        self._watch = BoardWatch(bench, procedure.rules, tell, stop)
        self._clean_up = CleanUp(self._watch)

    def __iter__(self) -> Generator[Outcome, None, None]:
        """Raises UsageError, before anything is written, if another process's procedure is using a device."""
        rules = self.procedure.rules
        with suppress(HardwareError):  # the first step reports a bench that cannot be reached
            self.bench.call(BeginProcedure([*rules.devices, *rules.skipped], rules.source))
        with ExitStack() as stack:
            stack.callback(self.bench.submit, EndProcedure())
            if self.procedure.notice:
                self._watch.tell(self.procedure.notice)
            log = self._log
            if self.procedure.is_judged_as_a_log:
                with suppress(HardwareError):
                    self.bench.call(Poll())  # reads and clears any fault bit that is older than the run
                log = log and _without_earlier_faults(self.bench.snapshot.faults, log)
            if log:
                stack.enter_context(self._logging(log))
            already_handed_out = 0
            try:
                if self.procedure.rules.skipped:
                    self._watch.keep_dark([])
                for outcome in self.procedure.steps(self._watch, self._clean_up):
                    self.outcomes.append(outcome)
                    already_handed_out += 1
                    yield outcome
            except Stopped as stopped:
                self.stopped = stopped
                self.outcomes += stopped.outcomes
            finally:
                self.outcomes += self._clean_up.finish()
                self.procedure.conclude(self._watch, self.outcomes, self.stopped)
        yield from self.outcomes[already_handed_out:]

    def verdict_so_far(self, on_events: Verdict) -> Verdict:
        """Return the verdict for `status`, given the verdict on the run's events. Any thread may call this."""
        failed = [f"{each.device} {each.name} failed".lstrip() for each in self.outcomes if each.grade is Grade.FAIL]
        if failed:
            return Verdict(Grade.FAIL, first_few(failed, MOST_NAMED))
        if self.procedure.is_judged_as_a_log:
            return on_events
        return Verdict(Grade.NOT_PROVEN, [f"the {self.procedure.rules.source} has not ended, and no step has failed"])

    @contextmanager
    def _logging(self, log: Callable[[Event], None]) -> Iterator[None]:
        """The log covers this run only, as the log of an attached logger does."""
        bench, follower = self.bench, Follower(log, self.bench.clock, self.serial, slots=self.slots)
        follower.join(bench.call(Heartbeat()))
        bench.feed.subscribe(follower.hear)
        try:
            bench.call(Heartbeat())
            yield
        finally:
            with suppress(BenchtuiError):
                bench.call(Poll())
                bench.call(Heartbeat())
            bench.feed.unsubscribe(follower.hear)
            follower.stop(str(self.stopped or f"the {self.procedure.rules.source} ended"))
