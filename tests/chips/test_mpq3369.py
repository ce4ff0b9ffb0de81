import pytest

from benchtui.bench.requests import Get
from benchtui.errors import UsageError
from support.rig import Rig, one


def panel(parts=""):
    pins = "pins: {en: AD4, fault: AD5, pwm: 'pwmchip0:0'}"
    rig = Rig(one("MPQ3369", f"parts: {{r_iset: 24.9k, {parts}}}, leds: {{series: 10, vf: 3V}}, {pins}"))
    rig.set("d.brightness=50%")
    rig.wait()
    return rig.forget()


def test_resets():
    assert [panel().get(f"d.0x0{n}").raw for n in range(4)] == [0x86, 0x28, 0x00, 0x67]


@pytest.mark.parametrize(
    ("setting", "write"),
    [
        ("OTID=off", (0x00, 0x06)),
        ("MODE=pwm", (0x00, 0xA6)),
        ("MODE=analog", (0x00, 0xC6)),
        ("MIXTP=12.5%", (0x00, 0x96)),
        ("MIXFR=23kHz", (0x00, 0x8E)),
        ("FSPMF=1/150", (0x00, 0x82)),
        ("FSPR=1/32", (0x00, 0x87)),
        ("PSE=on", (0x01, 0xA8)),
        ("PSEN=on", (0x01, 0xA8)),
        ("TH_S=10V", (0x01, 0x68)),
        ("FSW=2.2MHz", (0x01, 0x38)),
        ("CH=4ch", (0x01, 0x2A)),
        ("CH=1ch", (0x01, 0x2D)),
        ("SEN=on", (0x02, 0x80)),
        ("TCOMP=40ms", (0x02, 0x40)),
    ],
)
def test_bytes(setting, write):
    rig = panel()
    rig.set(f"d.{setting}")
    assert rig.writes() == [(0x38, *write)]


@pytest.mark.parametrize("setting", ["MODE=0b11", "CH=0b110", "CH=0b111", "0x00=0xE6", "0x01=0x2E"])
def test_reserved_codes(setting):
    with pytest.raises(UsageError, match="reserved"):
        panel().set(f"d.{setting}")


def test_brightness_is_the_duty_on_dim_and_no_register():
    rig = panel()
    rig.set("d.brightness=10%")
    assert rig.writes() == []
    assert rig.world.pwms == {"pwmchip0:0": [0.1, 200]}
    assert rig.milliamps() == [5.0] * 6


@pytest.mark.parametrize(
    ("settings", "level", "duty"),
    [
        (["MODE=pwm", "brightness=10%"], 1, 0.1),
        (["MODE=analog", "brightness=10%"], 0.1, 1),
        (["MODE=mix", "brightness=40%"], 0.4, 1),
        (["MODE=mix", "brightness=10%"], 0.25, 0.4),
        (["MODE=mix", "MIXTP=12.5%", "brightness=10%"], 0.125, 0.8),
    ],
)
def test_the_three_modes(settings, level, duty):
    rig = panel()
    rig.set(*(f"d.{each}" for each in settings))
    assert rig.bench.chip_state("d").light(1)[:2] == pytest.approx((level, duty))


def test_writing_a_setting_beside_the_faults_reports_them_and_writes_none_back():
    rig = panel()
    rig.blip("d.ch1", "open")
    rig.set("d.SEN=on")
    rig.wait()
    assert rig.writes(0x38) == [(0x02, 0x80)]
    assert rig.told() == ["fault d open", "clear d open"]


@pytest.mark.parametrize(
    ("fault", "byte", "state"),
    [
        ("open", 0x01, "past"),
        ("short", 0x02, "past"),
        ("over_current", 0x04, "latched"),
        ("under_voltage", 0x08, "latched"),
        ("over_temperature", 0x10, "past"),
        ("short_to_ground", 0x20, "latched"),
    ],
)
def test_faults(fault, byte, state):
    rig = panel()
    rig.blip("d", fault)
    assert rig.get("d.0x02").raw == byte
    rig.wait(1)
    assert rig.get("d.0x02").raw == 0
    assert rig.states() == [(fault, None, state)]
    assert rig.milliamps() == [0 if state == "latched" else 25] * 6
    rig.set("d.power=off")
    rig.set("d.power=on")
    rig.wait()
    assert rig.told() == [f"fault d {fault}", f"clear d {fault}"]
    assert rig.milliamps() == [25] * 6


def test_the_datasheets_other_spelling_of_the_open_bit():
    assert list(panel().bench.call(Get(names=["d.FT_LED0"]))) == ["d.FT_LEDO"]


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        ("r_mix: 36k", "MODE", "pwm"),
        ("r_mix: 62k", "MODE", "analog"),
        ("r_freq: 40k", "FSW", 550e3),
        ("r_sth: 50k", "TH_S", 9),
        ("r_fsp: 40k", "FSPR", "1/32"),
    ],
)
def test_a_strap_overrides_the_register(part, field, value):
    found = panel(part).get(f"d.{field}")
    assert (found.value, found.strap) == (value, part.partition(":")[0])
    assert "set by strap" in found.text


def test_power_up_is_en_then_i2c_then_pwm():
    rig = panel()
    rig.set("d.power=off", "d.brightness=0%")
    lines = rig.set("d.brightness=30%", "d.MODE=pwm", "d.power=on", dry_run=True).transfers
    assert [line.partition("  #")[0] for line in lines if not line.startswith("read")] == [
        "pin   AD4 high",
        "wait  20 ms",
        "write 0x38 0x00 0xA6",
        "write 0x38 0x01 0x28",
        "write 0x38 0x02 0x00",
        "pin   pwmchip0:0 30 % duty at 200 Hz",
    ]
