"""Rule 4: carry out a plan that the gate has approved, reading each step back. No other code writes."""

from collections.abc import Mapping

from benchtui.backend import SKIPPED, BusError
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import TrackedDevice
from benchtui.device.gate import Approved
from benchtui.device.steps import Dim, Drain, Retime, Stage, Step, Switch, Wait
from benchtui.errors import BenchtuiError, Cancelled, HardwareError

OVERTAKEN = "All-off overtook this write."
Failures = dict[str, BenchtuiError]


class Executor:
    def __init__(self, devices: Mapping[str, TrackedDevice], registers: RegisterBus, pins: Pins) -> None:
        self.devices, self.registers, self.pins, self.connection = devices, registers, pins, registers.connection

    def run(self, approved: Approved, darkening: bool = False) -> Failures:
        """A device's steps end at its first failure, since the gate judged each on those before; the others go on.

        With `darkening`, every step is tried whatever became of the last.
        """
        names = [each.change.device.name for each in approved.plan.devices]
        resets = {name: self.devices[name].resets for name in names}
        failed: Failures = {}
        for each in approved.plan.rounds():
            if self.connection.interrupted():
                return dict.fromkeys(names, Cancelled(OVERTAKEN)) | failed
            if isinstance(each, Retime):
                try:
                    if failed:
                        raise next(iter(failed.values()))
                    self.pins.retime(each)
                except BenchtuiError as error:
                    return dict.fromkeys(names, error) | failed
                continue
            steps = {self.devices[d.name]: step for d, step in each if darkening or d.name not in failed}
            failed = self._take(steps) | failed
            for name in (name for name in names if self.devices[name].resets != resets[name] and not darkening):
                failed[name] = HardwareError(f"{name} was reset in the middle of the write. Check its supply.")
        return failed

    def _take(self, steps: Mapping[TrackedDevice, Step]) -> Failures:
        """The steps are all of one kind."""
        failed = self._write({tracked: step for tracked, step in steps.items() if isinstance(step, Stage)})
        drains = {t: t.reads if s.everything else t.chip.fault_bits for t, s in steps.items() if isinstance(s, Drain)}
        self.registers.read(drains)
        if waits := [step.seconds for step in steps.values() if isinstance(step, Wait)]:
            self.connection.clock.sleep(max(waits))
        for tracked, step in steps.items():
            try:
                if isinstance(step, Switch):
                    self.pins.switch(tracked, step.on)
                elif isinstance(step, Dim):
                    self.pins.dim(tracked, step.drive)
                elif isinstance(step, Wait) and step.wakes:
                    tracked.woke()
            except BenchtuiError as error:
                failed[tracked.device.name] = error
        return failed

    def _write(self, stages: Mapping[TrackedDevice, Stage]) -> Failures:
        right = {
            tracked: {
                w.register or 0: (w.value or 0, stage.also_right.get(w.register or 0, w.value or 0))
                for w in stage.writes
            }
            for tracked, stage in stages.items()
        }
        for tracked, registers in right.items():
            for register in (each for each in registers if each in tracked.chip.writable):
                tracked.about_to_write(register, registers[register])
        writes = [write for stage in stages.values() for write in stage.writes]
        results = self.registers.exchange(writes, right)
        if SKIPPED in results:
            return {tracked.device.name: Cancelled(OVERTAKEN) for tracked in stages}
        refused = {w.address: (w, r) for w, r in zip(writes, results, strict=False) if isinstance(r, BusError)}
        failed: Failures = {}
        for tracked in stages:
            name = tracked.device.name
            if tracked.link is not Link.ONLINE:
                failed[name] = HardwareError(f"{tracked.explain_down()} The write may be incomplete.")
            elif tracked.device.address in refused:
                write, error = refused[tracked.device.address or 0]
                failed[name] = HardwareError(f"{name}: writing 0x{write.register:02X} failed: {error}")
            elif problem := _mismatch(tracked, right[tracked]):
                failed[name] = HardwareError(problem)
        return failed


def _mismatch(tracked: TrackedDevice, right: Mapping[int, tuple[int, int]]) -> str:
    for register, (byte, also) in right.items():
        mask = tracked.chip.kept_bits.get(register, 0)
        if register in tracked.unverified:
            return f"{tracked.device.name}: register 0x{register:02X} could not be read back. Check the bus."
        if (seen := tracked.registers[register] & mask) not in (byte & mask, also & mask):
            return (
                f"{tracked.device.name}: wrote 0x{byte:02X} to register 0x{register:02X}, but read back 0x{seen:02X}. "
                f"Check that the chip is an {tracked.chip.name}, that its supply is steady, "
                "and that nothing else writes to it."
            )
    return ""
