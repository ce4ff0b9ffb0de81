"""Rule 4: carry out a plan that the gate has approved, reading each step back. No other code writes."""

from collections.abc import Mapping
from dataclasses import dataclass

from benchtui.backend import SKIPPED, BusError
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.interrupt import OVERTAKEN
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.control.waiting import Waiter
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.gate import Approved
from benchtui.device.steps import Dim, Drain, Retime, Stage, Step, Switch, Wait
from benchtui.errors import BenchtuiError, Cancelled, HardwareError

Failures = dict[str, BenchtuiError]


@dataclass
class Executor:
    """Takes the steps of a plan."""

    devices: Devices
    adapter: Adapter
    registers: RegisterBus
    pins: Pins
    waiter: Waiter

    def run(self, approved: Approved, darkening: bool = False) -> Failures:
        """A device's steps end at its first failure, since the gate judged each on those before; the others go on.

        With `darkening`, every step is tried whatever became of the last.
        """
        names = [each.change.device.name for each in approved.plan.devices]
        resets = {name: self.devices[name].state.resets for name in names}
        failed: Failures = {}
        for each in approved.plan.rounds():
            if self.adapter.interrupt.pending:
                return dict.fromkeys(names, Cancelled(OVERTAKEN)) | failed
            if isinstance(each, Retime):
                try:
                    if failed:
                        raise next(iter(failed.values()))
                    self.pins.retime(each, self.waiter.wait)
                except BenchtuiError as error:
                    return dict.fromkeys(names, error) | failed
                continue
            steps = {self.devices[d.name]: step for d, step in each if darkening or d.name not in failed}
            failed = self._take(steps) | failed
            for name in (name for name in names if self.devices[name].state.resets != resets[name] and not darkening):
                failed[name] = HardwareError(f"{name} was reset in the middle of the write. Check its supply.")
        return failed

    def _take(self, steps: Mapping[LiveDevice, Step]) -> Failures:
        """The steps are all of one kind."""
        failed = self._write({live: step for live, step in steps.items() if isinstance(step, Stage)})
        drains = {t: t.reads if s.everything else t.chip.fault_bits for t, s in steps.items() if isinstance(s, Drain)}
        self.registers.read(drains)
        if waits := [step.seconds for step in steps.values() if isinstance(step, Wait)]:
            self.adapter.clock.sleep(max(waits))
        for live, step in steps.items():
            try:
                if isinstance(step, Switch):
                    self.pins.switch(live, step.on)
                elif isinstance(step, Dim):
                    self.pins.dim(live, step.drive, self.waiter.wait)
                elif isinstance(step, Wait) and step.wakes:
                    live.woke()
            except BenchtuiError as error:
                failed[live.name] = error
        return failed

    def _write(self, stages: Mapping[LiveDevice, Stage]) -> Failures:
        right = {
            live: {
                w.register or 0: (w.value or 0, stage.also_right.get(w.register or 0, w.value or 0))
                for w in stage.writes
            }
            for live, stage in stages.items()
        }
        for live, registers in right.items():
            for register in (each for each in registers if each in live.chip.writable):
                live.about_to_write(register, registers[register])
        writes = [write for stage in stages.values() for write in stage.writes]
        results = self.registers.exchange(writes, right)
        if SKIPPED in results:
            return {live.name: Cancelled(OVERTAKEN) for live in stages}
        refused = {w.address: (w, r) for w, r in zip(writes, results, strict=False) if isinstance(r, BusError)}
        failed: Failures = {}
        for live in stages:
            name = live.name
            if live.link is not Link.ONLINE:
                failed[name] = HardwareError(f"{live.explain_down()} The write may be incomplete.")
            elif live.device.address in refused:
                write, error = refused[live.device.address or 0]
                failed[name] = HardwareError(f"{name}: writing 0x{write.register:02X} failed: {error}")
            elif problem := _mismatch(live, right[live]):
                failed[name] = HardwareError(problem)
        return failed


def _mismatch(live: LiveDevice, right: Mapping[int, tuple[int, int]]) -> str:
    for register, (byte, also) in right.items():
        mask = live.chip.kept_bits.get(register, 0)
        if register in live.registers.not_read_back:
            return f"{live.name}: register 0x{register:02X} could not be read back. Check the bus."
        if (seen := live.registers.bytes[register] & mask) not in (byte & mask, also & mask):
            return (
                f"{live.name}: wrote 0x{byte:02X} to register 0x{register:02X}, but read back 0x{seen:02X}. "
                f"Check that the chip is an {live.chip.name}, that its supply is steady, "
                "and that nothing else writes to it."
            )
    return ""
