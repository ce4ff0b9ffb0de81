"""Assembles the bench's parts. The bench's thread calls `handle` for each request, and `poll` between requests."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from benchtui.backend import Backend
from benchtui.bench import requests
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.instruments import Instruments
from benchtui.bench.bus.interrupt import Interrupt
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.bus.sources import Sources
from benchtui.bench.bus.supplies import Supplies
from benchtui.bench.control.all_off import Darkener
from benchtui.bench.control.dark_keeper import DarkKeeper
from benchtui.bench.control.executor import Executor
from benchtui.bench.control.last_resort import LastResort
from benchtui.bench.control.reader import Reader
from benchtui.bench.control.reread import Rereader
from benchtui.bench.control.restorer import Restorer
from benchtui.bench.control.waiting import Waiter
from benchtui.bench.control.writer import Writer
from benchtui.bench.feed import EventEmitter
from benchtui.bench.loop.controls import ControlHandlers
from benchtui.bench.loop.cycle import PollCycle, TimedPoller
from benchtui.bench.loop.handlers import Handlers
from benchtui.bench.loop.identity import RunRecords
from benchtui.bench.loop.publisher import Publisher
from benchtui.bench.loop.schedule import Schedule
from benchtui.bench.requests import Mailbox, Policy, Reply, Request
from benchtui.bench.state.device import Devices
from benchtui.bench.state.memory import LevelMemory
from benchtui.bench.watch.coverage import Coverage
from benchtui.bench.watch.meters import Meters
from benchtui.bench.watch.poller import Poller
from benchtui.bench.watch.watcher import Watcher
from benchtui.device.model.board import Board
from benchtui.errors import BenchtuiError, InternalError, UsageError
from benchtui.events import Event, EventKind


class Engine:
    """Creates each part of the bench, and starts and stops them."""

    def __init__(
        self,
        board: Board,
        backend: Backend,
        policy: Policy,
        levels_file: Path | None,
        claim: Callable[[], None],
        mailbox: Mailbox | None,
    ) -> None:
        self.board, self.backend, self.policy = board, backend, policy
        self.failure: Future[str] = Future()
        """Completes, with the message, when an internal error has stopped the polling."""
        self._stopped_at_count = -1
        self._mailbox, self._is_darkening = mailbox, False
        self.emitter = emitter = EventEmitter(backend.clock)
        self.devices = devices = Devices(board, emitter)
        memory = LevelMemory(levels_file)
        memory.recall(devices.leaders)

        self.adapter = adapter = Adapter(backend, emitter, claim, Interrupt(self._has_mail))
        self.instruments = instruments = Instruments(backend)
        self.sources = sources = Sources(board, adapter, instruments)
        registers, pins = RegisterBus(adapter, devices), Pins(board, adapter, sources, devices)
        supplies = Supplies(board, devices, instruments, backend.clock)

        meters, poller = Meters(board, adapter, instruments, policy), Poller(devices, adapter, registers, pins)
        self._coverage = coverage = Coverage(devices, emitter)
        self.watcher = watcher = Watcher(devices, adapter, pins, supplies, poller, meters, coverage)
        self.schedule = schedule = Schedule(emitter, policy.poll_s or board.poll_s, policy.heartbeat_s)
        self.publisher = publisher = Publisher(emitter.feed, policy, devices, adapter, sources, meters, schedule)
        timed_poller = TimedPoller(adapter, watcher, coverage, schedule, publisher)

        waiter = Waiter(adapter, timed_poller.poll_if_due)
        rereader = Rereader(devices, registers, pins, waiter)
        self.executor = executor = Executor(devices, adapter, registers, pins, supplies, waiter)
        darkener = Darkener(board, devices, registers, pins, executor)
        writer = Writer(board, devices, adapter, registers, sources, supplies, waiter, rereader, executor, darkener)
        reader = Reader(board, devices, registers, pins, rereader, supplies, watcher, meters, waiter)
        restorer = Restorer(board, devices, adapter, writer, darkener, policy.restore)
        keeper = DarkKeeper(devices, adapter, darkener)
        self._last_resort = LastResort(devices, adapter, pins, instruments)

        self._identity = identity = RunRecords(board, backend, instruments, waiter.wait)
        watching = (schedule, timed_poller, watcher, coverage)
        self.cycle = cycle = PollCycle(identity, policy, devices, adapter, *watching, writer, keeper, restorer, memory)
        controls = ControlHandlers(board, devices, writer, keeper, restorer)
        parts = (board, devices, adapter, registers, poller, meters, coverage, reader, controls)
        self.handlers = Handlers(*parts, schedule, publisher, cycle, identity)
        publisher.publish()

    def start(self, latched: Sequence[Event]) -> None:
        """Open the adapter. `latched` are the faults that earlier processes left latched off."""
        start = self._identity.record(EventKind.START)
        self.emitter.emit(start.having(detail=f"{start.bench} on {self.backend.url}"))
        with self._stopping_on_a_bug():
            for record in latched:
                self.devices[record.device or ""].faults.remember(record)
            self.adapter.open()
            self.publisher.publish()

    def stop(self, why: str = "") -> None:
        """Close the instruments, the dimming sources and the adapter, and write the `stop` record."""
        self.schedule.change(0, None, paused=False)
        self.adapter.end_gap()
        for live in self.devices.values():
            live.sum_up_other_master()
        self.publisher.publish()
        self.instruments.close()
        self.sources.close()
        self.adapter.close()
        if self.emitter.count != self._stopped_at_count:
            self._record_stop(self.failure.result() if self.failure.done() else why)

    def _record_stop(self, why: str) -> None:
        stop = self._identity.record(EventKind.STOP).having(detail=why or None)
        with suppress(Exception):  # the proof calls chip methods, which may fail; the time then only counts as unproven
            stop = self._coverage.prove(stop)
        self.emitter.emit(stop)
        self._stopped_at_count = self.emitter.count

    def poll(self) -> None:
        self._read_mail()
        with self._stopping_on_a_bug():
            self.cycle.poll()
            self.publisher.publish_news()

    def handle(self, request: Request[Reply]) -> Reply:
        self._read_mail()
        self._is_darkening = isinstance(request, requests.AllOff)
        try:
            return self._handle(request)
        finally:
            self._is_darkening = False
            self._read_mail()

    def _has_mail(self) -> bool:
        """Mail interrupts any work except a switch-off."""
        return self._mailbox is not None and not self._is_darkening and self._mailbox.has_mail()

    def _read_mail(self) -> None:
        """Repeat the switch-offs that another process made while this process did not answer."""
        if self._mailbox and self._has_mail():
            self._is_darkening = True
            for request in self._mailbox.take():
                with suppress(BenchtuiError):  # a failed write is on record
                    self._handle(request)
            self._is_darkening = False

    def _handle(self, request: Request[Reply]) -> Reply:
        is_all_off = isinstance(request, requests.AllOff)
        # A client that may write can always darken the board, even if the owner is read-only.
        if request.writes and self.policy.read_only and not (is_all_off and request.client):
            raise UsageError("This bench is open read-only, so nothing is written. Open it without --read-only.")
        try:
            with self._stopping_on_a_bug(request.client):
                return cast(Reply, self._answer(request))
        except InternalError as error:
            if is_all_off:
                return cast(Reply, self._last_resort.all_off(str(error)))
            raise

    def _answer(self, request: Request[Any]) -> object:
        try:
            return self.handlers.of[type(request)](request)
        finally:
            if request.writes:
                self.cycle.after_write()
            else:
                self.watcher.check_limits()
            if isinstance(request, requests.Poll | requests.AtStep | requests.GetTrace | requests.GetStatistics):
                self.publisher.publish_news()
            else:
                self.publisher.publish()

    @contextmanager
    def _stopping_on_a_bug(self, client: int = 0) -> Iterator[None]:
        """Stop the bench after an internal error, because its state cannot be trusted.

        An error in an attached client's request does not stop the bench, so that a client cannot end an overnight log.
        """
        if self.failure.done():
            raise InternalError(self.failure.result())
        try:
            yield
        except BenchtuiError:
            raise
        except Exception as bug:
            from benchtui.faultlog.files.bug_report import report_bug

            error = report_bug(bug)
            if client:
                self.emitter.emit(Event(EventKind.NOTICE, detail=str(error)))
            else:
                self._record_stop(str(error))
                self.failure.set_result(str(error))
            raise error from bug
