"""--apply, --restore and limits.on_excess: the only writes that no request of the moment asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from benchtui.bench.bus.pins import Pins
from benchtui.bench.control.all_off import all_off
from benchtui.bench.control.supplies import Supplies
from benchtui.bench.control.writer import Writer
from benchtui.bench.requests import Set
from benchtui.bench.snapshot import DeviceState, Link
from benchtui.bench.state.device import LiveDevice
from benchtui.device.change import Assignment
from benchtui.device.compare import intended
from benchtui.device.measured import instrument_name
from benchtui.device.names import resolve
from benchtui.device.state import ChipState
from benchtui.device.undo import darkening, restoring
from benchtui.errors import Cancelled, HardwareError, UsageError
from benchtui.events import Event, EventKind

RETRY_S = 2.0
SILENT_RETRY_S = 0.25
"""Trying a silent chip writes and logs nothing, so that may be done often."""


@dataclass
class _Due:
    """Settings that wait for one device."""

    source: str
    assignments: list[Assignment]
    client: int = 0
    retry_at: float = 0.0


class Restorer:
    """Keeps the writes that are waiting for a device, and tries them after each sweep."""

    def __init__(self, writer: Writer, supplies: Supplies, pins: Pins, restore: bool) -> None:
        self.writer, self.supplies, self.pins = writer, supplies, pins
        self.board, self.adapter = writer.board, writer.adapter
        self._asked_by = {0} if restore else set()
        """The clients that want settings put back after a reset."""
        self._leaders = [live for live in writer.devices.values() if live.leader is live]
        self._guarded = [live for live in writer.devices.values() if live.device.circuit.off_on_excess]
        self._good: dict[LiveDevice, DeviceState] = {}
        self._due: dict[LiveDevice, _Due] = {}
        self._held_off: set[LiveDevice] = set()
        self._darken_at = 0.0

    def _by_device(self, assignments: Iterable[Assignment]) -> dict[LiveDevice, list[Assignment]]:
        found: dict[LiveDevice, list[Assignment]] = {}
        for name, text in assignments:
            if instrument_name(self.board, name):
                continue
            live = self.writer.devices[resolve(self.board, name)[0].device.name].leader
            found.setdefault(live, []).append((name, "on" if text.strip().lower() == "cycle" else text))
        return found

    def apply_when_ready(self, assignments: Iterable[Assignment], client: int) -> None:
        """Each device gets its settings once, as soon as it can take them."""
        self._due |= {live: _Due("apply", own, client) for live, own in self._by_device(assignments).items()}

    def restore_for(self, client: int) -> None:
        self._asked_by.add(client)

    def leave(self, client: int) -> None:
        self._asked_by.discard(client)
        wanted = {"restore": bool(self._asked_by)}
        self._due = {t: due for t, due in self._due.items() if wanted.get(due.source, due.client != client)}

    def user_wrote(self, assignments: Sequence[Assignment]) -> None:
        """The user's latest word stands. A restore that is still due is made with it, not instead of it."""
        self._notice_resets()
        for live, own in self._by_device(assignments).items():
            self._held_off.discard(live)
            if live in self._due:
                self._due[live].assignments += own
            else:
                self._good[live] = live.state

    def all_off(self) -> None:
        """Not even a chip that missed the all-off is lit again by a restore."""
        for live, due in self._due.items():
            due.assignments += darkening(live.device)
        self._held_off = set(self._leaders)

    def _notice_resets(self) -> None:
        if not self._asked_by:
            return
        for live, good in self._good.items():
            if live.state.resets != good.resets and live not in self._due:
                state, profile = ChipState(live.device, good.known), intended(self.board)[live.name]
                dark = darkening(live.device) if live in self._held_off else []
                self._due[live] = _Due("restore", restoring(state, profile)[0] + dark)

    def attend(self) -> None:
        if not (self._asked_by or self._due or self._guarded):
            self._good.clear()
            return
        self._notice_resets()
        too_bright = list(dict.fromkeys(live.leader for live in self._guarded if live.state.alarm))
        if too_bright and self.adapter.clock.now() >= self._darken_at:
            failed = all_off(self.writer, self.pins, too_bright, "limits.on_excess")
            self._darken_at = self.adapter.clock.now() + RETRY_S if failed.failed or failed.unwired else 0.0
        for live in self._leaders:
            if live in self._due:
                self._attempt(live, self._due[live])
            elif live.link is not Link.OFFLINE and not live.state.pin_problems:
                self._good[live] = live.state

    def _attempt(self, live: LiveDevice, due: _Due) -> None:
        now = self.adapter.clock.now
        if not self.adapter.is_open or now() < due.retry_at:
            return
        try:
            request = Set(due.assignments, due.source, allow_flash=True, force=True)
            # A restore never switches a supply: somebody may have switched it off on purpose.
            (self.supplies if due.source == "apply" else self.writer).set(request)
        except (HardwareError, Cancelled):
            silent = live.link is Link.OFFLINE and "en" not in live.device.pins
            due.retry_at = now() + (SILENT_RETRY_S if silent else RETRY_S)
            return
        except UsageError as error:
            live.emit(Event(EventKind.REFUSED, source=due.source, detail=str(error)))
        del self._due[live]
        self._good[live] = live.state
