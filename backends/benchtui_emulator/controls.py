"""Injects and repairs faults in the emulator, at once or on a schedule, and reports the emulated LEDs' true state."""

import heapq
import re
from collections.abc import Mapping, Sequence

from benchtui import units
from benchtui.backend import Led
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.device.model.instruments import Instrument
from benchtui.device.settings.names import channels
from benchtui.errors import UsageError, suggest
from benchtui_emulator.model import Model
from benchtui_emulator.scenario import Cue, read_scenario
from benchtui_emulator.scpi import EMULATED
from benchtui_emulator.world import World

BENCH = "bench"
BENCH_FAULTS = (
    *("brown_out", "dead_bus", "lost_data", "unplugged", "stuck_sda", "held_sda", "stuck_scl"),
    *("no_nack", "garbled", "no_jumper", "no_pull_down", "silent_sources", "silent_instruments"),
    *("constant_current", "ovp_trip"),
)
MULTIPLEXER_FAULTS = ("multiplexer_reset", "multiplexer_stuck")
GARBLED_SHARE = 0.05


def _faults(model: Model) -> dict[str, bool]:
    """Return the faults that can be injected in a chip: name -> whether the fault applies to one string."""
    faults = {**model.FAULTS, "brown_out": False}
    if model.device.address is not None:
        faults["no_answer"] = False
        if "en" in model.device.pins:
            faults["en_wire_off"] = False
    if model.device.behind:
        faults["dead_branch"] = False
    return faults


def _quirks(model: Model) -> dict[str, bool]:
    """Return the injectable ways in which a real chip may differ from benchtui's assumptions.

    The result has the same form as that of `_faults`. The screen's menu does not list these.
    """
    shared = ("other_master", "answers_with_en_low", "keeps_registers") if model.RESET else ()
    return dict.fromkeys((*shared, *model.QUIRKS), False)


def _odd_reset(model: Model, fault: str) -> tuple[int, int]:
    """Parse a non-standard reset value, such as "0x00=0x81", into the register and the byte."""
    register, byte = (units.integer(word) for word in fault.split("=", 1))
    if not (0 <= register < len(model.RESET) and 0 <= byte <= 0xFF):
        raise UsageError(
            f"{fault[:40]!r} is not a register of the {model.device.chip.name} and a byte, like 0x00=0x81."
        )
    return register, byte


def _strings(model: Model, which: str) -> list[int]:
    """Return the channels that `which` names, such as "ch1-3". An empty text means the first fitted channel."""
    fitted = model.circuit.fitted
    chosen = channels(which.removeprefix("ch") or str(fitted[0]), fitted[-1])
    if missing := [channel for channel in chosen if channel not in fitted]:
        raise UsageError(f"{model.device.name} has no LEDs on channel {missing[0]}. Choose one that has.")
    return chosen


class Controls:
    """Owns the emulated board, keeps it up to date with the clock, and injects faults into it."""

    def __init__(self, board: Board, clock: Clock) -> None:
        self.board, self.clock = board, clock
        self.world = World(board, clock.now())
        self._cues: list[Cue] = []
        self._bench_faults = (*BENCH_FAULTS, *(MULTIPLEXER_FAULTS if board.multiplexers else ()))

    def resume(self) -> None:
        """Load the state that an earlier process saved. A private emulator has no saved state."""

    def keep(self) -> None:
        """Save the state for a later process. A private emulator saves nothing."""

    def catch_up(self) -> World:
        """Advance the board to the present time, and return it.

        Each cue takes effect at its scheduled time, however late this is called.
        """
        now, cues = self.clock.now(), self._cues
        while cues and cues[0].at <= now:
            cue = heapq.heappop(cues)
            self.world.advance(cue.at)
            self._change(cue.target, cue.fault, cue.present)
            if cue.times > 1:
                heapq.heappush(cues, cue._replace(at=cue.at + cue.every, times=cue.times - 1))
        self.world.advance(now)
        return self.world

    def inject(self, target: str, fault: str, present: bool) -> None:
        """Inject `fault` in `target`, or repair it if `present` is False."""
        self.catch_up()
        self._change(target, fault, present)
        self.keep()

    def play(self, scenario: str, origin: str) -> None:
        """Schedule the steps in the YAML text `scenario`, starting now. `origin` names the text in error messages."""
        now = self.clock.now()
        for cue in read_scenario(scenario, origin, self._resolve):
            heapq.heappush(self._cues, cue._replace(at=now + cue.at))

    def _resolve(self, target: str, fault: str) -> tuple[Model | None, list[str] | float]:
        """Parse a target and a fault, or raise UsageError.

        Returns the chip's model, or None for the whole bench, and either the keys to inject or a number. The number is
        a temperature, a resistance, a time, a byte or the fraction of reads to garble.
        """
        name, _, which = target.strip().lower().partition(".")
        fault = fault.strip().lower()
        word = re.sub(r"[ -]", "_", fault)
        if name == BENCH and word.startswith("garbled="):
            return None, min(1.0, max(0.0, units.quantity(fault.partition("=")[2], "%") / 100))
        if name == BENCH and (word in self._bench_faults or BENCH not in map(str.lower, self.board.devices)):
            if word not in self._bench_faults:
                raise UsageError(f"The bench has no fault {fault[:40]!r}. {suggest(word, self._bench_faults)}")
            return None, [word]
        model = self.world.models[self.board.device(name).name]
        if fault.startswith("temperature="):
            return model, units.quantity(fault.partition("=")[2], "°C")
        if fault.startswith(("r_iset=", "r_fb=")):
            return model, units.quantity(fault.partition("=")[2], "Ω", bare=True)
        if fault.startswith("wake="):
            return model, units.duration(fault.partition("=")[2], 0, 10)
        if fault.startswith("0x") and "=" in fault:
            return model, _odd_reset(model, fault)[1]
        known = _faults(model) | _quirks(model)
        if word not in known:
            raise UsageError(f"The {model.device.chip.name} has no fault {fault[:40]!r}. {suggest(word, known)}")
        if not known[word]:
            if which:
                raise UsageError(f"{word} affects the whole chip. Give the target as {model.device.name}.")
            return model, [word]
        return model, [f"{word} {n}" for n in _strings(model, which)]

    def _change(self, target: str, fault: str, present: bool) -> None:
        model, effect = self._resolve(target, fault)
        if model is None:
            self._change_bench(effect, present)
            return
        if isinstance(effect, list):
            (model.injected.update if present else model.injected.difference_update)(effect)
        else:
            self._set_number(model, fault.strip().lower(), effect if present else None)
        self.world.update(model)
        if effect == ["en_wire_off"]:
            self.world.rewire()

    def _change_bench(self, effect: list[str] | float, present: bool) -> None:
        """Inject or repair a bench-wide fault. `effect` holds its name, or is the fraction of reads to garble."""
        world = self.world
        fault = effect[0] if isinstance(effect, list) else "garbled"
        if fault == "garbled":
            world.garbled_share = GARBLED_SHARE if isinstance(effect, list) else effect
        for supply in world.supplies.values():
            if fault == "constant_current":
                supply.limiting = present
            elif fault == "ovp_trip":
                supply.tripped = present
        if present:
            world.troubles.add(fault)
            self._reset_parts(fault)
        else:
            world.troubles.discard(fault)
        world.rewire()

    def _reset_parts(self, fault: str) -> None:
        """Reset the parts that lose their state when the bench-wide `fault` begins."""
        world = self.world
        if fault == "brown_out":
            for expander in world.expanders.values():
                expander.reset()
        if fault in ("brown_out", "multiplexer_reset"):
            for multiplexer in world.multiplexers.values():
                multiplexer.selected = 0
            if any(each.has("dead_branch") for each in world.models.values()):
                world.troubles.discard("stuck_sda")
        if fault == "unplugged":
            world.lines = {pin: level for pin, level in world.lines.items() if not pin.startswith("A")}

    def _set_number(self, model: Model, fault: str, number: float | None) -> None:
        """Apply a fault of the form KEY=NUMBER. If `number` is None, restore the normal value."""
        key = fault.partition("=")[0]
        if key == "temperature":
            model.temperature = model.circuit.parts.get("ambient", 25.0) if number is None else number
        elif key == "wake":
            model.wake_s = model.WAKE_S if number is None else number
        elif not key.startswith("0x"):
            model.wrong_parts = {} if number is None else {key: number}
        else:
            register, byte = _odd_reset(model, fault)
            if number is None:
                model.odd_resets.pop(str(register), None)
            else:
                model.odd_resets[str(register)] = byte
                model.take_odd_resets(self.world.now)

    def menu(self) -> list[tuple[str, str]]:
        """Return the faults to offer on the screen, as (target, fault)."""
        entries = []
        for name, model in self.world.models.items():
            for fault, per_string in _faults(model).items():
                targets = [f"{name}.ch{n}" for n in model.circuit.fitted] if per_string else [name]
                entries += [(target, fault) for target in targets]
        return entries + [(BENCH, fault) for fault in self._bench_faults]

    def injected(self) -> list[tuple[str, str]]:
        """Return the faults that are injected now, as (target, fault)."""
        faults = [(BENCH, trouble) for trouble in sorted(self.world.troubles)]
        for name, model in self.world.models.items():
            for fault, _, channel in (key.partition(" ") for key in sorted(model.injected)):
                faults.append((f"{name}.ch{channel}" if channel else name, fault))
        return faults

    def leds(self) -> Mapping[str, Sequence[Led]]:
        world = self.catch_up()
        return {name: world.leds(model) for name, model in world.models.items()}

    def instrument(self, instrument: Instrument) -> object:
        """Return an emulated meter, supply or generator that is connected to the board."""
        return EMULATED[instrument.model](instrument, self.catch_up, self.keep)

    def revision(self) -> int:
        """Return a number that increases whenever the board changes."""
        return self.catch_up().revision
