import re

import pytest

from benchtui.bench.requests import AllOff, ListInjectable
from support.procedures import selftest
from support.rig import Rig, one

INNER_CHANNEL = re.compile(r"tail\.ch(?!1$|9$|16$)|panel\.ch[2-5]")
PLANTABLE = [
    pytest.param(target, fault, marks=[pytest.mark.soak] if INNER_CHANNEL.match(target) else [])
    for target, fault in Rig("demo").bench.call(ListInjectable())
    if target[:2] in ("ta", "pa", "lo") and fault != "en_wire_off"
]


def outcomes(rig, stop=lambda: ""):
    return list(selftest(rig, stop))


def state(rig):
    chips = {name: getattr(model, "registers", None) for name, model in rig.world.models.items()}
    return repr((chips, {name: rig.milliamps(name) for name in chips}, rig.model("tail").refresh))


def test_a_sound_board_passes_and_is_left_as_it_was(demo):
    demo.set("tail.LATCH=on", "tail.ch2.enabled=off", "panel.CH=4ch")
    before = state(demo)
    found = outcomes(demo)
    assert [o for o in found if o.status == "fail"] == []
    assert [(o.device, o.name) for o in found if o.status != "pass"] == [
        *(("tail", "ID matches"), ("logo", "ID matches"), ("note", "strings")),
    ]
    assert state(demo) == before


@pytest.mark.parametrize("applied", [True, False])
@pytest.mark.parametrize(("target", "fault"), PLANTABLE)
def test_it_finds_every_fault_that_the_emulator_can_plant(target, fault, applied):
    rig = Rig("demo").apply() if applied else Rig("demo")
    rig.inject(target, fault)
    failed = [outcome for outcome in outcomes(rig) if outcome.status == "fail" and outcome.name != "settings restored"]
    device, _, channel = target.partition(".ch")
    if fault in ("brown_out", "no_answer"):
        expected = "answers"
    else:
        assert fault.removesuffix("_led") in failed[0].message
        expected = {"tail": f"channel {channel}", "panel": f"strings up to {channel}", "logo": "string"}[device]
    assert [outcome.device for outcome in failed] == [device]
    assert failed[0].name == ("before its restart" if fault == "short_to_ground" else expected) or not channel


def test_each_channel_is_lit_alone_and_dimly(demo):
    lit = [
        [(n, amps) for n, amps in enumerate(demo.milliamps("tail"), 1) if amps]
        for outcome in selftest(demo)
        if outcome.name.startswith("channel")
    ]
    assert lit == [[(n, 3.17)] for n in range(1, 17)]


@pytest.mark.parametrize("steps", [1, 7, 22, 28, 34])
def test_it_restores_the_board_when_it_is_stopped(demo, steps):
    before, found = state(demo), []
    for outcome in selftest(demo, lambda: "SIGINT" if len(found) >= steps else ""):
        found.append(outcome)
    assert (len(found), state(demo)) == (steps, before)


def test_a_dark_board_is_left_dark(demo):
    demo.bench.call(AllOff())
    assert [o for o in outcomes(demo) if o.status == "fail"] == []
    assert not any(any(demo.milliamps(name)) for name in demo.board.devices)


def test_the_wrong_id_fails():
    rig = Rig(one("MPQ3369"))
    rig.model().registers[3] = 0x6A
    (failed,) = (o for o in outcomes(rig) if o.status == "fail")
    assert failed.name == "ID matches"
    assert "its ID is 0x6A, not 0x67" in failed.message


@pytest.mark.parametrize(("fault", "words"), [("brown_out", "tail was reset"), ("no_answer", "tail went offline")])
def test_trouble_stops_it_at_that_step(demo, fault, words):
    test, found = selftest(demo), []
    for outcome in test:
        found.append(outcome)
        if outcome.name == "channel 4":
            demo.inject("tail", fault)
            if fault == "brown_out":
                demo.mend("tail", fault)
                demo.clock.sleep(0.005)
    assert {each.device for each in found if each.status == "fail"} == {"tail"}
    assert "tv" in [each.device for each in found if each.message == "The test stopped."]
    assert str(test.stopped).startswith(words)
    assert str(test.stopped).endswith("at tail: channel 5")
    failed = [outcome.name for outcome in found if outcome.grade == "not proven"]
    assert failed == ["channel 5", *(["settings restored"] if fault == "no_answer" else [])]


def test_a_new_fault_on_another_device_stops_it(demo):
    test = selftest(demo)
    for outcome in test:
        if outcome.name == "channel 9":  # logo's own test is over by then
            demo.inject("logo", "open")
    assert str(test.stopped) == "A new fault, logo open"


@pytest.mark.parametrize("chip", ["MPQ3326B", "MP3309C", "MPQ3369"])
@pytest.mark.parametrize("en", ["AD4", "'pca9685@0x40:3'"])
def test_a_chip_that_was_found_shut_down_is_left_dark(chip, en):
    pwm = ", pwm: 'pwmchip0:0'" if chip == "MPQ3369" else ""
    lit = "brightness: 50%, power: on"
    rig = Rig(one(chip, f"pins: {{en: {en}{pwm}}}, settings: {{{lit}}}"))
    rig.world.lines["AD4"] = False
    rig.world.rewire()
    assert [o for o in outcomes(rig) if o.status == "fail"] == []
    assert not any(led.share for led in rig.backend.controls.leds()["d"])
