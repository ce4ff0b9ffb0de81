"""--apply, --restore and limits.on_excess: the only writes that no request of the moment asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from benchtui.bench.control.all_off import all_off
from benchtui.bench.control.supplies import Supplies
from benchtui.bench.requests import Set
from benchtui.bench.snapshot import DeviceState, Link
from benchtui.bench.state.device import TrackedDevice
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
    source: str
    assignments: list[Assignment]
    client: int = 0
    retry_at: float = 0.0


class Restorer:
    def __init__(self, supplies: Supplies, restore: bool) -> None:
        self.supplies, writer = supplies, supplies.writer
        self.writer, self.board, self.connection = writer, writer.board, writer.executor.connection
        self.asked_by = {0} if restore else set()
        """The clients that want settings put back after a reset."""
        self._leaders = [tracked for tracked in writer.devices.values() if tracked.leader is tracked]
        self._guarded = [tracked for tracked in writer.devices.values() if tracked.device.circuit.off_on_excess]
        self._good: dict[TrackedDevice, DeviceState] = {}
        self._due: dict[TrackedDevice, _Due] = {}
        self._held_off: set[TrackedDevice] = set()
        self._darken_at = 0.0

    def _by_device(self, assignments: Iterable[Assignment]) -> dict[TrackedDevice, list[Assignment]]:
        found: dict[TrackedDevice, list[Assignment]] = {}
        for name, text in assignments:
            if instrument_name(self.board, name):
                continue
            tracked = self.writer.devices[resolve(self.board, name)[0].device.name].leader
            found.setdefault(tracked, []).append((name, "on" if text.strip().lower() == "cycle" else text))
        return found

    def apply_when_ready(self, assignments: Iterable[Assignment], client: int) -> None:
        """Each device gets its settings once, as soon as it can take them."""
        self._due |= {tracked: _Due("apply", own, client) for tracked, own in self._by_device(assignments).items()}

    def leave(self, client: int) -> None:
        self.asked_by.discard(client)
        wanted = {"restore": bool(self.asked_by)}
        self._due = {t: due for t, due in self._due.items() if wanted.get(due.source, due.client != client)}

    def user_wrote(self, assignments: Sequence[Assignment]) -> None:
        """The user's latest word stands. A restore that is still due is made with it, not instead of it."""
        self._notice_resets()
        for tracked, own in self._by_device(assignments).items():
            self._held_off.discard(tracked)
            if tracked in self._due:
                self._due[tracked].assignments += own
            else:
                self._good[tracked] = tracked.state()

    def all_off(self) -> None:
        """Not even a chip that missed the all-off is lit again by a restore."""
        for tracked, due in self._due.items():
            due.assignments += darkening(tracked.device)
        self._held_off = set(self._leaders)

    def _notice_resets(self) -> None:
        for tracked, good in self._good.items() if self.asked_by else ():
            if tracked.resets != good.resets and tracked not in self._due:
                state, profile = ChipState(tracked.device, good.known), intended(self.board)[tracked.device.name]
                dark = darkening(tracked.device) if tracked in self._held_off else []
                self._due[tracked] = _Due("restore", restoring(state, profile)[0] + dark)

    def attend(self, may_write: bool) -> None:
        if not (self.asked_by or self._due or self._guarded):
            self._good.clear()
            return
        self._notice_resets()
        too_bright = list(dict.fromkeys(tracked.leader for tracked in self._guarded if tracked.alarm))
        if too_bright and may_write and self.connection.clock.now() >= self._darken_at:
            failed = all_off(self.writer, too_bright, "limits.on_excess")
            self._darken_at = self.connection.clock.now() + RETRY_S if failed.failed or failed.unwired else 0.0
        for tracked in self._leaders:
            if tracked in self._due:
                self._attempt(tracked, self._due[tracked])
            elif tracked.link is not Link.OFFLINE and not tracked.pin_problems:
                self._good[tracked] = tracked.state()

    def _attempt(self, tracked: TrackedDevice, due: _Due) -> None:
        now = self.connection.clock.now
        if not self.connection.is_open or now() < due.retry_at:
            return
        try:
            request = Set(due.assignments, due.source, allow_flash=True, force=True)
            # A restore never switches a supply: somebody may have switched it off on purpose.
            (self.supplies if due.source == "apply" else self.writer).set(request)
        except (HardwareError, Cancelled):
            silent = tracked.link is Link.OFFLINE and "en" not in tracked.device.pins
            due.retry_at = now() + (SILENT_RETRY_S if silent else RETRY_S)
            return
        except UsageError as error:
            tracked.emitter.emit(Event(EventKind.REFUSED, source=due.source, detail=str(error)), tracked.device)
        del self._due[tracked]
        self._good[tracked] = tracked.state()
