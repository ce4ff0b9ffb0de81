"""The emulated board and its passage of time."""

import math
import random
from collections.abc import Iterable
from functools import partial
from typing import Any

from benchtui.backend import Led
from benchtui.device.model.board import Board
from benchtui.device.model.instruments import Instrument
from benchtui.device.model.wiring import ALL_CALL, DEFAULT_VREF, Pin
from benchtui.errors import UsageError
from benchtui_emulator.expanders import Mcp4725Model, Pca9685Model, Tca9548aModel
from benchtui_emulator.generator import GeneratorChannel
from benchtui_emulator.instruments import Ina, Signal
from benchtui_emulator.model import Model, Stateful
from benchtui_emulator.mp3309c import Mp3309cModel
from benchtui_emulator.mpq3326b import Mpq3326bModel
from benchtui_emulator.mpq3369 import Mpq3369Model
from benchtui_emulator.pin_chips import Mp3388sModel, Mp3399Model, PinChip
from benchtui_emulator.supply import SupplyChannel

MODELS: dict[str, type[Model]] = {
    "MPQ3326B": Mpq3326bModel,
    "MPQ3369": Mpq3369Model,
    "MP3309C": Mp3309cModel,
    "MP3399": Mp3399Model,
    "MP3388S": Mp3388sModel,
}


OWN_STATE = ("now", "troubles", "garbled_share", "lines", "pwms")


def _expanders(board: Board) -> dict[int, Pca9685Model | Mcp4725Model]:
    """Return a model of each PCA9685 and MCP4725 that the board's pins use, by address."""
    pins = [pin for device in board.devices.values() for pin in device.pins.values() if pin.on_bus]
    return {pin.unit: Pca9685Model() if pin.wire == "pca9685" else Mcp4725Model() for pin in pins}


def _supplies(board: Board) -> dict[str, SupplyChannel]:
    supplies = [each for each in board.instruments.values() if each.model == "supply"]
    return {each.name: SupplyChannel(board.vin_for(each) or 0.0) for each in supplies}


def _by_address(models: Iterable[Model]) -> dict[int, list[Model]]:
    """Group the chips by I2C address. Chips behind a multiplexer can share an address."""
    chips: dict[int, list[Model]] = {}
    for model in models:
        if model.device.address is not None:
            chips.setdefault(model.device.address, []).append(model)
    return chips


class World(Stateful):
    """An emulated board: the chips, the expanders and instruments, and the wires between them."""

    def __init__(self, board: Board, now: float) -> None:
        if unknown := [d.chip.name for d in board.devices.values() if d.chip.name not in MODELS]:
            raise UsageError(f"The emulator has no model of the {unknown[0]}. Use a real backend.")
        self.now = now - 1.0  # the board was powered up one second ago
        self.troubles: set[str] = set()
        """The injected faults that affect the whole bench."""
        self.garbled_share = 0.0
        self._random = random.Random(0)
        self.lines: dict[str, bool] = {}
        self.pwms: dict[str, list[float]] = {}
        self.models = {name: MODELS[device.chip.name](device) for name, device in board.devices.items()}
        self.expanders = _expanders(board)
        self._board = board
        self.supplies = _supplies(board)
        self.generators = {n: GeneratorChannel() for n, each in board.instruments.items() if each.model == "generator"}
        self._monitors = {i.address: Ina(i, partial(self.probe, i)) for i in board.instruments.values() if i.on_bus}
        self.multiplexers = {address: Tca9548aModel() for address in board.multiplexers}
        self._chips = _by_address(self.models.values())
        self._pointers: dict[int, int] = {}
        self._deadline = self._rise_at = math.inf
        self.revision = 0
        self.rewire(everything=True)
        self.advance(now)

    def dump(self) -> dict[str, Any]:
        """Return only the board's own state. The chips and instruments are saved separately."""
        return {key: value for key, value in super().dump().items() if key in OWN_STATE}

    def advance(self, now: float) -> None:
        """Advance to time `now`, and update each chip at each of its deadlines on the way."""
        while self._deadline <= now:
            self.now = max(self.now, self._deadline)
            if self._rise_at <= self.now:
                self.rewire()
            for model in self.models.values():
                if model.deadline <= self.now:
                    self.update(model)
        self.now = max(self.now, now)

    def update(self, model: Model) -> None:
        """Recompute one chip's state after its inputs have changed."""
        model.update(self.now)
        self._changed()

    def _changed(self) -> None:
        self.revision += 1
        self._deadline = min([self._rise_at, *(each.deadline for each in self.models.values())])

    def output(self, pin: Pin) -> tuple[float, float] | None:
        """Return a pin's level and frequency, or None if nothing drives the pin."""
        if pin.on_bus:
            return self.expanders[pin.unit].output(pin.index)
        if pin.instrument:
            return self.generators[pin.instrument].output()
        if str(pin) in self.lines:
            return float(self.lines[str(pin)]), 0.0
        level, frequency = self.pwms.get(str(pin), (None, 0.0))
        return None if level is None else (level, frequency)

    def rewire(self, everything: bool = False) -> None:
        """Apply the supply, EN and dimming levels to each chip.

        Only the chips whose inputs have changed are updated, unless `everything` is set.
        """
        volts = {name: supply.output_volts(self.now) for name, supply in self.supplies.items()}
        self._rise_at = min((s.risen_at for s in self.supplies.values() if s.risen_at > self.now), default=math.inf)
        for model in self.models.values():
            before = (model.en, model.duty, model.frequency, model.supplied)
            threshold = model.LEAST_VIN - (model.UVLO_HYSTERESIS_V if model.supplied else 0.0)
            model.supplied = "brown_out" not in self.troubles
            if supply := model.device.supply:
                model.supplied &= volts[supply.name] >= threshold
            if pin := model.device.pins.get("en"):
                model.en = self._enables(model, pin) or "en_wire_off" in model.injected
            if pin := model.device.dim_pin:
                level, model.frequency = self.output(pin) or (float(pin.invert), 0.0)
                if pin.wire == "mcp4725":
                    pin_volts = level * (pin.vref or DEFAULT_VREF)
                    model.duty = 1.4 - pin_volts if pin.invert else pin_volts
                else:
                    model.duty = 1 - level if pin.invert else level
            if everything or before != (model.en, model.duty, model.frequency, model.supplied):
                self.update(model)
        self._changed()

    def _enables(self, model: Model, pin: Pin) -> bool:
        """Return whether the EN wire enables the chip.

        An undriven wire is pulled up only if every chip on it has a bus.
        """
        driven = self.output(pin)
        if driven is None and "no_pull_down" in self.troubles and pin.floats_when_released:
            driven = (1.0, 0.0)
        if driven is None:
            on_wire = self._board.on_wire(self._board.leader(model.device), "en")
            return all(self.models[device.name].EN_IDLES_HIGH for device in on_wire)
        return (driven[0] > 0) != pin.invert

    def level(self, pin: Pin) -> bool:
        """Return the level that the host reads on a fault pin or an EN pin."""
        if on_wire := [model for model in self.models.values() if model.device.pins.get("fault") == pin]:
            return any(model.flagging() for model in on_wire) == pin.invert
        for model in self.models.values():
            if model.device.pins.get("en") == pin:
                return self._enables(model, pin) != pin.invert
        return False

    def leds(self, model: Model) -> list[Led]:
        """Return the state of a chip's strings. In a cascade, they are dark unless the leader's boost is running."""
        leader = self.models.get(model.circuit.follows or "")
        if isinstance(leader, PinChip) and not leader.boosting:
            return [Led(led.amps and 0.0, 0.0, led.state.replace("lit", "dark")) for led in model.leds()]
        return model.leds()

    def probe(self, instrument: Instrument, unit: str) -> Signal:
        """Return the signal that `instrument` measures in `unit`.

        Currents are summed, because a supply carries the current of every chip that it feeds.
        """
        signals = [
            self._signal(model, quantity)
            for model in self.models.values()
            for quantity, measured_by in model.device.measure.items()
            if measured_by == instrument and quantity.endswith("current" if unit == "A" else "voltage")
        ]
        if unit == "A":
            return Signal(sum(each.mean for each in signals), sum(each.peak for each in signals))
        return max(signals, default=Signal(0, 0))

    def _signal(self, model: Model, quantity: str) -> Signal:
        mean = peak = 0.0
        for each in (self.models[device.name] for device in self._board.cascade(model.device)):
            for channel, led in zip(each.circuit.fitted, self.leds(each), strict=True):
                mean += led.amps or 0.0
                peak += (each.full_scale() or 0.0) * each.peak(channel) if led.amps else 0.0
        vin = model.circuit.parts.get("vin", 12.0) if model.supplied else 0.0
        if model.supplied and model.device.supply:
            vin = self.supplies[model.device.supply.name].output_volts(self.now)
        vout = max(vin, (model.string_volts() or 0.0) + 0.6) if mean else vin
        drawn = (mean * vout / (vin * 0.88) if vout > vin > 0 else mean) + (4e-3 if model.running else 0.0)
        level = {"led_current": mean, "output_voltage": vout, "input_voltage": vin, "input_current": drawn}[quantity]
        return Signal(level, peak if quantity == "led_current" else level)

    def _is_connected(self, model: Model) -> bool:
        branch = model.device.behind
        return branch is None or bool(self.multiplexers[branch.multiplexer].selected & branch.control_byte)

    def note_dead_branches(self) -> None:
        """Make SDA stick low if a selected multiplexer channel has the `dead_branch` fault.

        Such a channel blocks the whole bus while it is selected, so only a reset frees the bus.
        """
        if any(model.has("dead_branch") and self._is_connected(model) for model in self.models.values()):
            self.troubles.add("stuck_sda")

    def answering(self, address: int) -> Model | Pca9685Model | Mcp4725Model | Tca9548aModel | Ina | None:
        """Return the part that acknowledges `address`, or None."""
        if address in self.multiplexers:
            return None if self.troubles & {"brown_out", "multiplexer_reset"} else self.multiplexers[address]
        if address in self._monitors:
            return None if self.troubles & {"brown_out", "silent_instruments"} else self._monitors[address]
        if address in self._chips:
            for chip in self._chips[address]:
                if chip.answers(self.now) and self._is_connected(chip):
                    return chip
            return None
        if address == ALL_CALL and address not in self.expanders:
            address = next((at for at, each in self.expanders.items() if isinstance(each, Pca9685Model)), address)
        return None if self.troubles & {"brown_out", "silent_sources"} else self.expanders.get(address)

    def width(self, address: int, register: int | None) -> int:
        """Return the width of a register in bytes."""
        return self._monitors[address].width(register) if address in self._monitors else 1

    def as_received(self, reply: int) -> int:
        """Return `reply`, at random shifted by one bit if the `garbled` fault is injected.

        Slow edges cause such a shift on a real bus, with every acknowledge still correct.
        """
        return reply >> 1 if "garbled" in self.troubles and self._random.random() < self.garbled_share else reply

    def transfer(self, address: int, register: int | None, value: int | None, length: int = 1) -> int | None:
        """Carry out one I2C transfer. Return the data for a read, 0 for a write, and None for a NACK."""
        target = self.answering(address)
        if target is None:
            return None
        if register is None:
            if isinstance(target, Model):
                return target.reply(self._pointers.get(address, 0), self.now)
            return target.receive(length)
        self._pointers[address] = register
        if value is None and isinstance(target, Model):
            return target.reply(register, self.now)
        if value is None:
            return target.read(register, self.now) >> 8 * max(0, self.width(address, register) - length)
        if isinstance(target, Tca9548aModel):
            if "multiplexer_stuck" not in self.troubles:
                target.write(register, value, self.now)
            self.note_dead_branches()
            return 0
        target.write(register, value, self.now)
        if isinstance(target, Model):
            self.update(target)
        elif not isinstance(target, Ina):
            self.rewire()
        return 0

    def _members(self) -> dict[str, Stateful]:
        """Return the parts that have state to save, by their keys in the saved file."""
        chips = {f"{m.device.title} {name if m.device.address is None else ''}": m for name, m in self.models.items()}
        parts = [
            *self.expanders.items(),
            *self.multiplexers.items(),
            *self.supplies.items(),
            *self.generators.items(),
        ]
        return {"": self, **chips, **{f"{type(part).__name__.removesuffix('Model')} {at}": part for at, part in parts}}

    def save(self) -> dict[str, Any]:
        return {name: member.dump() for name, member in self._members().items()}

    def resume(self, saved: dict[str, Any]) -> None:
        """Load the state that another process saved, for the parts that both boards have."""
        now = self.now
        if saved[""]["now"] > now:
            return  # the host has restarted since the save, so the board has too
        for name, member in self._members().items():
            if name in saved:
                member.load(saved[name])
        for model in self.models.values():
            model.ready_at = min(model.ready_at, self.now) if model.running else model.ready_at
        self.rewire(everything=True)
        self.advance(now)
