"""All-off: every device by its best way first, whatever happens to any other. Dark is what was read back as dark."""

from collections.abc import Sequence

from benchtui.bench.bus.pins import Pins
from benchtui.bench.control.writer import Writer
from benchtui.bench.requests import Darkened
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import LiveDevice, States
from benchtui.device import planner
from benchtui.device.change import Assignment
from benchtui.device.gate import Approved
from benchtui.device.undo import undoing
from benchtui.drivers.repeated_reads import AGREE_TO_WRITE


def all_off(writer: Writer, pins: Pins, leaders: Sequence[LiveDevice], source: str) -> Darkened:
    """An EN bit comes before an EN pin, since a chip whose pin is later let go may wake lit."""
    board, registers = writer.board, writer.registers
    problems: dict[str, str] = {}
    undo: list[Assignment] = []

    def carry_out(approved: Approved) -> None:
        failed = writer.executor.run(approved, darkening=True)
        for change in (each.change for each in approved.plan.devices):
            name = change.device.name
            writer.record(change, source, failed.get(name))
            if name in failed:
                problems.setdefault(name, str(failed[name]))
            if change.before.known.answering:
                undo.extend(undoing(change))

    by_bit = {t: [t.chip.enable.bits.address] for t in leaders if t.chip.enable and t.link is not Link.SHUTDOWN}
    registers.read(by_bit, AGREE_TO_WRITE)
    carry_out(planner.plan_disable(board, States(writer.devices), [live.device for live in by_bit]))
    by_pins = [t for t in leaders if _has_pins(t) and (t not in by_bit or t.device.name in problems)]
    slow = [t for t in by_pins if t.device.dim_pin and t.device.dim_pin.instrument]
    if enables := [live.device for live in slow if "en" in live.device.pins]:
        carry_out(planner.plan_enables_low(board, States(writer.devices), enables))
    for group in ([t for t in by_pins if t not in slow], *([t] for t in slow)):  # nothing waits behind a generator
        for live in group:
            pins.refresh(live)
        carry_out(planner.plan_pins_off(board, States(writer.devices), [live.device for live in group]))
    registers.read({t: t.chip.fault_bits for t in by_bit if t.link is Link.ONLINE})

    unwired = [t.device.name for t in leaders if not t.chip.enable and not _has_pins(t)]
    failed = {
        t.device.name: problems.get(t.device.name, "it does not read back as dark") for t in leaders if not _is_dark(t)
    }
    failed = {name: problem for name, problem in failed.items() if name not in unwired}
    lead_of = {name: board.leader(device).name for name, device in board.devices.items()}
    darkened = {live.name for live in leaders} - {*failed, *unwired}
    return Darkened(
        [name for name, leader in lead_of.items() if leader in darkened],
        {name: failed[leader] for name, leader in lead_of.items() if leader in failed},
        [name for name, leader in lead_of.items() if leader in unwired],
        undo,
    )


def _has_pins(live: LiveDevice) -> bool:
    return "en" in live.device.pins or live.device.dim_pin is not None


def _is_dark(live: LiveDevice) -> bool:
    state, enable = live.chip_state(), live.chip.enable
    if state.shut_down or state.dim == 0:
        return True
    verified = enable and live.link is Link.ONLINE and enable.bits.address not in live.registers.not_read_back
    return bool(verified and state.power is False)
