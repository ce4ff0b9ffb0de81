"""A `Set` on a board with a supply: VIN comes up before EN, and only within every limit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import methodcaller

from benchtui import units
from benchtui.bench.bus.instruments import Instruments
from benchtui.bench.bus.pins import Pins
from benchtui.bench.control.executor import Executor
from benchtui.bench.control.waiting import Waiter
from benchtui.bench.control.writer import Writer
from benchtui.bench.feed import EventEmitter
from benchtui.bench.requests import Darkened, Set, Written
from benchtui.bench.state.device import Devices, States
from benchtui.bench.watch.meters import Meters
from benchtui.device import planner
from benchtui.device.board import Board
from benchtui.device.change import Assignment, precheck
from benchtui.device.instruments import Instrument, SupplyState
from benchtui.device.measured import InstrumentName, check_supply_value, instrument_name, supply_value
from benchtui.device.names import Kind, resolve
from benchtui.device.values import Value
from benchtui.errors import FlashAhead, HardwareError, NothingWritten, UsageError
from benchtui.events import Event, EventKind
from benchtui.units import show

RISE_S = 0.2
Orders = dict[Instrument, dict[str, float]]


def value_of(name: InstrumentName, number: float) -> Value:
    if name.what == "output":
        return Value(int(number), bool(number), None, "on" if number else "off")
    return Value(None, number, name.unit, show(number, name.unit)).tidied()


@dataclass
class Supplies:
    """Reads and sets the bench's supplies."""

    board: Board
    devices: Devices
    emitter: EventEmitter
    instruments: Instruments
    pins: Pins
    meters: Meters
    waiter: Waiter
    executor: Executor
    writer: Writer
    _voltage_chosen: set[Instrument] = field(default_factory=set)

    def state(self, supply: Instrument) -> SupplyState:
        asking = self.instruments.submit(supply, lambda driver: driver.supply_state())
        self.waiter.wait(asking)
        self.meters.saw_supply(supply.name, asking.result())
        return asking.result()

    def set(self, request: Set, check_unchanged: Callable[[], None] = lambda: None) -> Written:
        precheck(self.board, request.assignments)
        asked = [(instrument_name(self.board, name), name, text) for name, text in request.assignments]
        rest = [(name, text) for ours, name, text in asked if ours is None]
        orders: Orders = {}
        for ours, _, text in asked:
            if ours:
                orders.setdefault(ours.instrument, {})[ours.what] = supply_value(self.board, ours, text)
        for name, text in rest:
            setting = resolve(self.board, name)[0]
            if setting.kind is Kind.POWER and setting.device.supply and _means_on(text):
                orders.setdefault(setting.device.supply, {}).setdefault("output", True)
        if not orders:
            return self.writer.set(request, check_unchanged)
        held = {supply: self.state(supply) for supply in orders}
        rising = [supply for supply, order in orders.items() if order.get("output") and not held[supply].output]
        for supply in rising:
            self._complete(supply, orders[supply], held[supply], any(o and o.instrument == supply for o, _, _ in asked))
        flashes = self._flashes(rising)
        if flashes and not (request.allow_flash or request.dry_run):
            raise FlashAhead("\n".join(flashes))
        written = Written({}, [], [], flashes, [])
        try:
            written = self.writer.set(replace(request, assignments=rest, dry_run=True), check_unchanged)
        except HardwareError:
            if not rising:  # otherwise its chips cannot answer yet
                raise
        if written.flashes and not (request.allow_flash or request.dry_run):
            raise FlashAhead("\n".join(written.flashes))
        names = [(InstrumentName(s, what), value) for s, order in orders.items() for what, value in order.items()]
        found = {name.full_name: value_of(name, value) for name, value in names}
        if request.dry_run:
            lines = [*(f"{name} = {value}" for name, value in found.items()), *written.transfers]
            return replace(written, values=found | dict(written.values), transfers=lines)
        relight = self._lower_enables(rising)
        for supply, order in orders.items():
            self._write(
                supply, {k: v for k, v in order.items() if k != "output" or (v and supply in rising)}, request.source
            )
        if rising:
            risen_at = self.emitter.clock.now() + RISE_S
            self.waiter.until(lambda: self.emitter.clock.now() >= risen_at)
        written = self.writer.set(replace(request, assignments=[*relight, *rest]))
        for supply in (each for each, order in orders.items() if not order.get("output", True)):
            self._write(supply, {"output": False}, request.source)
        back = [(n.full_name, value_of(n, getattr(held[n.instrument], n.what)).text) for n, _ in names]
        undo = [each for each in back if each[1] != found[each[0]].text]
        return replace(written, values=found | dict(written.values), undo=[*written.undo, *undo])

    def _complete(self, supply: Instrument, order: dict[str, float], held: SupplyState, by_name: bool) -> None:
        """Whatever was left on its dials must pass the same checks as what is asked."""
        vins = [d.circuit.parts["vin"] for d in self.board.supplied_by(supply) if "vin" in d.circuit.parts]
        if vins and not (by_name or supply in self._voltage_chosen):
            order.setdefault("voltage", min(vins))
        if supply.most_amps is not None and held.current_limit > supply.most_amps:
            order.setdefault("current_limit", supply.most_amps)
        check_supply_value(self.board, supply, "voltage", order.get("voltage", held.voltage))

    def _flashes(self, rising: Sequence[Instrument]) -> list[str]:
        return [
            f"{device.name} has no EN pin wired, so it starts with {supply.name}, before anything can be written to it."
            for supply in rising
            for device in self.board.supplied_by(supply)
            if "en" not in device.pins
        ]

    def _lower_enables(self, rising: Sequence[Instrument]) -> list[Assignment]:
        """Returns what switches those on again that were on."""
        fed = [self.devices[device.name] for supply in rising for device in self.board.supplied_by(supply)]
        fed = [live for live in fed if "en" in live.device.pins and live.leader is live]
        for live in fed:
            self.pins.refresh(live)
        relight = [(f"{t.device.name}.power", "on") for t in fed if t.state.known.en and not t.chip.registers]
        lowering = planner.plan_enables_low(self.board, States(self.devices), [t.device for t in fed])
        self.executor.run(lowering, darkening=True)
        if high := [live.name for live in fed if live.state.known.en is not False]:
            raise NothingWritten(f"{high[0]}'s EN does not read back low, so its supply stays off. Check that wire.")
        return relight

    def _write(self, supply: Instrument, order: dict[str, float], source: str) -> None:
        for what in (each for each in ("current_limit", "voltage", "output") if each in order):
            name, value = InstrumentName(supply, what), order[what]
            setting = self.instruments.submit(supply, methodcaller("set_supply", what, value))
            self.waiter.wait(setting)
            setting.result()
            seen = getattr(self.state(supply), what)
            if abs(seen - value) > 0.011:
                problem = f"{name.full_name} was set to {value_of(name, value)} but reads {value_of(name, seen)}"
                raise HardwareError(f"{problem}. Check the range of channel {supply.channel}.")
            if what == "voltage":
                self._voltage_chosen.add(supply)
            detail = f"{name.full_name} = {value_of(name, seen)}"
            self.emitter.emit(Event(EventKind.WRITE, source=source, detail=detail))

    def drop_for(self, result: Darkened, source: str) -> Darkened:
        """All-off's last resort, for the chips that nothing else has darkened."""
        failed, dark = dict(result.failed), list(result.dark)
        doubtful = [self.board.devices[name] for name in (*result.failed, *result.unwired)]
        for supply in dict.fromkeys(device.supply for device in doubtful if device.supply):
            names = [device.name for device in doubtful if device.supply == supply]
            try:
                self._write(supply, {"output": False}, source)
                dark += names
            except HardwareError as error:
                failed |= dict.fromkeys(names, str(error))
        unwired = [name for name in result.unwired if name not in dark and name not in failed]
        return Darkened(dark, {name: why for name, why in failed.items() if name not in dark}, unwired, result.undo)


def _means_on(text: str) -> bool:
    with suppress(UsageError):
        return units.switch(text)
    return False
