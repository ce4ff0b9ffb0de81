"""Stepping a setting from one value to another."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from benchtui import units
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Refresh
from benchtui.chips.registers import Ramp
from benchtui.device import planner, values
from benchtui.device.board import Board
from benchtui.device.change import precheck
from benchtui.device.gate import Unsafe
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
    unit = _unit(resolve(board, name)[0])
    start, end = units.raw_code(first), units.raw_code(last)
    if (start is None) != (end is None):
        raise UsageError("One end is a raw code and the other is not. Write both the same way.")
    precheck(board, [(name, first), (name, last)])
    if start is not None and end is not None:
        return [hex(round(code)) for code in _between(start, end, count, log)]
    middle = _between(values.physical(first, unit), values.physical(last, unit), count, log)[1:-1]
    return [first, *(f"{value:.10g}{unit}" for value in middle), last]


class Sweep:
    def __init__(self, bench: BenchHandle, tell: Callable[[str], None], stop: Callable[[], str] = lambda: "") -> None:
        self.bench, self._tell, self._stop = bench, tell, stop
        self.stopped: Stopped | None = None
        """Why it did not get to the end, and at which step."""

    def run(self, name: str, texts: Sequence[str], dwell_s: float) -> Iterator[Point]:
        """Every step passes the gate before the first is written."""
        bench, clock = self.bench, self.bench.clock
        self._rehearse(name, texts)
        watch, began = BoardWatch(bench, "sweep", self._tell, self._stop), clock.now()
        for number, text in enumerate(texts, 1):
            try:
                value = next(iter(watch.set([(name, text)]).values.values()))
                yield Point(number, clock.wall(), clock.now() - began, value)
                watch.wait(dwell_s)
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

    def _rehearse(self, name: str, texts: Sequence[str]) -> None:
        bench, board = self.bench, self.bench.board
        bench.call(Refresh())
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
