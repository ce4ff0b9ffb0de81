"""A board's EN, fault and dimming pins, wherever each is wired."""

from collections.abc import Iterator
from contextlib import contextmanager

from benchtui.backend import AdapterLost, Backend, Line, Source, make_backend
from benchtui.bench.adapter import AdapterLink
from benchtui.bench.snapshot import Link
from benchtui.bench.tracked import TrackedDevice
from benchtui.device.board import Board, Device
from benchtui.device.change import profile_frequency
from benchtui.device.dimmer import Dimmer
from benchtui.device.wiring import Drive, Pin
from benchtui.drivers.expanders import Mcp4725, Pca9685Channel, Run, SourceLine
from benchtui.errors import Cancelled, HardwareError
from benchtui.units import show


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
    def __init__(self, board: Board, connection: AdapterLink, devices: list[TrackedDevice]) -> None:
        self.board, self.connection, self.devices = board, connection, devices
        self._linux: Backend | None = None
        self._lines: dict[Pin, Line] = {}
        self._sources: dict[Pin, Source] = {}
        self._generation = 0
        self._seen: set[tuple[TrackedDevice, str]] = set()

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
    def _using(self, tracked: TrackedDevice, role: str) -> Iterator[None]:
        try:
            yield
        except HardwareError as error:
            if isinstance(error, AdapterLost):
                self.connection.lose(error)
            if role == "fault" and role not in tracked.pin_problems:
                tracked.emitter.emit("gap", tracked.device, detail=f"its fault pin cannot be read: {error}")
            if tracked.pin_problems.get(role) != str(error):
                tracked.pin_problems[role] = str(error)
                self._changed(tracked)
            raise
        if tracked.pin_problems.pop(role, None):
            self._changed(tracked)

    def _changed(self, leader: TrackedDevice) -> None:
        for tracked in self.devices:
            if tracked.leader is leader:
                tracked.changed = True
                self._update_link(tracked)

    def _update_link(self, tracked: TrackedDevice) -> None:
        problems = tracked.leader.pin_problems
        if not tracked.chip.registers:
            if problems:
                tracked.go_down(Link.OFFLINE, next(iter(problems.values())))
            else:
                tracked.come_up()
        elif tracked.chip_state().shut_down:
            tracked.go_down(Link.SHUTDOWN, f"its {tracked.chip.pins['en']} pin is low")
        elif tracked.link is Link.SHUTDOWN:
            tracked.go_down(Link.OFFLINE, "it is waking up")

    def fault_asserted(self, tracked: TrackedDevice) -> bool | None:
        pin = tracked.device.pins["fault"]
        try:
            with self._using(tracked, "fault"):
                level = self._line(pin, False).get()
        except HardwareError:
            return None
        return None if level is None else level == pin.invert

    def refresh(self, tracked: TrackedDevice) -> None:
        """Read the outputs back. One that moved by itself lost its power, or was written from outside."""
        tracked = tracked.leader
        device, en, drive, moved = tracked.device, tracked.en, tracked.drive, []
        try:
            if pin := device.pins.get("en"):
                with self._tolerating(tracked, "en"):
                    level = self._line(pin, True).get()
                    en = None if level is None else level != pin.invert
                    moved += [pin] if self._was_seen(tracked, "en") and en != tracked.en else []
            if (pin := device.dim_pin) and device.method:
                with self._tolerating(tracked, device.method.role):
                    drive = self._source(device, pin).get()
                    moved += (
                        [pin] if self._was_seen(tracked, "dim") and not same_drive(pin, drive, tracked.drive) else []
                    )
        except Cancelled:
            return
        if moved:
            by_hand = all(pin.wire == "pwmchip" for pin in moved) and drive is not None
            detail = f"{' and '.join(map(str, moved))} changed"
            tracked.was_reset |= not by_hand
            tracked.emitter.emit(
                "write" if by_hand else "reset", device, source="outside" if by_hand else None, detail=detail
            )
        if (en, drive) != (tracked.en, tracked.drive) or tracked.link is Link.UNKNOWN:
            tracked.en, tracked.drive = en, drive
            self._changed(tracked)

    def _was_seen(self, tracked: TrackedDevice, what: str) -> bool:
        seen = (tracked, what) in self._seen
        self._seen.add((tracked, what))
        return seen

    @contextmanager
    def _tolerating(self, tracked: TrackedDevice, role: str) -> Iterator[None]:
        try:
            with self._using(tracked, role):
                yield
        except HardwareError:
            pass

    def switch(self, tracked: TrackedDevice, on: bool) -> None:
        pin = tracked.device.pins["en"]
        level = on != pin.invert
        with self._using(tracked, "en"):
            line = self._line(pin, True)
            line.set(level)
            self._note(f"{pin} ({tracked.device.name} EN) {'high' if level else 'low'}")
            seen = line.get()
        tracked.en = None if seen is None else seen != pin.invert
        self._settle(tracked, pin)
        if seen != level:
            wrote, read = ("high", "low") if level else ("low", "high")
            raise HardwareError(f"{pin} was set {wrote} but reads {read}. Look for a short on that wire.")

    def dim(self, tracked: TrackedDevice, drive: Drive) -> None:
        dimmer = Dimmer(tracked.device)
        pin = dimmer.pin
        with self._using(tracked, dimmer.method.role):
            source = self._source(tracked.device, pin)
            source.set(drive)
            if not pin.on_bus:
                self._note(f"{pin} ({tracked.device.name} {dimmer.method.chip_pin}) {level_text(pin, drive)}")
            tracked.drive = seen = source.get()
        self._settle(tracked, pin)
        if not same_drive(pin, drive, seen):
            found = level_text(pin, seen) if seen else "nothing"
            raise HardwareError(f"{pin} was set to {level_text(pin, drive)} but reads back {found}. Check the source.")

    def _settle(self, tracked: TrackedDevice, pin: Pin) -> None:
        self._changed(tracked)
        # Waking a PCA9685, or changing its frequency, moves its other channels too. That is our own doing.
        for other in self.board.sharing_frequency(pin):
            sibling = next(each for each in self.devices if each.device is other)
            if sibling is not tracked or pin is not tracked.device.dim_pin:
                self._seen.discard((sibling, "dim"))
                self.refresh(sibling)

    def _note(self, text: str) -> None:
        self.connection.trace.add(self.connection.clock.wall(), (), (), text)
