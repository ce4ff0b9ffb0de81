"""A supply's actions are steps of the one plan, and a plan that fails is wound back."""

import pytest

from benchtui.bench.requests import Refresh
from benchtui.device.review.check import check
from benchtui.errors import FlashAhead, HardwareError, NothingWritten, UsageError
from benchtui.procedures.doctor import examine
from support.benches import PCA, apply, bench, everything_set, hold_en_low, lit, profile, saved, tail, tv
from support.light import LightMeter
from support.logs import ended, report
from support.procedures import points_of, selftest, sweep
from support.processes import cli
from support.rig import Rig, board_of

FED, EN = "supply: psu", "pins: {en: AD4}"
NEIGHBOUR = tail(f"{FED}, address: 0x31, pins: {{en: AD5}}", "other")
PANEL = (
    "panel: {chip: MPQ3369, supply: psu, parts: {vin: 12V, r_iset: 24.9k}, leds: {series: 6, vf: 3.1V}, "
    f"pins: {{en: AD4, pwm: {PCA}}}, settings: {{brightness: 10%, power: on}}}}"
)


def left_on_at(rig, volts):
    supply = rig.world.supplies["psu"]
    supply.volts, supply.on = volts, True
    return hold_en_low(rig)


@pytest.mark.parametrize("settings", ["current: 10mA, power: on", ""])
@pytest.mark.parametrize("request_", ["psu.output=on", "other.power=on"])
def test_a_chip_with_no_en_is_brought_within_its_limits_when_its_supply_rises(request_, settings):
    rig = bench(tail(FED, settings=settings), NEIGHBOUR)
    with pytest.raises(FlashAhead, match=r"tail will flash: it wakes lit above its limits \(50 mA"):
        rig.set(request_)
    rig.set(request_, allow_flash=True)
    assert set(rig.milliamps("tail")) == {10.32 if settings else 11.9}
    rig.wait(1)
    assert rig.told("alarm", "reset") == []


def test_power_on_brings_the_supply_up_and_the_chip_to_its_levels():
    rig = bench(tail(FED))
    rig.set("tail.power=on", allow_flash=True)
    rig.set("tail.ch1.current=4mA")
    rig.set("psu.output=off")
    rig.restart().set("psu.output=on", allow_flash=True)
    assert rig.milliamps("tail")[:2] == [3.97, 10.32]


def test_a_chip_that_was_switched_off_stays_dark_when_a_neighbour_brings_the_supply_back():
    rig = apply(bench(tail(FED), NEIGHBOUR))
    rig.set("tail.power=off")
    rig.set("psu.output=off")
    rig.set("other.power=on", allow_flash=True)
    assert lit(rig) == ["other"]


def test_selftest_leaves_no_second_chip_above_its_limit():
    rig = bench(NEIGHBOUR, tail(FED))
    found = [(each.status, max(rig.milliamps("tail"))) for each in selftest(rig)]
    assert {status for status, _ in found} == {"pass", "skip"}
    assert max(amps for _, amps in found) <= 12.5
    assert rig.world.supplies["psu"].on is False


@pytest.mark.parametrize("pin", ["{pwm: {at: 'pca9685@0x40:0', invert: true}}", "{dc: 'mcp4725@0x60'}", "{pwm: gen}"])
def test_a_chip_with_no_bus_is_dimmed_before_its_supply_rises(pin):
    rig = bench(tv(f"{FED}, pins: {pin}"))
    meter = LightMeter(rig.world)
    rig.set("psu.output=on")
    assert meter.brightest["tv"] == 0
    rig.set("psu.output=off")
    rig.set("psu.output=on", "tv.brightness=15%")
    assert meter.brightest["tv"] == pytest.approx(0.15, abs=0.002)


def test_a_supply_that_was_too_low_wakes_its_chip_when_it_is_raised():
    rig = left_on_at(bench(tail(FED)), 1)
    rig.set("psu.voltage=5V", allow_flash=True)
    assert set(rig.milliamps("tail")) == {10.32}


@pytest.mark.parametrize(
    ("devices", "settings", "error"),
    [
        ([tail(f"{FED}, {EN}", settings="")], ["tail.power=on"], UsageError),
        ([tail(FED), tv(FED, settings="")], ["tail.power=on"], UsageError),
        ([tail(f"{FED}, {EN}")], ["psu.voltage=6V", "tail.power=on"], FlashAhead),
        ([tail(f"{FED}, {EN}"), tail("address: 0x31", "absent")], ["tail.power=on", "absent.EN=on"], NothingWritten),
    ],
)
def test_a_refusal_changes_nothing_on_any_instrument(devices, settings, error):
    rig = bench(*devices)
    if error is NothingWritten:
        rig.inject("absent", "no_answer")
    before = everything_set(rig)
    with pytest.raises(error):
        rig.set(*settings, allow_flash=error is not FlashAhead)
    assert everything_set(rig) == before


def test_a_dry_run_lists_the_supplys_steps_in_their_place():
    lines = bench(PANEL).set("panel.power=on", dry_run=True).transfers
    assert [line.partition("  #")[0] for line in lines if line.startswith(("p", "wait  until"))] == [
        *("pin   AD4 low", "psu.voltage = 12 V", "psu.ovp = 16.32 V", "psu.output = on"),
        *("wait  until psu gives its voltage", "pin   AD4 high", "pin   pca9685@0x40:0 10.01 % duty at 196.9 Hz"),
        "wait  until psu gives its voltage",
    ]


def test_a_voltage_that_check_calls_an_error_needs_force_and_may_then_be_lowered():
    rig = apply(Rig(profile(PANEL, instruments="psu: {model: supply, at: z}")))
    with pytest.raises(UsageError, match=r"psu at 36 V is an error for panel: VIN is 36 V, above .* 19\.14 V"):
        rig.set("psu.voltage=36V")
    with pytest.raises(UsageError, match="psu at 30 V is an error"):
        list(sweep(rig, "psu.voltage", ["12V", "15V", "30V"], 0))
    assert rig.told("write") == []
    rig.set("psu.voltage=36V", force=True)
    rig.set("psu.voltage=30V")
    assert rig.world.supplies["psu"].volts == 30


@pytest.mark.parametrize("force", [False, True])
def test_en_does_not_rise_under_a_supply_that_was_left_above_its_limit(force):
    rig = left_on_at(bench(PANEL), 17)
    with pytest.raises(UsageError, match=r"psu is at 17 V, above its limits\.voltage, 16 V"):
        rig.set("panel.power=on", force=force)
    assert rig.world.lines == {"AD4": False}
    rig.set("psu.voltage=12V", "panel.power=on")
    assert lit(rig) == ["panel"]


def test_no_light_rises_under_such_a_supply_but_it_may_fall():
    rig = apply(bench(tail(FED)))
    supply = rig.world.supplies["psu"]
    supply.volts, supply.ovp_armed = 17, False
    rig.wait(1)
    rig.set("tail.current=5mA")
    with pytest.raises(UsageError, match="psu is at 17 V"):
        rig.set("tail.current=6mA")


@pytest.mark.parametrize(
    ("limits", "words"),
    [(", limits: {voltage: 6V}", "its limits.voltage, 6 V"), ("", "the MPQ3326B's VIN range, 16 V")],
)
def test_a_supply_above_its_limit_or_the_chips_vin_is_an_alarm(limits, words):
    rig = Rig(profile(tail(FED), instruments=f"psu: {{model: supply, at: z{limits}}}"))
    apply(rig).world.supplies["psu"].ovp_armed = False
    for volts in (17, 5):
        rig.world.supplies["psu"].volts = volts
        rig.wait(3)
    assert [(e.kind, e.detail) for e in rig.events if e.quantity and e.kind != "reading"] == [
        ("alarm", f"psu is at 17 V, above {words}"),
        ("alarm_end", None),
    ]
    assert report(ended(rig))["reason"] == "tail had an alarm on its supply"


def test_on_excess_off_switches_such_a_supply_off():
    rig = apply(bench(tail(FED).replace("12.5mA", "12.5mA, on_excess: off")))
    supply = rig.world.supplies["psu"]
    supply.volts, supply.ovp_armed = 17, False
    rig.wait(1)
    assert supply.on is False
    assert lit(rig) == []


def test_a_restore_never_switches_a_supply_on_and_follows_one_that_comes_back():
    rig = apply(bench(tail(FED), restore=True))
    supply = rig.world.supplies["psu"]
    for on in (False, True):
        supply.switch(on, rig.clock.now())
        rig.world.rewire()
        rig.wait(5)
        assert (supply.on, rig.milliamps("tail")[0]) == (on, 10.32 if on else 0)


@pytest.mark.parametrize(
    ("wiring", "words"),
    [
        (EN, "tail's EN is low again"),
        (FED, "Set back: psu.output = off"),
        (f"{FED}, {EN}", "Set back: psu.output = off"),
    ],
)
def test_a_wake_that_fails_is_wound_back_and_that_is_said(wiring, words):
    rig = hold_en_low(bench(tail(wiring)))
    rig.inject("tail", "no_answer")
    with pytest.raises(HardwareError, match=rf"(?s)No answer from 0x30.*{words}.*Left dark: tail"):
        apply(rig)
    assert lit(rig) == []
    assert rig.world.lines["AD4"] is False
    assert rig.world.supplies["psu"].on is False


def test_the_other_chips_that_it_lit_are_wound_back_too_and_no_others():
    other, bystander = tail("address: 0x31, pins: {en: AD5}", "other"), tail("address: 0x32", "bystander")
    rig = hold_en_low(hold_en_low(bench(tail(EN), other, bystander)), "AD5")
    rig.inject("tail", "no_answer")
    with pytest.raises(HardwareError, match="Left dark: tail, other"):
        rig.set("tail.power=on", "other.power=on", allow_flash=True)
    assert lit(rig) == ["bystander"]


def test_what_could_not_be_lowered_is_named():
    rig = bench(tail(FED))
    rig.inject("tail", "no_answer")
    transfer = rig.world.transfer

    def lose_the_supply(address, register, value, length=1):
        if value is not None:
            rig.world.troubles.add("silent_instruments")
        return transfer(address, register, value, length)

    rig.world.transfer = lose_the_supply
    with pytest.raises(HardwareError, match=r"(?s)COULD NOT SET psu.output = off.*tail MAY STILL BE LIT"):
        apply(rig)


def test_apply_says_so_on_the_command_line():
    cli("set", saved(tail("pins: {en: 'pca9685@0x40:5'}")), "tail.power=off")
    cli("inject", "b.yaml", "tail", "no_answer")
    assert "tail's EN is low again" in cli("apply", "b.yaml", status=3).stderr


def test_a_supply_in_constant_current_fails_apply_doctor_and_selftest_by_name():
    rig = bench(PANEL)
    rig.inject("bench", "constant_current")
    with pytest.raises(HardwareError, match=r"(?s)psu does not give 12 V: it is in constant current.*measures 3\.1 V"):
        apply(rig)
    assert rig.world.supplies["psu"].on is False
    rig.mend("bench", "constant_current")
    apply(rig).inject("bench", "constant_current")
    rig.wait(1)
    assert ["constant current" in e.detail for e in rig.events if e.kind == "alarm"] == [True]
    assert "constant current" in next(each.text for each in examine(rig.bench) if each.link == "psu" and not each.ok)
    assert [(o.status, "constant current" in o.message) for o in selftest(rig)] == [("fail", True)]


def test_a_supply_that_collapses_only_under_load_is_found_too():
    rig = bench(tv(f"{FED}, pins: {{en: AD4, pwm: {PCA}}}"))
    rewire = rig.world.rewire

    def limit_when_lit(*arguments):
        rig.world.supplies["psu"].limiting = rig.world.lines.get("AD4", False)
        rewire(*arguments)

    rig.world.rewire = limit_when_lit
    with pytest.raises(HardwareError, match="constant current"):
        rig.set("tv.power=on")


def test_a_sweep_records_nothing_after_an_ovp_trip():
    rig = apply(bench(PANEL))
    run, amps = sweep(rig, "panel.brightness", ["10%", "20%", "30%"], 0, ["panel.measured.input_current"]), []
    for point in points_of(run):
        amps += [each.value for each in point.readings.values()]
        rig.inject("bench", "ovp_trip")
    assert len(amps) == 1
    assert amps[0] > 0
    assert "(OVP) has tripped" in str(run.stopped)
    rig.bench.call(Refresh())
    with pytest.raises(NothingWritten, match=r"\(OVP\) has tripped"):
        rig.set("panel.power=on")


@pytest.mark.parametrize(
    ("found", "armed_at"),
    [((66, False), 16.32), ((30, True), 16.32), ((14, True), 14), ((14, False), 14), ((5, False), 16.32)],
)
def test_the_supplys_own_ovp_is_armed_and_never_raised(found, armed_at):
    rig = bench(PANEL)
    supply = rig.world.supplies["psu"]
    supply.ovp_volts, supply.ovp_armed = found
    apply(rig)
    assert supply.ovp_volts == armed_at
    assert supply.ovp_armed is True
    assert lit(rig) == ["panel"]


def test_an_ovp_that_is_armed_below_the_voltage_is_a_refusal():
    rig = bench(PANEL)
    supply = rig.world.supplies["psu"]
    supply.ovp_volts, supply.ovp_armed = 10, True
    before = everything_set(rig)
    with pytest.raises(UsageError, match=r"\(OVP\) is at 10 V, and would trip at 12 V"):
        apply(rig)
    assert everything_set(rig) == before


def cascade(leader, follower):
    """Neither supply has a limit, so only the MP3399's VIN range, 5 V to 28 V, holds them."""
    devices = f"a: {{chip: MP3399, {EN}, {leader}}}", f"b: {{chip: MP3399, follows: a, {follower}}}"
    return profile(*devices, instruments="psu: {model: supply, at: z}, other: {model: supply, at: y}")


@pytest.mark.parametrize("leader", ["", "supply: other"])
def test_a_supply_that_only_a_follower_names_is_held_to_its_vin_range(leader):
    rig = Rig(cascade(leader, FED))
    supply = rig.world.supplies["psu"]
    supply.volts = 35
    for setting in ("psu.voltage=35V", "psu.output=on"):
        with pytest.raises(UsageError, match="35 V is outside the MP3399's VIN range, 5 V to 28 V"):
            rig.set(setting)
    assert not supply.on
    rig.set("psu.voltage=12V", "psu.output=on")
    assert supply.volts == 12
    assert supply.on is True


@pytest.mark.parametrize(
    ("leader", "follower", "warned"),
    [("", FED, True), ("supply: other", FED, True), (FED, FED, False), (FED, "", False)],
)
def test_check_warns_of_a_followers_supply_that_is_not_its_leaders(leader, follower, warned):
    found = [each for device in check(board_of(cascade(leader, follower))) for each in device.findings]
    warnings = [(each.level, each.device) for each in found if each.rule == "follower_supply"]
    assert warnings == ([("warning", "b")] if warned else [])
