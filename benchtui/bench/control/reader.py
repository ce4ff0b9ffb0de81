"""Handles `Get` and `Refresh`: returns the board's present values, or why a value cannot be read."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from benchtui.bench.bus.interrupt import OVERTAKEN
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.bus.supplies import Supplies
from benchtui.bench.control.reread import Rereader
from benchtui.bench.control.waiting import Waiter
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.bench.watch.meters import Meters
from benchtui.bench.watch.watcher import Watcher
from benchtui.device.model.board import Board, supplies_of
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.model.state import ChipState
from benchtui.device.settings import values
from benchtui.device.settings.measured import InstrumentName, instrument_name
from benchtui.device.settings.names import Kind, Setting, resolve
from benchtui.device.settings.values import Value
from benchtui.drivers.repeated_reads import AGREE_TO_LOOK
from benchtui.errors import Cancelled, HardwareError


@dataclass
class Reader:
    """Answers the requests that only read."""

    board: Board
    devices: Devices
    registers: RegisterBus
    pins: Pins
    rereader: Rereader
    supplies: Supplies
    watcher: Watcher
    meters: Meters
    waiter: Waiter

    def get(self, names: Sequence[str]) -> dict[str, Value]:
        """Read the named settings and measurements from the hardware."""
        ours = {name: found for name in names if (found := instrument_name(self.board, name))}
        found_values = self._of_chips([name for name in names if name not in ours])
        if measured := [name for name in ours.values() if name.device]:
            self._learn_the_light(measured)
            found_values |= self.meters.read_now(measured, self.waiter.until)
        for name in ours.values():
            if name not in measured:
                number = getattr(self.supplies.read(name.instrument, self.waiter.wait), name.what)
                found_values[name.full_name] = values.supply_setting_value(SupplySetting(name.what), number)
        return found_values

    def _learn_the_light(self, measured: Sequence[InstrumentName]) -> None:
        """Read the pulse height and duty, which decide whether a current monitor is clipping."""
        monitored = [self.devices[n.device] for n in measured if n.what == "led_current" and n.instrument.on_bus]
        self.refresh([live for live in monitored if live.chip_state().lit_channels() is None])
        self.watcher.note_light()

    def _of_chips(self, names: Sequence[str]) -> dict[str, Value]:
        settings = [setting for name in names for setting in resolve(self.board, name)]

        def read(states: Mapping[str, ChipState]) -> dict[str, Value]:
            for setting in settings:
                if setting.kind is Kind.POWER:
                    states[setting.device.name].ask_for_proof()
            return {each.full_name: values.read(each, states[each.device.name]).tidied() for each in settings}

        found = self.rereader.run(read, AGREE_TO_LOOK)
        if self._correct_links(settings):
            found = self.rereader.run(read, AGREE_TO_LOOK)
        if problems := [problem for setting in settings if (problem := self._unreadable(setting))]:
            raise HardwareError("\n".join(dict.fromkeys(problems)))
        return found

    def _correct_links(self, settings: Sequence[Setting]) -> bool:
        """Check whether each chip is really shut down, or really offline. Return True if a chip's state changed.

        A chip with a loose EN wire answers although its EN pin is low. An offline chip may only have its supply off.
        """
        powers = [self.devices[each.device.name] for each in settings if each.kind is Kind.POWER]
        awake = self.registers.still_answering([live for live in powers if live.reads])
        chips = [self.devices[each.device.name] for each in settings]
        offline = [live for live in chips if live.link is Link.OFFLINE and live.state.known.supply is None]
        self._read_supplies(offline)
        return bool(awake) or any(live.link is Link.SHUTDOWN for live in offline)

    def _read_supplies(self, devices: Iterable[LiveDevice]) -> None:
        for supply in supplies_of(live.device for live in devices):
            with suppress(HardwareError):  # the light is then unknown, and the meter's reading gives the reason
                self.supplies.read(supply, self.waiter.wait)

    def _unreadable(self, setting: Setting) -> str | None:
        live = self.devices[setting.device.name]
        if setting.kind in (Kind.DIM, Kind.FREQUENCY) or not live.chip.registers:
            roles = ("en",) if setting.kind is Kind.POWER else ("pwm", "dc")
            problems = live.leader.state.pin_problems
            return next((f"{setting.device.name}: {problems[role]}" for role in roles if role in problems), None)
        fine = live.link is Link.ONLINE or (live.link is Link.SHUTDOWN and setting.kind is Kind.POWER)
        return None if fine else live.explain_down()

    def refresh(self, devices: Sequence[LiveDevice]) -> dict[str, str]:
        """Read these devices' supplies, pins and registers. Return the reason for each device that is offline."""
        self._read_supplies(devices)
        for live in devices:
            self.pins.refresh(live, self.waiter.wait)
        awake = [live for live in devices if live.reads and live.link is not Link.SHUTDOWN]
        if not self.registers.read({live: live.reads for live in awake}):
            raise Cancelled(OVERTAKEN)
        return {live.name: live.explain_down() for live in devices if live.link is Link.OFFLINE}
