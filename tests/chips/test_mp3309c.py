import pytest

from benchtui.errors import HardwareError, UsageError
from support.rig import Rig, one

PARTS = "parts: {vin: 3.6V, r_fb: 10R}, leds: {series: 3, vf: 3.1V}"
MILLIVOLTS = [0, 5, 8, 11, 14, 17, 20, 23, 26, 29, 32, 35, 38, 44, 50, 56]
MILLIVOLTS += [62, 68, 74, 80, 86, 92, 98, 104, 116, 128, 140, 152, 164, 176, 188, 200]


@pytest.fixture
def rig():
    return Rig(one("MP3309C", PARTS))


def test_resets(rig):
    assert [rig.get(f"d.0x0{n}").raw for n in (0, 1)] == [0x7C, 0x28]


@pytest.mark.parametrize(
    ("setting", "write"),
    [
        ("VREF=0x01", (0x00, 0xC0)),
        ("VREF=62mV", (0x00, 0x84)),
        ("VREF=0x02", (0x00, 0xA0)),
        ("current=20mA", (0x00, 0xFC)),
        ("current=10.4mA", (0x00, 0xF4)),
        ("brightness=31%", (0x00, 0x84)),
        ("OVP=13.5V", (0x01, 0x20)),
        ("OVP=35.5V", (0x01, 0x28)),
        ("OVP=24V", (0x01, 0x30)),
        ("SYNC=off", (0x01, 0x08)),
        ("power=off", (0x00, 0x7C)),
    ],
)
def test_bytes(rig, setting, write):
    rig.set("d.power=on")
    rig.forget().set(f"d.{setting}")
    assert rig.writes(0x17) == [write]


def test_every_level(rig):
    for code, millivolts in enumerate(MILLIVOLTS):
        assert rig.set(f"d.VREF={millivolts}mV", "d.power=on").values["d.VREF"].raw == code
        assert rig.milliamps() == [millivolts / 10]


@pytest.mark.parametrize(
    ("setting", "words"),
    [("OVP=0b11", "reserved"), ("0x01=0x38", "reserved"), ("DIMS=on", "flicker"), ("0x01=0x68", "flicker")],
)
def test_refusals(rig, setting, words):
    with pytest.raises(UsageError, match=words):
        rig.set(f"d.{setting}", force=True)
    assert rig.writes() == []


def test_zero_duty_is_a_shutdown_and_both_registers_are_rewritten_after_it():
    rig = Rig(one("MP3309C", PARTS + ", pins: {pwm: 'pwmchip0:0'}"))
    rig.set("d.brightness=50%", "d.VREF=62mV", "d.OVP=24V", "d.power=on", force=True)
    rig.set("d.brightness=0%")
    rig.wait()
    assert rig.bench.snapshot.devices["d"].link == "shut down"
    assert rig.model().registers == [0x7C, 0x28]
    with pytest.raises(HardwareError, match="shut down"):
        rig.get("d.VREF")
    began = rig.clock.now()
    rig.forget().set("d.brightness=25%")
    assert rig.writes(0x17) == [(0x00, 0x04), (0x01, 0x30), (0x00, 0x84)]
    assert rig.clock.now() - began == pytest.approx(0.025 + 0.010)
    assert rig.milliamps() == [1.55]
    assert rig.model().violations == []


def test_a_slow_pwm_is_refused_since_it_would_shut_the_chip_down():
    with pytest.raises(UsageError, match="100 Hz to 2 kHz"):
        Rig(one("MP3309C", "pins: {pwm: 'pwmchip0:0'}")).set("d.pwm_frequency=40Hz")


@pytest.mark.parametrize("clears_on_read", [True, False])
@pytest.mark.parametrize(("fault", "byte"), [("output_short", 0x2C), ("open", 0x2A), ("over_temperature", 0x29)])
def test_a_fault_is_told_once_whether_or_not_it_clears_on_read(rig, clears_on_read, fault, byte):
    rig.model().clears_on_read = clears_on_read
    rig.set("d.power=on")
    rig.inject("d", fault)
    rig.wait(1)
    assert rig.get("d.0x01").raw == byte
    rig.mend("d", fault)
    rig.wait(1)
    assert rig.told() == [f"fault d {fault}", f"clear d {fault}"]


@pytest.mark.parametrize("number", ["62", "62.0"])
def test_a_bare_vref_is_taken_for_millivolts_in_the_remedy(number):
    with pytest.raises(UsageError, match=f"like {number}mV"):
        Rig(one("MP3309C")).set(f"d.VREF={number}")
