"""The sweep: steps one setting from one value to another, and measures at each step."""

from collections.abc import Iterator, Mapping, Sequence

from benchtui import units
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Get, Refresh, Set
from benchtui.chips.registers import Ramp
from benchtui.device.model.board import Board, Device, supplies_of
from benchtui.device.model.state import ChipState
from benchtui.device.plan import planner
from benchtui.device.plan.gate import Unsafe
from benchtui.device.settings.assignment import Assignment, parse_assignments, parse_request
from benchtui.device.settings.measured import instrument_name, lit_pulses, measurements
from benchtui.device.settings.names import Kind, Setting, resolve
from benchtui.device.settings.values import Value
from benchtui.device.settings.wanted import physical
from benchtui.errors import BenchtuiError, NothingWritten, UsageError
from benchtui.procedures.clean_up import CleanUp
from benchtui.procedures.outcome import Outcome, Point
from benchtui.procedures.runner import Procedure
from benchtui.procedures.watch import BoardWatch, Cause, Stopped, WatchRules
from benchtui.verdict import Grade

EVEN_SAMPLES = 32


def _unit(setting: Setting) -> str:
    if setting.kind is Kind.FIELDS and isinstance(setting.scale, Ramp):
        return setting.scale.unit
    if setting.kind in (Kind.DIM, Kind.FREQUENCY):
        return "%" if setting.kind is Kind.DIM else "Hz"
    raise UsageError(f"{setting.full_name} is not continuous. Use a brightness, duty, current or frequency.")


def _between(start: float, end: float, count: int, log: bool) -> list[float]:
    if log and min(start, end) <= 0:
        raise UsageError("A logarithmic sweep cannot reach zero. Give both ends above it.")
    shares = [step / (count - 1) for step in range(count)]
    return [start * (end / start) ** share if log else start + (end - start) * share for share in shares]


def unit_to_sweep(board: Board, name: str) -> str:
    """Return the unit of a continuous setting. Raises UsageError for any other name."""
    ours = instrument_name(board, name)
    if ours and not ours.unit:
        raise UsageError(f"{ours.full_name} is not continuous. Use its voltage or its current_limit.")
    return ours.unit if ours else _unit(resolve(board, name)[0])


def points(board: Board, name: str, first: str, last: str, count: int, log: bool = False) -> list[str]:
    """Return each step's value as text. Raises UsageError if the range is wrong whatever the board holds."""
    unit = unit_to_sweep(board, name)
    start, end = units.raw_code(first), units.raw_code(last)
    if (start is None) != (end is None):
        raise UsageError("One end is a raw code and the other is not. Write both the same way.")
    parse_request(board, [(name, first), (name, last)], may_lower=False)
    if start is not None and end is not None:
        return [hex(round(code)) for code in _between(start, end, count, log)]
    middle = _between(physical(first, unit), physical(last, unit), count, log)[1:-1]
    return [first, *(f"{value:.10g}{unit}" for value in middle), last]


def _reached_by(board: Board, name: str) -> list[Device]:
    """Return the leaders whose light or voltage the named setting can change."""
    if ours := instrument_name(board, name):
        return board.fed_leaders(ours.instrument)
    return [board.leader(resolve(board, name)[0].device)]


def swept_device(board: Board, name: str) -> Device | None:
    return next(iter(_reached_by(board, name)), None)


def why_off(state: ChipState) -> str:
    """Return how a device is switched off, as the end of a sentence. Return "" if it is on."""
    if state.unpowered:
        return "has its supply switched off"
    if state.chip.dims_through_enable and state.dim == 0:
        return ""  # its enable bit cannot be read until the sweep has raised the brightness
    if state.power is None and "en" in state.device.pins:
        return "may be switched off, because its EN pin is not driven"
    return "is switched off" if state.power is False else ""


def chosen_readings(board: Board, name: str, asked: Sequence[str]) -> list[str]:
    """Return the full names of the readings for `--measure`, which takes full names, bare quantities or "all"."""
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


class Sweep(Procedure):
    """Writes each value in turn. The setting stays at the last value.

    The range is checked before the first step is written. Each step is checked again when its turn comes.
    """

    title = "Sweep"

    def __init__(
        self,
        board: Board,
        name: str,
        texts: Sequence[str],
        dwell_s: float,
        measured: Sequence[str] = (),
        force: bool = False,
    ) -> None:
        """`texts` are the values, as `points` returns them. `measured` are the full names of the readings to take."""
        devices = [device.name for device in _reached_by(board, name)]
        self.rules = WatchRules("sweep", devices, force, allows_other_writes=True)
        self._board, self._name, self._texts, self._dwell_s, self._measured = board, name, texts, dwell_s, measured
        self._device = swept_device(board, name)
        self.warnings: list[str] = []
        """Why the readings may be only noise."""
        self._stayed_dark = self._device is not None

    def _assignments(self, text: str) -> list[Assignment]:
        return parse_assignments(self._board, [(self._name, text)])

    def steps(self, watch: BoardWatch, clean_up: CleanUp) -> Iterator[Outcome]:
        clock, count = watch.bench.clock, len(self._texts)
        try:
            self._check_the_range(watch)
        except Stopped as stopped:
            raise Stopped(stopped.cause, f"{stopped}, before the first step") from None
        watch.begin()
        began = clock.now()
        for number, text in enumerate(self._texts, 1):
            try:
                value = next(iter(watch.set(self._assignments(text)).values.values()))
                self._check_for_light(watch, is_last=number == count)
                readings = self._measure(watch) if self._measured else {}
                point = Point(number, clock.wall(), clock.now() - began, value, readings, self._ideal(watch.bench))
                self.progress = number / count
                yield Outcome(f"step {number}", Grade.PASS, point=point)
                watch.wait(0 if self._measured else self._dwell_s)
                continue
            except Stopped as stopped:
                cause, why = stopped.cause, str(stopped)
            except BenchtuiError as error:
                if number == 1:  # nothing has been written, so the error stands as it is
                    raise
                cause, why = Cause.TROUBLE, error.cause if isinstance(error, NothingWritten) else str(error)
            raise Stopped(cause, f"{why.rstrip('.')}, at step {number} of {count}, {self._name}={text}")

    def _check_for_light(self, watch: BoardWatch, is_last: bool) -> None:
        """Warn once if the swept device is switched off, or if something else kept it dark at every step."""
        if self._device is None or self.warnings:
            return
        name, state = self._device.name, watch.bench.chip_state(self._device.name)
        lit = state.lit_channels()
        self._stayed_dark &= lit is not None and not set(lit) & self._channels(self._device)
        if why := why_off(state):
            remedy = f"{supply.name}.output" if state.unpowered and (supply := self._device.supply) else f"{name}.power"
            self.warnings.append(f"{name} {why}, so the readings may be only noise. Set {remedy}=on first.")
        elif is_last and self._stayed_dark:
            remedy = "Check that the channels are enabled, and that the other levels are above zero."
            self.warnings.append(f"The swept strings of {name} were dark at every step. {remedy}")
        for warning in self.warnings:
            watch.tell(f"warning: {warning}")

    def _channels(self, device: Device) -> set[int]:
        """Return the channels whose light the swept setting changes."""
        settings = () if instrument_name(self._board, self._name) else resolve(self._board, self._name)
        named = {field.channel for setting in settings for field in setting.fields if field.channel}
        return named or set(device.circuit.fitted)

    def _measure(self, watch: BoardWatch) -> Mapping[str, Value]:
        """Wait for the dwell time and take the readings. They count only if the supplies are still sound afterwards."""
        watch.wait(self._dwell_s)
        supplies = supplies_of(self._board.devices[name] for name in self.rules.devices)
        readings = watch.ask(Get([*self._measured, *(f"{supply.name}.output" for supply in supplies)]))
        watch.check()
        return {name: readings[name] for name in self._measured}

    def _ideal(self, bench: BenchHandle) -> float | None:
        """Return the computed mean current of the swept device and its followers, or None if that is unknown."""
        if self._device is None:
            return None
        pulses = lit_pulses(bench.chip_state(each.name) for each in self._board.cascade(self._device))
        return None if pulses is None else sum((full * light.level * light.duty for full, light in pulses), 0.0)

    def _check_the_range(self, watch: BoardWatch) -> None:
        """Plan a sample of the steps without writing. Raises UsageError if any of those steps would be refused."""
        bench, texts, force = watch.bench, self._texts, self.rules.force
        watch.check_wanted()
        watch.ask(Refresh())
        if instrument_name(self._board, self._name):
            for text in (texts[0], texts[-1]):  # a supply's setting is at its worst at one end of the range
                watch.ask(Set(self._assignments(text), dry_run=True, force=force))
            return
        problems = bench.snapshot.pin_problems(self.rules.devices)
        states = {each: bench.chip_state(each) for each in bench.board.devices}
        for text in samples(texts):  # each is planned from the state that the sample before it leaves
            watch.check_wanted()
            try:
                plan = planner.plan(bench.board, states, self._assignments(text), force).plan
            except Unsafe:
                if problems:
                    raise NothingWritten("\n".join(problems.values())) from None
                raise
            states |= {each.change.device.name: each.change.after.as_written() for each in plan.devices}


def samples(texts: Sequence[str]) -> list[str]:
    """Return the steps that are checked in advance, in order.

    Light moves one way in a sweep, so every rule is broken at an end or next to zero, where the least duty and the
    faintest code are. The samples are therefore ever closer together towards both ends.
    """
    texts = list(dict.fromkeys(texts))
    return [texts[place] for place in sample_places(len(texts))]


def sample_places(count: int) -> list[int]:
    last = count - 1
    near_an_end = [0, *(2**power for power in range(last.bit_length()))]
    return sorted({*near_an_end, *(last - each for each in near_an_end), *range(0, last, 1 + last // EVEN_SAMPLES)})
