"""Plans and the gate's words, with no bench."""

import pytest

from benchtui.device import planner
from benchtui.device.change import Change
from benchtui.device.compare import intended
from benchtui.device.gate import Unsafe, approve
from benchtui.device.state import ChipState, Known
from benchtui.device.steps import DeviceSteps, Dim, Drain, Plan, Retime, Stage, Switch
from benchtui.device.wiring import Drive
from benchtui.errors import UsageError
from benchtui.transfer import Transfer
from support.rig import board_of, one

PWM, INVERTED = "'pca9685@0x40:0'", "{at: 'pca9685@0x40:0', invert: true}"
EN, INVERTED_EN = "'pca9685@0x40:5'", "{at: 'pca9685@0x40:5', invert: true}"
HALF, LIMIT = Drive(0.5, 196.9), "limits: {brightness: 60%}, "


def at_reset(text, registers=(), **known):
    board = board_of(text)
    device = board.devices["d"]
    held = {each.address: each.reset for each in device.chip.registers} | dict(registers)
    return board, {"d": ChipState(device, Known(held, **known))}


def walked(board, states, steps=(), retimes=()):
    """The flashes, or the refusal."""
    try:
        plan = Plan([DeviceSteps(Change(states["d"]), [], list(steps))] if steps else [], list(retimes))
        return list(approve(board, plan, states, intended(board)).flashes)
    except Unsafe as unsafe:
        return str(unsafe)


@pytest.mark.parametrize(
    ("chip", "pins", "en", "cycled"),
    [
        ("MP3399", f"en: AD4, pwm: {INVERTED}", True, True),
        ("MP3399", f"en: AD4, pwm: {INVERTED}", False, False),
        ("MP3399", f"en: AD4, pwm: {INVERTED}", None, False),
        ("MP3399", f"pwm: {INVERTED}", True, False),
        ("MP3399", f"en: AD4, pwm: {PWM}", True, False),
        ("MP3399", f"en: {EN}, pwm: {PWM}", True, False),
        ("MPQ3369", f"en: {EN}, pwm: {PWM}", True, True),
        ("MPQ3369", f"en: {INVERTED_EN}, pwm: {PWM}", True, False),
    ],
)
def test_who_is_switched_off_for_a_change_of_frequency(chip, pins, en, cycled):
    board, states = at_reset(one(chip, f"pins: {{{pins}}}"), en=en, drive=HALF)
    plan = planner.plan(board, states, [("d.pwm_frequency", "400Hz")]).plan
    notices = ["d is switched off while its PWM source changes frequency."] if cycled else []
    assert (plan.devices[0].change.cycle, plan.devices[0].change.notices) == (cycled, notices)
    assert [round(each.hertz) for each in plan.retimes] == [407]


FLASH = ["d will flash while pca9685@0x40:0 changes its frequency, since its input is inverted."]
REFUSED = (
    "d: 100 % is above limits.brightness, 60 % while pca9685@0x40:0 changes its frequency. "
    "Switch d off first, or keep the frequency."
)


@pytest.mark.parametrize(
    ("chip", "text", "en", "outcome"),
    [
        ("MP3399", f"pins: {{pwm: {PWM}}}", True, []),
        ("MP3399", f"pins: {{pwm: {INVERTED}}}", True, FLASH),
        ("MP3399", f"{LIMIT}pins: {{pwm: {INVERTED}}}", True, REFUSED),
        ("MP3399", f"{LIMIT}pins: {{en: AD4, pwm: {INVERTED}}}", False, []),
        ("MP3399", f"{LIMIT}pins: {{en: {EN}, pwm: {INVERTED}}}", True, []),
        ("MP3399", f"pins: {{en: {INVERTED_EN}, pwm: 'pwmchip0:0'}}", False, FLASH),
        ("MP3399", f"pins: {{en: {INVERTED_EN}, pwm: {{at: 'pwmchip0:0', invert: true}}}}", True, []),
        ("MP3309C", f"pins: {{pwm: {INVERTED}}}", None, FLASH),
        ("MP3309C", f"pins: {{pwm: {PWM}}}", None, []),
    ],
)
def test_what_a_stopped_source_does_to_the_light(chip, text, en, outcome):
    board, states = at_reset(one(chip, text), {0: 0xFC} if chip == "MP3309C" else {}, en=en, drive=HALF)
    pin = board_of(one("MP3399", f"pins: {{pwm: {PWM}}}")).devices["d"].dim_pin
    assert walked(board, states, retimes=[Retime(pin, 400)]) == outcome


def test_a_wake_is_announced():
    board, states = at_reset(one("MPQ3326B", "leds: {strings: 1}, pins: {en: AD4}"), en=False)
    assert walked(board, states, [Switch(True)]) == [
        "d will flash: it wakes lit at its power-on level, until the first write reaches it."
    ]


def test_a_wake_above_the_limits_says_by_how_much():
    board, states = at_reset(one("MPQ3326B", LIMIT + "pins: {en: AD4}"), en=False)
    assert walked(board, states, [Switch(True), Switch(False)]) == [
        "d will flash: it wakes lit above its limits (100 % is above limits.brightness, 60 %), "
        "until the first write reaches it."
    ]


LOWER = "Lower the level first or in the same request, or raise the limit."
UNKNOWN = "d: the brightness is unknown, so it counts as full, and 100 % is above limits.brightness, 60 %. "
PINS = "pins: {en: AD4, pwm: 'pwmchip0:0'}"


@pytest.mark.parametrize(
    ("text", "known", "steps", "outcome"),
    [
        (LIMIT + PINS, {"en": False}, [Switch(True)], UNKNOWN + "Set d.brightness with it."),
        (LIMIT + "pins: {en: AD4}", {"en": False}, [Switch(True)], UNKNOWN + "Wire its dimming pin."),
        (
            LIMIT + PINS,
            {"en": True, "drive": HALF},
            [Dim(Drive(0.7, 200))],
            f"d: 70 % is above limits.brightness, 60 %. {LOWER}",
        ),
        (LIMIT + PINS, {"en": True, "drive": Drive(0.9, 200)}, [Dim(Drive(0.7, 200))], []),
        (LIMIT + PINS, {"en": True, "drive": Drive(0.9, 200)}, [Switch(True)], []),
        (LIMIT + PINS, {"drive": HALF}, [Switch(True)], []),
    ],
)
def test_the_gates_words(text, known, steps, outcome):
    assert walked(*at_reset(one("MP3399", text), **known), steps) == outcome


def write(address, register, byte):
    return Stage([Transfer(address, register, byte)])


@pytest.mark.parametrize(
    ("settings", "held", "step", "outcome"),
    [
        (
            "OVP: 24V",
            {0: 0xFC, 1: 0x30},
            (1, 0x28),
            "d: an open string would drive the boost to 35.5 V, above the profile's 24 V. "
            "Keep to that, or change it in the profile.",
        ),
        ("OVP: 24V", {0: 0xFC, 1: 0x28}, (0, 0x84), []),
        ("OVP: 13.5V", {0: 0xFC, 1: 0x28}, (1, 0x30), []),
        ("OVP: 24V", {0: 0x7C, 1: 0x30}, (0, 0xFC), []),
        (
            "SYNC: off",
            {0: 0x7C, 1: 0x28},
            (0, 0xFC),
            "d: the boost would start before the profile's SYNC is in force. Set d.brightness with it.",
        ),
    ],
)
def test_a_boost_and_its_protection(settings, held, step, outcome):
    assert walked(*at_reset(one("MP3309C", f"settings: {{{settings}}}"), held), [write(0x17, *step)]) == outcome


def test_the_channel_that_is_too_bright_is_named():
    board, states = at_reset(one("MPQ3326B", LIMIT), {0x0E: 0, 0x0F: 0})
    assert walked(board, states, [write(0x30, 0x0E, 0xF), write(0x30, 0x0F, 0xFF)]) == (
        f"d: channel 2 at 100 % is above limits.brightness, 60 %. {LOWER}"
    )


def steps_of(approved):
    (steps,) = approved.plan.devices
    taken = [[w[:3] for w in each.writes] if isinstance(each, Stage) else each for each in (*steps.down, *steps.rest)]
    return taken, steps.change.codes, steps.change.power, steps.change.all_off


def test_the_plans_of_all_off():
    board, states = at_reset(one("MP3399", PINS), en=True, drive=HALF)
    devices = list(board.devices.values())
    assert steps_of(planner.plan_enables_low(board, states, devices)) == ([Switch(False)], {}, False, True)
    board, states = at_reset(one("MP3309C", "pins: {pwm: 'pwmchip0:0'}"), {0: 0x84}, drive=HALF)
    devices = list(board.devices.values())
    assert steps_of(planner.plan_pins_off(board, states, devices)) == ([Dim(Drive(0, 196.9))], {"EN": 0}, None, True)
    assert steps_of(planner.plan_disable(board, states, devices)) == ([[(0x17, 0, 0x04)]], {"EN": 0}, None, False)
    assert steps_of(planner.plan_acknowledge(board, states["d"], 1, 0x28))[0] == [[(0x17, 1, 0x28)]]
    board = board_of(one("MPQ3326B", "settings: {STH: 5V}, pins: {en: AD4}"))
    states, devices = {"d": ChipState(board.devices["d"], Known())}, list(board.devices.values())
    assert steps_of(planner.plan_disable(board, states, devices))[0] == [[(0x30, 1, 0xB0)]]
    assert steps_of(planner.plan_pins_off(board, states, devices)) == (
        [Drain(True), Switch(False)],
        {"EN": 0},
        False,
        True,
    )
    assert steps_of(planner.plan_enables_low(board, states, devices))[0] == [Drain(True), Switch(False)]


def test_a_new_design_error_needs_force_unless_it_dims():
    board, states = at_reset(one("MP3309C", "leds: {series: 8, vf: 3.1V}"))
    with pytest.raises(UsageError, match=r"^d\.OVP: At its lowest.*\. To write it all the same, use 'set --force'\.$"):
        planner.plan(board, states, [("d.VREF", "0x00"), ("d.OVP", "24V")])
    assert planner.plan(board, states, [("d.OVP", "24V")], True).plan.devices[0].change.codes == {"OVP": 2}
    parts = "parts: {vin: 5V, v_led: 7V, r_iset: 24k, r_series: 62R}, leds: {strings: 1, series: 1, vf: 3.1V}"
    board, states = at_reset(one("MPQ3326B", parts))
    (notice,) = planner.plan(board, states, [("d.ICH1", "0x01")]).plan.devices[0].change.notices
    assert notice.startswith("d: The LED pin voltage is 3.8")
