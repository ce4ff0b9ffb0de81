"""Orders the steps of a change (rule 5). The gate then decides whether the steps are safe."""

from collections.abc import Mapping
from dataclasses import replace

from benchtui.chips.registers import Field, Role
from benchtui.device.model.state import ChipState, Known, Levels, brightness_at
from benchtui.device.plan.steps import DeviceSteps, Dim, Drain, Stage, Step, Switch, Wait
from benchtui.device.settings.change import Change
from benchtui.device.settings.dimmer import Dimmer
from benchtui.transfer import Transfer


class _Bytes:
    """A chip's registers as they will be after each write."""

    def __init__(self, state: ChipState) -> None:
        self.state, self.chip = state, state.chip
        self._now: dict[int, int] = {}

    def __getitem__(self, register: int) -> int:
        if register not in self._now:
            as_found = self.chip.kept_bits[register] | self.chip.fixed_bits[register]
            self._now[register] = self.state.byte(register) & as_found
        return self._now[register]

    def writes(self, codes: Mapping[Field, int], always: bool = False) -> list[Transfer]:
        """Return one write for each register, in the order of `codes`.

        Without `always`, unchanged registers are left out.
        """
        target: dict[int, int] = {}
        for field, code in codes.items():
            for span, piece in field.pieces(code):
                target[span.address] = target.get(span.address, self[span.address]) & ~span.mask | piece
        pauses = {field.bits.address: field.pause_s for field in codes}
        address = self.state.device.routed_address
        changed = {register: byte for register, byte in target.items() if always or byte != self[register]}
        self._now |= target
        return [Transfer(address, register, byte, pauses.get(register, 0.0)) for register, byte in changed.items()]

    def also_right(self, codes: Mapping[Field, int]) -> dict[int, int]:
        aliased = [(field, field.reads_back[code]) for field, code in codes.items() if code in field.reads_back]
        return {s.address: self[s.address] & ~s.mask | piece for f, seen in aliased for s, piece in f.pieces(seen)}


def register_stages(
    state: ChipState, codes: Mapping[str, int], disabled: bool = False, from_scratch: bool = False
) -> tuple[Stage, Stage, Stage]:
    """Return the register writes in three stages: switch-offs, then levels and configuration, then switch-ons.

    With `disabled`, the middle stage runs with the chip's enable bit off. With `from_scratch`, nothing is assumed about
    the chip's state.
    """
    registers, master = _Bytes(state), state.chip.enable
    wanted = _fields_to_write(state, codes, from_scratch)
    switches = {f: code for f, code in wanted.items() if f.role is Role.ENABLE}
    body = _settings_in_order(state, wanted)
    going_off = {f: code for f, code in switches.items() if not f.is_on(code)}
    if master and (disabled or from_scratch or any(f.while_disabled for f in body)):
        switches.setdefault(master, state.code(master.name))
        going_off[master] = master.switch_code(False)

    def master_first(fields: Mapping[Field, int]) -> dict[Field, int]:
        return {f: fields[f] for f in sorted(fields, key=lambda f: (f is not master, f.bits.address))}

    if master and from_scratch:  # one write both disables the chip and sets what shares that register
        beside_it = [f for f in body if f.spans[-1].address == f.bits.address == master.bits.address]
        going_off |= {f: body.pop(f) for f in beside_it}
    off = registers.writes(master_first(going_off), always=from_scratch)
    middle = registers.writes(body, always=True)
    also_right = registers.also_right(body)
    on = registers.writes(dict(reversed(master_first(switches).items())))
    # An enable bit that already has the right value is written too, because a requested value is always written and
    # read back.
    done = {write.register for write in (*off, *middle, *on)}
    middle += registers.writes({f: code for f, code in switches.items() if f.bits.address not in done}, always=True)
    return Stage(off), Stage(middle, also_right), Stage(on)


def _fields_to_write(state: ChipState, codes: Mapping[str, int], from_scratch: bool) -> dict[Field, int]:
    """Return the codes by field, without the unchanged fields that can be written only while the chip is disabled."""
    wanted = {state.chip.field[name]: code for name, code in codes.items()}
    if not from_scratch:  # the chip is not disabled for a field that stays as it is
        wanted = {f: code for f, code in wanted.items() if not (f.while_disabled and state.code(f.name) == code)}
    return wanted


def _settings_in_order(state: ChipState, wanted: Mapping[Field, int]) -> dict[Field, int]:
    """Return the fields that are not enable bits, in the order in which they are written."""
    settings = [f for f in wanted if f.role is not Role.ENABLE]
    return {f: wanted[f] for f in sorted(settings, key=lambda f: (_rank(state, f, wanted[f]), f.bits.address))}


def _rank(state: ChipState, field: Field, code: int) -> int:
    """Return a write's sort key.

    Falling levels go first and rising levels last, so that no intermediate state is brighter than both ends.
    """
    if field.while_disabled:
        return 0
    if field.role is Role.LEVEL:
        return 1 if code < state.code(field.name) else 3
    return 2


def whole_setup(state: ChipState, undeclared: Mapping[int, int] | None = None) -> list[Stage]:
    """Return the writes that take a chip from any state to `state`.

    `undeclared` has the bits that belong to no field.
    """
    chip = state.chip
    codes = {f.name: state.code(f.name) for f in chip.fields if f.writable}
    defaults = {name: chip.datasheet.reset_code(chip.field[name]) for name in codes}
    codes = {name: c if c in chip.field[name].codes else defaults[name] for name, c in codes.items()}
    found = {r.address: r.reset for r in chip.registers}
    for address, byte in (undeclared or {}).items():
        mask = chip.kept_bits.get(address, 0) & ~chip.writable.get(address, 0) | chip.fixed_bits.get(address, 0)
        found[address] = found[address] & ~mask | byte & mask
    stages = register_stages(ChipState(state.device, Known(found)), codes, from_scratch=True)
    return [stage for stage in stages if stage.writes]


def unreachable(change: Change) -> bool:
    """Whether the chip's registers cannot be written in this change."""
    return bool(change.device.chip.registers) and not change.wakes and not change.before.reachable


def parks_dimming(change: Change) -> bool:
    """Whether the dimming source is held dark while EN is low, with its level stored for power-on.

    An EN may float high between processes, or its wire may be disconnected. Also, a chip with a bus needs its dimming
    signal last.
    """
    device, before = change.device, change.before
    if not device.dim_pin or change.after.known.en is not False:
        return False
    switched_off = change.power is False or before.known.kept.drive is not None
    return switched_off or (bool(device.chip.registers) and change.drive is not None)


def levels_after(change: Change, now: ChipState) -> Levels:
    """Return the levels to store for the next power-on, given the state `now` after `change`."""
    return replace(_dimming_to_keep(change), codes=_codes_to_keep(change, now))


def _dimming_to_keep(change: Change) -> Levels:
    before, kept, pin = change.before, change.before.known.kept, change.device.dim_pin
    was_set = pin is not None and not pin.is_untouched(before.drive)
    if change.held_dark:
        return change.held_dark
    if change.all_off:
        return replace(kept, drive=before.drive if before.dim and was_set else kept.drive, shown=False)
    if parks_dimming(change) and (change.drive or not kept.drive):
        return Levels(drive=change.after.drive if change.drive or was_set else None)
    if change.drive or change.power:
        return Levels()
    return kept


def _codes_to_keep(change: Change, now: ChipState) -> dict[str, int]:
    chip, device, kept = now.chip, change.device, change.before.known.kept.codes
    # The next process may find the chip shut down, because opening an FT232H releases its pins and a supply has its own
    # switch.
    may_be_shut_down = device.supply or ("en" in device.pins and device.pins["en"].floats_when_released)
    if not (now.shut_down or change.after.shut_down or unreachable(change) or may_be_shut_down):
        return {} if change.power or change.wakes else {n: c for n, c in kept.items() if n not in change.codes}
    read = {f.name: now.code(f.name) for f in chip.fields if f.writable and now.seen(f) and not now.ambiguous(f)}
    # A chip that woke by itself holds only its reset values, which must not replace the stored levels.
    read = {n: c for n, c in read.items() if n not in kept or c != chip.reset_code(chip.field[n])}
    return {**kept, **read, **change.codes}


def device_steps(change: Change, through_dark: bool = False) -> DeviceSteps:
    """Return the steps for one device.

    `through_dark` makes the change with the light off, for when no direct order is safe.
    """
    down: list[Step] = []
    ready: list[Step] = []
    if change.cycles_pin or (change.supply_rises and "en" in change.device.pins):
        down = _shutting_down(change, {}, cycling=True)
    if change.wakes:
        ready, rest = _waking(change)
    elif change.after.shut_down:
        rest = _shutting_down(change, change.codes)
    elif change.device.chip.registers:
        rest = _running(change, through_dark)
    else:
        ready, rest = _by_pins(change)
    # The dimming pin goes dark before the supply rises, in case the chip wakes in spite of its EN pin.
    if change.dims_first or (change.supply_rises and change.after.shut_down):
        ready, rest = rest, []
    return DeviceSteps(change, _without_empty(down), _without_empty(rest), _without_empty(ready))


def _without_empty(steps: list[Step]) -> list[Step]:
    return [step for step in steps if not isinstance(step, Stage) or step.writes]


def _dark(change: Change) -> Dim:
    return Dim(Dimmer(change.device).dark(change.after.dim_frequency))


def _source_dim(change: Change) -> float | None:
    """Return the dimming source's real level.

    While the source is held dark, this differs from the brightness as set.
    """
    drive = change.before.known.drive
    return brightness_at(change.device, drive.level) if drive else None


def _running(change: Change, through_dark: bool) -> list[Step]:
    before, after, chip = change.before, change.after, change.device.chip
    codes = {} if unreachable(change) else change.codes
    off, body, on = register_stages(before, codes, disabled=through_dark or change.cycle)
    dim: list[Step] = [Dim(change.drive)] if change.drive else []
    stops = chip.enable is not None and any(write.register == chip.enable.bits.address for write in off.writes)
    first: list[Step] = [off, Drain()] if stops and chip.fault_bits else [off]
    steps: list[Step]
    if through_dark and after.drive and not chip.dims_through_enable:
        steps = [_dark(change), *first, body, on, Dim(after.drive)]
    elif before.dim is not None and (after.dim or 0) < before.dim:
        steps = [*first, *dim, body, on]
    elif chip.enable:
        steps = [*first, body, *dim, on]
    else:
        steps = [*first, body, on, *dim]
    return [Switch(True), *steps] if change.en else steps  # a chip with a bus needs EN first


def _by_pins(change: Change) -> tuple[list[Step], list[Step]]:
    """Return the steps for a chip without a bus, which needs its dimming signal first, and then its supply and EN."""
    chip, pin, drive = change.device.chip, change.device.dim_pin, change.drive
    starts = change.en or change.supply_rises
    if starts and pin and pin.wire == "mcp4725":
        drive = change.after.drive  # not every adapter can read a DAC back, so the value is written again
    dimming: list[Step] = [Dim(drive)] if drive else []
    if not starts:
        return [], dimming
    if change.cycles_pin:
        dimming.append(Wait(chip.shutdown_s))
    return dimming, [*_en_high(change), Wait(chip.wake_s, wakes=True)]


def _en_high(change: Change) -> list[Step]:
    return [Switch(True)] if change.en else []


def _shutting_down(change: Change, codes: Mapping[str, int], cycling: bool = False) -> list[Step]:
    """Return the steps for a chip that is being shut down.

    Only darkening writes are made. Other writes would be lost and could cause a flash, so they wait for the next wake.
    """
    before, device = change.before, change.device
    steps: list[Step] = []
    if device.chip.registers and before.reachable:
        steps = [register_stages(before, codes)[0], Drain(everything=True)]
    if cycling:
        return [*steps, Switch(False) if "en" in device.pins else Dim(Dimmer(device).dark(before.dim_frequency))]
    if change.en is False:
        steps.append(Switch(False))
    if parks_dimming(change):
        if _source_dim(change) != 0 or change.drive:
            steps.append(_dark(change))
    elif change.drive:
        steps.append(Dim(change.drive))
    return steps


def _waking(change: Change) -> tuple[list[Step], list[Step]]:
    """Return the steps `ready` and `rest` for a waking chip.

    Every register is written, because a shutdown loses them.
    """
    after, chip = change.after, change.device.chip
    ready: list[Step] = []
    if after.drive and _source_dim(change) != 0:
        ready.append(_dark(change))
    if change.cycles_pin or chip.dims_through_enable:
        # The gate assumes that a chip wakes with its reset values. That may be false if its pin has only just gone low.
        ready.append(Wait(chip.shutdown_s))
    setup: list[Step] = [Wait(chip.wake_s, wakes=True), *whole_setup(after, _fixed_as_last_seen(after))]
    dimming: list[Step] = [Dim(after.drive)] if after.drive else []
    if chip.dims_through_enable and dimming:
        return ready, [*dimming, *setup]
    return ready, [*_en_high(change), *setup, *dimming]


def _fixed_as_last_seen(state: ChipState) -> dict[int, int]:
    """Return the reset values, with the reserved bits as last read, because a shutdown does not change those bits."""
    chip, seen = state.chip, state.known.registers
    return {at: chip.register[at].reset & ~mask | seen[at] & mask for at, mask in chip.fixed_bits.items() if at in seen}


def pins_off(change: Change) -> list[Step]:
    """Return the steps for all-off by pins. Each step is tried even if the previous step failed."""
    steps: list[Step] = [Dim(change.drive)] if change.drive else []
    if change.en is None:
        return steps
    if change.device.chip.registers and change.before.reachable:
        return [*steps, Drain(everything=True), Switch(False)]
    return [Switch(False), *steps]


def from_power_up(state: ChipState) -> list[Step]:
    """Return a whole set-up for a chip whose EN is high and whose dimming pin is dark."""
    chip, drive = state.chip, state.drive
    setup: list[Step] = [*whole_setup(state, state.known.registers)] if chip.registers else []
    if drive is None:
        return setup
    if chip.dims_through_enable:  # until its PWM runs, the chip is shut down and ignores the bus
        return [Dim(drive), Wait(chip.wake_s, wakes=True), *setup]
    return [*setup, Dim(drive)]
