"""Plans and the gate's words, with no bench."""

from contextlib import nullcontext
from unittest.mock import Mock

import pytest

from benchtui.device.model.state import ChipState, Known, Levels
from benchtui.device.model.wiring import Drive
from benchtui.device.plan import planner
from benchtui.device.plan.gate import Unsafe, approve
from benchtui.device.plan.steps import DeviceSteps, Dim, Drain, Plan, Retime, Stage, Switch
from benchtui.device.settings.assignment import parse_assignments
from benchtui.device.settings.change import Change
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import UsageError
from benchtui.transfer import Transfer
from support.benches import profile
from support.rig import board_of, one

PWM, INVERTED = "'pca9685@0x40:0'", "{at: 'pca9685@0x40:0', invert: true}"
EN, INVERTED_EN = "'pca9685@0x40:5'", "{at: 'pca9685@0x40:5', invert: true}"
HALF, LIMIT = Drive(0.5, 196.9), "limits: {brightness: 60%}, "


def plan_for(board, states, pairs, force=False):
    return planner.plan(board, states, parse_assignments(board, pairs), force)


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
    plan = plan_for(board, states, [("d.pwm_frequency", "400Hz")]).plan
    notices = ["d is switched off while its PWM source changes frequency."] if cycled else []
    assert (plan.devices[0].change.cycle, plan.devices[0].change.notices) == (cycled, notices)
    assert [round(each.hertz) for each in plan.retimes] == [407]


@pytest.mark.parametrize(
    ("chip", "pins", "cycled"),
    [
        ("MP3399", "en: AD4, pwm: {at: gen, invert: true}", True),
        ("MP3399", "en: AD4, pwm: gen", False),
        ("MP3399", "pwm: {at: gen, invert: true}", False),
        ("MP3309C", "pwm: gen", True),
        ("MP3309C", "pwm: {at: gen, invert: true}", False),
    ],
)
def test_who_is_switched_off_while_a_generator_is_set_up(chip, pins, cycled):
    text = profile(one(chip, f"pins: {{{pins}}}"))
    registers = {0: 0xFC} if chip == "MP3309C" else {}
    board, states = at_reset(text, registers, en=True if "en:" in pins else None, drive=HALF, must_restart=True)
    change = plan_for(board, states, [("d.brightness", "40%")]).plan.devices[0].change
    assert (change.cycle, "d is switched off while gen is set up." in change.notices) == (cycled, cycled)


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
        (LIMIT + PINS, {"en": False, "drive": HALF}, [Dim(Drive(0.7, 200))], []),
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
            "Keep the profile's setting, or change the profile.",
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
    with pytest.raises(
        UsageError,
        match=r"^d\.OVP: At its lowest.*\. To write it anyway, use 'set --force', or force=True in Python\.$",
    ):
        plan_for(board, states, [("d.VREF", "0x00"), ("d.OVP", "24V")])
    assert plan_for(board, states, [("d.OVP", "24V")], True).plan.devices[0].change.codes == {"OVP": 2}
    parts = "parts: {vin: 5V, v_led: 7V, r_iset: 24k, r_series: 62R}, leds: {strings: 1, series: 1, vf: 3.1V}"
    board, states = at_reset(one("MPQ3326B", parts))
    (notice,) = plan_for(board, states, [("d.ICH1", "0x01")]).plan.devices[0].change.notices
    assert notice.startswith("d: The LED pin voltage is 3.8")

    for name, value in (("ICH2", "0x3F"), ("CH2EN", "off")):
        assert plan_for(board, states, [(f"d.{name}", value)]).plan.devices[0].change.notices == []


@pytest.mark.parametrize("setting", [("d.EN", "off"), ("d.ICH1", "0x01")])
def test_darkening_is_never_refused_for_the_design(monkeypatch, setting):
    monkeypatch.setattr(planner, "new_errors", lambda change, profile: ["Bad."])
    board, states = at_reset(one("MPQ3326B"), {0x01: 0x00, 0x0A: 0x01})
    assert plan_for(board, states, [setting]).plan.devices[0].change.notices == ["d: Bad."]
    for other in (("d.EN", "on"), ("d.ICH1", "0x02"), ("d.FPWM", "0x0")):
        with pytest.raises(UsageError, match="Bad"):
            plan_for(board, states, [other])


def test_with_no_lawful_order_a_change_goes_through_the_dark(monkeypatch):
    device_steps, asked = planner.order.device_steps, []
    monkeypatch.setattr(
        planner.order, "device_steps", lambda change, dark=False: asked.append(dark) or device_steps(change, dark)
    )
    board, states = at_reset(one("MP3399", LIMIT + PINS), en=True, drive=HALF)
    monkeypatch.setattr(planner, "approve", Mock(side_effect=[Unsafe({"d": "why"}), "approved"]))
    assert (plan_for(board, states, [("d.brightness", "10%")]), asked) == ("approved", [False, True])


@pytest.mark.parametrize(
    ("limits", "setting", "asks"),
    [("", "power=off", True), (LIMIT, "brightness=10%", True), ("", "brightness=10%", False)],
)
def test_a_chip_must_answer_before_its_power_or_its_limited_light_changes(monkeypatch, limits, setting, asks):
    proof = Mock()
    monkeypatch.setattr(ChipState, "ask_for_proof", proof)
    plan_for(*at_reset(one("MP3399", limits + PINS), en=True, drive=HALF), [f"d.{setting}".split("=")])
    assert proof.called is asks


def test_two_chips_on_one_timer_share_one_change_of_frequency():
    board = board_of(f"d: {{chip: MP3399, pins: {{pwm: {PWM}}}}}, e: {{chip: MP3399, pins: {{pwm: 'pca9685@0x40:1'}}}}")
    states = {name: ChipState(device, Known(drive=HALF)) for name, device in board.devices.items()}
    assert len(plan_for(board, states, [(f"{name}.pwm_frequency", "400Hz") for name in "de"]).plan.retimes) == 1


@pytest.mark.parametrize(("mode", "refused"), [("pwm", True), ("analog", False)])
def test_a_level_that_waits_for_power_on_is_held_to_the_limits_in_the_profiles_mode(mode, refused):
    text = f"parts: {{r_iset: 24.9k}}, limits: {{current: 30mA}}, {PINS}, settings: {{MODE: {mode}}}"
    board, states = at_reset(one("MPQ3369", text), en=False, drive=Drive(0.0, 200))
    change = Change(states["d"], drive=Drive(0.5, 200))
    with pytest.raises(Unsafe, match="50 mA") if refused else nullcontext():
        assert approve(board, Plan([DeviceSteps(change, [], [])]), states, intended(board)).flashes == []


def test_a_write_of_zero_is_dark_and_light_that_is_over_the_limit_may_stay():
    board, states = at_reset(one("MPQ3326B", "parts: {r_iset: 24k}, limits: {current: 0.5mA}"), {0x0A: 0})
    assert walked(board, states, [write(0x30, 0x0A, 0x00)]) == []
    board, states = at_reset(one("MP3399", f"{LIMIT}pins: {{pwm: {INVERTED}}}"), en=True, drive=Drive(0.0, 196.9))
    assert walked(board, states, retimes=[Retime(board.devices["d"].dim_pin, 400)]) == []


def test_light_that_the_chip_cannot_work_out_counts_as_full(monkeypatch):
    board, states = at_reset(
        one("MP3399", "parts: {r_iset: 61k}, limits: {current: 10mA}, " + PINS), en=False, drive=HALF
    )
    monkeypatch.setattr(type(board.devices["d"].chip), "light", lambda *_: None)
    assert walked(board, states, [Switch(True)]) == f"d: 20 mA is above limits.current, 10 mA. {LOWER}"


def test_an_export_takes_from_the_profile_only_what_reads_back_ambiguously():
    board, states = at_reset(one("MPQ3326B", "settings: {FRFSH: 0x010, STH: 2V}"))
    assert planner.plan_setup(board, states["d"])[1].code("FRFSH") == 0


def test_the_gate_goes_by_the_pins_and_not_by_levels_that_wait():
    kept = Levels(drive=Drive(0.1, 200), shown=True)
    board, states = at_reset(one("MP3399", LIMIT + PINS), en=False, drive=Drive(0.9, 200), kept=kept)
    assert walked(board, states, [Switch(True)]).startswith("d: 90 %")


def test_a_chip_that_answers_is_awake_already():
    assert walked(*at_reset(one("MPQ3326B", "pins: {en: AD4}")), [Switch(True)]) == []


def test_a_level_over_the_limit_may_be_lowered_while_en_is_low():
    board, states = at_reset(one("MP3399", LIMIT + PINS), en=False, drive=Drive(0.9, 200))
    plan = Plan([DeviceSteps(Change(states["d"], drive=Drive(0.7, 200)), [], [])])
    assert approve(board, plan, states, intended(board)).flashes == []


def test_a_write_over_an_unread_enable_may_be_what_starts_the_boost():
    board = board_of(one("MP3309C", "settings: {OVP: 24V}"))
    states = {"d": ChipState(board.devices["d"], Known({1: 0x28}))}
    assert "35.5 V, above the profile's 24 V" in walked(board, states, [write(0x17, 0x00, 0xFC)])
