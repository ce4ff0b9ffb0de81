"""Keeps devices dark between requests: after an all-off that failed, and while a procedure needs them dark."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.control.all_off import Darkener, is_dark
from benchtui.bench.requests import Darkened
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 60.0


class _Hold(NamedTuple):
    """The devices that one client keeps dark."""

    source: str
    leaders: Sequence[LiveDevice]


@dataclass
class _LastTry:
    """The last attempt to darken a device that is still not proven dark."""

    reach: tuple[object, ...]
    retry_at: float
    pause_s: float


def _has_failed_to_go_dark(live: LiveDevice) -> bool:
    """Whether the all-off failed on this chip, or the chip now answers although it should be shut down."""
    return bool(live.state.off_failed or live.state.known.answers_anyway)


class DarkKeeper:
    """After each poll, darkens every device that must be dark and is not proven dark."""

    def __init__(self, devices: Devices, adapter: Adapter, darkener: Darkener) -> None:
        self._devices, self._adapter, self._darkener = devices, adapter, darkener
        self._holds: dict[int, _Hold] = {}
        self._all_off = _Hold("", [])
        """The devices of the last all-off that no request has lit since."""
        self._last_tries: dict[LiveDevice, _LastTry] = {}

    def all_off(self, source: str, leaders: Sequence[LiveDevice]) -> Darkened:
        """Darken `leaders`. A device that is not proven dark is tried again until it is."""
        self._all_off = _Hold(source, list(dict.fromkeys([*leaders, *self._all_off.leaders])))
        result = self._darken(_Hold(source, leaders))
        doubts = result.doubts
        for live in leaders:
            live.set_off_failed(doubts.get(live.name, ""))
        return result

    @property
    def has_all_off(self) -> bool:
        """Whether the last all-off still applies to any device."""
        return bool(self._all_off.leaders)

    def light_is_wanted(self, leaders: Iterable[LiveDevice]) -> None:
        """A later request lights these devices, so an earlier all-off is no longer tried on them."""
        for live in leaders:
            if live in self._all_off.leaders:
                others = [each for each in self._all_off.leaders if each is not live]
                self._all_off = self._all_off._replace(leaders=others)
                live.set_off_failed("")

    def hold(self, client: int, source: str, leaders: Sequence[LiveDevice]) -> Darkened:
        """Darken `leaders`, and keep them dark. This replaces the client's earlier hold."""
        self._holds[client] = hold = _Hold(source, leaders)
        self._mark_holds()
        result = self._darken(hold)
        self._mark_proof(hold)
        return result

    def _mark_proof(self, hold: _Hold) -> None:
        for live in hold.leaders:
            live.set_proven_dark(is_dark(live))

    def leave(self, client: int) -> None:
        if self._holds.pop(client, None):
            self._mark_holds()

    def _mark_holds(self) -> None:
        sources = {live: hold.source for hold in self._holds.values() for live in hold.leaders}
        for live in self._devices.leaders:
            live.set_kept_dark_by(sources.get(live, ""))

    def attend(self) -> None:
        """Darken any held chip that is not dark, and repeat an all-off that failed. Called after each poll."""
        for hold in self._holds.values():
            if any(map(self._is_due, hold.leaders)):
                self._darken(hold)
            self._mark_proof(hold)
        if failed := list(filter(_has_failed_to_go_dark, self._all_off.leaders)):
            if any(map(self._is_due, failed)):
                self._darken(self._all_off)
            for live in filter(is_dark, failed):
                live.set_off_failed("")

    def _reach(self, live: LiveDevice) -> tuple[object, ...]:
        """Return a value that changes whenever a new attempt could go differently."""
        state = live.state
        return self._adapter.generation, state.link, state.resets, tuple(state.pin_problems), state.known.supply

    def _is_due(self, live: LiveDevice) -> bool:
        """Each attempt is logged, so a chip that is offline is tried again only when something has changed."""
        if is_dark(live):
            self._last_tries.pop(live, None)
            return False
        device, last = live.device, self._last_tries.get(live)
        if not self._adapter.is_open or not (device.has_switch or device.dim_pin or device.supply):
            return False
        if last is None or last.reach != self._reach(live):
            return True
        return live.link is Link.ONLINE and self._adapter.clock.now() >= last.retry_at

    def _darken(self, hold: _Hold) -> Darkened:
        result = self._darkener.darken(hold.leaders, hold.source)
        for live in hold.leaders:
            last = self._last_tries.pop(live, None)
            if live.name not in result.dark:
                pause_s = min(LONGEST_PAUSE_S, 2 * last.pause_s) if last else FIRST_PAUSE_S
                self._last_tries[live] = _LastTry(self._reach(live), self._adapter.clock.now() + pause_s, pause_s)
        return result
