"""Carries out a plan that the gate has approved, and reads each step back (rule 4). No other code writes."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import assert_never

from benchtui.backend import SKIPPED, BusError
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.interrupt import OVERTAKEN
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.bus.supplies import Supplies
from benchtui.bench.control.waiting import Waiter
from benchtui.bench.control.waking import Waking
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.plan.gate import Approved
from benchtui.device.plan.steps import (
    Dim,
    Drain,
    Retime,
    Round,
    SetSupply,
    Settle,
    Stage,
    Step,
    SupplyStep,
    Switch,
    Wait,
)
from benchtui.device.review.datasheet_differences import refusal
from benchtui.device.settings.change import Change, wakes_lit
from benchtui.errors import BenchtuiError, Cancelled, HardwareError
from benchtui.events import Event, EventKind

WAKE_POLL_S = 0.002
Failures = dict[str, BenchtuiError]


@dataclass
class Progress:
    """How far a plan got."""

    failed: Failures = field(default_factory=dict)
    """The error of each device or supply that failed, by name."""
    absent: Failures = field(default_factory=dict)
    """The chips that did not answer and are held dark. The plan went on without them."""
    touched: set[LiveDevice] = field(default_factory=set)
    """The devices that a step may have reached."""
    en_raised: set[LiveDevice] = field(default_factory=set)
    supply_steps: list[SetSupply] = field(default_factory=list)
    """The supply steps that were tried, whether or not they worked."""

    @property
    def cancelled(self) -> bool:
        return any(isinstance(error, Cancelled) for error in self.failed.values())


@dataclass
class Executor:
    """Carries out the steps of a plan."""

    devices: Devices
    adapter: Adapter
    registers: RegisterBus
    pins: Pins
    supplies: Supplies
    waiter: Waiter

    def run(
        self,
        approved: Approved,
        source: str = "",
        darkening: bool = False,
        confirming: bool = False,
        dispensable: Collection[str] = (),
    ) -> Progress:
        """Carry out the plan.

        After a failure no level is raised, because the gate checked each step on the basis of the earlier steps. Other
        steps continue. With `darkening`, every step is tried regardless of failures. A chip in `dispensable` may be
        absent when it is woken, without failing the plan.
        """
        changes = {self.devices[each.change.device.name]: each.change for each in approved.plan.devices}
        resets = {live: live.state.resets for live in changes}
        progress, waking = Progress(), Waking(self.adapter, self.registers, confirming)
        for step in approved.plan.rounds():
            if self.adapter.interrupt.pending:
                self._fail_all(progress, changes, Cancelled(OVERTAKEN))
                break
            if isinstance(step, list):
                had_failed = bool(progress.failed)
                self._take_round(step, changes, progress, waking, darkening)
                if progress.failed and not had_failed:
                    self._set_aside_absent_chips(progress, changes, dispensable)
                if not confirming:
                    self._refuse_differing_chips(step, changes, progress)
            elif not progress.failed or (isinstance(step, SetSupply) and step.switches_off):
                self._take_shared(step, changes, progress, source)
            elif isinstance(step, Retime):
                self._fail_all(progress, changes, next(iter(progress.failed.values())))
            for live, count in resets.items():
                if live.state.resets != count and not darkening:
                    problem = f"{live.name} was reset in the middle of the write. Check its supply."
                    progress.failed[live.name] = HardwareError(problem)
        if progress.absent and all(live.name in progress.absent for live, change in changes.items() if change.wakes):
            progress.failed, progress.absent = progress.absent | progress.failed, {}  # such as on a dead bus
        return progress

    def _set_aside_absent_chips(
        self, progress: Progress, changes: Mapping[LiveDevice, Change], dispensable: Collection[str]
    ) -> None:
        """A chip that does not answer may still be running, so it must be one that wakes dark and stays dark."""
        if progress.cancelled or not self.adapter.is_open:
            return
        for live, change in changes.items():
            name, is_silent = live.name, live.link is Link.OFFLINE and not live.state.pin_problems
            if name not in progress.failed or name not in dispensable or not (is_silent and change.wakes):
                continue
            if not wakes_lit(live.device) and (live.chip.enable or live.chip_state().dim == 0):
                progress.absent[name] = progress.failed.pop(name)
            else:
                progress.failed[name] = HardwareError(
                    f"{progress.failed[name]}\nNothing else can hold {name} dark, because it wakes lit and has no "
                    "dimming pin wired. Repair it, or take it out of the profile if the board is not fitted."
                )

    def _take_round(
        self, round_: Round, changes: Mapping[LiveDevice, Change], progress: Progress, waking: Waking, darkening: bool
    ) -> None:
        steps = {self.devices[device.name]: step for device, step in round_ if device.name not in progress.absent}
        if progress.failed and not darkening:
            steps = self._still_wanted(steps, changes, progress)
        self._note(steps, progress)
        progress.failed = self._take_when_awake(steps, waking, darkening) | progress.failed

    def _refuse_differing_chips(self, round_: Round, changes: Mapping[LiveDevice, Change], progress: Progress) -> None:
        """A chip that this plan woke could not be compared with its datasheet before the plan began."""
        for live in self.devices.of(device for device, _ in round_):
            if live.state.differs and live in changes and changes[live].wakes:
                progress.failed.setdefault(live.name, HardwareError(refusal(live.name, live.chip, live.state.differs)))

    def _fail_all(self, progress: Progress, devices: Iterable[LiveDevice], error: BenchtuiError) -> None:
        for name in [live.name for live in devices] or ["the bench"]:
            progress.failed.setdefault(name, error)

    def _still_wanted(
        self, steps: Mapping[LiveDevice, Step], changes: Mapping[LiveDevice, Change], progress: Progress
    ) -> dict[LiveDevice, Step]:
        """Whether a step is still carried out after a failure.

        A device that has failed, or that was to be brightened, takes only the steps that lower its pins.
        """
        wanted = {}
        for live, step in steps.items():
            if changes[live].effect.may_brighten:
                progress.failed.setdefault(live.name, next(iter(progress.failed.values())))
            if live.name not in progress.failed or step == Switch(False):
                wanted[live] = step
        return wanted

    def _note(self, steps: Mapping[LiveDevice, Step], progress: Progress) -> None:
        progress.touched.update(steps)
        for live, step in steps.items():
            if step == Switch(True) and not live.state.known.en:
                progress.en_raised.update(self.devices.on_en_wire(live))
                progress.touched |= progress.en_raised

    def _take_shared(
        self, step: Retime | SupplyStep, changes: Iterable[LiveDevice], progress: Progress, source: str
    ) -> None:
        try:
            match step:
                case Retime():
                    self.pins.retime(step, self.waiter.wait)
                case Settle():
                    self.supplies.settle(step.supply, self.waiter.wait)
                case SetSupply():
                    progress.supply_steps.append(step)
                    progress.touched.update(self.devices.fed_by(step.supply))
                    self.supplies.set(step, self.waiter.wait)
                    self.adapter.emitter.emit(Event(EventKind.WRITE, source=source, detail=step.text))
                case _:
                    assert_never(step)
        except BenchtuiError as error:
            if isinstance(step, Retime):
                self._fail_all(progress, changes, error)
            else:
                progress.failed[step.supply.name] = error

    def _take_when_awake(self, steps: Mapping[LiveDevice, Step], waking: Waking, darkening: bool) -> Failures:
        """Write to each chip as soon as it answers, so that no chip stays lit while another chip is still waking."""
        failed: Failures = {}
        left = dict(steps)
        while left:
            ready = {live: left.pop(live) for live in waking.awake_or_timed_out(list(left))}
            if ready:
                failed |= self._take(ready, waking, darkening)
            else:
                self.adapter.clock.sleep(WAKE_POLL_S)
        return failed

    def _take(self, steps: Mapping[LiveDevice, Step], waking: Waking, darkening: bool) -> Failures:
        """Take one step for each device. Register writes, reads and waits are each done for all devices at once."""
        failed: Failures = {}
        stages: dict[LiveDevice, Stage] = {}
        reads: dict[LiveDevice, Collection[int]] = {}
        waits: dict[LiveDevice, Wait] = {}
        for live, step in steps.items():
            try:
                match step:
                    case Stage():
                        stages[live] = step
                    case Drain():
                        reads[live] = live.reads if step.everything else live.chip.fault_bits
                    case Wait():
                        waits[live] = step
                    case Switch():
                        self.pins.switch(live, step.on)
                    case Dim():
                        self.pins.dim(live, step.drive, self.waiter.wait)
                    case _:
                        assert_never(step)
            except BenchtuiError as error:
                failed[live.name] = error
        failed |= self._write(stages, darkening)
        self.registers.read(reads)
        if waits:
            self.adapter.clock.sleep(max(wait.seconds for wait in waits.values()))
            waking.have_waited(waits)
        return failed

    def _write(self, stages: Mapping[LiveDevice, Stage], darkening: bool) -> Failures:
        right = {live: stage.right_bytes() for live, stage in stages.items()}
        for live, registers in right.items():
            for register in registers.keys() & live.chip.writable:
                live.about_to_write(register, registers[register])
        writes = [write for stage in stages.values() for write in stage.writes]
        results = self.registers.exchange(writes, right, only_darkens=darkening)
        if SKIPPED in results:
            return {live.name: Cancelled(OVERTAKEN) for live in stages}
        refused = {w.address: (w, r) for w, r in zip(writes, results, strict=False) if isinstance(r, BusError)}
        failed: Failures = {}
        for live in stages:
            name = live.name
            if live.link is not Link.ONLINE:
                failed[name] = HardwareError(f"{live.explain_down()} The write may be incomplete.")
            elif live.device.routed_address in refused:
                write, error = refused[live.device.routed_address]
                failed[name] = HardwareError(f"{name}: writing 0x{write.register:02X} failed: {error}")
            elif problem := _mismatch(live, right[live]):
                failed[name] = HardwareError(problem)
            if name in failed:
                live.write_failed()
        return failed


def _mismatch(live: LiveDevice, right: Mapping[int, tuple[int, int]]) -> str:
    for register, (byte, also) in right.items():
        mask = live.chip.kept_bits.get(register, 0) & ~live.device.strapped_bits(register)
        if register in live.registers.not_read_back:
            return f"{live.name}: register 0x{register:02X} could not be read back. Check the bus."
        if (seen := live.registers.bytes[register] & mask) not in (byte & mask, also & mask):
            return (
                f"{live.name}: wrote 0x{byte:02X} to register 0x{register:02X}, but read back 0x{seen:02X}. "
                f"Check that the chip is an {live.chip.name}, that its supply is steady, "
                "and that nothing else writes to it."
            )
    return ""
