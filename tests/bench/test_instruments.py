import csv
import random
from pathlib import Path

import pytest

from benchtui.backend import ByteBus
from benchtui.bench.requests import ApplySoon
from benchtui.device.model.instruments import Instrument
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.drivers.ina import Monitor
from benchtui.errors import FlashAhead, HardwareError, ProfileError, UsageError
from support.procedures import selftest
from support.processes import cli, run
from support.rig import Rig, board_of, one

INSTRUMENTS = (
    "instruments: {shunt: {model: INA228, address: 0x41, r_shunt: 0.3R}, small: {model: INA226, address: 0x42, "
    "r_shunt: 0.1R}, dmm: {model: multimeter, at: x}, gen: {model: generator, at: y}, "
    "psu: {model: supply, at: z, limits: {voltage: 16V, current: 2A}}}\n"
)
PINS = "pins: {en: AD6, pwm: 'pca9685@0x40:1'}"


def profile(chip="MP3399", more=f"measure: {{led_current: shunt}}, {PINS}", ohms="60.4k"):
    parts = f"parts: {{vin: 12V, r_iset: {ohms}}}, leds: {{series: 10, vf: 3.1V}}"
    return INSTRUMENTS + f"devices: {{{one(chip, f'{parts}, {more}')}}}"


def lit(text):
    rig = Rig(text)
    rig.set("d.brightness=75%", "d.power=on")
    rig.wait(1)
    return rig.forget()


@pytest.mark.parametrize(
    ("model", "unit", "raw", "value"),
    [
        ("INA226", "A", 0x1F40, 0.02),
        ("INA226", "A", 0x8300, -0.08),
        ("INA226", "A", 0x7FFF, None),
        ("INA226", "V", 0x2580, 12),
        ("INA228", "A", 0x0FA000, 0.02),
        ("INA228", "A", 0xF06000, -0.02),
        ("INA228", "V", 0x3C0000, 48),
    ],
)
def test_the_datasheets_worked_readings(model, unit, raw, value):
    monitor = Monitor(Instrument("m", model, 0x41, 1.0), lambda _: [0x000A, raw, raw, monitor.map.triggers[unit]])
    assert monitor.finish(unit) == pytest.approx(value)


def test_nothing_is_written_to_a_part_with_another_id():
    sent = []
    with pytest.raises(HardwareError, match="not an INA228"):
        Monitor(Instrument("m", "INA228", 0x41, 1.0), lambda moves: sent.extend(moves) or [0x5449, 0x2260]).start("A")
    assert [each.value for each in sent] == [None, None]


def test_an_ina226_is_refused_on_a_boosts_strings():
    with pytest.raises(ProfileError, match="36 V"):
        board_of(profile(more="measure: {led_current: small}"))


@pytest.mark.parametrize(("chip", "amps"), [("MP3399", 12 * 0.0202 * 0.75), ("MP3388S", 8 * 0.02003 * 0.75)])
def test_a_lost_string_is_logged_within_a_second_and_clears_when_it_returns(chip, amps):
    rig = lit(profile(chip))
    reading = rig.get("d.measured.led_current")
    assert reading.value == pytest.approx(amps, rel=0.005)
    assert reading.measured is True
    rig.inject("d.ch5", "open")
    rig.wait(1)
    assert [(e.fault, e.inferred) for e in rig.events if e.kind == "fault"] == [("string_lost", True)]
    rig.mend("d.ch5", "open")
    rig.set("d.power=off")
    rig.wait(1)
    assert rig.told() == ["fault d string_lost"]
    rig.set("d.power=on")
    rig.wait(1)
    assert rig.told() == ["fault d string_lost", "clear d string_lost"]


@pytest.mark.parametrize("seconds", [60, pytest.param(3600, marks=pytest.mark.soak)])
@pytest.mark.parametrize("chip", ["MP3399", "MP3388S"])
def test_random_dimming_gives_no_false_fault(chip, seconds):
    rig, chance = lit(profile(chip)), random.Random(1)
    end = rig.clock.now() + seconds
    while rig.clock.now() < end:
        rig.set(f"d.brightness={chance.choice([0, 1, 100, chance.uniform(1, 100)]):.2f}%")
        rig.wait(chance.choice([0.03, 0.2, 0.4, 1.5]))
    assert rig.told() == []


@pytest.mark.parametrize(("act", "why"), [("dim", "too noisy"), ("unplug", "cannot be read")])
def test_a_string_that_could_not_be_told_apart_is_not_watched(act, why):
    rig = lit(profile())
    assert rig.bench.snapshot.devices["d"].blind == ""
    rig.set("d.brightness=1%") if act == "dim" else rig.inject("bench", "silent_instruments")
    rig.wait(1)
    assert why in rig.bench.snapshot.devices["d"].blind
    assert rig.told() == []


def test_no_answer_is_trouble_and_never_zero():
    rig = lit(profile(more=f"measure: {{led_current: dmm}}, {PINS}"))
    rig.inject("bench", "silent_instruments")
    rig.wait(1)
    assert rig.bench.snapshot.readings == {}
    with pytest.raises(HardwareError, match="dmm does not answer"):
        rig.get("d.measured.led_current")


def test_a_plug_in_that_moves_only_bytes_is_never_given_a_wide_transfer(monkeypatch):
    rig = lit(profile())
    monkeypatch.setattr(rig.backend, "wide_registers", ByteBus.wide_registers)
    with pytest.raises(HardwareError, match="shunt"):
        rig.get("d.measured.led_current")


@pytest.mark.parametrize("chip", ["MP3399", "MPQ3369"])
def test_a_wrong_resistor_fails_selftest_and_is_named(chip):
    rig = lit(profile(chip, ohms="40.2k"))

    def current():
        return next(each for each in selftest(rig) if each.name == "LED current")

    assert current().status == "pass"
    rig.inject("d", "r_iset=47k")
    outcome = current()
    assert outcome.status == "fail"
    assert "R_ISET is nearer 47k than 40.2k" in outcome.message
    assert outcome.measurement.value < outcome.measurement.least


def test_the_supply_comes_up_before_en_and_keeps_its_limits():
    rig = Rig(profile(more=f"supply: psu, {PINS}"))
    rig.wait(1)
    assert rig.get("psu.output").value is False
    for setting, words in (("voltage=17V", "limits"), ("voltage=4V", "VIN range"), ("current_limit=3A", "2 A")):
        with pytest.raises(UsageError, match=words):
            rig.set("psu.output=on", f"psu.{setting}")
    with pytest.raises(UsageError):
        rig.set("psu.output=on", "d.brightness=200%")
    assert rig.told("write") == []
    rig.set("d.brightness=50%", "d.power=on")
    writes = [event.detail for event in rig.events if event.kind == "write"]
    assert (writes[:3], rig.milliamps()[0]) == (["psu.voltage = 12 V", "psu.ovp = 16.32 V", "psu.output = on"], 10.1)
    rig.off()
    assert rig.get("psu.output").value is True


def test_all_off_drops_the_supply_of_a_chip_with_no_pins():
    rig = Rig(profile(more="supply: psu"))
    with pytest.raises(FlashAhead):
        rig.set("psu.output=on")
    rig.set("psu.output=on", allow_flash=True)
    assert rig.off().dark == ["d"]
    assert rig.get("psu.output").value is False


def test_a_source_that_misses_the_duty_says_what_it_gives():
    (note,) = lit(profile("MPQ3369")).set("d.brightness=0.0067%").notes
    assert "really gets 0.02441 %" in note


def test_a_generator_sweeps_the_mpq3369_over_15000_to_1():
    settings = "settings: {MODE: pwm, pwm_frequency: 200Hz, brightness: 1%, power: on}"
    text = profile("MPQ3369", f"pins: {{en: AD4, pwm: gen}}, measure: {{led_current: dmm}}, {settings}", "24.9k")
    Path("b.yaml").write_text(f"backend: emulator:lab\n{text}")
    cli("apply", "b.yaml")
    sweep = [
        "sweep",
        "b.yaml",
        "d.brightness",
        "0.0067%",
        "100%",
        "--log",
        "--steps",
        "3",
        "--dwell",
        "0ms",
        "--measure",
    ]
    amps = [float(row["d.measured.led_current"]) for row in csv.DictReader(cli(*sweep).stdout.splitlines())]
    assert amps[-1] / amps[0] == pytest.approx(15000, rel=0.002)
    cli(*sweep, "-o", "curve.html")
    assert Path("curve.html").read_text().split("<figure>")[1].count("<circle") == 3


def test_selftest_and_apply_bring_a_supply_up():
    rig = Rig(
        profile(more=f"supply: psu, measure: {{led_current: shunt}}, {PINS}, settings: {{brightness: 50%, power: on}}")
    )
    assert {each.status for each in selftest(rig)} == {"pass"}
    assert rig.get("psu.output").value is False
    rig.bench.call(ApplySoon(profile_assignments(rig.board)))
    rig.wait(2)
    assert (rig.milliamps()[0], rig.told()) == (10.1, [])


def test_a_log_whose_meter_is_silent_does_not_pass_and_a_dump_claims_nothing():
    Path("s.yaml").write_text("- {target: bench, fault: silent_instruments}")
    watch = ["--apply", "--scenario", "s.yaml", "--duration", "600ms", "--max-unwatched", "200ms", "--fail-on-fault"]
    assert "tv" in run("log", "demo", *watch, status=3).stderr.splitlines()[-1]
    assert "not watched" in cli("dump", "demo", "tv").stdout


def test_an_en_that_is_high_is_lowered_before_the_supply_comes_back():
    rig = lit(profile(more=f"supply: psu, {PINS}"))
    rig.set("psu.output=off")
    rewire, seen = rig.world.rewire, []
    rig.world.rewire = lambda: (rewire(), seen.append((rig.model().supplied, rig.model().en)))
    rig.set("psu.output=on")
    assert list(dict.fromkeys(seen)) == [(False, False), (True, False), (True, True)]


def test_a_slow_poll_does_not_make_a_reading_stale():
    rig = lit(profile() + "\npoll: 8s")
    rig.wait(30)
    assert rig.bench.snapshot.devices["d"].blind == ""


@pytest.mark.parametrize(("shunt", "really"), [("2R", "60.4k"), ("0.6R", "30k")])
def test_a_monitor_that_cuts_the_pulses_off_is_over_range_at_any_duty(shunt, really):
    rig = Rig(profile().replace("0.3R", shunt))
    rig.inject("d", f"r_iset={really}")
    rig.set("d.brightness=50%", "d.power=on")
    assert rig.restart().get("d.measured.led_current").text == "over range"
    rig.wait(1)
    assert (rig.told(), rig.bench.snapshot.devices["d"].blind) == ([], "shunt is over range")


def test_check_warns_of_such_a_shunt():
    Path("b.yaml").write_text(profile().replace("0.3R", "2R"))
    assert "Pulses of 242.4 mA are beyond shunt's range, 81.92 mA" in cli("check", "b.yaml").stdout


def scaled_by(rig, factor):
    probe = rig.world._monitors[0x41]._probe
    rig.world._monitors[0x41]._probe = lambda unit: probe(unit)._replace(mean=probe(unit).mean * factor)
    return rig


@pytest.mark.parametrize(
    ("factor", "words"), [(-1, "shunt's leads are swapped"), (1.66, "shunt's r_shunt is nearer 500m than 300m")]
)
def test_swapped_leads_and_a_wrong_shunt_are_suspects(factor, words):
    rig = scaled_by(Rig(profile()), factor)
    outcome = next(each for each in selftest(rig) if each.name == "LED current")
    assert outcome.status == "fail"
    assert words in outcome.message
    assert rig.told() == []
