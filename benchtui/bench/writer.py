"""Rule 4: carry out a checked change, reading each write back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from benchtui.backend import BusError, Transfer
from benchtui.bench.connection import SKIPPED
from benchtui.bench.intake import Intake
from benchtui.bench.pins import Pins
from benchtui.bench.rehearsal import Rehearsal
from benchtui.bench.sequence import Dim, Drain, Stage, Step, Switch, Wait, steps, unreachable
from benchtui.bench.snapshot import Link
from benchtui.bench.station import Station
from benchtui.errors import BenchtuiError, Cancelled, HardwareError, UsageError
from benchtui.profile import limits, values
from benchtui.profile.board import Board
from benchtui.profile.change import Assignment, Change, plan
from benchtui.profile.intent import undoing
from benchtui.profile.names import Kind
from benchtui.profile.view import Held, View

T = TypeVar("T")
_NOTHING_WRITTEN = "\nNothing was written."


class _Views(dict[str, View]):
    """Views made on demand, so that its keys are the devices that were consulted."""

    def __init__(self, stations: Mapping[str, Station]) -> None:
        super().__init__()
        self._stations = stations

    def __missing__(self, name: str) -> View:
        return self.setdefault(name, self._stations[name].view())


class Writer:
    def __init__(self, board: Board, stations: Mapping[str, Station], intake: Intake, pins: Pins) -> None:
        self.board, self.stations, self.intake, self.pins = board, stations, intake, pins
        self.connection = intake.connection

    def on_fresh_state(self, compute: Callable[[Mapping[str, View]], T]) -> T:
        """`compute`, on a state in which every register and pin that it consults was read just now."""
        fresh: dict[str, set[int]] = {}
        while True:
            views = _Views(self.stations)
            try:
                outcome: tuple[T] | UsageError = (compute(views),)
            except UsageError as error:
                outcome = error
            new = [name for name in views if name not in fresh]
            for name in new:
                fresh[name] = set()
                self.pins.refresh(self.stations[name])
            if any(self.stations[name].held() != views[name].held for name in new):
                continue
            stale = []
            for name, view in views.items():
                station = self.stations[name]
                if station.link is not Link.SHUTDOWN:
                    stale += [station.reads[address] for address in sorted(view.touched - fresh[name])]
                    fresh[name] |= view.touched
            if not stale:
                if isinstance(outcome, UsageError):
                    raise outcome
                return outcome[0]
            if SKIPPED in self.intake.exchange(stale):
                raise Cancelled("All-off overtook this request.")

    def set(self, assignments: Sequence[Assignment], source: str, dry_run: bool = False) -> dict[str, Any]:
        def compute(views: Mapping[str, View]) -> list[tuple[Change, list[Step], list[Assignment]]]:
            changes = plan(self.board, views, assignments)
            for change in changes:
                if change.power is not None and change.device.chip.registers:
                    change.before.byte(0)  # to learn whether it answers
            return [(change, steps(change), undoing(change)) for change in changes]

        work = self.on_fresh_state(compute)
        self._check_reach(work)
        notes = [note for change, _, _ in work for note in _notes(change)]
        lines: list[str] = []
        rehearsal = Rehearsal(self.pins, lines)
        for change, sequence, _ in work:
            if dry_run:
                rehearsal.describe(change, sequence)
            else:
                self._carry_out(change, sequence, assignments, source)
        found: dict[str, Any] = {}
        for change, _, _ in work:
            view = change.after if dry_run else self.stations[change.device.name].view()
            found |= {item.setting.full_name: values.read(item.setting, view).to_json() for item in change.items}
        undo = [assignment for _, _, back in work for assignment in back]
        return {"values": found, "undo": undo, "notes": notes, "transfers": lines}

    def _check_reach(self, work: Iterable[tuple[Change, list[Step], object]]) -> None:
        problems = []
        for change, sequence, _ in work:
            station, name = self.stations[change.device.name], change.device.name
            used = {"en"} if any(isinstance(step, Switch) for step in sequence) else set()
            used |= {"pwm", "dc"} if any(isinstance(step, Dim) for step in sequence) else set()
            problems += [f"{name}: {text}" for role, text in station.pin_problems.items() if role in used]
            if unreachable(change) and _needs_chip(change):
                problems.append(explain_down(station))
        if problems:
            raise HardwareError("\n".join(dict.fromkeys(problems)) + _NOTHING_WRITTEN)

    def _carry_out(self, change: Change, sequence: list[Step], assignments: Sequence[Assignment], source: str) -> None:
        station = self.stations[change.device.name]
        herald, asked = station.herald, {item.at: assignments[item.at] for item in change.items}
        try:
            for step in sequence:
                if self.connection.interrupted():
                    raise Cancelled("All-off overtook this write.")
                self._take(station, step)
        except BenchtuiError as error:
            request = " ".join(f"{name.partition('.')[2]}={text}" for name, text in asked.values())
            herald.emit("write", change.device, source=source, detail=f"{request} did not complete: {error}")
            raise
        if unreachable(change) or change.after.shut_down:
            station.deferred |= change.codes
        else:
            codes = {f.name: change.after.code(f.name) for f in station.chip.fields if f.reads_back}
            station.written |= {name: code for name, code in codes.items() if change.wakes or name in change.codes}
            station.deferred.clear()
        station.changed = True
        view, last = station.view(), {item.at: item.setting for item in change.items}
        told = [f"{asked[at][0].partition('.')[2]} = {values.read(s, view).text}" for at, s in last.items()]
        detail = ", ".join(told) if len(told) <= 12 else f"{len(told)} settings"
        herald.emit("write", change.device, source=source, detail=detail)

    def _take(self, station: Station, step: Step) -> None:
        match step:
            case Stage():
                self._write(station, step)
            case Switch(on):
                self.pins.switch(station, on)
            case Dim(drive):
                self.pins.dim(station, drive)
            case Drain():
                self.intake.read_faults(station)
            case Wait(seconds, wakes):
                self.connection.clock.sleep(seconds)
                if wakes:
                    station.unverified = set(station.chip.writable)
                    station.tracker.woke()

    def _write(self, station: Station, stage: Stage) -> None:
        wrote = {write.register or 0: write.value for write in stage.writes}
        transfers: list[Transfer] = [*stage.writes, *(station.reads[register] for register in wrote)]
        results = self.intake.exchange(transfers)
        if SKIPPED in results:
            raise Cancelled("All-off overtook this write.")
        if station.link is not Link.ONLINE:
            raise HardwareError(f"{explain_down(station)} The write may be incomplete.")
        for write, result in zip(stage.writes, results, strict=False):
            if isinstance(result, BusError):
                raise HardwareError(f"{station.device.name}: writing 0x{write.register:02X} failed: {result}")
        for register, byte in wrote.items():
            seen = station.registers[register] & station.chip.writable[register]
            if seen not in (byte, stage.also_right.get(register)):
                raise HardwareError(
                    f"{station.device.name}: wrote 0x{byte:02X} to register "
                    f"0x{register:02X}, but read back 0x{seen:02X}. "
                    f"Check that the chip is an {station.chip.name}, that its supply is "
                    "steady, and that nothing else writes to it."
                )


def cause(error: BenchtuiError) -> str:
    """Why a write failed, for a caller whose other writes may have gone through."""
    return str(error).removesuffix(_NOTHING_WRITTEN)


def explain_down(station: Station) -> str:
    device = station.device
    if station.link is Link.SHUTDOWN:
        remedy = "brightness above 0%" if station.en is not False else "power=on"
        return (
            f"{device.name} is shut down: {station.problem}. Set {device.name}.{remedy} first, or in the same request."
        )
    hint = (
        f" Its EN pin is not driven: try {device.name}.power=on." if "en" in device.pins and station.en is None else ""
    )
    return f"{device.name} ({device.title}) is offline: {station.problem}{hint}"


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
    if change.wakes and limits.excess(View(device, Held()), 1):
        notes.append(f"{device.name} powers up lit above its limits, until the first write reaches it.")
    return notes
