"""Publishes a snapshot whenever the state has changed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from benchtui.backend import Led
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.sources import Sources
from benchtui.bench.feed import Feed
from benchtui.bench.loop.schedule import Schedule
from benchtui.bench.requests import Policy
from benchtui.bench.snapshot import Snapshot
from benchtui.bench.state.device import Devices
from benchtui.bench.watch.meters import Meters


@dataclass
class Publisher:
    """Gathers the state of every part of the bench."""

    feed: Feed
    policy: Policy
    devices: Devices
    adapter: Adapter
    sources: Sources
    meters: Meters
    schedule: Schedule
    _all_offs: int = 0
    _emulator_revision: int | None = None
    _leds: Mapping[str, tuple[Led, ...]] = field(default_factory=dict)
    _injected: tuple[tuple[str, str], ...] = ()

    def count_all_off(self) -> None:
        self._all_offs += 1

    def publish_news(self) -> None:
        """Like `publish`, but quick when a poll has found no change."""
        old, adapter = self.feed.snapshot, self.adapter
        for name, live in self.devices.items():
            if live.state is not old.devices[name]:
                return self.publish()
        bus_changed = old.problem != adapter.problem or old.error_rate != adapter.quality.rate
        if bus_changed or old.readings != self.meters.shown or self._follow_emulator():
            self.publish()
        return None

    def _follow_emulator(self) -> bool:
        """Return True if the emulator's own view of the board has changed."""
        emulation = self.adapter.backend.emulation
        if not emulation or not self.adapter.generation or emulation.revision() == self._emulator_revision:
            return False
        self._emulator_revision = emulation.revision()
        self._leds = {name: tuple(leds) for name, leds in emulation.leds().items()}
        self._injected = tuple(emulation.injected())
        return True

    def publish(self) -> None:
        """Make a snapshot of the bench, and publish it if it differs from the previous snapshot."""
        backend = self.adapter.backend
        self._follow_emulator()
        new = Snapshot(
            devices={name: live.state for name, live in self.devices.items()},
            adapter=backend.describe(),
            problem=self.adapter.problem,
            poll_s=self.schedule.poll_s,
            paused=self.schedule.paused,
            read_only=self.policy.read_only,
            logging=self.policy.logging,
            caveats=(*backend.caveats(), *self.sources.caveats()),
            error_rate=self.adapter.quality.rate,
            all_offs=self._all_offs,
            emulated=backend.emulation is not None,
            injected=self._injected,
            leds=self._leds,
            readings=self.meters.shown,
            jacks=self.meters.jacks,
        )
        if new != self.feed.snapshot:
            self.feed.publish(new)
