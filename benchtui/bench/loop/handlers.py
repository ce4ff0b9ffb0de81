"""One handler for each request."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from benchtui.backend import Emulation
from benchtui.bench import requests
from benchtui.bench.bus import scan
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.control.reader import Reader
from benchtui.bench.loop.controls import ControlHandlers
from benchtui.bench.loop.cycle import PollCycle
from benchtui.bench.loop.identity import RunRecords
from benchtui.bench.loop.publisher import Publisher
from benchtui.bench.loop.schedule import Schedule
from benchtui.bench.loop.sequence_log import SequenceLog
from benchtui.bench.state.device import Devices
from benchtui.bench.watch.coverage import Coverage
from benchtui.bench.watch.meters import Meters
from benchtui.bench.watch.poller import Poller
from benchtui.device.model.board import Board
from benchtui.device.settings.profile_diff import intended_by
from benchtui.errors import HardwareError, UsageError
from benchtui.events import Event, EventKind, note_text, utc


@dataclass
class Handlers:
    """Passes each request to the parts that carry it out.

    A missing handler raises an error when the bench is created.
    """

    board: Board
    devices: Devices
    adapter: Adapter
    registers: RegisterBus
    poller: Poller
    meters: Meters
    coverage: Coverage
    reader: Reader
    controls: ControlHandlers
    schedule: Schedule
    publisher: Publisher
    cycle: PollCycle
    identity: RunRecords

    def __post_init__(self) -> None:
        self._sequence = sequence = SequenceLog(self.adapter.emitter, self.cycle.heartbeat, self._all_off)
        self.of: dict[type, Callable[[Any], object]] = {
            requests.Ready: self._ready,
            requests.Get: lambda request: self.reader.get(request.names),
            requests.Refresh: self._refresh,
            requests.Set: self.controls.set,
            requests.ApplySoon: self._apply_soon,
            requests.AllOff: self._all_off,
            requests.KeepDark: self.controls.keep_dark,
            requests.BeginProcedure: self.controls.begin_procedure,
            requests.EndProcedure: lambda request: self.controls.end_procedure(request.client),
            requests.BeginSequence: sequence.begin,
            requests.AtStep: sequence.at_step,
            requests.RecordFinding: sequence.finding,
            requests.EndSequence: sequence.end,
            requests.UseProfile: self._use_profile,
            requests.ForgetBoard: lambda request: self.cycle.forget_board(request.keeps_latches_since),
            requests.Poll: lambda request: self.cycle.poll(),
            requests.FaultsSince: lambda request: self.devices.named(request.device).faults.seen_since(request.since),
            requests.Pace: lambda request: self.schedule.change(request.client, request.poll_s, request.paused),
            requests.Leave: self._leave,
            requests.Heartbeat: self._heartbeat,
            requests.PreviewHeartbeat: self._preview_heartbeat,
            requests.Note: self._note,
            requests.Identify: self._identify,
            requests.PowerWasCycled: self._power_was_cycled,
            requests.Scan: lambda request: scan.scan(self.adapter, self.registers, self.devices, request.identify),
            requests.MeasureBus: lambda request: scan.measure(self.adapter, self.devices, request.counts_errors),
            requests.GetModes: lambda request: scan.pca9685_modes(self.adapter, self.board),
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

    def _use_profile(self, request: requests.UseProfile) -> None:
        if request.client:
            raise UsageError("Only the process that owns the adapter can change its profile. Restart that process.")
        for name, change in intended_by(self.board, request.assignments).items():
            self.devices[name].use_profile(change)

    def _refresh(self, request: requests.Refresh) -> dict[str, str]:
        chosen = [self.devices.named(name) for name in request.devices or self.devices]
        problems = self.reader.refresh(chosen)
        self.coverage.read_once(chosen)
        return problems

    def _apply_soon(self, request: requests.ApplySoon) -> None:
        self.controls.apply_soon(request)
        self.cycle.awaits_apply = False
        self.cycle.poll()

    def _all_off(self, request: requests.AllOff) -> requests.Darkened:
        if not request.devices:
            self.publisher.count_all_off()
        return self.controls.all_off(request)

    def _leave(self, request: requests.Leave) -> None:
        for part in (self._sequence, self.schedule, self.controls, self.meters):
            part.leave(request.client)

    def _heartbeat(self, request: requests.Heartbeat) -> float:
        if request.readings_s:
            self.meters.record_for(request.client, request.readings_s)
        if request.every_s:
            self.schedule.want_heartbeats(request.client, max(0.001, request.every_s))
        self.cycle.heartbeat(all_settings=True)
        return self.adapter.emitter.uptime()

    def _preview_heartbeat(self, request: requests.PreviewHeartbeat) -> Event:
        emitter = self.adapter.emitter
        record = Event(EventKind.HEARTBEAT, utc(emitter.clock.wall()), uptime_s=emitter.uptime())
        return self.coverage.preview(record)

    def _note(self, request: requests.Note) -> None:
        self.adapter.emitter.emit(Event(EventKind.NOTE, detail=note_text(request.text)))

    def _identify(self, request: requests.Identify) -> Event:
        if request.ask_instruments:
            self.identity.ask_instruments()
        return self.identity.record(EventKind.START)

    def _power_was_cycled(self, request: requests.PowerWasCycled) -> None:
        for live in self.devices.values():
            live.faults.restarted("the user says that power was cycled")

    def _statistics(self, request: requests.GetStatistics) -> requests.Statistics:
        poller, quality = self.poller, self.adapter.quality
        return requests.Statistics(poller.polls, poller.last_poll_s, quality.reads, quality.garbled)

    def _emulation(self) -> Emulation:
        backend = self.adapter.backend
        if backend.emulation is None:
            raise UsageError(
                f"Only the emulator can inject a fault, and this is {backend.url}. Use --backend emulator."
            )
        return backend.emulation
