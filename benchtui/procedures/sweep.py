"""Stepping a setting from one value to another."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from benchtui import units
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Get, Refresh
from benchtui.chips.circuit import MissingPart
from benchtui.chips.registers import Ramp
from benchtui.device import planner, values
from benchtui.device.board import Board
from benchtui.device.change import precheck
from benchtui.device.gate import Unsafe
from benchtui.device.measured import instrument_name, measurements
from benchtui.device.names import Kind, Setting, resolve
from benchtui.device.values import Value
from benchtui.errors import BenchtuiError, NothingWritten, UsageError
from benchtui.procedures.watch import BoardWatch, Cause, Stopped


class Point(NamedTuple):
    number: int
    time: float
    elapsed_s: float
    value: Value
    readings: Mapping[str, Value] = {}
    ideal: float | None = None
    """The mean current of all strings, as computed."""


def _unit(setting: Setting) -> str:
    if setting.kind is Kind.FIELDS and isinstance(setting.scale, Ramp):
        return setting.scale.unit
    if setting.kind in (Kind.DIM, Kind.FREQUENCY):
        return "%" if setting.kind is Kind.DIM else "Hz"
    raise UsageError(f"{setting.full_name} is not continuous. Sweep a brightness, duty, current or frequency.")


def _between(start: float, end: float, count: int, log: bool) -> list[float]:
    if log and min(start, end) <= 0:
        raise UsageError("A logarithmic sweep cannot reach zero. Give both ends above it.")
    shares = [step / (count - 1) for step in range(count)]
    return [start * (end / start) ** share if log else start + (end - start) * share for share in shares]


def points(board: Board, name: str, first: str, last: str, count: int, log: bool = False) -> list[str]:
    """Each step's value as text. Raises UsageError for what is wrong whatever the board holds."""
    ours = instrument_name(board, name)
    if ours and not ours.unit:
        raise UsageError(f"{ours.full_name} is not continuous. Sweep its voltage or its current_limit.")
    unit = ours.unit if ours else _unit(resolve(board, name)[0])
    start, end = units.raw_code(first), units.raw_code(last)
    if (start is None) != (end is None):
        raise UsageError("One end is a raw code and the other is not. Write both the same way.")
    precheck(board, [(name, first), (name, last)])
    if start is not None and end is not None:
        return [hex(round(code)) for code in _between(start, end, count, log)]
    middle = _between(values.physical(first, unit), values.physical(last, unit), count, log)[1:-1]
    return [first, *(f"{value:.10g}{unit}" for value in middle), last]


def _swept_device(board: Board, name: str) -> str | None:
    if ours := instrument_name(board, name):
        return next((device.name for device in board.supplied_by(ours.instrument)), None)
    return board.leader(resolve(board, name)[0].device).name


def chosen_readings(board: Board, name: str, asked: Sequence[str]) -> list[str]:
    """Full names for `--measure`, which takes those, a bare quantity or "all"."""
    device, found = _swept_device(board, name), []
    for word in (part.strip() for each in asked for part in each.split(",")):
        if word == "all":
            every = measurements(board)
            if not every:
                raise UsageError("Nothing is measured on this board. Give a device 'measure' or 'supply'.")
            found += [each.full_name for each in [each for each in every if each.device == device] or every]
        elif ours := instrument_name(board, word if "." in word else f"{device}.measured.{word}"):
            found.append(ours.full_name)
        else:
            raise UsageError(f"{word[:60]!r} is not a reading. Write it like {device}.measured.led_current.")
    return list(dict.fromkeys(found))


def full_reading(board: Board, measured: Sequence[str]) -> float | None:
    """About the most that the first reading can be, for the scale of a plot."""
    if not measured or not (name := instrument_name(board, measured[0])):
        return None
    if name.what == "led_current":
        with suppress(MissingPart):
            device = board.devices[name.device]
            return device.circuit.strings * device.chip.full_scale(device.circuit) + device.circuit.cascade_load
    return 60.0 if name.unit == "V" else 3.0


class Sweep:
    def __init__(self, bench: BenchHandle, tell: Callable[[str], None], stop: Callable[[], str] = lambda: "") -> None:
        self.bench, self._tell, self._stop = bench, tell, stop
        self.stopped: Stopped | None = None
        """Why it did not get to the end, and at which step."""

    def run(self, name: str, texts: Sequence[str], dwell_s: float, measured: Sequence[str] = ()) -> Iterator[Point]:
        """Every step passes the gate before the first is written."""
        bench, clock = self.bench, self.bench.clock
        self._rehearse(name, texts)
        watch, began = BoardWatch(bench, "sweep", self._tell, self._stop), clock.now()
        for number, text in enumerate(texts, 1):
            try:
                value = next(iter(watch.set([(name, text)]).values.values()))
                if measured:
                    watch.wait(dwell_s)
                readings = bench.call(Get(measured)) if measured else {}
                yield Point(number, clock.wall(), clock.now() - began, value, readings, self._ideal(name))
                watch.wait(0 if measured else dwell_s)
                continue
            except Stopped as stopped:
                cause, why = stopped.cause, str(stopped)
            except BenchtuiError as error:
                if number == 1:
                    raise
                cause, why = (
                    Cause.TROUBLE,
                    (error.cause if isinstance(error, NothingWritten) else str(error)).rstrip("."),
                )
            self.stopped = Stopped(cause, f"{why}, at step {number} of {len(texts)}, {name}={text}")
            return

    def _ideal(self, name: str) -> float | None:
        board, total = self.bench.board, 0.0
        if (swept := _swept_device(board, name)) is None:
            return None
        for device in (board.devices[swept], *board.followers(board.devices[swept])):
            state = self.bench.chip_state(device.name)
            lit, full = state.lit_lights(), state.full_scale()
            if lit is None or full is None:
                return None
            total += sum(full * light.level * light.duty for light in lit)
        return total

    def _rehearse(self, name: str, texts: Sequence[str]) -> None:
        bench, board = self.bench, self.bench.board
        bench.call(Refresh())
        if instrument_name(board, name):
            return  # its limits are fixed, and both ends are within them
        device = board.leader(resolve(board, name)[0].device)
        problem = bench.snapshot.pin_problems([device.name]).get(device.name)
        states = {each: bench.chip_state(each) for each in board.devices}
        for text in texts:  # each from the state that the one before leaves
            try:
                plan = planner.plan(board, states, [(name, text)]).plan
            except Unsafe:
                if problem:
                    raise NothingWritten(problem) from None
                raise
            states |= {each.change.device.name: each.change.after.as_written() for each in plan.devices}
