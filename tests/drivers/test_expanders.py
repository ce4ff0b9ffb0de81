"""The PCA9685 and the MCP4725."""

import pytest

from benchtui.errors import ProfileError, UsageError
from support.rig import Rig, one

TV = one("MP3399", "pins: {pwm: 'pca9685@0x40:0'}")


def test_one_kilohertz_at_a_quarter_is_what_linux_writes():
    rig = Rig(TV)
    values = rig.set("d.pwm_frequency=1kHz", "d.brightness=25%").values
    registers = rig.world.expanders[0x40].registers
    assert (registers[0xFE], registers[0x06:0x0A], registers[0x00] & 0x10) == (0x05, [0, 0, 0, 0x04], 0)
    assert values["d.pwm_frequency"].text == "1.017 kHz"


@pytest.mark.parametrize(("percent", "registers"), [(0, [0, 0, 0, 0x18]), (100, [0, 0x10, 0, 0])])
def test_the_ends_use_the_full_on_and_full_off_bits(percent, registers):
    rig = Rig(TV)
    rig.set("d.brightness=50%")
    rig.set(f"d.brightness={percent}%")
    assert rig.world.expanders[0x40].registers[0x06:0x0A] == registers


def test_no_moment_between_two_duties_is_brighter_than_both():
    rig, seen = Rig(TV), []
    rewire = rig.world.rewire
    rig.world.rewire = lambda: (rewire(), seen.append(rig.model().duty * 4096))
    codes = [0x0FF, 0x100, 0x0FF, 0, 0x010, 0x1000, 0x001, 0xF00, 0x000]
    for old, new in zip([0, *codes], codes, strict=False):
        seen.clear()
        rig.set(f"d.brightness={new:#x}")
        assert max(seen) <= max(old, new)
        assert seen[-1] == new


def test_two_pins_of_one_pca9685_cannot_differ_in_frequency(demo):
    with pytest.raises(UsageError, match="single frequency"):
        demo.set("tv.pwm_frequency=1kHz")
    demo.set("tv.pwm_frequency=1kHz", "panel.pwm_frequency=1kHz")
    demo.wait(1)
    assert (demo.get("panel.brightness").text, demo.told("reset")) == ("30 %", [])


def test_a_clash_in_the_profile_is_caught():
    device = "{{chip: MP3399, pins: {{pwm: 'pca9685@0x40:{}'}}, settings: {{pwm_frequency: {}Hz}}}}"
    with pytest.raises(ProfileError, match="single frequency"):
        Rig(f"a: {device.format(0, 200)}, b: {device.format(1, 500)}")


def test_a_frequency_that_the_pca9685_cannot_make():
    with pytest.raises(UsageError, match="24 Hz to 1526 Hz"):
        Rig(TV).set("d.pwm_frequency=2kHz")


def test_en_on_a_pca9685_channel():
    rig = Rig(one("MP3399", "parts: {r_iset: 61k}, pins: {en: 'pca9685@0x40:5', pwm: 'pca9685@0x40:0'}"))
    rig.set("d.brightness=50%", "d.power=on")
    assert (rig.world.expanders[0x40].registers[0x1A:0x1E], rig.milliamps()[0]) == ([0, 0x10, 0, 0], 10)
