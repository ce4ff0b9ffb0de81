"""Takes readings without blocking. No reply, an old reply and an overload all count as unknown."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import NamedTuple

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.instruments import Instruments
from benchtui.bench.requests import Policy
from benchtui.device.model.board import Board
from benchtui.device.model.resources import clashes
from benchtui.device.settings.measured import Expected, InstrumentName, highest_peak, measurements
from benchtui.device.settings.values import Value
from benchtui.drivers.ina import CONVERSION_S, Monitor, NotReady
from benchtui.drivers.scpi.meter import Meter
from benchtui.drivers.scpi.supply import Supply
from benchtui.errors import HardwareError
from benchtui.events import Event, EventKind
from benchtui.units import show

STALE_S = 5.0
RETRY_S = 0.5
CLIPPED_SHARE = 0.99
SCPI_EVERY_S = 0.2
SHOWN_STEP = 0.005
"""A snapshot is updated once a reading has changed by this share, so that noise does not cause redraws."""


class Reading(NamedTuple):
    """One measurement, and when it was begun."""

    began: float
    value: float | None = None
    problem: str = ""
    """Why there was no reply. If there is neither a problem nor a value, the reading was over range."""

    def as_value(self, unit: str) -> Value:
        text = "over range" if self.value is None else show(self.value, unit)
        return Value(None, self.value, unit, text, measured=True).tidied()


class _MeterInUse:
    """One instrument, which takes its readings in turn."""

    def __init__(self, names: list[InstrumentName], adapter: Adapter) -> None:
        instrument = names[0].instrument
        self.names = names
        self.monitor = Monitor(instrument, adapter.run) if instrument.on_bus else None
        self.asked: Future[tuple[float | None, str]] | None = None
        self.began: float | None = None
        self.next_at = -math.inf


class Meters:
    """The latest reading of every measured quantity. Only the bench's thread uses this object."""

    def __init__(self, board: Board, adapter: Adapter, instruments: Instruments, policy: Policy) -> None:
        self.board, self.instruments, self.emitter, self.clock = board, instruments, adapter.emitter, adapter.clock
        self.names = measurements(board)
        self.stale_s = STALE_S + 2 * board.poll_s
        self.latest: dict[InstrumentName, Reading] = {}
        self.jacks: Mapping[str, str] = {}
        self._expected: dict[InstrumentName, Expected | None] = {}
        self.shown: Mapping[str, Value] = {}
        self._record_every_s = {0: policy.readings_s}
        """The interval between logged readings that each client has requested."""
        self._recorded_at = dict.fromkeys(self.names, -math.inf if policy.logging else self.clock.now())
        used = dict.fromkeys(name.instrument for name in self.names)
        self._meters = [_MeterInUse([n for n in self.names if n.instrument == each], adapter) for each in used]

    def follow_poll(self, poll_s: float) -> None:
        """Start and collect readings. A reading is started in one poll and collected in a later poll."""
        self.stale_s = STALE_S + 2 * poll_s

    def record_for(self, client: int, every_s: float) -> None:
        self._record_every_s[client] = every_s

    def leave(self, client: int) -> None:
        if client:
            self._record_every_s.pop(client, None)

    def expect(self, name: InstrumentName, expected: Expected | None) -> None:
        """Return what an LED current should read, if the light is known."""
        self._expected[name] = expected

    def _is_clipped(self, name: InstrumentName, amps: float) -> bool:
        """Whether the monitor is clipping the pulses. A clipped mean can look plausible."""
        if name.what != "led_current":
            return False
        if expected := self._expected.get(name):
            return expected.over_range or abs(amps) >= CLIPPED_SHARE * expected.clipped_amps
        return (highest_peak(self.board, self.board.devices[name.device]) or 0) > name.instrument.range_amps

    def step(self) -> None:
        """Collect finished readings, start those that are due, and stop showing old readings. Never waits."""
        now = self.clock.now()
        for meter in self._meters:
            try:
                if meter.began is not None:
                    self._collect(meter, meter.began, now)
                if meter.began is None and now >= meter.next_at:
                    self._start(meter, now)
            except HardwareError as error:
                meter.began, meter.next_at = None, now + RETRY_S
                for name in meter.names:
                    self._take(name, Reading(now, problem=str(error)))
        for name, reading in self.latest.items():
            if now - reading.began > self.stale_s and name.full_name in self.shown:
                self.shown = {key: value for key, value in self.shown.items() if key != name.full_name}

    def _start(self, meter: _MeterInUse, now: float) -> None:
        name = meter.names[0]
        if problem := clashes(self.board).get(name.instrument.name):
            raise HardwareError(problem)
        meter.began = now
        if meter.monitor:
            meter.monitor.start(name.unit)
            return
        peak = highest_peak(self.board, self.board.devices[name.device]) if name.what == "led_current" else None

        def read(driver: Meter | Supply) -> tuple[float | None, str]:
            if isinstance(driver, Supply):
                return driver.measure(name.unit), ""
            return driver.measure(name.unit, peak), driver.jack if name.unit == "A" else ""

        meter.asked, meter.next_at = self.instruments.submit(name.instrument, read), now + SCPI_EVERY_S

    def _collect(self, meter: _MeterInUse, began: float, now: float) -> None:
        name = meter.names[0]
        if meter.monitor and now - began >= CONVERSION_S[name.unit]:
            try:
                value = meter.monitor.finish(name.unit)
            except NotReady:
                if now - began < 2 * CONVERSION_S["A"]:
                    return
                raise
        elif meter.asked and meter.asked.done():
            value, jack = meter.asked.result()
            self._note_jack(name, jack)
        else:
            return
        meter.began, meter.names = None, [*meter.names[1:], name]
        if value is not None and self._is_clipped(name, value):
            value = None
        self._take(name, Reading(began, value))

    def _note_jack(self, name: InstrumentName, jack: str) -> None:
        text = f"{name.instrument.name} measures {name.what} at its {jack}"
        if jack and self.jacks.get(name.full_name) != text:
            self.jacks = {**self.jacks, name.full_name: text}
            self.emitter.emit(Event(EventKind.NOTICE, detail=text), self.board.devices[name.device])

    def _take(self, name: InstrumentName, reading: Reading) -> None:
        emitter, device = self.emitter, self.board.devices[name.device]
        before, self.latest[name] = self.latest.get(name), reading
        if reading.problem:
            self.shown = {key: value for key, value in self.shown.items() if key != name.full_name}
            if not (before and before.problem):
                emitter.emit(Event(EventKind.NOTICE, detail=f"{name.what} is unknown: {reading.problem}"), device)
            return
        old = self.shown.get(name.full_name)
        if not (old and _is_close(old.number, reading.value, name.instrument.floor_amps)):
            self.shown = {**self.shown, name.full_name: reading.as_value(name.unit)}
        if self.clock.now() - self._recorded_at[name] >= min(self._record_every_s.values()):
            self._recorded_at[name], value = self.clock.now(), reading.as_value(name.unit)
            number = None if reading.value is None else float(f"{reading.value:.6g}")
            expected = self._expected.get(name)
            computed = float(f"{expected.amps:.6g}") if expected else None
            record = Event(EventKind.READING, quantity=name.what, value=number, unit=name.unit, computed=computed)
            emitter.emit(record.having(detail=value.text), device)

    def read_now(
        self, names: Sequence[InstrumentName], until: Callable[[Callable[[], bool]], None]
    ) -> dict[str, Value]:
        """Return readings that began after this call. `until` is the function that waits for a condition."""
        asked_at = self.clock.now()

        def taken() -> bool:
            self.step()
            return all(name in self.latest and self.latest[name].began >= asked_at for name in names)

        until(taken)
        if problems := [self.latest[name].problem for name in names if self.latest[name].problem]:
            raise HardwareError("\n".join(dict.fromkeys(problems)))
        return {name.full_name: self.latest[name].as_value(name.unit) for name in names}


def _is_close(shown: float | None, new: float | None, floor: float) -> bool:
    if new is None or shown is None:
        return shown is new
    return abs(new - shown) <= max(floor, SHOWN_STEP * abs(shown))
