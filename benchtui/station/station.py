"""Tests one board after another. The screen and the stdin mode both drive this class."""

import dataclasses
import queue
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Note
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.procedures.runner import Procedure, ProcedureRun
from benchtui.procedures.selftest import SelfTest
from benchtui.procedures.sequence.run import Person
from benchtui.procedures.watch import Cause, Stopped
from benchtui.results.batch import PASSING
from benchtui.results.batch_files import Record
from benchtui.results.batch_formats import headline, mixed_tests
from benchtui.results.procedure import ProcedureResult, result_of
from benchtui.station.fixture import Advice, Fixture
from benchtui.station.folder import ResultsFolder
from benchtui.station.markers import marking_test
from benchtui.verdict import INTERRUPTED, Grade, Verdict

IDLE_S = 0.1
NO_BOARD = "No chip answers, so the board is missing or has no power"


class Testing(NamedTuple):
    """The test that is in progress."""

    serial: str
    procedure: Procedure


class Station:
    """One thread calls `serve`. Any thread may read the attributes, and may call `scan`, `abort` and `stop`."""

    def __init__(
        self,
        bench: BenchHandle,
        folder: ResultsFolder,
        tell: Callable[[str], None],
        make_sequence: Callable[[Person | None], Procedure] | None = None,
        reopen: Callable[[], BenchHandle] | None = None,
        stop: Callable[[], str] = lambda: "",
    ) -> None:
        """`make_sequence` makes the procedure that follows the selftest. `reopen` replaces a bench that has ended.

        `stop` returns a reason once the station must end.
        """
        self.folder, self._tell, self._make_sequence, self._reopen = folder, tell, make_sequence, reopen
        self.testing: Testing | None = None
        self.last: Record | None = None
        self.person: Person | None = None
        """Asks the operator a sequence's questions."""
        self.why_stop: Callable[[], str] = lambda: self._stop_reason or stop()
        self._stop_reason = self._abort_reason = self._told_of_tests = ""
        self._was_interrupted = False
        self._unfiled: dict[str, Grade] = {}
        self._scans: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self.fixture = Fixture(bench)
        self.fixture.secure()

    @property
    def bench(self) -> BenchHandle:
        return self.fixture.bench

    def scan(self, serial: str | None) -> None:
        """Queue a board for `serve`. None means that no more boards will come."""
        self._scans.put(serial)

    def abort(self, reason: str) -> None:
        """End the test that is in progress. The station goes on."""
        self._abort_reason = reason

    def stop(self, reason: str) -> None:
        """End the test that is in progress, and then the station."""
        self._stop_reason = self._stop_reason or reason

    def serve(self, done: Callable[[Record], None], advise: Callable[[Advice], None] = lambda advice: None) -> None:
        """Test each scanned board until the station is stopped. `advise` is told whenever the advice is news."""
        told = None
        while True:
            if (advice := self.fixture.advice()) != told:
                advise(told := advice)
            if self.why_stop():
                break
            self._attend()
            with suppress(queue.Empty):
                if (serial := self._scans.get(timeout=IDLE_S)) is None:
                    break
                self._attend()  # the adapter's owner may have ended during the wait
                done(self.test(serial))
                told = None
        self.folder.update_sheet()

    def _attend(self) -> None:
        if self.bench.gone.done():
            if not (self._reopen and self.bench.owner_pid):
                raise HardwareError(self.bench.gone.result())
            self.fixture = Fixture(self._reopen())
            self.fixture.secure()
        self.fixture.attend()

    def test(self, serial: str) -> Record:
        """Test the board that is in place, leave it dark, and file the result."""
        self._abort_reason = ""
        self._warn_of_a_similar_serial(serial)
        with marking_test(self.folder.path, serial):
            try:
                result = _without_a_board(self._run(serial, SelfTest(self.bench.board)), self.bench)
                if self._make_sequence and result.verdict.grade in PASSING:
                    result = _joined(result, self._run(serial, self._make_sequence(self.person), is_first=False))
            finally:
                self.fixture.end_test()
            self._was_interrupted = result.was_interrupted and bool(self.why_stop())
            self.last = self._file(result)
        if (warning := mixed_tests(self.folder.batch)) != self._told_of_tests:
            self._told_of_tests = warning
            self._tell(warning)
        self.testing = None
        return self.last

    def _warn_of_a_similar_serial(self, serial: str) -> None:
        earlier = {record.serial for record in self.folder.batch.records}
        similar = [each for each in earlier if each.casefold() == serial.casefold()]
        if similar and serial not in earlier:
            self._tell(
                f"{serial} differs from the earlier serial {similar[0]} only in upper and lower case. "
                "It counts as another board. Check Caps Lock."
            )

    def _run(self, serial: str, procedure: Procedure, is_first: bool = True) -> ProcedureResult:
        self.testing = Testing(serial, procedure)
        problem = ""
        try:
            if is_first:
                records = self.folder.batch.records
                self.fixture.begin_test(is_same_board=bool(records) and records[-1].serial == serial)
                self.bench.call(Note(f"station: testing {serial}"))
        except BenchtuiError as error:
            problem = str(error)
        run = ProcedureRun(
            self.bench, procedure, self._tell_news, lambda: self.why_stop() or self._abort_reason, serial=serial
        )
        try:
            if not (problem := problem or self.bench.snapshot.problem):
                list(run)
        except BenchtuiError as error:
            problem = str(error)
        if problem:
            run.stopped = Stopped(Cause.TROUBLE, " ".join(problem.split()).rstrip("."))
        return result_of(run)

    def _tell_news(self, text: str) -> None:
        if text != SelfTest.notice:
            self._tell(text)

    def _file(self, result: ProcedureResult) -> Record:
        """A board whose result cannot be filed does not pass, since nothing would show that it was tested."""
        serial, verdict = result.stamp.serial, result.verdict
        try:
            record = self.folder.file(result)
        except (OSError, UsageError) as error:
            why = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
            self._unfiled[serial] = grade = Grade.FAIL if verdict.grade is Grade.FAIL else Grade.NOT_PROVEN
            reason = f"the result was NOT FILED in {self.folder.path}: {why}. Correct that, and test the board again"
            return Record(Path(), serial, result.stamp.began, grade, reason)
        self._unfiled.pop(serial, None)
        return record

    def verdict(self) -> Verdict:
        """Return the worst grade among the boards' latest tests, with the yield as the reason."""
        grades = {self.folder.batch.grade, *self._unfiled.values()}
        return Verdict(next(grade for grade in Grade if grade in grades), [headline(self.folder.batch)])

    def exit_status(self, strict: bool = False) -> int:
        """Return the status of the batch, or 130 if the station was stopped in the middle of a test."""
        return INTERRUPTED if self._was_interrupted else self.verdict().grade.exit_status(strict)


def _without_a_board(result: ProcedureResult, bench: BenchHandle) -> ProcedureResult:
    """If no chip on the bus answers, the board is missing. A current of zero is then no failure of a board."""
    on_bus = {name for name, device in bench.board.devices.items() if device.chip.registers}
    silent = {each.device for each in result.outcomes if each.name == "answers" and each.failed}
    if not on_bus or silent != on_bus or result.was_interrupted:
        return result
    outcomes = [each._replace(grade=Grade.NOT_PROVEN) if each.failed else each for each in result.outcomes]
    return dataclasses.replace(result, outcomes=outcomes, stopped=Stopped(Cause.TROUBLE, NO_BOARD))


def _joined(selftest: ProcedureResult, sequence: ProcedureResult) -> ProcedureResult:
    """Return one result for both parts of a test."""
    order = {name: at for at, name in enumerate(dict.fromkeys(each.device for each in selftest.outcomes))}
    outcomes = sorted([*selftest.outcomes, *sequence.outcomes], key=lambda o: order.get(o.device, len(order)))
    return dataclasses.replace(sequence, outcomes=outcomes, stamp=selftest.stamp)
