"""--apply and --restore: the only writes that no request of the moment asked for."""

from collections.abc import Iterable

from benchtui.bench.snapshot import DeviceState, Link
from benchtui.bench.station import Station
from benchtui.bench.writer import Writer
from benchtui.errors import Cancelled, HardwareError, UsageError
from benchtui.profile.board import Device
from benchtui.profile.change import Assignment
from benchtui.profile.intent import restoring
from benchtui.profile.view import View

RETRY_S = 2.0


class Keeper:
    def __init__(self, stations: Iterable[Station], writer: Writer, restore: bool) -> None:
        self.writer, self.restore = writer, restore
        self._stations = [station for station in stations if station.leader is station]
        self._good: dict[Station, DeviceState] = {}
        self._due: dict[Station, tuple[str, list[Assignment]]] = {}
        self._retry_at: dict[Station, float] = {}
        self._held_off: set[Station] = set()

    def apply_when_ready(self, assignments: Iterable[Assignment]) -> None:
        """Each device gets its settings once, as soon as it can take them."""
        for name, text in assignments:
            board = self.writer.board
            station = self.writer.stations[board.leader(board.device(name.partition(".")[0])).name]
            self._due.setdefault(station, ("apply", []))[1].append((name, text))

    def user_wrote(self, station: Station) -> None:
        """The user's latest word stands: nothing older is written after it."""
        self._due.pop(station, None)
        self._held_off.discard(station)
        station.was_reset = False
        self._good[station] = station.state()

    def all_off(self) -> None:
        """Not even a chip that missed the all-off is lit again by a restore."""
        self._due = {station: (why, self._dark(station, due)) for station, (why, due) in self._due.items()}
        self._held_off = set(self._stations)

    def _dark(self, station: Station, assignments: list[Assignment]) -> list[Assignment]:
        ways = dark_settings(station.device)[: 1 if station.chip.enable else None]
        return assignments + [(f"{station.device.name}.{name}", text) for name, text in ways]

    def attend(self) -> None:
        if not (self.restore or self._due):
            return
        for station in self._stations:
            if station.was_reset and self.restore and station in self._good and station not in self._due:
                assignments, _ = restoring(View(station.device, self._good[station].held))
                self._due[station] = (
                    "restore",
                    self._dark(station, assignments) if station in self._held_off else assignments,
                )
            station.was_reset = False
            if station in self._due:
                self._attempt(station)
            elif station.link is not Link.OFFLINE and not station.pin_problems:
                self._good[station] = station.state()

    def _attempt(self, station: Station) -> None:
        connection, (source, assignments) = self.writer.connection, self._due[station]
        if not connection.is_open or connection.clock.now() < self._retry_at.get(station, 0.0):
            return
        try:
            self.writer.set(assignments, source)
        except (HardwareError, Cancelled):
            # Trying a silent chip writes and logs nothing, so that may be done often.
            silent = station.link is Link.OFFLINE and "en" not in station.device.pins
            self._retry_at[station] = connection.clock.now() + (0.25 if silent else RETRY_S)
            return
        except UsageError as error:
            station.herald.emit("write", station.device, source=source, detail=f"refused: {error}")
        del self._due[station]
        station.was_reset = False
        self._good[station] = station.state()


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
