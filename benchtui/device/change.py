"""Rule 4: a request, checked whole, as what each device must come to hold."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from benchtui import units
from benchtui.device import limits, values
from benchtui.device.board import Board, Device
from benchtui.device.dimmer import Dimmer
from benchtui.device.names import Kind, Setting, resolve
from benchtui.device.state import ChipState, Known
from benchtui.device.wiring import DEFAULT_PWM_HZ, Drive, Pin, what_to_wire
from benchtui.errors import UsageError
from benchtui.units import show

Assignment = tuple[str, str]


class Rejected(UsageError):
    """Each problem comes with the position of the assignment that caused it."""

    def __init__(self, assignments: Sequence[Assignment], problems: Mapping[int, str]) -> None:
        super().__init__("\n".join(f"{assignments[at][0][:80]}: {text}" for at, text in sorted(problems.items())))
        self.problems = problems


@dataclass
class Item:
    at: int
    setting: Setting
    text: str


@dataclass
class Change:
    before: ChipState
    items: list[Item] = field(default_factory=list)
    codes: dict[str, int] = field(default_factory=dict)
    power: bool | None = None
    drive: Drive | None = None

    @property
    def device(self) -> Device:
        return self.before.device

    @property
    def en(self) -> bool | None:
        """The level to put on the EN pin, if any."""
        return self.power if "en" in self.device.pins else None

    @property
    def after(self) -> ChipState:
        known = self.before.known
        return self.before.having(self.codes).pinned(
            known.en if self.en is None else self.en, self.drive or known.drive
        )

    @property
    def wakes(self) -> bool:
        """Whether this brings an I2C chip out of shutdown, with its registers lost."""
        before = self.before
        raises_pin = self.en or (self.drive is not None and before.chip.dims_through_enable)
        asleep = before.shut_down or not before.known.answering
        return bool(before.chip.registers and raises_pin and asleep and not self.after.shut_down)

    def last(self, kind: Kind) -> Item | None:
        return next((item for item in reversed(self.items) if item.setting.kind is kind), None)


def plan(board: Board, states: Mapping[str, ChipState], assignments: Sequence[Assignment]) -> list[Change]:
    """Later assignments override earlier ones. Raises Rejected with every problem found."""
    return _Planner(board, states).run(assignments)


def precheck(board: Board, assignments: Sequence[Assignment]) -> None:
    """Reject what is wrong whatever the board holds, before an adapter is opened for it."""
    problems = {}
    for at, (name, text) in enumerate(assignments):
        try:
            for setting in resolve(board, name):
                if setting.kind is Kind.FIELDS and not setting.fields[0].reads_back:
                    values.encode(setting, text, ChipState(setting.device, Known()))
        except UsageError as error:
            problems[at] = str(error)
    if problems:
        raise Rejected(assignments, problems)


def profile_frequency(board: Board, pin: Pin) -> float:
    """The frequency to start a PWM source at when nobody has asked for one."""
    owners = board.sharing_frequency(pin) or [d for d in board.devices.values() if d.dim_pin == pin]
    for device in owners:
        for entry in device.settings:
            if entry.name.lower() == "pwm_frequency":
                with suppress(UsageError):
                    hertz = values.physical(entry.text, "Hz")
                    Dimmer(device).check_frequency(hertz)
                    return pin.achieved_frequency(hertz)
    return pin.achieved_frequency(DEFAULT_PWM_HZ)


class _Planner:
    def __init__(self, board: Board, states: Mapping[str, ChipState]) -> None:
        self.board, self.states = board, states
        self.changes: dict[str, Change] = {}
        self.frequencies: dict[str, float] = {}
        self.problems: dict[int, str] = {}

    @contextmanager
    def blame(self, at: int) -> Iterator[None]:
        try:
            yield
        except UsageError as error:
            self.problems.setdefault(at, str(error))

    def run(self, assignments: Sequence[Assignment]) -> list[Change]:
        for at, (name, text) in enumerate(assignments):
            with self.blame(at):
                for setting in resolve(self.board, name):
                    device = self.board.leader(setting.device)
                    change = self.changes.setdefault(device.name, Change(self.states[device.name]))
                    change.items.append(Item(at, setting, text))
        for change in self.changes.values():
            self._codes(change)
            self._frequency(change)
        for change in self.changes.values():
            self._drive(change)
            if not any(item.at in self.problems for item in change.items):
                with self.blame(change.items[-1].at):
                    self._check_light(change)
        if self.problems:
            raise Rejected(assignments, self.problems)
        return list(self.changes.values())

    def _codes(self, change: Change) -> None:
        # One field's scale may rest on another's new code (FRFSH on FPWM), so take a rough pass first.
        for item in change.items:
            with suppress(UsageError):
                self._take(change, item, change.before)
        context, change.codes = change.before.having(change.codes), {}
        for item in change.items:
            with self.blame(item.at):
                self._take(change, item, context)

    def _take(self, change: Change, item: Item, context: ChipState) -> None:
        setting, chip = item.setting, change.device.chip
        if setting.kind is Kind.FIELDS:
            code = values.encode(setting, item.text, context)
            change.codes |= dict.fromkeys((f.name for f in setting.fields), code)
        elif setting.kind is Kind.REGISTER:
            change.codes |= _raw_codes(change.before.having(change.codes), setting.address, item.text)
        elif setting.kind is Kind.POWER:
            on = units.switch(item.text)
            if not chip.enable and "en" not in change.device.pins and not (on and chip.registers):
                raise UsageError(
                    f"the {chip.name} is switched by its EN pin alone, and none is wired. "
                    f"Wire EN to {what_to_wire('en')} and name it in pins.en, or use brightness."
                )
            change.power = on
            if chip.enable:
                change.codes[chip.enable.name] = int(on)

    def _frequency(self, change: Change) -> None:
        for item in change.items:
            if item.setting.kind is Kind.FREQUENCY:
                with self.blame(item.at):
                    dimmer, hertz = Dimmer(change.device), units.quantity(item.text, "Hz")
                    dimmer.check_frequency(hertz)
                    self.frequencies[change.device.name] = dimmer.pin.achieved_frequency(hertz)

    def _frequency_for(self, change: Change, dimmer: Dimmer) -> float | None:
        if dimmer.method.role != "pwm":
            return None
        device, running = change.device, change.before.dim_frequency
        others = [other for other in self.board.sharing_frequency(dimmer.pin) if other is not device]
        asked = [self.frequencies[d.name] for d in (device, *others) if d.name in self.frequencies]
        hertz = asked[0] if asked else running or profile_frequency(self.board, dimmer.pin)
        for other in others if device.name in self.frequencies else ():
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
            if before.known.drive:
                change.drive = before.known.drive._replace(frequency=hertz)
        for item in change.items:
            if item.setting.kind is Kind.DIM:
                with self.blame(item.at):
                    change.drive = dimmer.drive(_dim_code(dimmer, item.text, context, hertz), hertz)

    def _check_light(self, change: Change) -> None:
        before, after, device = change.before, change.after, change.device
        if change.wakes:
            before = before.pinned(False, before.known.drive)
        if device.dim_pin:
            dimmer = Dimmer(device)
            if after.dim is None and change.en and (dimmer.codes.step < 0 or limits.any_set(after)):
                raise UsageError(
                    f"the brightness is unknown, so this could be too bright. Set {device.name}.brightness with it."
                )
            # Darkening must always be possible, whatever state the source was left in.
            if after.dim and (change.drive or change.codes or change.power) and after.power is not False:
                if after.dim_frequency and after.dim < 1:
                    dimmer.check_frequency(after.dim_frequency)
                dimmer.check_least(after.dim, after, after.dim_frequency)
        touched = {device.chip.field[name].channel for name in change.codes}
        everything = None in touched or change.power or change.drive
        channels = range(1, device.chip.channels + 1) if everything else sorted(filter(None, touched))
        pairs = [(before, after)]
        if change.drive and after.known.en is False:
            # A dimming source outlasts EN, which floats when its adapter lets go.
            pairs.append((before.pinned(True, before.known.drive), after.pinned(True, after.known.drive)))
        pairs += [(ChipState(d, before.known), ChipState(d, after.known)) for d in self.board.followers(device)]
        for old, new in pairs:
            if change.en and old.known.en is None and not device.chip.registers:
                old = old.pinned(False, old.known.drive)
            if problem := limits.new_excess(old, new, channels):
                raise UsageError(f"{problem}. Lower the level first or in the same request, or raise the limit.")


def _dim_code(dimmer: Dimmer, text: str, chip_state: ChipState, hertz: float | None) -> int:
    code = units.raw_code(text)
    if code is not None:
        if code > dimmer.pin.top_code:
            raise UsageError(f"code {text} is too large for {dimmer.pin}. Use 0x0 to 0x{dimmer.pin.top_code:X}.")
        percent = dimmer.brightness(code) * 100
    else:
        percent = values.physical(text, "%")
        if not 0 <= percent <= 100:
            raise UsageError(f"{text} is out of range. Use 0% to 100%.")
        code = dimmer.nearest(percent / 100, chip_state, hertz)
    if (most := chip_state.circuit.brightness_limit) is not None and (
        problem := limits.Limit("brightness", most * 100, "%").broken_by(percent)
    ):
        raise UsageError(f"{problem}. {limits.REMEDY}")
    return code


def _raw_codes(chip_state: ChipState, address: int, text: str) -> dict[str, int]:
    """A raw byte as field codes, so that it meets the same checks and keeps the same order."""
    chip, byte = chip_state.chip, units.integer(text)
    mask = chip.writable.get(address, 0)
    if not mask:
        raise UsageError(f"register 0x{address:02X} is read-only. Use get to read it.")
    units.check_byte(byte, text)
    if byte & ~mask:
        raise UsageError(
            f"bits 0x{byte & ~mask:02X} of this register are reserved or read-only. Write 0x{byte & mask:02X}."
        )
    codes = {}
    for each in (f for f in chip.fields_at[address] if f.writable):
        present = chip_state.code(each.name)
        seen = each.reads_back.get(present, present)
        pieces = {span.address: piece for span, piece in each.pieces(seen)} | {address: byte}
        code = each.extract(pieces.__getitem__)
        # Writing back the byte that was read must not turn on what merely reads as on.
        code = present if code == seen else code
        values.check_code(each, code)
        if problem := limits.field_excess(chip_state, each, code):
            raise UsageError(f"{problem}. {limits.REMEDY}")
        codes[each.name] = code
    return codes
