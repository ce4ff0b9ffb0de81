"""One handler for each request."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from benchtui.backend import Emulation
from benchtui.bench import requests
from benchtui.bench.bus import scan
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.control.all_off import all_off
from benchtui.bench.control.reader import Reader
from benchtui.bench.control.restorer import Restorer
from benchtui.bench.control.supplies import Supplies
from benchtui.bench.control.writer import Writer
from benchtui.bench.loop.cycle import PollCycle
from benchtui.bench.loop.publisher import Publisher
from benchtui.bench.loop.schedule import Schedule
from benchtui.bench.state.device import Devices
from benchtui.bench.watch.watcher import Watcher
from benchtui.device.board import Board
from benchtui.errors import HardwareError, Interrupted, UsageError


@dataclass
class Handlers:
    """Hands each request to the parts that carry it out. A request with no handler fails when the bench is made."""

    board: Board
    devices: Devices
    adapter: Adapter
    registers: RegisterBus
    pins: Pins
    watcher: Watcher
    reader: Reader
    writer: Writer
    supplies: Supplies
    restorer: Restorer
    schedule: Schedule
    publisher: Publisher
    cycle: PollCycle

    def __post_init__(self) -> None:
        self.of: dict[type, Callable[[Any], object]] = {
            requests.Ready: self._ready,
            requests.Get: lambda request: self.reader.get(request.names),
            requests.Refresh: self._refresh,
            requests.Set: self._set,
            requests.ApplySoon: self._apply_soon,
            requests.AllOff: self._all_off,
            requests.Poll: lambda request: self.cycle.poll(),
            requests.FaultsSince: self._faults_since,
            requests.Pace: lambda request: self.schedule.change(request.client, request.poll_s, request.paused),
            requests.Leave: self._leave,
            requests.Heartbeat: self._heartbeat,
            requests.PowerWasCycled: self._power_was_cycled,
            requests.Scan: self._scan,
            requests.MeasureBus: lambda request: scan.measure(self.adapter, self.devices.values()),
            requests.RecoverBus: lambda request: self.adapter.recover(),
            requests.GetTrace: lambda request: self.adapter.trace.lines(request.polls),
            requests.GetStatistics: self._statistics,
            requests.Inject: lambda request: self._emulation().inject(request.target, request.fault, request.present),
            requests.ListInjectable: lambda request: self._emulation().menu(),
            requests.Play: lambda request: self._emulation().play(request.scenario, request.origin),
        }
        if missing := [kind.__name__ for kind in requests.every_request() if kind not in self.of]:
            raise TypeError(f"There is no handler for {', '.join(missing)}.")

    def _ready(self, request: requests.Ready) -> None:
        if not self.adapter.is_open:
            raise HardwareError(self.adapter.problem)

    def _refresh(self, request: requests.Refresh) -> dict[str, str]:
        chosen = [self.devices[self.board.device(name).name] for name in request.devices or self.devices]
        problems = self.reader.refresh(chosen)
        self.watcher.coverage.read_once(chosen)
        return problems

    def _set(self, request: requests.Set) -> requests.Written:
        def check_unchanged() -> None:
            self.publisher.publish()
            if request.interruptions != self.publisher.feed.snapshot.interruptions:
                raise Interrupted("The board was reset or switched off meanwhile, so nothing more was written.")

        writer = self.supplies if self.board.instruments else self.writer
        written = writer.set(request) if request.interruptions is None else writer.set(request, check_unchanged)
        if not request.dry_run:
            self.restorer.user_wrote(request.assignments)
        return written

    def _apply_soon(self, request: requests.ApplySoon) -> None:
        self.restorer.apply_when_ready(request.assignments, request.client)
        if request.restore:
            self.restorer.restore_for(request.client)
        self.cycle.poll()

    def _all_off(self, request: requests.AllOff) -> requests.Darkened:
        self.publisher.count_all_off()
        self.restorer.all_off()
        leaders = [live for live in self.devices.values() if live.leader is live]
        return self.supplies.drop_for(all_off(self.writer, self.pins, leaders, request.source), request.source)

    def _faults_since(self, request: requests.FaultsSince) -> list[requests.FaultPlace]:
        self.cycle.poll()
        return self.devices[self.board.device(request.device).name].faults.seen_since(request.since)

    def _leave(self, request: requests.Leave) -> None:
        for part in (self.schedule, self.restorer, self.watcher.meters):
            part.leave(request.client)

    def _heartbeat(self, request: requests.Heartbeat) -> float:
        if request.readings_s:
            self.watcher.meters.record_for(request.client, request.readings_s)
        if request.every_s:
            self.schedule.want_heartbeats(request.client, max(0.001, request.every_s))
        self.cycle.heartbeat(all_settings=True)
        return self.adapter.emitter.uptime()

    def _power_was_cycled(self, request: requests.PowerWasCycled) -> None:
        for live in self.devices.values():
            live.faults.restarted("the user says that power was cycled")

    def _scan(self, request: requests.Scan) -> list[requests.Found]:
        return scan.scan(self.adapter, self.registers, self.devices.values(), request.identify)

    def _statistics(self, request: requests.GetStatistics) -> requests.Statistics:
        poller, quality = self.watcher.poller, self.adapter.quality
        return requests.Statistics(poller.sweeps, poller.sweep_s, quality.reads, quality.garbled)

    def _emulation(self) -> Emulation:
        backend = self.adapter.backend
        if backend.emulation is None:
            raise UsageError(f"Only the emulator can fake a fault, and this is {backend.url}. Use --backend emulator.")
        return backend.emulation
