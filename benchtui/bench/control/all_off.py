"""Darkens devices by every available means. A device counts as dark only when it reads back as dark."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.control.executor import Executor
from benchtui.bench.control.record import keep_levels, record_write
from benchtui.bench.requests import Darkened
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice, States
from benchtui.device.model.board import Board, Device, supplies_of
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.plan import planner
from benchtui.device.plan.gate import Approved
from benchtui.device.plan.undo import undoing
from benchtui.device.settings.assignment import Assignment, SupplyAssignment
from benchtui.device.settings.change import Change
from benchtui.drivers.repeated_reads import AGREE_TO_WRITE


@dataclass
class _Attempt:
    """The state of one call of `darken`."""

    leaders: Sequence[LiveDevice]
    source: str
    problems: dict[str, str] = field(default_factory=dict)
    undo: dict[str, Assignment] = field(default_factory=dict)

    def note_undo(self, assignments: Iterable[Assignment]) -> None:
        """A device may be darkened in several rounds. Only the first round saw each setting's earlier value."""
        for assignment in assignments:
            self.undo.setdefault(assignment.full_name, assignment)

    def covers(self, devices: Sequence[LiveDevice]) -> bool:
        return set(devices) <= set(self.leaders)


@dataclass
class Darkener:
    """Tries each device's enable bit, then its pins, then its supply.

    A failure on one device does not stop the others.
    """

    board: Board
    devices: Devices
    registers: RegisterBus
    pins: Pins
    executor: Executor

    def darken(self, leaders: Sequence[LiveDevice], source: str) -> Darkened:
        """Darken the devices. An EN wire or a supply that also serves other devices is not changed."""
        attempt = _Attempt(leaders, source)
        # The enable bit is tried before the pin, because a chip may wake lit if its pin is released later.
        self._by_bits(attempt, leaders)
        self._by_pins(attempt, [live for live in leaders if not _is_dark_by_bit(live)])
        self._by_bits(attempt, self.registers.still_answering(leaders))
        self._by_supplies(attempt)
        self.registers.read({live: live.chip.fault_bits for live in leaders if _is_dark_by_bit(live)})
        for live in leaders:
            if live.link is Link.SHUTDOWN:
                keep_levels(live, Change(live.chip_state(), all_off=True))
        return self._outcome(attempt)

    def _carry_out(self, attempt: _Attempt, approved: Approved) -> None:
        failed = self.executor.run(approved, attempt.source, darkening=True).failed
        for change in (each.change for each in approved.plan.devices):
            name = change.device.name
            record_write(self.devices[name], change, attempt.source, failed.get(name))
            if name in failed:
                attempt.problems.setdefault(name, str(failed[name]))
            if change.before.known.answering:
                attempt.note_undo(undoing(change))

    def _by_bits(self, attempt: _Attempt, devices: Sequence[LiveDevice]) -> None:
        """Clear each chip's enable bit.

        A chip that should be shut down is probed too, and is written to if it answers.
        """
        with_bit = {live: [live.chip.enable.bits.address] for live in devices if live.chip.enable}
        self.registers.read(with_bit, AGREE_TO_WRITE)
        awake = [live.device for live in with_bit if live.link is not Link.SHUTDOWN]
        self._carry_out(attempt, planner.plan_disable(self.board, States(self.devices), awake))

    def _by_pins(self, attempt: _Attempt, devices: Sequence[LiveDevice]) -> None:
        """Darken by the pins.

        With a generator or a rack's many dimming pins, each EN goes low first, because that is quicker.
        """
        leave_en = [live.device for live in devices if not attempt.covers(self.devices.on_en_wire(live))]
        with_en = [live for live in devices if "en" in live.device.pins and live.device not in leave_en]
        wired = [live for live in devices if live in with_en or live.device.dim_pin]
        slow = [live for live in wired if _is_dimmed_by_generator(live)]
        if en_first := [live.device for live in with_en if live in slow or live.device.behind]:
            self._carry_out(attempt, planner.plan_enables_low(self.board, States(self.devices), en_first))
        for group in ([live for live in wired if live not in slow], *([live] for live in slow)):
            self._group_by_pins(attempt, group, leave_en)

    def _group_by_pins(self, attempt: _Attempt, group: Sequence[LiveDevice], leave_en: list[Device]) -> None:
        """Read back the pins of a group of devices, then darken the group. The devices in `leave_en` keep their EN."""
        for live in group:
            self.pins.refresh(live)
        group_devices = [live.device for live in group]
        self._carry_out(attempt, planner.plan_pins_off(self.board, States(self.devices), group_devices, leave_en))

    def _by_supplies(self, attempt: _Attempt) -> None:
        for supply in supplies_of(live.device for live in attempt.leaders if not is_dark(live, by_supply=False)):
            fed = self.devices.fed_by(supply)
            if not attempt.covers(fed):
                continue
            if (known := fed[0].state.known.supply) and known.output:
                attempt.note_undo([SupplyAssignment(supply, SupplySetting.OUTPUT, True)])
            off = planner.plan_supply_down(self.board, States(self.devices), supply, SupplySetting.OUTPUT, False)
            for error in self.executor.run(off, attempt.source, darkening=True).failed.values():
                attempt.problems |= dict.fromkeys((live.name for live in fed), str(error))
            self.registers.still_answering(fed)

    def _outcome(self, attempt: _Attempt) -> Darkened:
        dark, failed, unwired = [], {}, []
        for live in self.devices.values():
            leader, device = live.leader, live.leader.device
            if leader not in attempt.leaders:
                continue
            if is_dark(leader):
                dark.append(live.name)
            elif leader.state.known.answers_anyway:
                failed[live.name] = f"{leader.name} answers although it should be shut down. Check its EN wire."
            elif device.has_switch or device.dim_pin or leader.name in attempt.problems:
                failed[live.name] = attempt.problems.get(leader.name, "it does not read back as dark")
            else:
                unwired.append(live.name)
        return Darkened(dark, failed, unwired, list(attempt.undo.values()))


def _is_dimmed_by_generator(live: LiveDevice) -> bool:
    """Return whether a signal generator drives the device's dimming pin."""
    return bool(live.device.dim_pin and live.device.dim_pin.instrument)


def _is_dark_by_bit(live: LiveDevice) -> bool:
    enable = live.chip.enable
    if enable is None or live.link is not Link.ONLINE or enable.bits.address in live.registers.not_read_back:
        return False
    return live.registers.enabled is False


def is_dark(live: LiveDevice, by_supply: bool = True) -> bool:
    """Whether the device is proven dark.

    Without `by_supply`, the supply's last known state is ignored, because it may be old.
    """
    state = live.chip_state() if by_supply else live.chip_state().fed_by(None)
    dimmed_to_dark = state.dim == 0 and not live.chip.dims_through_enable
    return state.shut_down or dimmed_to_dark or _is_dark_by_bit(live)
