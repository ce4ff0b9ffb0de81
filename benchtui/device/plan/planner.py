"""Turns a request into steps that the gate has approved. These functions are the only way to make a write."""

from collections.abc import Collection, Mapping, Sequence

from benchtui.device.model.board import Board, Device
from benchtui.device.model.instruments import Instrument, SupplySetting
from benchtui.device.model.resources import clashes
from benchtui.device.model.state import ChipState, Known
from benchtui.device.plan import order, supplies
from benchtui.device.plan.gate import Approved, Unsafe, approve
from benchtui.device.plan.power import complete, unprotected
from benchtui.device.plan.shared_en import share_wires
from benchtui.device.plan.steps import DeviceSteps, Plan, Retime, SetSupply, Stage, SupplyStep
from benchtui.device.plan.supplies import SupplyAccess
from benchtui.device.review.check import new_errors
from benchtui.device.settings.assignment import Assignment, Rejected
from benchtui.device.settings.change import Change, changes
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import UsageError
from benchtui.transfer import Transfer

States = Mapping[str, ChipState]


def plan(
    board: Board,
    states: States,
    assignments: Sequence[Assignment],
    force: bool = False,
    access: SupplyAccess | None = None,
    profile: Mapping[str, Change] | None = None,
) -> Approved:
    """Raises Rejected for a bad value or, without `force`, a design error; and Unsafe for what the gate refuses.

    `profile` replaces the board's own settings, if the profile has been saved since the board was loaded.
    """
    profile = profile or intended(board)
    found = {change.device.name: change for change in changes(board, states, assignments)}
    supplied = supplies.supply_changes(board, assignments, found, access or SupplyAccess())
    for supply in supplied:
        supplies.involve_fed_chips(board, supply, states, found)
    retimes = _retimes(list(found.values()))
    _cycle_for_stopped_sources(board, states, found, retimes)
    share_wires(board, states, found)
    for name, change in found.items():
        try:
            _complete(board, change, profile[name], force)
        except UsageError as error:
            at = change.items[-1].at if change.items else 0
            raise Rejected([each.name for each in assignments], {at: error}) from None
    first: list[SupplyStep] = []
    last: list[SupplyStep] = []
    for supply in supplied:
        if not force:
            supplies.check_design(board, supply, profile)
        before_the_chips, after_them = supply.steps()
        first += before_the_chips
        last += after_them

    def approved(through_dark: Collection[str]) -> Approved:
        steps = [order.device_steps(change, name in through_dark) for name, change in found.items()]
        return approve(board, Plan(steps, retimes, first, last), states, profile)

    try:
        return approved(through_dark=())
    except Unsafe as direct:
        # Two allowed states may have no safe direct order between them. An order that passes through dark always
        # exists.
        try:
            return approved(through_dark=direct.problems)
        except Unsafe:
            raise direct from None


def _complete(board: Board, change: Change, profile: Change, force: bool) -> None:
    dims_under_limits = change.drive and change.device.circuit.has_limits
    if change.power is not None or change.cycle or dims_under_limits:
        change.before.ask_for_proof()
    complete(change, profile)
    pin = change.device.dim_pin
    if pin and pin.instrument in clashes(board) and change.drive and change.after.dim:
        raise UsageError(clashes(board)[pin.instrument])
    if change.codes and change.items and not force and change.before.known.answering:
        _check_design(change, profile)


def _check_design(change: Change, profile: Change) -> None:
    """Refuse a request that creates a design error, as `apply` would. A dimming change only gets a warning."""
    errors = new_errors(change, profile)
    if errors and not change.effect.only_darkens:
        raise UsageError(f"{' '.join(errors)} To write it anyway, use 'set --force', or force=True in Python.")
    change.notices += [f"{change.device.name}: {error}" for error in errors]


def _retimes(found: Sequence[Change]) -> list[Retime]:
    """Return the frequency changes that stop a source. A generator changes its frequency without stopping."""
    retimes: list[Retime] = []
    for change in found:
        pin, running = change.device.dim_pin, change.before.known.drive
        hertz = change.drive.frequency if change.drive else None
        if pin and not pin.instrument and hertz and running and running.frequency:
            is_new = abs(hertz - running.frequency) > 0.01
            if is_new and not any(each.pin.shares_timer(pin) for each in retimes):
                retimes.append(Retime(pin, hertz))
    return retimes


def _cycle_for_stopped_sources(board: Board, states: States, found: dict[str, Change], retimes: list[Retime]) -> None:
    for device in (each for retime in retimes for each in board.on_timer(retime.pin)):
        if _needs_cycling(states[device.name], retimes):
            change = found.setdefault(device.name, Change(states[device.name]))
            if not change.after.shut_down:
                change.cycle = True
                change.notices.append(f"{device.name} is switched off while its PWM source changes frequency.")
    for change in found.values():
        device, before = change.device, change.before
        # While the output is off the pin is low, which lights an inverted input and shuts an MP3309C down.
        matters = device.high_is_dark or device.chip.dims_through_enable
        can_cycle = "en" in device.pins or (device.chip.dims_through_enable and not device.high_is_dark)
        restarts = change.drive is not None and before.restarts_for(change.drive)
        if restarts and matters and can_cycle and not (before.shut_down or change.after.shut_down):
            change.cycle = True
            change.notices.append(f"{device.name} is switched off while {device.dim_pin} is set up.")


def _needs_cycling(state: ChipState, retimes: Sequence[Retime]) -> bool:
    """Whether a stopped source would light this device or shut it down, and a pin can switch it off first."""
    device = state.device
    stopped = {role for role, pin in device.pins.items() if any(pin.shares_timer(each.pin) for each in retimes)}
    if state.shut_down or "en" not in device.pins or state.known.en is None or not state.known.answering:
        return False
    if "en" in stopped:
        return bool(device.chip.registers) and not device.pins["en"].invert
    return "pwm" in stopped and device.high_is_dark


def plan_disable(board: Board, states: States, devices: Sequence[Device]) -> Approved:
    """Plan all-off by each chip's enable bit.

    If the chip could not be read, its other bits keep their last known values.
    """
    steps = []
    for device in devices:
        state, enable = states[device.name], device.chip.enable
        assert enable is not None
        codes = {enable.name: enable.switch_code(False)}
        basis = state if enable.bits.address in state.known.registers else _as_in_profile(board, device)
        stages = order.register_stages(ChipState(device, Known(basis.known.registers), None, state.touched), codes)
        steps.append(DeviceSteps(Change(state, codes=codes), [], [stage for stage in stages if stage.writes]))
    return approve(board, Plan(steps), states, intended(board))


def _as_in_profile(board: Board, device: Device) -> ChipState:
    stages = order.whole_setup(intended(board)[device.name].after)
    return ChipState(device, Known({w.register or 0: w.value or 0 for stage in stages for w in stage.writes}))


def plan_pins_off(
    board: Board, states: States, devices: Sequence[Device], leave_en: Collection[Device] = ()
) -> Approved:
    """Plan all-off by every pin that a device has.

    For a chip with an enable bit, this is used only if the bit failed.
    """
    steps = []
    for device in devices:
        state, enable = states[device.name], device.chip.enable
        change = Change(state, power=False if "en" in device.pins and device not in leave_en else None, all_off=True)
        change.codes = {enable.name: enable.switch_code(False)} if enable else {}
        if device.dim_pin:
            change.drive = Dimmer(device).dark(state.dim_frequency)
        steps.append(DeviceSteps(change, [], order.pins_off(change)))
    return approve(board, Plan(steps), states, intended(board))


def plan_enables_low(board: Board, states: States, devices: Sequence[Device]) -> Approved:
    """Plan all-off by the EN pins alone, for when a dimming source is too slow to wait for."""
    lowered = [Change(states[device.name], power=False, all_off=True) for device in devices]
    steps = [DeviceSteps(change, [], order.pins_off(change)) for change in lowered]
    return approve(board, Plan(steps), states, intended(board))


def plan_supply_down(board: Board, states: States, supply: Instrument, what: SupplySetting, value: float) -> Approved:
    """Plan to switch a supply off, or to restore a setting that a failed plan had raised."""
    return approve(board, Plan([], supplies_last=[SetSupply(supply, what, value)]), states, intended(board))


def plan_setup(board: Board, state: ChipState) -> tuple[Approved, ChipState]:
    """Return the writes that take a chip from any state to `state`, for export, and the resulting state.

    The profile's protective settings replace weaker settings. The profile also decides the fields whose read-back is
    ambiguous.
    """
    device, profile = state.device, intended(board)[state.device.name]
    unsure = {f.name for f in device.chip.fields if state.ambiguous(f)}
    decided = {name: code for name, code in profile.codes.items() if name in unsure}
    state = state.having({n: code for n, code in decided.items() if code in device.chip.field[n].reads_back.values()})
    state = state.having(unprotected(state, profile))
    steps = order.from_power_up(state)
    dark = Dimmer(device).dark(None) if device.dim_pin else None
    start = ChipState(device, Known(en=True, drive=dark, answering=False))
    plan = Plan([DeviceSteps(Change(start), [], steps)])
    return approve(board, plan, {device.name: start}, intended(board)), state


def plan_acknowledge(board: Board, state: ChipState, register: int, bits: int) -> Approved:
    """Plan the write that clears fault bits, for a chip whose bits are not cleared by a read."""
    steps = DeviceSteps(Change(state), [], [Stage([Transfer(state.device.routed_address, register, bits)])])
    return approve(board, Plan([steps]), {state.device.name: state}, intended(board))
