"""A board's EN, fault and dimming pins, wherever each is wired."""

from collections.abc import Iterator
from contextlib import contextmanager

from benchtui.backend import AdapterLost, Backend, Line, Source, make_backend
from benchtui.bench.connection import Connection
from benchtui.bench.expanders import Mcp4725, Pca9685Channel, Run, SourceLine
from benchtui.bench.snapshot import Link
from benchtui.bench.station import Station
from benchtui.chips.quantity import show
from benchtui.errors import Cancelled, HardwareError
from benchtui.profile.board import Board, Device
from benchtui.profile.change import profile_frequency
from benchtui.profile.dimmer import Dimmer
from benchtui.profile.wiring import Drive, Pin


def level_text(pin: Pin, drive: Drive) -> str:
    if pin.wire == "mcp4725":
        return f"code {round(drive.level * pin.steps)}"
    return f"{show(drive.level * 100, '%')} duty" + (f" at {show(drive.frequency, 'Hz')}" if drive.frequency else "")


def same_drive(pin: Pin, one: Drive | None, other: Drive | None) -> bool:
    if one is None or other is None:
        return one is other
    # sysfs rounds a duty to whole nanoseconds, which shows at tens of kilohertz.
    slack = 0.5 / pin.steps + (one.frequency or 0) * 1e-9
    return abs(one.level - other.level) <= slack and abs((one.frequency or 0) - (other.frequency or 0)) < 0.01


class Pins:
    def __init__(self, board: Board, connection: Connection, stations: list[Station]) -> None:
        self.board, self.connection, self.stations = board, connection, stations
        self._linux: Backend | None = None
        self._lines: dict[Pin, Line] = {}
        self._sources: dict[Pin, Source] = {}
        self._generation = 0
        self._seen: set[tuple[Station, str]] = set()

    def close(self) -> None:
        if self._linux:
            self._linux.close()

    def caveats(self) -> list[str]:
        return self._linux.caveats() if self._linux else []

    def _provider(self, pin: Pin) -> Backend:
        connection = self.connection
        if pin.wire in connection.backend.wires:
            if not connection.is_open:
                raise HardwareError(connection.problem)
            return connection.backend
        if pin.wire == "ftdi":
            raise HardwareError(
                f"{pin} is an FT232H pin, but the backend is {connection.backend.url}. Correct one of them."
            )
        # The host's own pins work beside any bus, and stay held while the adapter is away.
        if self._linux is None:
            linux = make_backend("linux", self.board, connection.clock)
            linux.open()
            self._linux = linux
        return self._linux

    def _forget_dead(self) -> None:
        if self._generation != self.connection.generation:
            self._generation = self.connection.generation
            self._lines.clear()
            self._sources.clear()

    def expander_line(self, pin: Pin, run: Run) -> Line:
        return SourceLine(Pca9685Channel(run, pin, profile_frequency(self.board, pin), pin.invert))

    def expander(self, device: Device, run: Run) -> Source:
        dimmer = Dimmer(device)
        if dimmer.pin.wire == "mcp4725":
            return Mcp4725(run, dimmer.pin)
        return Pca9685Channel(run, dimmer.pin, profile_frequency(self.board, dimmer.pin), dimmer.codes.step < 0)

    def _line(self, pin: Pin, output: bool) -> Line:
        self._forget_dead()
        provider = None if pin.on_bus else self._provider(pin)
        if pin not in self._lines:
            self._lines[pin] = provider.line(pin, output) if provider else self.expander_line(pin, self.connection.run)
        return self._lines[pin]

    def _source(self, device: Device, pin: Pin) -> Source:
        self._forget_dead()
        provider = None if pin.on_bus else self._provider(pin)
        if pin not in self._sources:
            self._sources[pin] = provider.source(pin) if provider else self.expander(device, self.connection.run)
        return self._sources[pin]

    @contextmanager
    def _using(self, station: Station, role: str) -> Iterator[None]:
        try:
            yield
        except HardwareError as error:
            if isinstance(error, AdapterLost):
                self.connection.lose(error)
            if role == "fault" and role not in station.pin_problems:
                station.herald.emit("gap", station.device, detail=f"its fault pin cannot be read: {error}")
            if station.pin_problems.get(role) != str(error):
                station.pin_problems[role] = str(error)
                self._changed(station)
            raise
        if station.pin_problems.pop(role, None):
            self._changed(station)

    def _changed(self, leader: Station) -> None:
        for station in self.stations:
            if station.leader is leader:
                station.changed = True
                self._update_link(station)

    def _update_link(self, station: Station) -> None:
        problems = station.leader.pin_problems
        if not station.chip.registers:
            if problems:
                station.go_down(Link.OFFLINE, next(iter(problems.values())))
            else:
                station.come_up()
        elif station.view().shut_down:
            station.go_down(Link.SHUTDOWN, f"its {station.chip.pins['en']} pin is low")
        elif station.link is Link.SHUTDOWN:
            station.go_down(Link.OFFLINE, "it is waking up")

    def fault_asserted(self, station: Station) -> bool | None:
        pin = station.device.pins["fault"]
        try:
            with self._using(station, "fault"):
                level = self._line(pin, False).get()
        except HardwareError:
            return None
        return None if level is None else level == pin.invert

    def refresh(self, station: Station) -> None:
        """Read the outputs back. One that moved by itself lost its power, or was written from outside."""
        station = station.leader
        device, en, drive, moved = station.device, station.en, station.drive, []
        try:
            if pin := device.pins.get("en"):
                with self._tolerating(station, "en"):
                    level = self._line(pin, True).get()
                    en = None if level is None else level != pin.invert
                    moved += [pin] if self._was_seen(station, "en") and en != station.en else []
            if (pin := device.dim_pin) and device.method:
                with self._tolerating(station, device.method.role):
                    drive = self._source(device, pin).get()
                    moved += (
                        [pin] if self._was_seen(station, "dim") and not same_drive(pin, drive, station.drive) else []
                    )
        except Cancelled:
            return
        if moved:
            by_hand = all(pin.wire == "pwmchip" for pin in moved) and drive is not None
            detail = f"{' and '.join(map(str, moved))} changed"
            station.was_reset |= not by_hand
            station.herald.emit(
                "write" if by_hand else "reset", device, source="outside" if by_hand else None, detail=detail
            )
        if (en, drive) != (station.en, station.drive) or station.link is Link.UNKNOWN:
            station.en, station.drive = en, drive
            self._changed(station)

    def _was_seen(self, station: Station, what: str) -> bool:
        seen = (station, what) in self._seen
        self._seen.add((station, what))
        return seen

    @contextmanager
    def _tolerating(self, station: Station, role: str) -> Iterator[None]:
        try:
            with self._using(station, role):
                yield
        except HardwareError:
            pass

    def switch(self, station: Station, on: bool) -> None:
        pin = station.device.pins["en"]
        level = on != pin.invert
        with self._using(station, "en"):
            line = self._line(pin, True)
            line.set(level)
            self._note(f"{pin} ({station.device.name} EN) {'high' if level else 'low'}")
            seen = line.get()
        station.en = None if seen is None else seen != pin.invert
        self._settle(station, pin)
        if seen != level:
            wrote, read = ("high", "low") if level else ("low", "high")
            raise HardwareError(f"{pin} was set {wrote} but reads {read}. Look for a short on that wire.")

    def dim(self, station: Station, drive: Drive) -> None:
        dimmer = Dimmer(station.device)
        pin = dimmer.pin
        with self._using(station, dimmer.method.role):
            source = self._source(station.device, pin)
            source.set(drive)
            if not pin.on_bus:
                self._note(f"{pin} ({station.device.name} {dimmer.method.chip_pin}) {level_text(pin, drive)}")
            station.drive = seen = source.get()
        self._settle(station, pin)
        if not same_drive(pin, drive, seen):
            found = level_text(pin, seen) if seen else "nothing"
            raise HardwareError(f"{pin} was set to {level_text(pin, drive)} but reads back {found}. Check the source.")

    def _settle(self, station: Station, pin: Pin) -> None:
        self._changed(station)
        # Waking a PCA9685, or changing its frequency, moves its other channels too. That is our own doing.
        for other in self.board.sharing_frequency(pin):
            sibling = next(each for each in self.stations if each.device is other)
            if sibling is not station or pin is not station.device.dim_pin:
                self._seen.discard((sibling, "dim"))
                self.refresh(sibling)

    def _note(self, text: str) -> None:
        self.connection.trace.add(self.connection.clock.wall(), (), (), text)
