"""A board's EN, fault and dimming pins: reading them back, and for the executor, driving them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from benchtui.backend import AdapterLost, BusError
from benchtui.bench.bus.sources import Sources
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import TrackedDevice
from benchtui.device.dimmer import Dimmer
from benchtui.device.steps import Retime
from benchtui.device.wiring import Drive, Pin
from benchtui.errors import Cancelled, HardwareError
from benchtui.events import Event, EventKind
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
    same_frequency = (
        None in (one.frequency, other.frequency) or abs((one.frequency or 0) - (other.frequency or 0)) < 0.01
    )
    return abs(one.level - other.level) <= slack and same_frequency


class Pins:
    def __init__(self, sources: Sources, devices: list[TrackedDevice]) -> None:
        self.sources, self.board, self.connection, self.devices = sources, sources.board, sources.connection, devices
        self._last_en: dict[TrackedDevice, bool | None] = {}
        self._last_drive: dict[TrackedDevice, Drive | None] = {}
        """As last read. The device's own values turn unknown while its pin cannot be read; these do not."""

    @contextmanager
    def _using(self, tracked: TrackedDevice, role: str) -> Iterator[None]:
        try:
            yield
        except HardwareError as error:
            pin = tracked.device.pins[role]
            if isinstance(error, AdapterLost):
                self.connection.lose(error)
            elif isinstance(error, BusError) and pin.on_bus:
                error = HardwareError(f"The {pin.wire.upper()} cannot be reached: {error}")
            if role == "en":
                tracked.en = None
            elif role != "fault":
                tracked.drive = None
            elif role not in tracked.pin_problems:
                tracked.emitter.emit(
                    Event(EventKind.GAP, detail=f"its fault pin cannot be read: {error}"), tracked.device
                )
            tracked.pin_problems[role] = str(error)
            self._changed(tracked)
            raise error from None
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
            tracked.go_down(Link.SHUTDOWN, f"its {tracked.chip.pins.get('en', 'EN')} pin is low")
        elif tracked.link is Link.SHUTDOWN:
            tracked.go_down(Link.OFFLINE, next(iter(problems.values()), "it is waking up"))

    def fault_asserted(self, tracked: TrackedDevice) -> bool | None:
        pin = tracked.device.pins["fault"]
        try:
            with self._using(tracked, "fault"):
                level = self.sources.line(pin, False).get()
        except HardwareError:
            return None
        return None if level is None else level == pin.invert

    def refresh(self, tracked: TrackedDevice) -> None:
        """Read the outputs back. One that moved by itself lost its power, or was written from outside."""
        tracked = tracked.leader
        device, before, moved = tracked.device, (tracked.en, tracked.drive), []
        with suppress(Cancelled):
            if pin := device.pins.get("en"):
                with suppress(HardwareError), self._using(tracked, "en"):
                    level = self.sources.line(pin, True).get()
                    tracked.en = en = None if level is None else level != pin.invert
                    moved += [pin] if self._last_en.get(tracked, en) != en else []
                    self._last_en[tracked] = en
            if (pin := device.dim_pin) and device.method:
                with suppress(HardwareError), self._using(tracked, device.method.role):
                    tracked.drive = drive = self.sources.source(device).get()
                    last = self._last_drive.get(tracked, drive)
                    stopped = last and drive and last.frequency and not drive.frequency
                    moved += [pin] if stopped or not same_drive(pin, drive, last) else []
                    self._last_drive[tracked] = drive
        if moved:
            detail = f"{' and '.join(map(str, moved))} changed"
            tracked.tracker.disturb()
            if all(pin.wire in ("pwmchip", "generator") for pin in moved) and tracked.drive is not None:
                tracked.emitter.emit(Event(EventKind.WRITE, source="outside", detail=detail), device)
            else:
                tracked.was_reset(detail)
        if (tracked.en, tracked.drive) != before or tracked.link is Link.UNKNOWN:
            self._changed(tracked)

    def switch(self, tracked: TrackedDevice, on: bool) -> None:
        pin = tracked.device.pins["en"]
        level = on != pin.invert
        self._last_en.pop(tracked, None)
        with self._using(tracked, "en"):
            line = self.sources.line(pin, True)
            line.set(level)
            self._note(f"{pin} ({tracked.device.name} EN) {'high' if level else 'low'}")
            seen = line.get()
        tracked.en = self._last_en[tracked] = None if seen is None else seen != pin.invert
        self._settle(tracked, pin)
        if seen != level:
            wrote, read = ("high", "low") if level else ("low", "high")
            raise HardwareError(f"{pin} was set {wrote} but reads {read}. Look for a short on that wire.")

    def dim(self, tracked: TrackedDevice, drive: Drive) -> None:
        dimmer = Dimmer(tracked.device)
        pin, was = dimmer.pin, self._last_drive.pop(tracked, None)
        tracked.tracker.disturb()
        with self._using(tracked, dimmer.method.role):
            source = self.sources.source(tracked.device)
            source.set(drive)
            if not pin.on_bus:
                self._note(f"{pin} ({tracked.device.name} {dimmer.method.chip_pin}) {level_text(pin, drive)}")
            tracked.drive = self._last_drive[tracked] = seen = source.get()
        self._settle(tracked, pin, timer_moved=not (was and seen and was.frequency == seen.frequency))
        if not same_drive(pin, drive, seen):
            found = level_text(pin, seen) if seen else "nothing"
            raise HardwareError(f"{pin} was set to {level_text(pin, drive)} but reads back {found}. Check the source.")

    def retime(self, retime: Retime) -> None:
        tracked = next(each.leader for each in self.devices if each.device.dim_pin == retime.pin)
        if retime.pin.wire == "pca9685":
            with self._using(tracked, "pwm"):
                self.sources.pca9685(retime.pin, self.connection.run).retime(retime.hertz)
            self._settle(tracked, retime.pin)
        elif tracked.drive:
            self.dim(tracked, tracked.drive._replace(frequency=retime.hertz))

    def _settle(self, tracked: TrackedDevice, pin: Pin, timer_moved: bool = True) -> None:
        self._changed(tracked)
        # Waking a PCA9685, or changing its frequency, shows on its other channels too. That is our own doing.
        for sibling in self.devices if timer_moved else ():
            if sibling.device in self.board.sharing_frequency(pin):
                self._last_drive.pop(sibling, None)
                self.refresh(sibling)

    def _note(self, text: str) -> None:
        self.connection.trace.add(self.connection.clock.wall(), (), (), text)
