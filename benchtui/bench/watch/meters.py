"""Taking readings without waiting for them. No answer, an old answer and overload are all unknown."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import NamedTuple

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.instruments import Instruments
from benchtui.bench.requests import Policy
from benchtui.device.board import Board
from benchtui.device.instruments import SupplyState
from benchtui.device.measured import InstrumentName, measurements
from benchtui.device.values import Value
from benchtui.drivers.ina import CONVERSION_S, Monitor, NotReady
from benchtui.drivers.scpi import BenchInstrument
from benchtui.errors import HardwareError
from benchtui.events import Event, EventKind
from benchtui.units import show

STALE_S = 5.0
RETRY_S = 0.5
SCPI_EVERY_S = 0.2
SHOWN_STEP = 0.005
"""A snapshot follows a reading once it has moved by this share, so that noise does not keep a screen busy."""


class Reading(NamedTuple):
    """One measurement, and when it was begun."""

    began: float
    value: float | None = None
    problem: str = ""
    """Why there was no answer. With neither this nor a value, it was over range."""

    def as_value(self, unit: str) -> Value:
        text = "over range" if self.value is None else show(self.value, unit)
        return Value(None, self.value, unit, text, measured=True).tidied()


class _Meter:
    """One instrument, which takes its readings in turn."""

    def __init__(self, names: list[InstrumentName], adapter: Adapter) -> None:
        instrument = names[0].instrument
        self.names = names
        self.monitor = Monitor(instrument, adapter.run) if instrument.on_bus else None
        self.asked: Future[tuple[float | None, SupplyState | None]] | None = None
        self.began: float | None = None
        self.next_at = -math.inf


class Meters:
    """The latest reading of everything that is measured. Only the bench's own thread touches it."""

    def __init__(self, board: Board, adapter: Adapter, instruments: Instruments, policy: Policy) -> None:
        self.board, self.instruments, self.emitter, self.clock = board, instruments, adapter.emitter, adapter.clock
        self.names = measurements(board)
        self.stale_s = STALE_S + 2 * board.poll_s
        self.latest: dict[InstrumentName, Reading] = {}
        self.supplies: dict[str, SupplyState] = {}
        self._computed: dict[InstrumentName, float | None] = {}
        """What each should read, for the record."""
        self.shown: Mapping[str, Value] = {}
        self._record_every_s = {0: policy.readings_s}
        """By client."""
        self._recorded_at = dict.fromkeys(self.names, -math.inf if policy.logging else self.clock.now())
        used = dict.fromkeys(name.instrument for name in self.names)
        self._meters = [_Meter([n for n in self.names if n.instrument == each], adapter) for each in used]

    def follow_poll(self, poll_s: float) -> None:
        """A reading is begun in one sweep and collected in a later one."""
        self.stale_s = STALE_S + 2 * poll_s

    def record_for(self, client: int, every_s: float) -> None:
        self._record_every_s[client] = every_s

    def leave(self, client: int) -> None:
        if client:
            self._record_every_s.pop(client, None)

    def expect(self, name: InstrumentName, amps: float | None) -> None:
        self._computed[name] = amps and float(f"{amps:.6g}")

    def saw_supply(self, name: str, state: SupplyState) -> None:
        self.supplies[name] = state

    def step(self) -> None:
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

    def _start(self, meter: _Meter, now: float) -> None:
        name = meter.names[0]
        meter.began = now
        if meter.monitor:
            meter.monitor.start(name.unit)
            return
        device = self.board.devices[name.device]
        peak = None
        if name.what == "led_current":
            cascade = [device, *self.board.followers(device)]
            peak = sum(each.circuit.strings * each.chip.max_current for each in cascade) or None

        def work(driver: "BenchInstrument") -> tuple[float | None, SupplyState | None]:
            supply = driver.supply_state() if name.instrument.model == "supply" else None
            return driver.measure(name.unit, peak), supply

        meter.asked, meter.next_at = self.instruments.submit(name.instrument, work), now + SCPI_EVERY_S

    def _collect(self, meter: _Meter, began: float, now: float) -> None:
        name = meter.names[0]
        if meter.monitor and now - began >= CONVERSION_S[name.unit]:
            try:
                value = meter.monitor.finish(name.unit)
            except NotReady:
                if now - began < 2 * CONVERSION_S["A"]:
                    return
                raise
        elif meter.asked and meter.asked.done():
            value, supply = meter.asked.result()
            if supply:
                self.saw_supply(name.instrument.name, supply)
        else:
            return
        meter.began, meter.names = None, [*meter.names[1:], name]
        self._take(name, Reading(began, value))

    def _take(self, name: InstrumentName, reading: Reading) -> None:
        emitter, device = self.emitter, self.board.devices[name.device]
        before, self.latest[name] = self.latest.get(name), reading
        if reading.problem:
            self.supplies.pop(name.instrument.name, None)
            self.shown = {key: value for key, value in self.shown.items() if key != name.full_name}
            if not (before and before.problem):
                emitter.emit(Event(EventKind.NOTICE, detail=f"{name.what} is unknown: {reading.problem}"), device)
            return
        old = self.shown.get(name.full_name)
        if not (old and _close(old.value, reading.value, name.instrument.floor_amps)):
            self.shown = {**self.shown, name.full_name: reading.as_value(name.unit)}
        if self.clock.now() - self._recorded_at[name] >= min(self._record_every_s.values()):
            self._recorded_at[name], value = self.clock.now(), reading.as_value(name.unit)
            number = None if reading.value is None else float(f"{reading.value:.6g}")
            record = Event(
                EventKind.READING, quantity=name.what, value=number, unit=name.unit, computed=self._computed.get(name)
            )
            emitter.emit(record.having(detail=value.text), device)

    def read_now(
        self, names: Sequence[InstrumentName], until: Callable[[Callable[[], bool]], None]
    ) -> dict[str, Value]:
        """Readings that began after this call. `until` waits for a condition."""
        asked_at = self.clock.now()

        def taken() -> bool:
            self.step()
            return all(name in self.latest and self.latest[name].began >= asked_at for name in names)

        until(taken)
        if problems := [self.latest[name].problem for name in names if self.latest[name].problem]:
            raise HardwareError("\n".join(dict.fromkeys(problems)))
        return {name.full_name: self.latest[name].as_value(name.unit) for name in names}


def _close(shown: object, new: float | None, floor: float) -> bool:
    if new is None or not isinstance(shown, int | float):
        return shown is new
    return abs(new - shown) <= max(floor, SHOWN_STEP * abs(shown))
