"""Light that benchtui cannot rule out is treated as light."""

import pytest

from benchtui.chips import CHIPS
from support.benches import apply, lit
from support.rig import Rig, one
from support.screen import showing

INVERTED = "pins: {pwm: {at: 'pca9685@0x40:0', invert: true}}"


def with_en_tied_high(chip="MP3388S", more=""):
    limits = f"limits: {{brightness: 20%{more}}}"
    rig = Rig(one(chip, f"parts: {{r_iset: 61k}}, {INVERTED}, {limits}, settings: {{brightness: 10%}}"))
    rig.model().en = True
    return apply(rig)


def reset_the_pca9685(rig):
    rig.world.expanders[0x40].reset()
    rig.world.rewire()
    rig.wait(1)


@pytest.mark.parametrize("chip", ["MP3388S", "MP3399"])
def test_an_en_that_benchtui_does_not_drive_counts_as_high_for_alarms(chip):
    rig = with_en_tied_high(chip)
    assert rig.bench.snapshot.devices["d"].alarm == ""
    reset_the_pca9685(rig)
    assert rig.bench.snapshot.devices["d"].alarm == "100 % is above limits.brightness, 20 %"


def test_on_excess_darkens_such_a_chip():
    rig = with_en_tied_high(more=", on_excess: off")
    assert lit(rig) == ["d"]
    reset_the_pca9685(rig)
    assert lit(rig) == []


async def test_the_screen_lowers_such_a_chip_to_its_limit():
    rig = with_en_tied_high()
    reset_the_pca9685(rig)
    async with showing(rig) as screen:
        await screen.press("L")
    assert 0.19 < rig.backend.controls.leds()["d"][0].share <= 0.2


async def test_the_screen_does_not_call_a_chip_within_its_limits_when_its_light_is_unknown():
    rig = with_en_tied_high()
    rig.inject("bench", "silent_sources")
    rig.wait(1)
    async with showing(rig) as screen:
        await screen.press("L")
        assert "The light of d is unknown" in screen.text


@pytest.mark.parametrize("away_s", [0, 1])
@pytest.mark.parametrize("masks", [{0xC0}, {0xF0}, {0xC0, 0xF0, 0xF8, 0xFC}], ids=["currents", "duties", "all"])
@pytest.mark.parametrize("settings", ["current: 10mA", "brightness: 10%", "FPWM: 330Hz, current: 10mA"])
def test_a_swapped_board_whose_reserved_bits_read_1_is_seen_and_darkened_under_restore(settings, masks, away_s):
    rig, chip = (
        apply(Rig(one("MPQ3326B", f"parts: {{r_iset: 24k}}, settings: {{{settings}}}"), restore=True)),
        CHIPS["MPQ3326B"],
    )
    rig.inject("d", "brown_out")
    rig.wait(away_s)
    for register in chip.registers:
        if (reserved := chip.fixed_bits[register.address]) in masks:
            rig.inject("d", f"0x{register.address:02X}=0x{register.reset | reserved:02X}")
    rig.mend("d", "brown_out")
    rig.wait(3)
    assert rig.bench.snapshot.devices["d"].link == "online"
    assert "are reserved" in rig.bench.snapshot.devices["d"].differs
    assert rig.told("refused") == ["refused d"]
    assert lit(rig) == []
