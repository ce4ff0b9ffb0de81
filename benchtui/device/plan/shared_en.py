"""Several chips on one EN wire.

The wire is high while any chip is on, and the other chips are kept dark by their enable bit or dimming pin.
"""

from collections.abc import Mapping, Sequence

from benchtui.device.model.board import Board, Device
from benchtui.device.model.state import ChipState, Levels
from benchtui.device.settings.change import Change, SharedEn, wakes_lit
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.names import Kind
from benchtui.errors import UsageError


def share_wires(board: Board, states: Mapping[str, ChipState], changes: dict[str, Change]) -> None:
    """Add to `changes` whatever the other chips on each wire need."""
    wires = {change.device.pins["en"]: change.device for change in changes.values() if "en" in change.device.pins}
    for device in wires.values():
        members = board.on_wire(device, "en")
        if len(members) > 1:
            _share(members, states, changes)
    for change in changes.values():
        if change.before.known.kept.switched_off and change.power is None and change.last(Kind.DIM):
            _hold_dark(change)
            change.notices.append(f"{change.device.name} is switched off, so this brightness waits for power=on.")


def _share(members: Sequence[Device], states: Mapping[str, ChipState], changes: dict[str, Change]) -> None:
    asked = [changes[device.name] for device in members if device.name in changes]
    if not any(map(_affects_power, asked)):
        return
    everyone = [changes.get(device.name) or Change(states[device.name]) for device in members]
    for change in everyone:
        change.before.ask_for_proof()
    on = [change for change in everyone if _ends_on(change)]
    pulses_low = any(map(_needs_wire_low, asked))
    if on and (pulses_low or not all(change.before.known.en for change in everyone)):
        _raise_wire(everyone, on, pulses_low)
    elif on or (not pulses_low and _safer_high(everyone)):
        _leave_wire(asked, on)
        return
    else:
        for change in everyone:
            change.shared_en, change.power = SharedEn.LOW, False
    changes |= {change.device.name: change for change in everyone}


def _affects_power(change: Change) -> bool:
    """Return whether the change switches the chip, cycles it or raises its supply."""
    return bool(change.power is not None or change.cycle or change.supply_rises)


def _needs_wire_low(change: Change) -> bool:
    """Return whether the shared EN wire must be low for a time: while the supply rises, or for a power cycle."""
    return bool(change.supply_rises or (change.cycle and not _cycles_by_bit(change)))


def _ends_on(change: Change) -> bool:
    if change.power is not None:
        return change.power
    before = change.before
    return not change.supply_rises and not before.shut_down and before.power is not False


def _cycles_by_bit(change: Change) -> bool:
    item = change.last(Kind.POWER)
    return bool(change.device.chip.enable and item and change.before.reachable)


def _can_be_dark_alone(device: Device) -> bool:
    return bool(device.chip.enable or device.dim_pin)


def _safer_high(everyone: Sequence[Change]) -> bool:
    """Whether the wire is safer high.

    A chip that wakes lit is kept dark more reliably by its bit than by a pin that may float.
    """
    any_wakes_lit = any(c.device.chip.enable and c.before.reachable and wakes_lit(c.device) for c in everyone)
    return any_wakes_lit and all(_can_be_dark_alone(change.device) for change in everyone)


def _raise_wire(everyone: Sequence[Change], on: Sequence[Change], pulses_low: bool) -> None:
    named = " and ".join(change.device.name for change in everyone if change.items) or "the supply"
    together = ", ".join(change.device.name for change in everyone)
    for change in everyone:
        name = change.device.name
        change.shared_en, change.cycle = SharedEn.HIGH, change.cycle or pulses_low
        if any(change is each for each in on):
            if pulses_low and not change.items:
                change.notices.append(f"{together} share an EN wire, so they are switched off and on together.")
        elif _can_be_dark_alone(change.device):
            _hold_dark(change)
        elif change.power is False:
            raise _cannot_switch_off(change, on)
        else:
            change.notices.append(f"{name} comes on with {named}: they share an EN wire, and it has no dimming pin.")


def _leave_wire(asked: Sequence[Change], on: Sequence[Change]) -> None:
    for change in asked:
        change.shared_en = SharedEn.LEFT
        if change.power is False:
            if not _can_be_dark_alone(change.device):
                raise _cannot_switch_off(change, on)
            _hold_dark(change)


def _hold_dark(change: Change) -> None:
    before, device, enable = change.before, change.device, change.device.chip.enable
    if enable:
        change.codes[enable.name] = enable.switch_code(False)
        return
    is_set = before.dim and device.dim_pin and not device.dim_pin.is_untouched(before.drive)
    level = before.drive if is_set else before.known.kept.drive
    change.held_dark = Levels(drive=change.drive if change.last(Kind.DIM) else level, shown=False, switched_off=True)
    change.drive = Dimmer(device).dark(change.after.dim_frequency)


def _cannot_switch_off(change: Change, on: Sequence[Change]) -> UsageError:
    name, others = change.device.name, " and ".join(each.device.name for each in on)
    return UsageError(
        f"{name} cannot be switched off alone: it shares its EN wire with {others}, and has no dimming pin wired. "
        "Switch them off in one request, or use 'off'."
    )
