"""The poll cycle: a poll, then the automatic writes, then the heartbeat."""

from dataclasses import dataclass

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.control.dark_keeper import DarkKeeper
from benchtui.bench.control.restorer import Restorer
from benchtui.bench.control.writer import Writer
from benchtui.bench.loop.identity import RunRecords
from benchtui.bench.loop.publisher import Publisher
from benchtui.bench.loop.schedule import Schedule
from benchtui.bench.requests import Policy
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices
from benchtui.bench.state.memory import LevelMemory
from benchtui.bench.watch.coverage import Coverage
from benchtui.bench.watch.watcher import Watcher
from benchtui.events import EventKind, counted


class TimedPoller:
    """Runs one poll, and records how long it took."""

    def __init__(
        self, adapter: Adapter, watcher: Watcher, coverage: Coverage, schedule: Schedule, publisher: Publisher
    ) -> None:
        self._adapter, self._watcher, self._coverage = adapter, watcher, coverage
        self._schedule, self._publisher, self._clock = schedule, publisher, adapter.clock
        self._polled_at = self._clock.now()

    def poll(self) -> None:
        schedule = self._schedule
        self._polled_at = began = self._clock.now()
        schedule.before_poll()
        self._adapter.take_longest_s()
        whole = self._watcher.poll(schedule.poll_s)
        schedule.after_poll(self._adapter.take_longest_s())
        if whole and not schedule.paused:
            self._coverage.polled(began, self._clock.now())

    def poll_if_due(self) -> None:
        if not self._schedule.paused and self._clock.now() >= self._polled_at + self._schedule.poll_s:
            self.poll()
            self._publisher.publish_news()


@dataclass
class PollCycle:
    """What the bench does between requests."""

    identity: RunRecords
    policy: Policy
    devices: Devices
    adapter: Adapter
    schedule: Schedule
    timed_poller: TimedPoller
    watcher: Watcher
    coverage: Coverage
    writer: Writer
    keeper: DarkKeeper
    restorer: Restorer
    memory: LevelMemory

    def __post_init__(self) -> None:
        self._emitter, self._clock = self.adapter.emitter, self.adapter.clock
        self._heartbeat_at = self._clock.now()
        self.awaits_apply = self.policy.applies

    def poll(self) -> None:
        """Poll the faults, check the limits, do any darkening or restore that is due, and write a due heartbeat."""
        self.timed_poller.poll()
        self.watcher.check_limits()
        events = self._emitter.count
        self.keeper.attend()  # even a read-only owner completes an attached client's all-off
        if not self.policy.read_only:
            self.writer.acknowledge_faults()
            self.restorer.attend()
        if self._emitter.count != events:
            self.after_write()
        if self._clock.now() >= self._heartbeat_at + self.schedule.heartbeat_s or self.coverage.full:
            self.heartbeat()
        elif self.coverage.has_first_settings and not self.awaits_apply:
            self._record_heartbeat()  # puts the settings at the start on record

    def forget_board(self, keeps_latches_since: float) -> None:
        """Carry out `ForgetBoard`."""
        for live in self.devices.values():
            live.forget_board(keeps_latches_since)
        self.watcher.forget_board()
        self.restorer.forget_board()

    def after_write(self) -> None:
        self.memory.store(self.devices.leaders)
        self.watcher.check_limits()
        self.watcher.note_light()

    def heartbeat(self, all_settings: bool = False) -> None:
        self._heartbeat_at = self._clock.now()
        self._record_heartbeat(all_settings)

    def _record_heartbeat(self, all_settings: bool = False) -> None:
        devices = self.devices.values()
        for live in devices:
            live.sum_up_other_master()
        online = sum(live.link is Link.ONLINE for live in devices)
        present = sum(fault.present for live in devices for fault in live.state.faults)
        detail = f"{online} of {len(devices)} devices online, {counted(present, 'fault')} present"
        record = self.identity.record(EventKind.HEARTBEAT).having(detail=detail)
        self._emitter.emit(self.coverage.prove(record, all_settings))
