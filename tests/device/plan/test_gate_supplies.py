"""The gate on supplies, generators and followers. The plans are made by hand, since the planner makes no bad ones."""

import pytest

from benchtui.device.model.instruments import SupplySetting, SupplyState
from benchtui.device.model.state import ChipState, Known
from benchtui.device.model.wiring import Drive
from benchtui.device.plan.gate import Unsafe, approve
from benchtui.device.plan.steps import DeviceSteps, Dim, Plan, SetSupply, Switch
from benchtui.device.settings.change import Change
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import UsageError
from support.rig import Rig, board_of

INSTRUMENTS = "instruments: {psu: {model: supply, at: a, limits: {voltage: 16V}}, gen: {model: generator, at: b}}"
FED = "d: {chip: MP3399, supply: psu, limits: {brightness: 50%}, pins: {en: AD4, pwm: 'pwmchip0:0'}}"
TAIL = "d: {chip: MPQ3326B, supply: psu, parts: {r_iset: 24k}, limits: {current: 12.5mA}}"
ON, VOLTS = (SupplySetting.OUTPUT, True), SupplySetting.VOLTAGE
DIM, BRIGHT = Drive(0.1, 200), Drive(0.9, 200)


def on_at(volts):
    return SupplyState(volts, 1, True)


def off_at(volts):
    return SupplyState(volts, 1, False)


def judged(devices, known, steps=(), supply_steps=()):
    board = board_of(f"{INSTRUMENTS}\ndevices: {{{devices}}}")
    states = {name: ChipState(device, known) for name, device in board.devices.items()}
    first = [SetSupply(board.instruments["psu"], *step) for step in supply_steps]
    plan = Plan([DeviceSteps(Change(states["d"]), [], list(steps))], supplies_first=first)
    return approve(board, plan, states, intended(board))


@pytest.mark.parametrize(
    ("supply", "step"), [(off_at(17), ON), (on_at(12), (VOLTS, 17)), (off_at(12), (VOLTS, 17)), (None, (VOLTS, 17))]
)
def test_no_step_raises_a_supply_above_its_limit(supply, step):
    with pytest.raises(
        Unsafe, match=r"^d: psu is at 17 V, above its limits\.voltage, 16 V\. Set psu\.voltage lower\.$"
    ):
        judged(FED, Known(en=False, supply=supply), supply_steps=[step])


@pytest.mark.parametrize("step", [(VOLTS, 20), (SupplySetting.CURRENT_LIMIT, 0.5), (SupplySetting.OUTPUT, False)])
def test_a_supply_that_is_too_high_may_come_down_or_go_off(step):
    assert judged(FED, Known(en=True, drive=DIM, supply=on_at(24)), supply_steps=[step]).flashes == []


def test_a_supply_that_rises_under_too_bright_a_chip_is_refused_unless_it_was_up_already():
    with pytest.raises(Unsafe, match=r"above limits\.brightness"):
        judged(FED, Known(en=True, drive=BRIGHT, supply=off_at(12)), supply_steps=[ON])
    with pytest.raises(Unsafe, match=r"above limits\.brightness"):
        judged(FED, Known(en=True, drive=BRIGHT, supply=on_at(2)), supply_steps=[(VOLTS, 12)])
    assert judged(FED, Known(en=True, drive=BRIGHT, supply=on_at(12)), supply_steps=[(VOLTS, 13)]).flashes == []


def test_a_wake_by_voltage_must_not_end_above_the_limit():
    with pytest.raises(Unsafe, match=r"above limits\.current"):
        judged(TAIL, Known({0x01: 0x91, 0x05: 0xFF, 0x0A: 0x3F}, supply=on_at(2)), supply_steps=[(VOLTS, 12)])


@pytest.mark.parametrize(
    ("pins", "flashes"),
    [("", ["d has no EN or dimming pin wired, so it lights with its supply."]), ("pins: {en: AD4}", [])],
)
def test_a_chip_that_only_its_supply_switches_is_announced(pins, flashes):
    known = Known(en=True if pins else None, supply=off_at(12))
    assert judged(f"d: {{chip: MP3399, supply: psu, {pins}}}", known, supply_steps=[ON]).flashes == flashes


def test_a_follower_is_held_to_its_own_limit():
    cascade = (
        "d: {chip: MP3399, pins: {en: AD4, pwm: 'pwmchip0:0'}}, "
        "e: {chip: MP3399, follows: d, limits: {brightness: 50%}}"
    )
    with pytest.raises(Unsafe, match=r"^d: e: .* above limits\.brightness"):
        judged(cascade, Known(en=False, drive=BRIGHT), [Switch(True)])


def test_a_follower_is_judged_by_its_own_resistor():
    def cascade(r_iset):
        return (
            "d: {chip: MP3399, parts: {r_iset: 61k}, pins: {en: AD4, pwm: 'pwmchip0:0'}}, "
            f"e: {{chip: MP3399, follows: d, parts: {{r_iset: {r_iset}}}, limits: {{current: 25mA}}}}"
        )

    off = Known(en=False, drive=DIM)
    assert judged(cascade("61k"), off, [Switch(True)]).flashes == []
    with pytest.raises(Unsafe, match=r"^d: e: 40 mA is above limits\.current, 25 mA"):
        judged(cascade("30.5k"), off, [Switch(True)])


INVERTED = "d: {chip: MP3399, limits: {brightness: 50%}, pins: {en: AD4, pwm: {at: gen, invert: true}}}"
MAY_FLASH = ["d may flash while gen is set up, since its input is inverted."]


def test_a_generator_in_an_unknown_state_may_be_darkened_with_a_warning_while_its_chip_is_on():
    assert judged(INVERTED, Known(en=True, must_restart=True), [Dim(Drive(1.0))]).flashes == MAY_FLASH
    assert judged(INVERTED, Known(en=False, must_restart=True), [Dim(Drive(1.0))]).flashes == []


def test_a_generator_restarts_once_and_only_for_pulses():
    steady, pulses = Dim(Drive(1.0)), Dim(Drive(0.9, 200))
    held_dark = Known(en=True, drive=Drive(1.0), must_restart=True)
    assert judged(INVERTED, held_dark, [steady]).flashes == []
    with pytest.raises(Unsafe, match="while gen is set up"):
        judged(INVERTED, held_dark, [steady, pulses])
    set_up_while_off = [Switch(False), pulses, Switch(True), Dim(Drive(0.8, 200))]
    assert judged(INVERTED, held_dark, set_up_while_off).flashes == []


def test_one_request_sets_two_supplies():
    rig = Rig(
        "instruments: {a: {model: supply, at: a}, b: {model: supply, at: b}}\n"
        "devices: {d: {chip: MP3399, supply: a, pins: {en: AD4}}, e: {chip: MP3399, supply: b, pins: {en: AD5}}}"
    )
    rig.set("a.voltage=9V", "b.voltage=10V", "a.output=on", "b.output=on")
    assert [(each.volts, each.on) for each in rig.world.supplies.values()] == [(9, True), (10, True)]
    rig.set("a.output=off", "b.output=off")
    assert [each.on for each in rig.world.supplies.values()] == [False, False]


def test_nothing_is_dimmed_up_through_a_generator_with_two_names():
    rig = Rig(
        "instruments: {a: {model: generator, at: x}, b: {model: generator, at: x}}\n"
        "devices: {d: {chip: MP3399, pins: {en: AD4, pwm: a}}}"
    )
    with pytest.raises(UsageError, match="a and b are both channel 1 of one generator"):
        rig.set("d.brightness=5%")


FULL_SCALE = {0x01: 0x91, 0x05: 0xFF, 0x0A: 0x3F}


@pytest.mark.parametrize("before", [on_at(2), off_at(4)])
def test_a_chip_that_may_wake_in_a_dip_has_its_flash_announced(before):
    step = (VOLTS, 4, True) if before.output else (*ON, True)
    (flash,) = judged(TAIL, Known(answering=False, supply=before), supply_steps=[step]).flashes
    assert flash.startswith("d will flash: it wakes lit above its limits")


def test_a_chip_that_still_answers_in_a_dip_does_not_wake_when_the_supply_rises():
    running = Known(FULL_SCALE, answering=True, supply=on_at(3.6))
    assert judged(TAIL, running, supply_steps=[(VOLTS, 5, True)]).flashes == []


def test_outside_a_dip_the_flash_of_a_wake_must_end_within_the_plan():
    with pytest.raises(Unsafe, match=r"above limits\.current"):
        judged(TAIL, Known(answering=False, supply=on_at(2)), supply_steps=[(VOLTS, 5, False)])
