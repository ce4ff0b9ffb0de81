"""doctor on a bench that has not been woken, a bus that has become the PC's own, and GPIO lines by name."""

from pathlib import Path

import pytest

from benchtui.clock import ManualClock
from benchtui.device.model.wiring import Pin, parse_pin
from benchtui.errors import HardwareError, UsageError
from benchtui.procedures.doctor import examine, word_for
from benchtui_linux import gpio_names
from benchtui_linux.gpio_names import GpioChip
from support.benches import PCA, hold_en_low, lit, tail
from support.i2c_dev import I2cDev
from support.processes import cli
from support.rig import Rig, board_of, one, write_profile


def lines(rig):
    return {link.link: (word_for(link), link.ok) for link in examine(rig.bench)}


@pytest.mark.parametrize("trouble", ["dead_bus", "stuck_sda", "stuck_scl", "no_jumper"])
def test_a_dead_bus_is_found_with_its_chip_shut_down(trouble):
    rig = hold_en_low(Rig(tail("pins: {en: AD4}")))
    rig.inject("bench", trouble)
    assert (lines(rig)["bus"], lines(rig)["tail"]) == (("BROKEN", False), ("UNTRIED", False))


def test_untried_is_not_ok_unless_another_part_has_proven_the_bus():
    assert lines(hold_en_low(Rig(tail("pins: {en: AD4}"))))["tail"] == ("UNTRIED", False)
    found = lines(hold_en_low(Rig(one("MPQ3369", f"pins: {{en: AD4, pwm: {PCA}}}"))))
    assert (found["bus"], found["d"]) == (("ok", True), ("UNTRIED", True))


@pytest.mark.parametrize(("register", "byte", "result"), [(0, 0x51, ("BROKEN", False)), (1, 0x00, ("CHECK", True))])
def test_a_pca9685_that_was_left_on_an_external_clock_or_open_drain_is_named(register, byte, result):
    rig = Rig(one("MPQ3369", f"pins: {{pwm: {PCA}}}"))
    assert "PCA9685 0x40" not in lines(rig)
    rig.world.expanders[0x40].registers[register] = byte
    assert lines(rig)["PCA9685 0x40"] == result


@pytest.fixture
def named_bus(monkeypatch):
    def named_bus(name):
        Path("class/i2c-7").mkdir(parents=True)
        Path("class/i2c-7/name").write_text(f"{name}\n")
        monkeypatch.setattr("benchtui_linux.timeouts.I2C_CLASS", Path("class").absolute())
        bus = I2cDev(monkeypatch, board_of(tail()), ManualClock())
        return bus, write_profile(tail(), backend=bus.path)

    return named_bus


@pytest.mark.parametrize("name", ["SMBus I801 adapter at efa0", "SMBus PIIX4 adapter port 0 at 0b00"])
def test_on_a_pcs_own_smbus_no_register_at_0x30_is_touched_unless_the_url_says_so(named_bus, name):
    bus, profile = named_bus(name)
    for command in (["get", profile, "FPWM"], ["apply", profile], ["off", profile], ["doctor", profile]):
        result = cli(*command, status=3)
        assert "?smbus=yes" in result.stdout + result.stderr
    assert 0x30 not in bus.addresses
    assert "250 Hz" in cli("get", profile, "FPWM", "--backend", f"{bus.path}?smbus=yes").stdout
    assert "The only one is ?smbus=yes" in cli("get", profile, "--backend", f"{bus.path}?smbus", status=2).stderr


@pytest.mark.parametrize("name", ["SMBus stub driver", "bcm2835 (i2c@7e804000)"])
def test_any_other_bus_is_used(named_bus, name):
    assert "250 Hz" in cli("get", named_bus(name)[1], "FPWM").stdout


@pytest.mark.parametrize(
    ("text", "pin"),
    [
        ("pinctrl-rp1:17", Pin("gpio_label", 0, 17, name="pinctrl-rp1")),
        ("209c000.gpio:3", Pin("gpio_label", 0, 3, name="209c000.gpio")),
        ("gpio17", Pin("gpio_name", 0, 0, name="GPIO17")),
        ("P8_11", Pin("gpio_name", 0, 0, name="P8_11")),
    ],
)
def test_a_line_is_named_by_its_chips_label_or_its_own_name(text, pin):
    assert parse_pin(text, "en") == pin
    rig = Rig(one("MP3399", f"pins: {{en: '{text}'}}"))
    rig.set("d.power=on")
    assert lit(rig) == ["d"]


@pytest.mark.parametrize(("text", "role"), [("AD9", "en"), ("gpiochip0", "en"), ("enable", "en"), ("GPIO18", "pwm")])
def test_a_slip_is_not_taken_for_a_name(text, role):
    with pytest.raises(UsageError, match=r"is not a pin|cannot be a pwm pin"):
        parse_pin(text, role)


def test_a_name_is_found_wherever_its_chip_has_moved_and_is_offered(monkeypatch):
    chips = [GpioChip(0, "brcmstb", ["NC_1", "NC_1"]), GpioChip(4, "pinctrl-rp1", [f"GPIO{n}" for n in range(28)])]
    monkeypatch.setattr(gpio_names, "chips", lambda: iter(chips))
    assert {gpio_names.locate(parse_pin(text, "en")) for text in ("GPIO17", "Pinctrl-RP1:17")} == {(4, 17)}
    with pytest.raises(HardwareError, match="both gpiochip0:0 and gpiochip0:1"):
        gpio_names.locate(parse_pin("NC_1", "en"))
    with pytest.raises(HardwareError, match=r"no GPIO chip labelled 'pinctrl-rp2'.*pinctrl-rp1"):
        gpio_names.locate(parse_pin("pinctrl-rp2:1", "en"))
    profile = write_profile(one("MP3399", "pins: {en: 'gpiochip4:17', fault: 'gpiochip0:1'}"), backend="linux")
    assert "write GPIO17 for gpiochip4:17, brcmstb:1 for gpiochip0:1" in cli("doctor", profile, status=None).stdout
    chips[:] = [chips[1]._replace(number=0)]
    assert 'en: "GPIO17"' in cli("init", "MPQ3369", "--backend", "/dev/i2c-1").stdout
