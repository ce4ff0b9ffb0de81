"""A dimming pin that is tied to full brightness."""

import pytest

from benchtui.errors import UsageError
from support.procedures import selftest
from support.rig import Rig, board_of, one

TIED = one("MPQ3369", "parts: {r_iset: 24.9k}, pins: {pwm: high}")


def test_its_strings_are_known_to_be_lit_and_it_cannot_be_dimmed():
    rig = Rig(TIED)
    rig.wait()
    assert (rig.bench.chip_state("d").lit_channels(), rig.milliamps()) == ((1, 2, 3, 4, 5, 6), [50.0] * 6)
    with pytest.raises(UsageError, match="tied to full brightness"):
        rig.set("d.brightness=50%")


def test_it_is_an_alarm_above_a_limit_and_the_gate_does_not_wake_it_there():
    rig = Rig(one("MPQ3369", "limits: {brightness: 50%}, pins: {pwm: high}"))
    rig.wait()
    assert rig.bench.snapshot.devices["d"].alarm == "100 % is above limits.brightness, 50 %"
    rig = Rig(one("MP3399", "limits: {brightness: 50%}, pins: {en: AD4, pwm: high}"))
    with pytest.raises(UsageError, match=r"100 % is above limits\.brightness"):
        rig.set("d.power=on")
    assert not any(led.share for led in rig.backend.controls.leds()["d"])


@pytest.mark.parametrize(("broken", "failed"), [(False, []), (True, ["strings up to 4"])])
def test_selftest_tests_its_strings(broken, failed):
    rig = Rig(TIED)
    rig.set("d.CH=1ch")
    rig.inject("d.ch4", "open", broken)
    found = list(selftest(rig))
    assert [each.name for each in found if each.status == "fail"] == failed
    assert broken or all(each.status == "pass" for each in found)


@pytest.mark.parametrize(
    ("chip", "pins", "words"),
    [
        ("MP3309C", "en: AD4, pwm: high", "are one pin"),
        ("MP3388S", "dc: mcp4725@0x60, pwm: high", "two ways to dim"),
        ("MPQ3369", "en: high", "is not a pin"),
        ("MPQ3369", "pwm: {at: high, invert: true}", "Write 'pwm: high' alone"),
    ],
)
def test_mistakes(chip, pins, words):
    with pytest.raises(UsageError, match=words):
        board_of(one(chip, f"pins: {{{pins}}}"))


def test_an_owner_and_a_client_must_agree_on_it():
    untied = TIED.replace("pwm: high", "")
    assert board_of(TIED).devices["d"].fingerprint() != board_of(untied).devices["d"].fingerprint()
