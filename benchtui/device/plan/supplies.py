"""A request's part in each supply: the steps that it takes there, and what those mean for the chips that it feeds."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from benchtui.device.model.board import Board, Device, supplies_of
from benchtui.device.model.instruments import SWITCHED_OFF, Instrument, SupplySetting, SupplyState
from benchtui.device.model.resources import clashes
from benchtui.device.model.state import ChipState
from benchtui.device.plan.steps import SetSupply, Settle, SupplyStep
from benchtui.device.review.check import errors_at_vin
from benchtui.device.settings import limits
from benchtui.device.settings.assignment import Assignment, SupplyAssignment
from benchtui.device.settings.change import Change
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.measured import check_supply_value
from benchtui.errors import HardwareError, NothingWritten, UsageError
from benchtui.units import show

OVP_MARGIN = 1.02
"""Armed at the limit itself, an OVP could trip on a voltage that is allowed."""
Asked = dict[SupplySetting, float]


@dataclass(frozen=True)
class SupplyAccess:
    """Gives the planner access to the state of the supplies."""

    read: Callable[[Instrument], SupplyState | None] = lambda supply: None
    """Reads a supply. It may be slow or raise HardwareError, so it is called only when the answer matters."""
    voltage_chosen: Collection[Instrument] = ()
    """The supplies whose voltage the user has set. Any other supply is switched on at its board's `vin`."""
    may_switch_on: bool = True


@dataclass
class SupplyChange:
    """The change that one request makes to one supply."""

    supply: Instrument
    before: SupplyState | None
    """The supply's state before the change. None if the supply is only switched off, which must not wait for a read."""
    asked: Asked
    is_dip: bool = False

    @property
    def after(self) -> SupplyState:
        state, asked = self.before or SWITCHED_OFF, self.asked
        return state._replace(
            voltage=asked.get(SupplySetting.VOLTAGE, state.voltage),
            current_limit=asked.get(SupplySetting.CURRENT_LIMIT, state.current_limit),
            output=bool(asked.get(SupplySetting.OUTPUT, state.output)),
        )

    @property
    def switches_on(self) -> bool:
        return self.before is not None and not self.before.output and self.after.output

    def steps(self) -> tuple[list[SupplyStep], list[SupplyStep]]:
        """Return the steps before the chips are woken, and the steps after.

        A supply may fail only under the chips' load.
        """
        sets = [
            SetSupply(self.supply, what, self.asked[what], self.is_dip) for what in SupplySetting if what in self.asked
        ]
        off: list[SupplyStep] = [each for each in sets if each.switches_off]
        first: list[SupplyStep] = [each for each in sets if each.what is not SupplySetting.OUTPUT]
        if off:  # no other setting is changed before the output goes off
            return [], [*off, *first]
        if self.switches_on:
            first.append(sets[-1])
        if not self.after.output:
            return first, []
        return [*first, Settle(self.supply)] if first else [], [Settle(self.supply)]


def wakes(device: Device, before: SupplyState | None, after: SupplyState) -> bool:
    """Whether the change may wake a chip.

    A supply that is too low or is limiting its current may hold a chip in reset.
    """
    if before is None or not after.output:
        return False
    was_too_low = before.voltage < device.chip.vin[0] and after.voltage > before.voltage
    was_limiting = before.trouble is not None and after.current_limit > before.current_limit
    return not before.output or was_too_low or was_limiting


def may_leave_lockout(state: ChipState, before: SupplyState | None, after: SupplyState) -> bool:
    """For a dip: whether the chip may wake. Its lockout threshold is somewhere below its VIN range.

    A chip that answers is running, so it cannot wake.
    """
    is_running = bool(state.chip.registers) and state.known.answering and before is not None and before.output
    return wakes(state.device, before, after) and not is_running


def supply_changes(
    board: Board, assignments: Sequence[Assignment], changes: Mapping[str, Change], access: SupplyAccess
) -> list[SupplyChange]:
    """Return the change for each supply that the request names, or that feeds a chip which the request may light."""
    named: dict[Instrument, Asked] = {}
    dips = {each.supply for each in assignments if isinstance(each, SupplyAssignment) and each.is_dip}
    for assignment in assignments:
        if isinstance(assignment, SupplyAssignment):
            assignment.check(board)
            named.setdefault(assignment.supply, {})[assignment.what] = assignment.value
    orders = {supply: dict(asked) for supply, asked in named.items()}
    for change in changes.values():
        if change.device.supply and change.power:
            orders.setdefault(change.device.supply, {}).setdefault(SupplySetting.OUTPUT, True)
    found = []
    for supply, asked in orders.items():
        if asked == {SupplySetting.OUTPUT: False}:
            found.append(SupplyChange(supply, None, asked))
        elif supply.name in clashes(board):
            raise UsageError(clashes(board)[supply.name])
        elif held := access.read(supply):
            wanted = SupplyChange(supply, held, asked, supply in dips)
            found.append(_completed(board, wanted, held, access, supply in named))
    for supply in supplies_of(change.device for change in changes.values() if _starts(change)):
        if supply not in orders:
            with suppress(HardwareError):  # a supply that does not answer has been logged, and is not being switched
                found.append(SupplyChange(supply, access.read(supply), {}))
    return found


def _starts(change: Change) -> bool:
    return change.effect.may_brighten and not change.before.lit_channels()


def _completed(
    board: Board, change: SupplyChange, held: SupplyState, access: SupplyAccess, named: bool
) -> SupplyChange:
    """Add the settings that the request left out.

    The supply's existing settings must pass the same checks as requested settings.
    """
    supply, asked = change.supply, change.asked
    writes = change.switches_on or asked.keys() - {SupplySetting.OUTPUT}
    if held.coupling and writes:
        raise UsageError(
            f"{supply.name} is in {held.coupling} mode, which ties channel {supply.channel} to another. "
            "Make its channels independent on its panel."
        )
    if held.tripped and asked.get(SupplySetting.OUTPUT):
        raise NothingWritten(held.explain_trouble(supply.name))
    if change.switches_on:
        if not access.may_switch_on:
            raise NothingWritten(f"{supply.name} is off.")
        if (vin := board.vin_for(supply)) and not (named or supply in access.voltage_chosen):
            asked.setdefault(SupplySetting.VOLTAGE, vin)
        if supply.most_amps is not None and held.current_limit > supply.most_amps:
            asked.setdefault(SupplySetting.CURRENT_LIMIT, supply.most_amps)
    if change.switches_on or SupplySetting.VOLTAGE in asked:
        check_supply_value(board, supply, "voltage", change.after.voltage, change.is_dip)
        _check_reach(supply, held, change.after.voltage)
    if change.switches_on and (volts := _ovp_to_arm(supply, held, change.after.voltage)):
        asked[SupplySetting.OVP] = volts
    return change


def _check_reach(supply: Instrument, held: SupplyState, volts: float) -> None:
    if held.most_volts is not None and volts > held.most_volts:
        most = f"Channel {supply.channel} of {supply.name} gives {show(held.most_volts, 'V')} at most"
        raise UsageError(f"{most}, not {show(volts, 'V')}. Use another channel.")
    if held.ovp and held.ovp.armed and volts >= held.ovp.volts:
        raise UsageError(
            f"{supply.name}'s own over-voltage protection (OVP) is at {show(held.ovp.volts, 'V')}, and would trip at "
            f"{show(volts, 'V')}. benchtui never raises it: do that on its panel."
        )


def _ovp_to_arm(supply: Instrument, held: SupplyState, volts: float) -> float | None:
    """Return the OVP level to set.

    The OVP guards the board while benchtui is not running. A lower usable level is kept.
    """
    if held.ovp is None or supply.most_volts is None:
        return None
    wanted = round(min(supply.most_volts, held.most_volts or supply.most_volts) * OVP_MARGIN, 2)
    if volts < held.ovp.volts <= wanted:
        return None if held.ovp.armed else held.ovp.volts
    return wanted


def involve_fed_chips(
    board: Board, supply: SupplyChange, states: Mapping[str, ChipState], changes: dict[str, Change]
) -> None:
    """Add the chips that a changed supply feeds. A rising supply wakes them, and a falling supply shuts them down."""
    after = supply.after
    if not supply.asked:
        return
    for device in board.fed_leaders(supply.supply):
        rises = wakes(device, supply.before, after)
        if rises and supply.is_dip and not _restarts_after_dip(supply, states[device.name], changes):
            continue
        if device.name not in changes and not rises and supply.asked.get(SupplySetting.OUTPUT, True):
            continue
        change = changes.setdefault(device.name, Change(states[device.name]))
        change.supply, change.supply_rises = after._replace(trouble=None), rises
        if rises and change.power is None:
            _settle_bystander(change, was_on=bool(supply.before and supply.before.output))


def _restarts_after_dip(supply: SupplyChange, state: ChipState, changes: dict[str, Change]) -> bool:
    """Return whether benchtui starts the chip in the datasheet's order as the supply rises.

    Below the VIN range it cannot, because the chip may stay in lockout. The chip's dimming pin is then held dark.
    """
    device = state.device
    state.ask_for_proof()
    if not may_leave_lockout(state, supply.before, supply.after):
        return False
    if supply.after.voltage >= device.chip.vin[0] and (device.chip.registers or supply.switches_on):
        return True
    if device.chip.registers and device.dim_pin and state.dim != 0 and not device.chip.dims_through_enable:
        change = changes.setdefault(device.name, Change(state))
        change.drive, change.dims_first = Dimmer(device).dark(state.dim_frequency), True
    return False


def _settle_bystander(change: Change, was_on: bool) -> None:
    """Give a chip that the request did not name its previous levels, if they are known and within its limits.

    Otherwise keep the chip dark.
    """
    before, device, after = change.before, change.device, change.after
    drive = after.drive
    lit = after.pinned(True, drive)
    lawful = not any(limits.excess(lit, channel) for channel in device.circuit.fitted)
    dimming_is_known = device.dim_pin is None or change.drive or not device.dim_pin.is_untouched(drive)
    if "en" in device.pins:
        was_running = was_on or not device.chip.registers
        if before.known.en and was_running and dimming_is_known and lawful and not before.known.kept.switched_off:
            change.cycle, change.power = True, before.fed_by(None).power
        return
    if device.dim_pin and not change.drive and not (dimming_is_known and lawful):
        change.drive = Dimmer(device).dark(before.dim_frequency)
        change.notices.append(f"{device.name}.brightness = 0 %, before its supply comes up.")


def check_design(board: Board, supply: SupplyChange, profile: Mapping[str, Change]) -> None:
    """Refuse a voltage that `check` would call an error, unless the voltage is lower than a worse present value."""
    before, after = supply.before, supply.after
    if before is None or not (supply.asked.get(SupplySetting.OUTPUT) or SupplySetting.VOLTAGE in supply.asked):
        return
    if supply.is_dip and after.voltage <= (board.vin_for(supply.supply) or math.inf):
        return  # the design is not meant to work in a dip
    for device in board.supplied_by(supply.supply):
        errors = errors_at_vin(profile[device.name].after, after.voltage)
        if before.output and after.voltage < before.voltage:
            standing = errors_at_vin(profile[device.name].after, before.voltage)
            errors = {rule: message for rule, message in errors.items() if rule not in standing}
        if errors:
            raise UsageError(
                f"{supply.supply.name} at {show(after.voltage, 'V')} is an error for {device.name}: "
                f"{' '.join(errors.values())} Change {supply.supply.name}.voltage, or use --force."
            )
