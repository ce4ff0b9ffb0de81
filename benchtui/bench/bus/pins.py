"""Reads a board's EN, fault and dimming pins back, and drives them for the executor."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from benchtui.backend import AdapterLost, BusError
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.instruments import WaitFor
from benchtui.bench.bus.sources import Sources
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.model.board import Board
from benchtui.device.model.wiring import Drive, Pin
from benchtui.device.plan.steps import Retime
from benchtui.device.settings.dimmer import Dimmer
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
    if one.frequency and other.frequency and abs(one.frequency - other.frequency) >= 0.01:
        return False
    return abs(one.level - other.level) <= slack


class Pins:
    """Drives and reads pins, and gives each device their state. Only a generator's pin needs a `wait`."""

    def __init__(self, board: Board, adapter: Adapter, sources: Sources, devices: Devices) -> None:
        self._board, self._adapter, self._sources, self._devices = board, adapter, sources, devices
        self._last_en: dict[LiveDevice, bool | None] = {}
        self._last_drive: dict[LiveDevice, Drive | None] = {}
        """The last value read from each source.

        Unlike the device's own values, these stay while a pin cannot be read.
        """

    @contextmanager
    def _using(self, live: LiveDevice, role: str) -> Iterator[None]:
        try:
            yield
        except HardwareError as error:
            pin = live.device.pins[role]
            if isinstance(error, AdapterLost):
                self._adapter.lose(error)
            elif isinstance(error, BusError) and pin.on_bus:
                error = HardwareError(f"The {pin.wire.upper()} cannot be reached: {error}")
            live.pin_failed(role, str(error))
            raise error from None

    def fault_asserted(self, on_wire: Sequence[LiveDevice]) -> bool | None:
        """Read the fault pin that these chips share. Return None if the pin cannot be read."""
        pin = on_wire[0].device.pins["fault"]
        try:
            with self._using(on_wire[0], "fault"):
                level = self._sources.line(pin, False).get()
        except HardwareError as error:
            for live in on_wire[1:]:
                live.pin_failed("fault", str(error))
            return None
        for live in on_wire:
            live.saw_fault_pin()
        return None if level is None else level == pin.invert

    def refresh(self, live: LiveDevice, wait: WaitFor | None = None) -> None:
        """Read the outputs back. An output that changed by itself has lost power, or was written by another program."""
        live, moved = live.leader, []
        with suppress(Cancelled):
            with suppress(HardwareError):
                if (pin := live.device.pins.get("en")) and self._en_moved(live, pin):
                    moved.append(pin)
            with suppress(HardwareError):
                if (pin := live.device.dim_pin) and self._drive_moved(live, pin, wait):
                    moved.append(pin)
        if live.link is Link.UNKNOWN:
            for each in live.cascade:
                each.follow_pins()
        if not moved:
            return
        detail = f"{' and '.join(map(str, moved))} changed"
        live.faults.light_changed()
        if all(pin.wire in ("pwmchip", "generator") for pin in moved) and live.state.known.drive is not None:
            live.emit(Event(EventKind.WRITE, source="outside", detail=detail))
        else:
            live.was_reset(detail)

    def _en_moved(self, live: LiveDevice, pin: Pin) -> bool:
        with self._using(live, "en"):
            level = self._sources.line(pin, True).get()
        en = None if level is None else level != pin.invert
        last, self._last_en[live] = self._last_en.get(live, en), en
        live.saw_en(en)
        return last != en

    def _drive_moved(self, live: LiveDevice, pin: Pin, wait: WaitFor | None) -> bool:
        with self._using(live, live.device.dim_role):
            if pin.instrument:
                drive, must_restart = self._sources.generator(pin).get(wait)
            else:
                drive, must_restart = self._sources.source(live.device).get(), False
        last, self._last_drive[live] = self._last_drive.get(live, drive), drive
        live.saw_drive(drive, must_restart)
        stopped = last and drive and last.frequency and not drive.frequency
        return bool(stopped) or not same_drive(pin, drive, last)

    def switch(self, live: LiveDevice, on: bool) -> None:
        """Set the chip's EN pin and read it back. Every chip on the wire gets the new level."""
        pin = live.device.pins["en"]
        on_wire = self._devices.on_en_wire(live)
        for each in on_wire:
            self._last_en.pop(each, None)
        with self._using(live, "en"):
            self._sources.line(pin, True).set(on != pin.invert)
        wrote, other = ("high", "low") if on != pin.invert else ("low", "high")
        self._trace(f"{pin} ({live.name} EN) {wrote}")
        for each in on_wire:
            self._en_moved(each, pin)
        self._reread_neighbours(pin)
        if live.state.known.en != on:
            raise HardwareError(f"{pin} was set {wrote} but reads {other}. Look for a short on that wire.")

    def dim(self, live: LiveDevice, drive: Drive, wait: WaitFor) -> None:
        """Set the chip's dimming source and read it back."""
        dimmer = Dimmer(live.device)
        pin, was = dimmer.pin, self._last_drive.pop(live, None)
        live.faults.light_changed()
        with self._using(live, dimmer.method.role):
            if pin.instrument:
                known = live.state.known
                # The gate has already checked any restart that it knew of. Darkening goes ahead even if it needs a
                # restart.
                may_restart = known.must_restart or drive.level == dimmer.dark(None).level
                self._sources.generator(pin).set(drive, live.device.high_is_dark, may_restart, wait)
            else:
                self._sources.source(live.device).set(drive)
        if not pin.on_bus:
            self._trace(f"{pin} ({live.name} {dimmer.method.chip_pin}) {level_text(pin, drive)}")
        self._drive_moved(live, pin, wait)
        seen = live.state.known.drive
        if not (was and seen and was.frequency == seen.frequency):
            self._reread_neighbours(pin)
        if not same_drive(pin, drive, seen):
            found = level_text(pin, seen) if seen else "nothing"
            raise HardwareError(f"{pin} was set to {level_text(pin, drive)} but reads back {found}. Check the source.")

    def retime(self, retime: Retime, wait: WaitFor) -> None:
        live = next(each.leader for each in self._devices.values() if each.device.dim_pin == retime.pin)
        if retime.pin.wire == "pca9685":
            with self._using(live, "pwm"):
                self._sources.pca9685(retime.pin, self._adapter.run).retime(retime.hertz)
            self._reread_neighbours(retime.pin)
        elif drive := live.state.known.drive:
            self.dim(live, drive._replace(frequency=retime.hertz), wait)

    def _reread_neighbours(self, pin: Pin) -> None:
        """Read the other channels of a PCA9685 again.

        Waking it or changing its frequency affects every channel, and that must not be reported as an outside change.
        """
        for live in self._devices.of(self._board.sharing_frequency(pin)):
            self._last_drive.pop(live, None)
            self.refresh(live)

    def _trace(self, text: str) -> None:
        self._adapter.trace.add(self._adapter.clock.wall(), (), (), text)
