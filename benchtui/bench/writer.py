"""Rule 4: carry out a checked change, reading each write back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from benchtui.backend import SKIPPED, BusError, Transfer
from benchtui.bench.dry_run import DryRun
from benchtui.bench.pins import Pins
from benchtui.bench.registers import RegisterBus
from benchtui.bench.snapshot import Link
from benchtui.bench.tracked import TrackedDevice
from benchtui.device import limits, values
from benchtui.device.board import Board
from benchtui.device.change import Assignment, Change, plan
from benchtui.device.compare import undoing
from benchtui.device.names import Kind
from benchtui.device.order import Dim, Drain, Stage, Step, Switch, Wait, steps, unreachable
from benchtui.device.state import ChipState, Known
from benchtui.errors import BenchtuiError, Cancelled, HardwareError, UsageError

T = TypeVar("T")
_NOTHING_WRITTEN = "\nNothing was written."


class _States(dict[str, ChipState]):
    """Views made on demand, so that its keys are the devices that were consulted."""

    def __init__(self, devices: Mapping[str, TrackedDevice]) -> None:
        super().__init__()
        self._stations = devices

    def __missing__(self, name: str) -> ChipState:
        return self.setdefault(name, self._stations[name].chip_state())


class Writer:
    def __init__(self, board: Board, devices: Mapping[str, TrackedDevice], registers: RegisterBus, pins: Pins) -> None:
        self.board, self.devices, self.registers, self.pins = board, devices, registers, pins
        self.connection = registers.connection

    def on_fresh_state(self, compute: Callable[[Mapping[str, ChipState]], T]) -> T:
        """`compute`, on a state in which every register and pin that it consults was read just now."""
        fresh: dict[str, set[int]] = {}
        while True:
            states = _States(self.devices)
            try:
                outcome: tuple[T] | UsageError = (compute(states),)
            except UsageError as error:
                outcome = error
            new = [name for name in states if name not in fresh]
            for name in new:
                fresh[name] = set()
                self.pins.refresh(self.devices[name])
            if any(self.devices[name].known() != states[name].known for name in new):
                continue
            stale = []
            for name, state in states.items():
                tracked = self.devices[name]
                if tracked.link is not Link.SHUTDOWN:
                    stale += [tracked.reads[address] for address in sorted(state.touched - fresh[name])]
                    fresh[name] |= state.touched
            if not stale:
                if isinstance(outcome, UsageError):
                    raise outcome
                return outcome[0]
            if SKIPPED in self.registers.exchange(stale):
                raise Cancelled("All-off overtook this request.")

    def set(self, assignments: Sequence[Assignment], source: str, dry_run: bool = False) -> dict[str, Any]:
        def compute(states: Mapping[str, ChipState]) -> list[tuple[Change, list[Step], list[Assignment]]]:
            changes = plan(self.board, states, assignments)
            for change in changes:
                if change.power is not None and change.device.chip.registers:
                    change.before.byte(0)  # to learn whether it answers
            return [(change, steps(change), undoing(change)) for change in changes]

        work = self.on_fresh_state(compute)
        self._check_reach(work)
        notes = [note for change, _, _ in work for note in _notes(change)]
        lines: list[str] = []
        rehearsal = DryRun(self.pins, lines)
        for change, sequence, _ in work:
            if dry_run:
                rehearsal.describe(change, sequence)
            else:
                self._carry_out(change, sequence, assignments, source)
        found: dict[str, Any] = {}
        for change, _, _ in work:
            state = change.after if dry_run else self.devices[change.device.name].chip_state()
            found |= {item.setting.full_name: values.read(item.setting, state).to_json() for item in change.items}
        undo = [assignment for _, _, back in work for assignment in back]
        return {"values": found, "undo": undo, "notes": notes, "transfers": lines}

    def _check_reach(self, work: Iterable[tuple[Change, list[Step], object]]) -> None:
        problems = []
        for change, sequence, _ in work:
            tracked, name = self.devices[change.device.name], change.device.name
            used = {"en"} if any(isinstance(step, Switch) for step in sequence) else set()
            used |= {"pwm", "dc"} if any(isinstance(step, Dim) for step in sequence) else set()
            problems += [f"{name}: {text}" for role, text in tracked.pin_problems.items() if role in used]
            if unreachable(change) and _needs_chip(change):
                problems.append(explain_down(tracked))
        if problems:
            raise HardwareError("\n".join(dict.fromkeys(problems)) + _NOTHING_WRITTEN)

    def _carry_out(self, change: Change, sequence: list[Step], assignments: Sequence[Assignment], source: str) -> None:
        tracked = self.devices[change.device.name]
        emitter, asked = tracked.emitter, {item.at: assignments[item.at] for item in change.items}
        try:
            for step in sequence:
                if self.connection.interrupted():
                    raise Cancelled("All-off overtook this write.")
                self._take(tracked, step)
        except BenchtuiError as error:
            request = " ".join(f"{name.partition('.')[2]}={text}" for name, text in asked.values())
            emitter.emit("write", change.device, source=source, detail=f"{request} did not complete: {error}")
            raise
        if unreachable(change) or change.after.shut_down:
            tracked.deferred |= change.codes
        else:
            codes = {f.name: change.after.code(f.name) for f in tracked.chip.fields if f.reads_back}
            tracked.written |= {name: code for name, code in codes.items() if change.wakes or name in change.codes}
            tracked.deferred.clear()
        tracked.changed = True
        state, last = tracked.chip_state(), {item.at: item.setting for item in change.items}
        told = [f"{asked[at][0].partition('.')[2]} = {values.read(s, state).text}" for at, s in last.items()]
        detail = ", ".join(told) if len(told) <= 12 else f"{len(told)} settings"
        emitter.emit("write", change.device, source=source, detail=detail)

    def _take(self, tracked: TrackedDevice, step: Step) -> None:
        match step:
            case Stage():
                self._write(tracked, step)
            case Switch(on):
                self.pins.switch(tracked, on)
            case Dim(drive):
                self.pins.dim(tracked, drive)
            case Drain():
                self.registers.read_faults(tracked)
            case Wait(seconds, wakes):
                self.connection.clock.sleep(seconds)
                if wakes:
                    tracked.unverified = set(tracked.chip.writable)
                    tracked.tracker.woke()

    def _write(self, tracked: TrackedDevice, stage: Stage) -> None:
        wrote = {write.register or 0: write.value for write in stage.writes}
        transfers: list[Transfer] = [*stage.writes, *(tracked.reads[register] for register in wrote)]
        results = self.registers.exchange(transfers)
        if SKIPPED in results:
            raise Cancelled("All-off overtook this write.")
        if tracked.link is not Link.ONLINE:
            raise HardwareError(f"{explain_down(tracked)} The write may be incomplete.")
        for write, result in zip(stage.writes, results, strict=False):
            if isinstance(result, BusError):
                raise HardwareError(f"{tracked.device.name}: writing 0x{write.register:02X} failed: {result}")
        for register, byte in wrote.items():
            seen = tracked.registers[register] & tracked.chip.writable[register]
            if seen not in (byte, stage.also_right.get(register)):
                raise HardwareError(
                    f"{tracked.device.name}: wrote 0x{byte:02X} to register "
                    f"0x{register:02X}, but read back 0x{seen:02X}. "
                    f"Check that the chip is an {tracked.chip.name}, that its supply is "
                    "steady, and that nothing else writes to it."
                )


def cause(error: BenchtuiError) -> str:
    """Why a write failed, for a caller whose other writes may have gone through."""
    return str(error).removesuffix(_NOTHING_WRITTEN)


def explain_down(tracked: TrackedDevice) -> str:
    device = tracked.device
    if tracked.link is Link.SHUTDOWN:
        remedy = "brightness above 0%" if tracked.en is not False else "power=on"
        return (
            f"{device.name} is shut down: {tracked.problem}. Set {device.name}.{remedy} first, or in the same request."
        )
    hint = (
        f" Its EN pin is not driven: try {device.name}.power=on." if "en" in device.pins and tracked.en is None else ""
    )
    return f"{device.name} ({device.title}) is offline: {tracked.problem}{hint}"


def _needs_chip(change: Change) -> bool:
    """Whether a change is pointless or unsafe while the chip's registers are out of reach."""
    before, after = change.before, change.after
    if after.shut_down and (change.power is not None or change.last(Kind.DIM)):
        return False  # it is meant to end shut down, and its codes wait for the next wake
    brighter = (after.dim or 0) > (before.dim or 0) and not before.shut_down
    return bool(change.codes or change.power or (brighter and limits.any_set(after)))


def _notes(change: Change) -> list[str]:
    device, after, notes = change.device, change.after, []
    waiting = set(change.codes) - ({device.chip.enable.name} if device.chip.enable and not change.power else set())
    if after.shut_down and waiting:
        notes.append(f"{device.name} is shut down, so its registers are written only if this process wakes it.")
    if change.wakes and limits.excess(ChipState(device, Known()), 1):
        notes.append(f"{device.name} powers up lit above its limits, until the first write reaches it.")
    return notes
