"""Rules 1 and 3 to 6 of the bench."""

import pytest

from benchtui.bench.requests import AllOff, Get, Refresh, Scan, Set
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import HardwareError, UsageError
from support.rig import Rig, one, parsed

LIMITED = one("MPQ3326B", "parts: {r_iset: 24k}, limits: {current: 40mA, brightness: 80%}")


def test_looking_changes_nothing():
    rig = Rig("demo")
    rig.wait(3)
    rig.bench.call(Refresh())
    rig.bench.call(Scan(identify=True))
    rig.bench.call(Get(names=["tail.brightness", "panel.power", "tv.brightness", "note.brightness"]))
    rig.bench.call(Set(assignments=profile_assignments(rig.board), dry_run=True))
    assert rig.get("tail.ch1.current").raw == 0x3F
    rig.bench.close()
    assert (rig.writes(), rig.world.lines, rig.world.pwms) == ([], {}, {})


def test_an_offline_chip_gives_no_value(demo):
    demo.inject("logo", "no_answer")
    with pytest.raises(HardwareError, match=r"logo \(MP3309C 0x17\) is offline: No answer from 0x17"):
        demo.get("logo.VREF")


def test_a_computed_value_says_so_and_a_missing_part_is_named(demo):
    assert demo.get("logo.current").computed is True
    rig = Rig(one("MP3309C"))
    assert rig.get("d.current").text == "code 31 (needs parts.r_fb)"
    with pytest.raises(UsageError, match=r"parts\.r_fb"):
        rig.set("d.current=5mA")


def test_one_bad_value_writes_nothing_and_every_problem_is_told(demo):
    with pytest.raises(UsageError) as caught:
        demo.set("logo.VREF=5mV", "tail.STH=9V", "tv.brightness=1%", "nope.power=on")
    assert [line.partition(":")[0] for line in str(caught.value).splitlines()] == ["tail.STH", "nope.power"]
    assert demo.writes() == []


def test_one_absent_chip_writes_nothing(demo):
    demo.inject("logo", "no_answer")
    with pytest.raises(HardwareError, match="Nothing was written"):
        demo.set("tail.ch1.duty=1%", "logo.VREF=5mV")
    assert demo.writes() == []


def test_a_read_back_that_differs_names_both_values_and_nothing_is_enabled_after_it():
    rig = Rig(one("MP3309C"))
    rig.model().write = lambda register, value, now: None
    with pytest.raises(HardwareError, match="wrote 0x04 to register 0x00, but read back 0x7C"):
        rig.set("d.VREF=62mV", "d.power=on")
    assert rig.writes(0x17) == [(0x00, 0x04)]


def test_a_write_rests_on_what_the_chip_holds_now(demo):
    demo.model("tail").registers[0x01] = 0xD1
    demo.set("tail.PS_EN=on")
    assert demo.writes(0x30) == [(0x01, 0xD3)]


def test_levels_are_set_before_anything_is_enabled(demo):
    demo.set("tail.power=off")
    demo.forget().set("tail.power=on", "tail.ch1.current=1mA", "tail.ch1.duty=100%")
    assert demo.writes(0x30) == [(0x0A, 0x01), (0x0B, 0x0F), (0x0C, 0xFF), (0x01, 0x91)]


@pytest.mark.parametrize(
    "setting",
    ["ch1.current=41mA", "ICH1=0x33", "0x0A=0x33", "current=45mA", "ch1.duty=81%", "0x0C=0xD0", "brightness=90%"],
)
def test_nothing_goes_above_the_limits(setting):
    rig = Rig(LIMITED)
    rig.set("d.current=10mA", "d.brightness=10%")
    with pytest.raises(UsageError, match=r"above limits\."):
        rig.forget().set(f"d.{setting}")
    assert rig.writes() == []


def test_rounding_never_crosses_a_limit():
    rig = Rig(one("MPQ3326B", "parts: {r_iset: 24k}, limits: {current: 40.3mA}"))
    rig.set("d.ch1.current=40.3mA")
    assert rig.writes(0x30) == [(0x0A, 0x32)]


@pytest.mark.parametrize("setting", ["power=on", "EN=on", "0x01=0x91"])
def test_enabling_levels_that_are_above_the_limits_is_refused(setting):
    rig = Rig(LIMITED)
    rig.set("d.power=off")
    with pytest.raises(UsageError, match=r"above limits\.current"):
        rig.set(f"d.{setting}")


def test_a_change_of_mode_cannot_lift_the_peak_above_the_limit():
    rig = Rig(one("MPQ3369", "parts: {r_iset: 24.9k}, limits: {current: 25mA}, pins: {pwm: 'pwmchip0:0'}"))
    rig.set("d.MODE=analog", "d.brightness=40%")
    with pytest.raises(UsageError, match=r"50 mA is above limits\.current"):
        rig.set("d.MODE=pwm")


def test_a_brightness_above_the_limit_is_refused_while_en_is_low_too():
    pins = "pins: {en: AD4, pwm: 'pwmchip0:0'}"
    rig = Rig(one("MPQ3369", f"parts: {{r_iset: 24.9k}}, limits: {{current: 25mA}}, {pins}"))
    rig.set("d.power=off")
    with pytest.raises(UsageError, match=r"35 mA is above limits\.current"):
        rig.set("d.brightness=70%")


def test_nothing_is_enabled_on_the_way_into_shutdown():
    rig = Rig(one("MP3309C", "pins: {pwm: 'pwmchip0:0'}"))
    rig.set("d.brightness=100%")
    rig.forget().set("d.brightness=0%", "d.VREF=62mV", "d.power=on")
    assert rig.writes() == []
    rig.wait()
    rig.set("d.brightness=1%")
    assert rig.writes(0x17)[-1] == (0x00, 0x84)


def test_read_only_writes_nothing():
    rig = Rig("demo", read_only=True)
    for request in (Set(parsed(rig.board, "logo.power=on")), AllOff()):
        with pytest.raises(UsageError, match="read-only"):
            rig.bench.call(request)
    assert rig.writes() == []


def test_off_darkens_every_chip_that_answers(demo):
    demo.inject("tail", "no_answer")
    assert list(demo.bench.call(AllOff()).failed) == ["tail"]
    assert [name for name in demo.board.devices if any(demo.milliamps(name))] == ["tail"]


@pytest.mark.parametrize(
    "settings", [["tail.FPWM=330Hz", "tail.ch2.duty=1%"], ["panel.brightness=7%", "note.brightness=9%"]]
)
def test_a_dry_run_lists_exactly_the_writes(demo, settings):
    lines = demo.set(*settings, dry_run=True).transfers
    assert demo.writes() == []
    demo.set(*settings)
    assert [
        tuple(int(word, 16) for word in line.split()[1:4]) for line in lines if line[:5] == "write"
    ] == demo.writes()


def test_each_register_is_addressed_on_its_own(demo):
    demo.set("tail.brightness=1%")
    assert [register for register, _ in demo.writes(0x30)] == [
        0x0B + 3 * n + half for n in range(16) for half in (0, 1)
    ]
