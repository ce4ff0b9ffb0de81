"""A fault pin that several chips may share. The chips' registers show which chip has the fault."""

from dataclasses import dataclass

from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.model.wiring import Pin


@dataclass
class FaultWire:
    """One fault wire, and the devices on it."""

    devices: list[LiveDevice]
    registers: RegisterBus
    pins: Pins

    def read(self) -> None:
        asserted = self.pins.fault_asserted(self.devices)
        if asserted is None:
            return
        for live in self._suspects() if asserted else self.devices:
            live.faults.observe_pin(asserted)

    def _suspects(self) -> list[LiveDevice]:
        """Return the devices that may be asserting the pin."""
        if any(_may_assert_when_sound(live) for live in self.devices):
            return []
        able = [live for live in self.devices if not live.chip_state().shut_down]
        # The fault may have begun between the register read and the pin read. Read the registers again, so that they
        # can name it.
        if not any(live.faults.explains_pin for live in able) and self._reread_changes_state(able):
            return []
        explaining = [live for live in able if live.faults.explains_pin]
        cannot_say = [live for live in able if live.link is not Link.ONLINE or not live.chip.fault_bits]
        return explaining or cannot_say or able

    def _reread_changes_state(self, devices: list[LiveDevice]) -> bool:
        """Read the fault registers of the devices that are online, and return whether any device's state changed."""
        readable = [live for live in devices if live.link is Link.ONLINE and live.chip.fault_bits]
        before = [live.state for live in readable]
        self.registers.read({live: live.chip.fault_bits for live in readable})
        return before != [live.state for live in readable]


def _may_assert_when_sound(live: LiveDevice) -> bool:
    chip, state = live.chip, live.chip_state()
    if state.shut_down:
        return not chip.registers  # VFAULT opens the input switch, whereas an open drain only floats
    if not chip.fault_pin_valid(state):
        return True
    # If the read-back cannot show whether the pin carries a signal, the profile's setting decides.
    unsure = any(state.ambiguous(field) for field in chip.fields if field.reads_back)
    return unsure and not chip.fault_pin_valid(live.profile.after)


def fault_wires(devices: Devices, registers: RegisterBus, pins: Pins) -> list[FaultWire]:
    wires: dict[Pin, list[LiveDevice]] = {}
    for live in devices.values():
        if pin := live.device.pins.get("fault"):
            wires.setdefault(pin, []).append(live)
    return [FaultWire(on_wire, registers, pins) for on_wire in wires.values()]
