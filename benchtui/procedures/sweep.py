"""Stepping a setting from one value to another."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from benchtui import units
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Get, Refresh, Set
from benchtui.chips.registers import Ramp
from benchtui.device.model.board import Board, Device, supplies_of
from benchtui.device.plan import planner
from benchtui.device.plan.gate import Unsafe
from benchtui.device.settings.assignment import parse_assignments, parse_request
from benchtui.device.settings.measured import instrument_name, lit_pulses, measurements
from benchtui.device.settings.names import Kind, Setting, resolve
from benchtui.device.settings.values import Value
from benchtui.device.settings.wanted import physical
from benchtui.errors import BenchtuiError, NothingWritten, UsageError
from benchtui.procedures.watch import BoardWatch, Cause, Stopped

EVEN_SAMPLES = 32


class Point(NamedTuple):
    """One step of a sweep, as it was read back and measured."""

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
    parse_request(board, [(name, first), (name, last)], may_lower=False)
    if start is not None and end is not None:
        return [hex(round(code)) for code in _between(start, end, count, log)]
    middle = _between(physical(first, unit), physical(last, unit), count, log)[1:-1]
    return [first, *(f"{value:.10g}{unit}" for value in middle), last]


def reached_by(board: Board, name: str) -> list[Device]:
    if ours := instrument_name(board, name):
        return board.fed_leaders(ours.instrument)
    return [board.leader(resolve(board, name)[0].device)]


def swept_device(board: Board, name: str) -> Device | None:
    return next(iter(reached_by(board, name)), None)


def chosen_readings(board: Board, name: str, asked: Sequence[str]) -> list[str]:
    """Full names for `--measure`, which takes those, a bare quantity or "all"."""
    swept, found = swept_device(board, name), []
    device = swept.name if swept else "DEVICE"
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


class Sweep:
    """One run. Make it when it is asked for, so that an all-off from then on stops it."""

    def __init__(
        self, bench: BenchHandle, tell: Callable[[str], None], stop: Callable[[], str] = lambda: "", force: bool = False
    ) -> None:
        self.bench, self._watch = bench, BoardWatch(bench, "sweep", tell, stop)
        self._watch.force = force
        self.stopped: Stopped | None = None
        """Why it did not get to the end, and at which step."""

    def run(self, name: str, texts: Sequence[str], dwell_s: float, measured: Sequence[str] = ()) -> Iterator[Point]:
        """The range is checked before the first step is written, and each step again when its turn comes."""
        watch, clock = self._watch, self.bench.clock
        watch.devices = [device.name for device in reached_by(self.bench.board, name)]
        try:
            self._rehearse(name, texts)
        except Stopped as stopped:
            self.stopped = Stopped(stopped.cause, f"{stopped}, before the first step")
            return
        watch.begin()
        began = clock.now()
        for number, text in enumerate(texts, 1):
            try:
                value = next(iter(watch.set(parse_assignments(self.bench.board, [(name, text)])).values.values()))
                readings = self._measure(measured, dwell_s) if measured else {}
                yield Point(number, clock.wall(), clock.now() - began, value, readings, self._ideal(name))
                watch.wait(0 if measured else dwell_s)
                continue
            except Stopped as stopped:
                cause, why = stopped.cause, str(stopped)
            except BenchtuiError as error:
                if number == 1:
                    raise
                cause, why = Cause.TROUBLE, error.cause if isinstance(error, NothingWritten) else str(error)
            self.stopped = Stopped(cause, f"{why.rstrip('.')}, at step {number} of {len(texts)}, {name}={text}")
            return

    def _measure(self, measured: Sequence[str], dwell_s: float) -> Mapping[str, Value]:
        """A reading counts only if the supplies were still sound after it."""
        watch, board = self._watch, self.bench.board
        watch.wait(dwell_s)
        supplies = supplies_of(board.devices[name] for name in watch.devices)
        readings = watch.ask(Get([*measured, *(f"{supply.name}.output" for supply in supplies)]))
        watch.check()
        return {name: readings[name] for name in measured}

    def _ideal(self, name: str) -> float | None:
        if (swept := swept_device(self.bench.board, name)) is None:
            return None
        pulses = lit_pulses(self.bench.chip_state(each.name) for each in self.bench.board.cascade(swept))
        return None if pulses is None else sum((full * light.level * light.duty for full, light in pulses), 0.0)

    def _rehearse(self, name: str, texts: Sequence[str]) -> None:
        watch, bench, board = self._watch, self.bench, self.bench.board
        watch.check_wanted()
        watch.ask(Refresh())
        if instrument_name(board, name):
            for text in (texts[0], texts[-1]):  # whatever is wrong with a voltage is worst at one end
                watch.ask(Set(parse_assignments(self.bench.board, [(name, text)]), dry_run=True, force=watch.force))
            return
        device = board.leader(resolve(board, name)[0].device)
        problem = bench.snapshot.pin_problems([device.name]).get(device.name)
        states = {each: bench.chip_state(each) for each in board.devices}
        for text in samples(texts):  # each from the state that the one before leaves
            watch.check_wanted()
            try:
                plan = planner.plan(
                    board, states, parse_assignments(self.bench.board, [(name, text)]), watch.force
                ).plan
            except Unsafe:
                if problem:
                    raise NothingWritten(problem) from None
                raise
            states |= {each.change.device.name: each.change.after.as_written() for each in plan.devices}


def samples(texts: Sequence[str]) -> list[str]:
    """The steps that stand for a long sweep, in order.

    Light moves one way in a sweep, so every rule is broken at an end or next to zero, where the least duty and the
    faintest code are. The samples are therefore ever closer together towards both ends.
    """
    texts = list(dict.fromkeys(texts))
    last = len(texts) - 1
    near_an_end = [0, *(2**power for power in range(last.bit_length()))]
    places = {*near_an_end, *(last - each for each in near_an_end), *range(0, last, 1 + last // EVEN_SAMPLES)}
    return [texts[place] for place in sorted(places)]
