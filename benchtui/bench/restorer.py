"""--apply and --restore: the only writes that no request of the moment asked for."""

from collections.abc import Iterable

from benchtui.bench.snapshot import DeviceState, Link
from benchtui.bench.tracked import TrackedDevice
from benchtui.bench.writer import Writer
from benchtui.device.board import Device
from benchtui.device.change import Assignment
from benchtui.device.compare import restoring
from benchtui.device.state import ChipState
from benchtui.errors import Cancelled, HardwareError, UsageError

RETRY_S = 2.0


class Restorer:
    def __init__(self, devices: Iterable[TrackedDevice], writer: Writer, restore: bool) -> None:
        self.writer, self.restore = writer, restore
        self._stations = [tracked for tracked in devices if tracked.leader is tracked]
        self._good: dict[TrackedDevice, DeviceState] = {}
        self._due: dict[TrackedDevice, tuple[str, list[Assignment]]] = {}
        self._retry_at: dict[TrackedDevice, float] = {}
        self._held_off: set[TrackedDevice] = set()

    def apply_when_ready(self, assignments: Iterable[Assignment]) -> None:
        """Each device gets its settings once, as soon as it can take them."""
        for name, text in assignments:
            board = self.writer.board
            tracked = self.writer.devices[board.leader(board.device(name.partition(".")[0])).name]
            self._due.setdefault(tracked, ("apply", []))[1].append((name, text))

    def user_wrote(self, tracked: TrackedDevice) -> None:
        """The user's latest word stands: nothing older is written after it."""
        self._due.pop(tracked, None)
        self._held_off.discard(tracked)
        tracked.was_reset = False
        self._good[tracked] = tracked.state()

    def all_off(self) -> None:
        """Not even a chip that missed the all-off is lit again by a restore."""
        self._due = {tracked: (why, self._dark(tracked, due)) for tracked, (why, due) in self._due.items()}
        self._held_off = set(self._stations)

    def _dark(self, tracked: TrackedDevice, assignments: list[Assignment]) -> list[Assignment]:
        ways = dark_settings(tracked.device)[: 1 if tracked.chip.enable else None]
        return assignments + [(f"{tracked.device.name}.{name}", text) for name, text in ways]

    def attend(self) -> None:
        if not (self.restore or self._due):
            return
        for tracked in self._stations:
            if tracked.was_reset and self.restore and tracked in self._good and tracked not in self._due:
                assignments, _ = restoring(ChipState(tracked.device, self._good[tracked].known))
                self._due[tracked] = (
                    "restore",
                    self._dark(tracked, assignments) if tracked in self._held_off else assignments,
                )
            tracked.was_reset = False
            if tracked in self._due:
                self._attempt(tracked)
            elif tracked.link is not Link.OFFLINE and not tracked.pin_problems:
                self._good[tracked] = tracked.state()

    def _attempt(self, tracked: TrackedDevice) -> None:
        connection, (source, assignments) = self.writer.connection, self._due[tracked]
        if not connection.is_open or connection.clock.now() < self._retry_at.get(tracked, 0.0):
            return
        try:
            self.writer.set(assignments, source)
        except (HardwareError, Cancelled):
            # Trying a silent chip writes and logs nothing, so that may be done often.
            silent = tracked.link is Link.OFFLINE and "en" not in tracked.device.pins
            self._retry_at[tracked] = connection.clock.now() + (0.25 if silent else RETRY_S)
            return
        except UsageError as error:
            tracked.emitter.emit("write", tracked.device, source=source, detail=f"refused: {error}")
        del self._due[tracked]
        tracked.was_reset = False
        self._good[tracked] = tracked.state()


def dark_settings(device: Device) -> list[Assignment]:
    """The ways to darken a device, best first.

    An EN bit comes before an EN pin, since a chip whose pin is later let go powers up lit.
    """
    ways = []
    if device.chip.enable:
        ways.append((device.chip.enable.name, "off"))
    if "en" in device.pins:
        ways.append(("power", "off"))
    if device.dim_pin:
        ways.append(("brightness", "0%"))
    return ways
