"""The MP3399 and the MP3388S."""

import pytest

from benchtui.errors import UsageError
from support.rig import Rig, one

PWM, DAC = "pwm: 'pwmchip0:0'", "dc: {at: 'mcp4725@0x60', vref: 4.096V}"


def board(chip, method, pin):
    return Rig(one(chip, f"parts: {{r_iset: 60.4k}}, dimming: {method}, pins: {{en: AD4, {pin}}}"))


@pytest.mark.parametrize(
    ("chip", "method", "pin", "duty", "milliamps"),
    [
        ("MP3399", "pwm", PWM, 0.25, 5.05),
        ("MP3399", "pwm", "pwm: {at: 'pwmchip0:0', invert: true}", 0.75, 5.05),
        ("MP3388S", "pwm", PWM, 0.25, 5.01),
        ("MP3388S", "pwm-filtered", PWM, 0.25, 5.01),
        ("MP3388S", "pwm-inverted", PWM, 0.75, 5.01),
    ],
)
def test_pwm_polarity(chip, method, pin, duty, milliamps):
    rig = board(chip, method, pin)
    rig.set("d.brightness=25%", "d.power=on")
    assert rig.world.pwms["pwmchip0:0"] == [duty, 200]
    assert rig.milliamps()[0] == milliamps


@pytest.mark.parametrize(
    ("chip", "percent", "millivolts"),
    [
        ("MP3399", 0, 0),
        ("MP3388S", 0, 1500),
        ("MP3399", 25, 450),
        ("MP3399", 100, 1200),
        ("MP3388S", 100, 200),
        ("MP3388S", 25, 950),
    ],
)
def test_dc_dimming(chip, percent, millivolts):
    rig = board(chip, "dc", DAC)
    rig.set(f"d.brightness={percent}%")
    assert rig.writes() == [(0x60, millivolts >> 8, millivolts & 0xFF)]


def test_a_dac_left_at_zero_is_full_brightness_on_the_mp3388s():
    rig = board("MP3388S", "dc", DAC)
    rig.world.expanders[0x60].code = 0
    assert rig.get("d.brightness").value == 100


def test_the_dimming_signal_comes_before_en():
    lines = board("MP3399", "pwm", PWM).set("d.power=on", "d.brightness=5%", dry_run=True).transfers
    assert [line.split()[1] for line in lines[:2]] == ["pwmchip0:0", "AD4"]


@pytest.mark.parametrize(("hertz", "least"), [(200, 0.16), (1000, 0.8), (5000, 4), (20000, 16), (30000, 24)])
def test_the_least_duty_of_table_1(hertz, least):
    rig = board("MP3388S", "pwm", PWM)
    assert rig.set(f"d.pwm_frequency={hertz}Hz", f"d.brightness={least}%").values["d.brightness"].value == least
    with pytest.raises(UsageError, match="minimum duty"):
        rig.set(f"d.brightness={least * 0.9}%")


@pytest.mark.parametrize("hertz", [99, 2100])
def test_the_mp3399s_frequency_range(hertz):
    with pytest.raises(UsageError, match="100 Hz to 2 kHz"):
        board("MP3399", "pwm", PWM).set(f"d.pwm_frequency={hertz}Hz")


@pytest.mark.parametrize(("chip", "strings"), [("MP3399", 12), ("MP3388S", 8)])
def test_a_bad_string_is_marked_off_until_a_restart_and_nothing_is_reported(chip, strings):
    rig = board(chip, "pwm", PWM)
    rig.set("d.brightness=100%", "d.power=on")
    rig.blip("d.ch2", "short")
    rig.wait()
    assert [led.state for led in rig.bench.snapshot.leds["d"]] == ["lit", "marked off", *["lit"] * (strings - 2)]
    assert rig.told() == []
    rig.set("d.power=off")
    rig.set("d.power=on")
    assert all(rig.milliamps())


def test_a_cascade_shares_its_leaders_pins_and_boost():
    rig = Rig(one("MP3399", f"parts: {{r_iset: 61k}}, pins: {{en: AD4, {PWM}}}") + ", e: {chip: MP3399, follows: d}")
    rig.set("e.brightness=50%", "e.power=on")
    assert rig.milliamps("d") == rig.milliamps("e") == [10.0] * 12
    rig.blip("d.ch1-12", "open")
    assert rig.milliamps("e") == [0] * 12


def test_vfault_is_a_flag():
    rig = board("MP3399", "pwm", f"{PWM}, fault: AD5")
    rig.wait()
    rig.set("d.brightness=50%", "d.power=on")
    rig.wait()
    assert rig.told() == []
    rig.inject("d", "output_short")
    rig.wait()
    assert rig.told() == ["fault d flag"]


@pytest.mark.parametrize(("chip", "pin"), [("MP3399", "DBRT"), ("MP3388S", "PWMI"), ("MPQ3369", "DIM")])
def test_with_no_dimming_pin_it_says_what_to_wire(chip, pin):
    with pytest.raises(UsageError, match=f"Wire {pin} to pwmchip0:1 or pca9685@0x40:3"):
        Rig(one(chip)).set("d.brightness=5%")
