"""Works out the `Change` that a request makes to each device: its field codes, its power and its dimming."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from benchtui.chips.circuit import MissingPart
from benchtui.device.model.board import Board, Device
from benchtui.device.model.instruments import SupplyState
from benchtui.device.model.state import ChipState, Known, Levels
from benchtui.device.model.wiring import DEFAULT_PWM_HZ, Drive, Pin, what_to_wire
from benchtui.device.settings import values
from benchtui.device.settings.assignment import Assignment, ChipAssignment, Rejected
from benchtui.device.settings.codes import dim_code, raw_codes
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.effect import Effect, dimming_effect, field_effect
from benchtui.device.settings.names import Kind, Setting
from benchtui.device.settings.wanted import Code, Power, Quantity, Wanted, physical
from benchtui.errors import UsageError
from benchtui.units import show

DUTY_ERROR = 0.1
"""The user is warned if a dimming source misses the wanted duty by more than this share of it."""


class Item(NamedTuple):
    """One setting that a request names. An assignment to several channels gives one item for each channel."""

    at: int
    """The position of the assignment in the request."""
    setting: Setting
    assignment: ChipAssignment


class SharedEn(Enum):
    """The state of a shared EN wire, which overrides what each chip would do with its own wire."""

    LEFT = auto()
    HIGH = auto()
    LOW = auto()


@dataclass
class Change:
    """The change that one request makes to one device."""

    before: ChipState
    items: list[Item] = field(default_factory=list)
    codes: dict[str, int] = field(default_factory=dict)
    power: bool | None = None
    drive: Drive | None = None
    cycle: bool = False
    """Whether the device is switched off first, by its EN pin if it has one."""
    all_off: bool = False
    notices: list[str] = field(default_factory=list)
    """What benchtui added to the request, or what the user should know about it."""
    supply: SupplyState | None = None
    """The new state of the device's supply, if the request changes the supply."""
    supply_rises: bool = False
    dims_first: bool = False
    """Its dimming pin goes dark before its supply is set, because the chip may wake at any moment after that."""
    shared_en: SharedEn | None = None
    held_dark: Levels | None = None
    """If the device is switched off by its dimming pin alone, the dimming level that the next power-on restores."""

    @property
    def device(self) -> Device:
        return self.before.device

    @property
    def en(self) -> bool | None:
        """The level to put on the EN pin, if any."""
        before = self.before
        if "en" not in self.device.pins:
            return None
        if self.all_off:
            return self.power
        if self.shared_en:
            return None if self.shared_en is SharedEn.LEFT else self.shared_en is SharedEn.HIGH
        if self.supply_rises:
            return bool(self.power)  # EN is low while the supply rises, and goes high only on request
        if self.power is False and before.chip.enable and before.reachable and wakes_lit(self.device):
            return None  # the enable bit keeps the chip dark, whereas a released pin would wake it at full scale
        return True if self.cycle and self.power is None else self.power

    @property
    def after(self) -> ChipState:
        before, en = self.before, self.en
        state = before.having(self.codes).pinned(before.known.en if en is None else en, self.drive or before.drive)
        return state.fed_by(self.supply) if self.supply else state

    @property
    def cycles_pin(self) -> bool:
        if not self.cycle or self.shared_en is SharedEn.LEFT:
            return False
        by_dimming = self.before.chip.dims_through_enable and self.device.dim_pin is not None
        return by_dimming or "en" in self.device.pins

    @property
    def wakes(self) -> bool:
        """Whether this brings an I2C chip out of shutdown, with its registers lost."""
        before = self.before
        if not before.chip.registers:
            return False
        raises_pin = self.en or (self.drive is not None and before.chip.dims_through_enable)
        rises = self.supply_rises or self.cycles_pin or (raises_pin and (before.wired_off or not before.reachable))
        return bool(rises) and not self.after.shut_down

    @property
    def effect(self) -> Effect:
        """The most that this change can do to the light."""
        before = self.before
        if self.supply_rises or self.cycle or self.wakes or (self.en and not before.known.en):
            return Effect.BRIGHTENS_BY_PIN
        effects = [field_effect(before, before.chip.field[name], code) for name, code in self.codes.items()]
        if self.drive:
            effects.append(dimming_effect(before, self.after.dim or 0))
        if self.power or self.last(Kind.FREQUENCY):
            effects.append(Effect.CONFIGURES)
        return max(effects, default=Effect.DARKENS if self.power is False else Effect.DIMS)

    def last(self, kind: Kind) -> Item | None:
        return next((item for item in reversed(self.items) if item.setting.kind is kind), None)


def wakes_lit(device: Device) -> bool:
    """Whether the chip lights by itself at power-up, even with its dimming pin dark."""
    drive = Dimmer(device).dark(None) if device.dim_pin else None
    light = ChipState(device, Known(drive=drive)).light(1)
    return light is None or light.lit


def changes(board: Board, states: Mapping[str, ChipState], assignments: Sequence[Assignment]) -> list[Change]:
    """Return the change for each device.

    Later assignments override earlier assignments. Raises Rejected with every bad name and value.
    """
    return _ChangeBuilder(board, states).run(assignments)


def profile_frequency(board: Board, pin: Pin) -> float:
    """Return the frequency at which to start a PWM source if none was requested."""
    owners = board.sharing_frequency(pin) or [d for d in board.devices.values() if d.dim_pin == pin]
    for device in owners:
        for entry in device.settings:
            if entry.name.lower() == "pwm_frequency":
                with suppress(UsageError):
                    hertz = physical(entry.text, "Hz")
                    Dimmer(device).check_frequency(hertz)
                    return pin.achieved_frequency(hertz)
    return pin.achieved_frequency(DEFAULT_PWM_HZ)


class _ChangeBuilder:
    """Reads a request's chip settings into a change for each device, and collects every problem."""

    def __init__(self, board: Board, states: Mapping[str, ChipState]) -> None:
        self.board, self.states = board, states
        self.changes: dict[str, Change] = {}
        self.frequencies: dict[str, float] = {}
        self.problems: dict[int, UsageError] = {}

    @contextmanager
    def blame(self, at: int) -> Iterator[None]:
        try:
            yield
        except UsageError as error:
            self.problems.setdefault(at, error)

    def run(self, assignments: Sequence[Assignment]) -> list[Change]:
        """Return one change for each chip that is named. Raises Rejected, with every problem that was found."""
        for at, assignment in enumerate(assignments):
            if isinstance(assignment, ChipAssignment):
                name = self.board.leader(assignment.device).name
                change = self.changes.setdefault(name, Change(self.states[name]))
                change.items += [Item(at, setting, assignment) for setting in assignment.settings]
        for change in self.changes.values():
            self._codes(change)
            self._frequency(change)
        for change in self.changes.values():
            self._drive(change)
            if not any(item.at in self.problems for item in change.items):
                with self.blame(change.items[-1].at):
                    check_dimming(change)
        if self.problems:
            raise Rejected([each.name for each in assignments], self.problems)
        return list(self.changes.values())

    def _codes(self, change: Change) -> None:
        # One field's scale may depend on another field's new code (FRFSH depends on FPWM), so a first pass finds
        # approximate codes.
        for item in change.items:
            with suppress(UsageError):
                self._take(change, item, change.before)
        context, change.codes = change.before.having(change.codes), {}
        for item in change.items:
            with self.blame(item.at):
                self._take(change, item, context)

    def _take(self, change: Change, item: Item, context: ChipState) -> None:
        setting, value, chip = item.setting, item.assignment.value, change.device.chip
        if setting.kind is Kind.FIELDS:
            code = values.code_or_lowered(setting, value, context, change.before)
            change.codes |= dict.fromkeys((f.name for f in setting.fields), code)
        elif setting.kind is Kind.REGISTER and isinstance(value, Code):
            change.codes |= raw_codes(change.before.having(change.codes), setting.address, value.code)
        elif isinstance(value, Power):
            change.cycle, on = value is Power.CYCLE, value is not Power.OFF
            is_on_anyway = on and chip.registers and not change.cycle
            if not (change.device.has_switch or is_on_anyway):
                raise MissingPart(
                    "pins.en",
                    f"the {chip.name} is switched by its EN pin alone, and none is wired. "
                    f"Wire EN to {what_to_wire('en')} and name it in pins.en, or use brightness.",
                )
            change.power = on
            if chip.enable:
                change.codes[chip.enable.name] = chip.enable.switch_code(on)

    def _frequency(self, change: Change) -> None:
        for item in change.items:
            value = item.assignment.value
            if item.setting.kind is Kind.FREQUENCY and isinstance(value, Quantity):
                with self.blame(item.at):
                    dimmer, hertz = Dimmer(change.device), value.number
                    dimmer.check_frequency(hertz)
                    self.frequencies[change.device.name] = dimmer.pin.achieved_frequency(hertz)

    def _frequency_for(self, change: Change, dimmer: Dimmer) -> float | None:
        if dimmer.method.role != "pwm":
            return None
        device, running = change.device, change.before.dim_frequency
        others = [other for other in self.board.sharing_frequency(dimmer.pin) if other is not device]
        asked = [self.frequencies[d.name] for d in (device, *others) if d.name in self.frequencies]
        hertz = asked[0] if asked else running or profile_frequency(self.board, dimmer.pin)
        if device.name not in self.frequencies:
            return hertz
        for other in others:
            chip_state = self.states[other.name]
            chopping = other.name not in self.changes and 0 < (chip_state.dim or 0) < 1
            theirs = self.frequencies.get(other.name, chip_state.dim_frequency if chopping else None)
            if theirs and abs(theirs - hertz) > 0.01:
                raise UsageError(
                    f"{device.name} and {other.name} dim from one PCA9685, which has a single frequency, and "
                    f"{other.name} is at {show(theirs, 'Hz')}. Give both the same pwm_frequency, in one request."
                )
        return hertz

    def _drive(self, change: Change) -> None:
        before, level, pace = change.before, change.last(Kind.DIM), change.last(Kind.FREQUENCY)
        first = pace or level
        if first is None or first.at in self.problems:
            return
        dimmer, context = Dimmer(change.device), change.after
        hertz = None
        with self.blame(first.at):
            hertz = self._frequency_for(change, dimmer)
            change.drive = dimmer.dark(hertz)
            if before.drive:
                change.drive = before.drive._replace(frequency=hertz)
        for item in change.items:
            if item.setting.kind is Kind.DIM:
                with self.blame(item.at):
                    value = item.assignment.value
                    change.drive = dimmer.drive(dim_code(dimmer, value, context, hertz, before.dim or 0), hertz)
                    change.notices += _inexact(dimmer, value, change.drive)


def _inexact(dimmer: Dimmer, value: Wanted, drive: Drive) -> list[str]:
    """Return a warning if the source cannot come close to the wanted brightness."""
    if not isinstance(value, Quantity):
        return []
    asked, given = value.number, dimmer.brightness(dimmer.code(drive)) * 100
    if abs(given - asked) <= DUTY_ERROR * asked:
        return []
    finer = " A generator or a pwmchip has finer steps." if dimmer.pin.wire == "pca9685" else ""
    return [f"{dimmer.pin} cannot make {show(asked, '%')}: {dimmer.device.name} really gets {show(given, '%')}.{finer}"]


def check_dimming(change: Change) -> None:
    """Check the chip's minimum duty and frequency range. Darkening is allowed whatever the source's present state."""
    after = change.after
    is_changed = change.drive or change.codes or change.power
    if change.device.dim_pin and after.dim and is_changed and after.power is not False:
        dimmer = Dimmer(change.device)
        if after.dim_frequency and after.dim < 1:
            dimmer.check_frequency(after.dim_frequency)
        dimmer.check_least(after.dim, after, after.dim_frequency)
