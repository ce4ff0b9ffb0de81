"""Rules 5 and 6: the order of a change's writes. Nothing here touches hardware."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from benchtui.chips.registers import Field, Role
from benchtui.device.change import Change
from benchtui.device.dimmer import Dimmer
from benchtui.device.state import ChipState, Known
from benchtui.device.wiring import Drive
from benchtui.transfer import Transfer


@dataclass(frozen=True)
class Stage:
    """Writes that are all read back before anything further is done."""

    writes: list[Transfer]
    also_right: Mapping[int, int] = field(default_factory=dict)
    """Register -> another byte that may read back."""


@dataclass(frozen=True)
class Switch:
    on: bool


@dataclass(frozen=True)
class Dim:
    drive: Drive


@dataclass(frozen=True)
class Wait:
    seconds: float
    wakes: bool = False


@dataclass(frozen=True)
class Drain:
    """Read the fault registers, because the next step may wipe them or change what they mean."""


Step = Stage | Switch | Dim | Wait | Drain


def register_stages(
    state: ChipState, codes: Mapping[str, int], from_scratch: bool = False
) -> tuple[Stage, Stage, Stage]:
    """Switch off what goes off; set levels and configuration; switch on what goes on.

    `from_scratch` trusts nothing about the chip's present state, and works with it disabled.
    """
    chip, address = state.chip, state.device.address or 0
    fields = [chip.field[name] for name in codes]
    fields = [f for f in fields if from_scratch or not f.while_disabled or state.code(f.name) != codes[f.name]]
    master = chip.enable.bits if chip.enable and (from_scratch or any(f.while_disabled for f in fields)) else None
    fields.sort(key=lambda f: (_rank(state, f, codes[f.name]), f.bits.address))
    registers = [span.address for f in fields for span in f.spans] + ([master.address] if master else [])
    now = {register: state.byte(register) & chip.writable[register] for register in registers}
    target = dict(now)
    also_right: dict[int, int] = {}
    for each in fields:
        for span, piece in each.pieces(codes[each.name]):
            target[span.address] = target[span.address] & ~span.mask | piece
    for each in fields:
        if (seen := each.reads_back.get(codes[each.name])) is not None:
            also_right |= {s.address: target[s.address] & ~s.mask | piece for s, piece in each.pieces(seen)}
    pauses = {f.bits.address: f.pause_s for f in fields if f.pause_s}

    def write(register: int, byte: int) -> Transfer:
        now[register] = byte
        return Transfer(address, register, byte, pauses.get(register, 0.0))

    whole_chip = chip.enable.bits.address if chip.enable else None
    switches = sorted((r for r in chip.enable_bits if r in target), key=lambda register: register != whole_chip)
    off = []
    for register in switches:
        held_off = master.mask if master and register == master.address else 0
        byte = now[register] & (target[register] | ~chip.enable_bits[register]) & ~held_off
        if from_scratch and held_off:
            off.append(write(register, target[register] & ~held_off))
        elif byte != now[register]:
            off.append(write(register, byte))
    body = []
    for register, wanted in target.items():
        enables = chip.enable_bits.get(register, 0)
        byte = wanted & ~enables | now[register] & enables
        written_elsewhere = byte != wanted or any(each.register == register for each in off)
        if byte != now[register] or not written_elsewhere:
            body.append(write(register, byte))
    on = [write(register, target[register]) for register in reversed(switches) if target[register] != now[register]]
    return Stage(off), Stage(body, also_right), Stage(on)


def _rank(state: ChipState, field: Field, code: int) -> int:
    """Levels that fall go first and levels that rise last, so no moment is brighter than both ends."""
    if field.while_disabled:
        return 0
    if field.role is Role.LEVEL:
        return 1 if code < state.code(field.name) else 3
    return 2 if field.role is Role.CONFIG else 4


def whole_setup(state: ChipState) -> list[Stage]:
    """The writes that take a chip in any state to what `view` holds."""
    chip = state.chip
    codes = {f.name: state.code(f.name) for f in chip.fields if f.writable}
    codes = {name: c if c in chip.field[name].codes else chip.reset_code(chip.field[name]) for name, c in codes.items()}
    stages = register_stages(ChipState(state.device, Known()), codes, from_scratch=True)
    return [stage for stage in stages if stage.writes]


def unreachable(change: Change) -> bool:
    """Whether the chip's registers cannot be written in this change."""
    before = change.before
    return bool(before.chip.registers) and not change.wakes and (before.shut_down or not before.known.answering)


def steps(change: Change) -> list[Step]:
    before, after, chip = change.before, change.after, change.device.chip
    if change.wakes:
        return _waking(change)
    off, body, on = register_stages(before, {} if unreachable(change) else change.codes)
    dim: list[Step] = [Dim(change.drive)] if change.drive else []
    reachable = bool(chip.fault_bits) and not unreachable(change)
    stops = reachable and chip.enable is not None and any(w.register == chip.enable.bits.address for w in off.writes)
    first: list[Step] = [off, *([Drain()] if stops else [])]
    found: list[Step]
    if after.shut_down:
        pin: list[Step] = [Switch(False)] if change.en is False else []
        # Only what darkens is written: the rest would be lost, and could flash on the way. It waits for the next wake.
        found = [off, *([Drain()] if reachable else []), *pin, *dim]
    else:
        falls = (after.dim or 0) < (before.dim or 0)
        found = [*first, *dim, body, on] if falls else [*first, body, *dim, on]
        if change.en:
            # A chip with a bus wants EN first. One without wants its dimming signal first.
            found = [Switch(True), *found] if chip.registers else [*found, Switch(True), Wait(chip.wake_s, True)]
    return [step for step in found if not isinstance(step, Stage) or step.writes]


def _waking(change: Change) -> list[Step]:
    """A chip comes out of shutdown with its registers lost, so all are written."""
    before, after, chip = change.before, change.after, change.device.chip
    drive, wait = after.known.drive, Wait(chip.wake_s, wakes=True)
    setup = whole_setup(after)
    if chip.dims_through_enable and change.drive:
        return [Dim(change.drive), wait, *setup]
    if drive is None:
        return [Switch(True), wait, *setup]
    hush = [] if before.dim == 0 else [Dim(Dimmer(change.device).dark(drive.frequency))]
    return [*hush, Switch(True), wait, *setup, *([Dim(drive)] if hush or change.drive else [])]
