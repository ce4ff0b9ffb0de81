"""The bench's one thread calls `handle` for each request, and `poll` in between."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from benchtui.backend import Backend, Emulation, Led
from benchtui.bench import requests
from benchtui.bench.bus import scan as scanner
from benchtui.bench.bus.adapter import AdapterLink
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.bus.sources import Sources
from benchtui.bench.control.all_off import all_off
from benchtui.bench.control.executor import Executor
from benchtui.bench.control.reader import Reader
from benchtui.bench.control.reread import FreshReader
from benchtui.bench.control.restorer import Restorer
from benchtui.bench.control.supplies import Supplies
from benchtui.bench.control.writer import Writer
from benchtui.bench.feed import EventEmitter
from benchtui.bench.loop.schedule import Pacing
from benchtui.bench.requests import Reply, Request
from benchtui.bench.snapshot import Link, Snapshot
from benchtui.bench.state.device import TrackedDevice
from benchtui.bench.state.memory import LevelMemory
from benchtui.bench.watch.coverage import Coverage, identity
from benchtui.bench.watch.meters import Meters
from benchtui.bench.watch.poller import Poller
from benchtui.bench.watch.string_watch import StringWatch
from benchtui.device.board import Board
from benchtui.device.compare import intended
from benchtui.errors import HardwareError, Upset, UsageError
from benchtui.events import Event, EventKind


@dataclass(frozen=True)
class Policy:
    read_only: bool = False
    restore: bool = False
    poll_s: float | None = None
    heartbeat_s: float = 60.0
    logging: bool = False
    readings_s: float = 10.0


class Engine:
    def __init__(self, board: Board, backend: Backend, policy: Policy | None = None) -> None:
        self.board, self.backend, self.clock, self.policy = board, backend, backend.clock, policy or Policy()
        self.emitter = EventEmitter(self.clock)
        self.feed = self.emitter.feed
        self.devices = {name: TrackedDevice(profile, self.emitter) for name, profile in intended(board).items()}
        devices = list(self.devices.values())
        for tracked in devices:
            tracked.leader = self.devices[board.leader(tracked.device).name]
        self.connection = AdapterLink(backend, self.emitter)
        self.registers = RegisterBus(self.connection, devices)
        self.sources = Sources(board, self.connection)
        self.pins = Pins(self.sources, devices)
        fresh = FreshReader(self.devices, self.registers, self.pins)
        self.writer = Writer(board, fresh, Executor(self.devices, self.registers, self.pins))
        self.poller = Poller(devices, self.registers, self.pins)
        self.pacing = Pacing(self.emitter, self.policy.poll_s or board.poll_s, self.policy.heartbeat_s)
        self.coverage = Coverage(devices, self.emitter)
        self.instruments = self.sources.instruments
        self.instruments.keep_watching = self._keep_watching
        self.meters = Meters(board, self.instruments, self.policy.readings_s, self.policy.logging)
        self.supplies = Supplies(self.writer, self.meters)
        self.reader = Reader(board, fresh, self.supplies)
        self.restorer = Restorer(self.supplies, self.policy.restore)
        self._string_watches = [
            StringWatch([t, *(each for each in devices if each.leader is t and each is not t)], self.meters, self.pins)
            for t in devices
            if "led_current" in t.device.measure
        ]
        self._swept_at = self.clock.now()
        self._memory: LevelMemory | None = None
        self._latched: Sequence[Event] = ()
        self._limited = [tracked for tracked in devices if tracked.device.circuit.has_limits]
        self._all_offs = 0
        self._heartbeat_at = self.clock.now()
        self._revision: int | None = None
        self._leds: Mapping[str, tuple[Led, ...]] = {}
        self._injected: tuple[tuple[str, str], ...] = ()
        self.publish(force=True)

    def recall(self, memory: LevelMemory | None, latched: Iterable[Event]) -> None:
        """Before `start`: what earlier processes left, of levels that wait for power-on and of latched faults."""
        self._memory, self._latched = memory, list(latched)
        if memory:
            memory.recall(self.devices.values())

    def start(self) -> None:
        start = identity(EventKind.START, self.board, self.backend)
        self.emitter.emit(start.having(detail=f"{start.bench} on {self.backend.url}"))
        for record in self._latched:
            self.devices[record.device or ""].tracker.remember(record)
        self.connection.open()
        self.publish(force=True)

    def stop(self, why: str = "") -> None:
        self.pacing.change(0, None, paused=False)
        self.connection.end_gap()
        self.publish(force=True)
        self.sources.close()
        self.connection.close()
        self.emitter.emit(
            self.coverage.prove(identity(EventKind.STOP, self.board, self.backend)).having(detail=why or None)
        )

    def handle(self, request: Request[Reply]) -> Reply:
        # A client that may write can always darken the board, even where the owner itself only looks.
        if request.writes and self.policy.read_only and not (request.client and isinstance(request, requests.AllOff)):
            raise UsageError("This bench is open read-only, so nothing is written. Open it without --read-only.")
        try:
            return cast(Reply, self._answer(request))
        finally:
            self._check_limits()
            if request.writes:
                for watch in self._string_watches:
                    watch.note_light()
                self.coverage.note_light()
                self._store_levels()
            self.publish(force=not isinstance(request, requests.Poll | requests.GetTrace | requests.GetStatistics))

    def _answer(self, request: object) -> object:
        match request:
            case requests.Set():
                return self._set(request)
            case requests.Get(names):
                return self.reader.get(names)
            case requests.Refresh(names):
                chosen = [self.devices[self.board.device(name).name] for name in names or self.devices]
                problems = self.reader.refresh(chosen)
                self.coverage.glanced(chosen)
                return problems
            case requests.AllOff(source):
                self._all_offs += 1
                self.restorer.all_off()
                with self.instruments.without_waiting():
                    result = all_off(self.writer, [t for t in self.devices.values() if t.leader is t], source)
                return self.supplies.drop_for(result, source)
            case requests.Ready() if not self.connection.is_open:
                raise HardwareError(self.connection.problem)
            case requests.Poll():
                self.poll()
            case requests.FaultsSince(device, since):
                self.poll()
                seen_at = self.devices[self.board.device(device).name].tracker.seen_at
                return [place for place, moment in seen_at.items() if moment > since]
            case requests.ApplySoon(assignments, restore):
                self.restorer.apply_when_ready(assignments, request.client)
                self.restorer.asked_by |= {request.client} if restore else set()
                self.poll()
            case requests.Pace(poll_s, paused):
                self.pacing.change(request.client, poll_s, paused)
            case requests.Leave():
                self.pacing.leave(request.client)
                self.restorer.leave(request.client)
                if request.client:
                    self.meters.record_every_s.pop(request.client, None)
            case requests.Heartbeat(every_s, readings_s):
                if readings_s:
                    self.meters.record_every_s[request.client] = readings_s
                if every_s:
                    self.pacing.want_heartbeats(request.client, max(0.001, every_s))
                self._heartbeat(all_settings=True)
                return self.emitter.uptime()
            case requests.PowerWasCycled():
                for tracked in self.devices.values():
                    tracked.tracker.restarted("the user says that power was cycled")
            case requests.Scan(identify):
                return scanner.scan(self.registers, self.devices.values(), identify)
            case requests.MeasureBus():
                return scanner.measure(self.connection, self.devices.values())
            case requests.RecoverBus():
                return self.connection.recover()
            case requests.GetTrace(polls):
                return self.connection.trace.rows(polls)
            case requests.GetStatistics():
                quality = self.connection.quality
                return requests.Statistics(self.poller.sweeps, self.poller.sweep_s, quality.reads, quality.garbled)
            case requests.Inject(target, fault, present):
                self._emulation().inject(target, fault, present)
            case requests.ListInjectable():
                return self._emulation().menu()
            case requests.Play(scenario, origin):
                self._emulation().play(scenario, origin)
        return None

    def _set(self, request: requests.Set) -> requests.Written:
        def check_undisturbed() -> None:
            upsets = self._all_offs + sum(tracked.resets for tracked in self.devices.values())
            if request.upsets is not None and upsets != request.upsets:
                raise Upset("The board was reset or switched off meanwhile, so nothing more was written.")

        written = (self.supplies if self.board.instruments else self.writer).set(request, check_undisturbed)
        if not request.dry_run:
            self.restorer.user_wrote(request.assignments)
        return written

    def _emulation(self) -> Emulation:
        if self.backend.emulation is None:
            raise UsageError(
                f"Only the emulator can fake a fault, and this is {self.backend.url}. Use --backend emulator."
            )
        return self.backend.emulation

    def _keep_watching(self) -> None:
        if self.pacing.paused_at is None and self.clock.now() >= self._swept_at + self.pacing.poll_s:
            self._sweep()
            self.publish()

    def _sweep(self) -> None:
        trace, began = self.connection.trace, self.clock.now()
        self._swept_at = began
        self.pacing.before_sweep()
        events, batches = self.feed.count, trace.count
        self.connection.longest_s, trace.routine = 0.0, True
        try:
            with self.instruments.without_waiting():
                whole = self.poller.sweep(self.pacing.poll_s)
                if self.feed.count != events:
                    trace.keep(batches)
                self.meters.poll_s = self.pacing.poll_s
                self.meters.step()
                for watch in self._string_watches:
                    watch.step()
        finally:
            trace.routine = False
        self.pacing.after_sweep(self.connection.longest_s)
        if whole and self.pacing.paused_at is None:
            self.coverage.swept(began, self.clock.now())

    def poll(self) -> None:
        self._sweep()
        self._check_limits()
        events = self.feed.count
        if not self.policy.read_only:
            self.writer.acknowledge_faults()
        self.restorer.attend(may_write=not self.policy.read_only)
        if self.feed.count != events:
            self._check_limits()
            self._store_levels()
        if self.clock.now() >= self._heartbeat_at + self.pacing.heartbeat_s or self.coverage.full:
            self._heartbeat()

    def _check_limits(self) -> None:
        for tracked in self._limited:
            tracked.check_limits()

    def _store_levels(self) -> None:
        if self._memory:
            self._memory.store(self.devices.values())

    def _heartbeat(self, all_settings: bool = False) -> None:
        self._heartbeat_at, devices = self.clock.now(), self.devices.values()
        up = sum(tracked.link is Link.ONLINE for tracked in devices)
        present = sum(fault.present for tracked in devices for fault in tracked.state().faults)
        record = self.coverage.prove(identity(EventKind.HEARTBEAT, self.board, self.backend), all_settings)
        self.emitter.emit(record.having(detail=f"{up} of {len(devices)} devices online, {present} faults present"))

    def publish(self, force: bool = False) -> None:
        old, emulation, connection = self.feed.snapshot, self.backend.emulation, self.connection
        if emulation and connection.generation and (revision := emulation.revision()) != self._revision:
            self._revision, force = revision, True
            self._leds = {name: tuple(leds) for name, leds in emulation.leds().items()}
            self._injected = tuple(emulation.injected())
        force |= old.readings is not self.meters.shown and old.readings != self.meters.shown
        if not force and (old.problem, old.error_rate) == (connection.problem, connection.quality.rate):
            for name, tracked in self.devices.items():
                if tracked.state() is not old.devices[name]:
                    break
            else:
                return
        new = Snapshot(
            devices={name: tracked.state() for name, tracked in self.devices.items()},
            adapter=self.backend.describe(),
            problem=connection.problem,
            poll_s=self.pacing.poll_s,
            paused=self.pacing.paused_at is not None,
            read_only=self.policy.read_only,
            logging=self.policy.logging,
            caveats=(*self.backend.caveats(), *self.sources.caveats()),
            error_rate=connection.quality.rate,
            all_offs=self._all_offs,
            emulated=emulation is not None,
            injected=self._injected,
            leds=self._leds,
            readings=self.meters.shown,
        )
        if new != old:
            self.feed.publish(new)
