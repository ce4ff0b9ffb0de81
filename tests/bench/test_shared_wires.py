"""Several chips on one EN wire, or on one fault wire."""

import pytest

from benchtui.errors import FlashAhead, ProfileError, UsageError
from support.benches import PCA, apply, bench, everything_set, hold_en_low, lit, tail, tv
from support.light import LightMeter
from support.procedures import selftest

EN = "pins: {en: AD4}"
ON = "brightness: 10%, power: on"
A, B = tail(EN, "a"), tail(f"{EN}, address: 0x31", "b")
TV = tv(f"pins: {{en: AD4, pwm: {PCA}}}", settings=ON)
PANEL = (
    "panel: {chip: MPQ3369, parts: {r_iset: 24.9k}, pins: {en: AD4, fault: AD5, pwm: 'pca9685@0x40:1'}, "
    f"settings: {{{ON}}}}}"
)
BARE = "bare: {chip: MP3399, parts: {r_iset: 61k}, pins: {en: AD4}, settings: {power: on}}"


def test_waking_one_is_judged_for_all_and_the_others_stay_dark():
    rig = hold_en_low(bench(A, B, TV, PANEL))
    with pytest.raises(FlashAhead, match=r"(?s)a will flash.*b will flash"):
        rig.set("a.power=on")
    meter = LightMeter(rig.world)
    rig.set("a.power=on", allow_flash=True)
    assert (lit(rig), meter.brightest["tv"], meter.brightest["panel"]) == (["a"], 0, 0)
    rig.wait(1)
    assert rig.told("alarm", "reset") == []
    rig.set("b.power=on", "tv.power=on", "panel.power=on")
    assert [rig.milliamps(name)[0] for name in ("a", "b", "tv", "panel")] == [10.32, 10.32, 2, 5]


def test_a_wake_that_would_leave_a_neighbour_too_bright_is_refused():
    rig = bench(A, tv(EN, settings=""))
    before = everything_set(rig)
    with pytest.raises(UsageError, match=r"tv: .* above limits\.brightness"):
        rig.set("a.power=on", allow_flash=True)
    assert everything_set(rig) == before


@pytest.mark.parametrize("name", ["a", "tv", "panel"])
def test_switching_one_off_leaves_the_others_as_they_were(name):
    rig = apply(bench(A, TV, PANEL))
    before = {each: rig.milliamps(each) for each in rig.board.devices}
    assert rig.set(f"{name}.power=off").values[f"{name}.power"].value is False
    assert name not in lit(rig)
    assert len(lit(rig)) == 2
    assert rig.world.lines == {"AD4": True}
    rig.restart().set(f"{name}.power=on")
    assert {each: rig.milliamps(each) for each in before} == before


def test_a_brightness_set_while_it_is_off_waits_for_power_on():
    rig = apply(bench(TV, PANEL))
    rig.set("tv.power=off")
    rig.set("tv.brightness=15%")
    assert lit(rig) == ["panel"]
    with pytest.raises(UsageError, match="limits"):
        rig.set("tv.brightness=25%")
    rig.set("tv.power=on")
    assert rig.milliamps("tv")[0] == 3


def test_the_wire_goes_low_with_the_last_of_them():
    rig = apply(bench(TV, PANEL))
    rig.set("tv.power=off")
    rig.set("panel.power=off")
    assert rig.world.lines == {"AD4": False}
    rig.set("tv.power=on")
    assert (lit(rig), rig.milliamps("tv")[0]) == (["tv"], 2)


def test_one_that_cannot_go_off_alone_says_so():
    rig = apply(bench(TV, BARE))
    with pytest.raises(UsageError, match="bare cannot be switched off alone: it shares its EN wire with tv"):
        rig.set("bare.power=off")
    rig.set("bare.power=off", "tv.power=off")
    assert lit(rig) == []


@pytest.mark.parametrize(("name", "dips"), [("a", False), ("panel", True)])
def test_a_cycle_brings_every_chip_back_as_it_was(name, dips):
    rig = apply(bench(A, TV, PANEL))
    rig.set("a.ch2.current=4mA", "tv.power=off")
    before = {each: rig.milliamps(each) for each in rig.board.devices}
    written = rig.set(f"{name}.power=cycle", allow_flash=True)
    assert ({each: rig.milliamps(each) for each in before}, bool(written.flashes)) == (before, dips)


def test_all_off_and_selftest_work_on_a_shared_wire():
    rig = apply(bench(A, B, PANEL))
    before = {each: rig.milliamps(each) for each in rig.board.devices}
    assert {each.status for each in selftest(rig)} == {"pass", "skip"}
    assert {each: rig.milliamps(each) for each in before} == before
    rig.set("a.ch2.current=4mA")
    assert (rig.off().dark, lit(rig)) == (["a", "b", "panel"], [])
    rig.restart().set("a.power=on", allow_flash=True)
    assert (lit(rig), rig.milliamps("a")[1]) == (["a"], 3.97)


def test_a_shared_fault_pin_is_put_down_to_the_chip_whose_registers_show_the_fault():
    rig = apply(bench(tail("pins: {fault: AD5}", "a"), PANEL))
    for target in ("a.ch3", "panel.ch1"):
        rig.inject(target, "open")
        rig.wait()
        rig.mend(target, "open")
        rig.wait()
    assert rig.told() == ["fault a open 3", "clear a open 3", "fault panel open", "clear panel open"]


def test_a_fault_pin_that_no_register_explains_is_put_down_to_every_chip_on_it():
    rig = apply(bench(tail("pins: {fault: AD5}", "a"), PANEL))
    rig.model("a").flagging = lambda: True
    rig.wait()
    assert rig.told() == ["fault a flag", "fault panel flag"]


@pytest.mark.parametrize(
    ("pins", "words"), [("{en: {at: AD4, invert: true}}", "only one is inverted"), ("{fault: AD4}", "Only an en or a")]
)
def test_what_cannot_share_a_wire_is_refused(pins, words):
    with pytest.raises(ProfileError, match=words):
        bench(A, tail(f"pins: {pins}, address: 0x31", "b"))
