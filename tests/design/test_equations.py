import itertools
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchtui.design.preferred import E96, Requirements
from benchtui.device.review.check import check
from benchtui.errors import UsageError
from benchtui.profile.load import load, loads
from benchtui.profile.shipped import shipped_profiles
from benchtui.profile.template import designed_profile
from support.rig import Rig, board_of, one


def assessed(chip, text):
    return check(board_of(one(chip, text)))[0]


@pytest.mark.parametrize(
    ("chip", "parts", "figure", "value"),
    [
        ("MPQ3369", "r_iset: 24.9k", "led_current", 0.050),
        ("MPQ3369", "r_freq: 10k", "switching_frequency", 2.2e6),
        ("MPQ3369", "r_freq: 40k", "switching_frequency", 550e3),
        ("MPQ3369", "r_freq: 44.2k", "switching_frequency", 498e3),
        ("MPQ3369", "r_ovp_top: 210k, r_ovp_bottom: 10k", "ovp_voltage", 44),
        ("MPQ3326B", "r_iset: 24k", "led_current", 0.050),
        ("MPQ3326B", "r_iset: 15k", "led_current", 0.080),
        ("MP3309C", "r_fb: 10R", "led_current", 0.020),
        ("MP3309C", "r_freq: 200k", "switching_frequency", 600e3),
        ("MP3399", "r_iset: 40k", "led_current", 0.0305),
        ("MP3399", "r_iset: 60.4k", "led_current", 0.0202),
        ("MP3399", "r_freq: 191k", "switching_frequency", 355e3),
        ("MP3399", "c_dim: 2.2nF", "dimming_frequency", 1590),
        ("MP3388S", "r_iset: 60.4k", "led_current", 0.0200),
        ("MP3388S", "osc: low", "switching_frequency", 625e3),
        ("MP3388S", "osc: high", "switching_frequency", 1.25e6),
        ("MP3388S", "c_dim: 2.2nF", "dimming_frequency", 1590),
        ("MPQ3326B", "", "max_dissipation", 2.98),
        ("MP3399", "", "max_dissipation", 3.91),
        ("MPQ3369", "package: TSSOP28", "max_dissipation", 3.91),
        ("MP3309C", "", "max_dissipation", 0.893),
    ],
)
def test_worked_values(chip, parts, figure, value):
    assert float(f"{assessed(chip, f'parts: {{{parts}}}').figures[figure].value:.3g}") == value


def test_the_refresh_frequency():
    assert assessed("MPQ3326B", "settings: {FRFSH: 0x1A9}").figures["refresh_frequency"].value == 300


LEDS = "leds: {series: 12, vf: 3.1V}"
BOOST = f"{LEDS}, parts: {{vin: 12V, r_iset: 24.9k, "
TV = f"{LEDS}, parts: {{vin: 12V, r_iset: 60.4k, r_freq: 191k, r_ovp_top: 360k, r_ovp_bottom: 10k, inductor: 68uH, "
SINKS = "leds: {series: 1, vf: 3.1V}, parts: {r_iset: 24k, "


@pytest.mark.parametrize(
    ("chip", "text", "level", "rule", "numbers"),
    [
        ("MPQ3369", "parts: {r_iset: 10k}", "error", "led_current", ("124.5 mA", "100 mA")),
        ("MPQ3369", "parts: {r_freq: 9k}", "error", "switching_frequency", ("2.444 MHz", "2.2 MHz")),
        ("MPQ3369", "parts: {vin: 40V}", "error", "input_range", ("40 V", "36 V")),
        ("MPQ3369", "parts: {r_mix: 22k}", "error", "strap_band", ("396 mV", "0.5-0.8 V")),
        ("MPQ3369", "parts: {r_fsp: 19k}", "error", "strap_band", ("342 mV",)),
        ("MPQ3369", BOOST + "r_ovp_top: 150k, r_ovp_bottom: 10k}", "error", "ovp_margin", ("30.4 V", "37.74 V")),
        ("MPQ3369", BOOST + "r_ovp_top: 190k, r_ovp_bottom: 10k}", "warning", "ovp_margin", ("40 V",)),
        ("MPQ3369", BOOST + "r_ovp_top: 270k, r_ovp_bottom: 10k}", "error", "ovp_voltage", ("58.8 V", "50 V")),
        ("MPQ3369", BOOST + "inductor: 4.7uH}", "error", "peak_current", ("2.3 A",)),
        ("MPQ3369", BOOST + "inductor: 4.7uH}", "warning", "inductance", ("4.7 µH",)),
        ("MPQ3369", BOOST + "c_out: 100nF}", "warning", "output_ripple", ("5.115 V",)),
        ("MPQ3369", f"{LEDS}, parts: {{vin: 3.6V}}", "error", "boost_duty", ("90.41 %", "90 %")),
        ("MP3399", TV + "r_sense: 0.33R}", "error", "sense_resistor", ("330 mΩ",)),
        ("MP3399", TV + "mosfet_voltage: 40V}", "error", "mosfet_voltage", ("40 V", "56.7 V")),
        ("MP3399", TV + "diode_voltage: 40V}", "error", "diode_voltage", ("40 V", "48.1 V")),
        ("MP3399", "pins: {fault: AD5}", "warning", "fault_pin", ("level shifter",)),
        ("MP3399", "dimming: dc, parts: {c_dim: 1nF}", "warning", "dimming_frequency", ("3.5 kHz", "2 kHz")),
        ("MPQ3369", "parts: {r_ovp_top: 240k, r_ovp_bottom: 10k}", "error", "ovp_voltage", ("52.5 V", "50 V")),
        ("MPQ3369", "parts: {r_ovp_top: 225k 5%, r_ovp_bottom: 10k}", "error", "ovp_voltage", ("51.71 V", "50 V")),
        ("MP3388S", "parts: {r_ovp_top: 432k, r_ovp_bottom: 10k}", "error", "ovp_voltage", ("57.46 V", "55 V")),
        ("MPQ3369", "parts: {r_sth: 1M}", "error", "strap_range", ("18 V", "5 V")),
        ("MP3399", TV + "c_out: 10uF/35V}", "error", "c_out_voltage", ("35 V",)),
        (
            "MPQ3369",
            f"{LEDS}, parts: {{vin: 12V, r_iset: 24.9k, inductor: 22u/1A}}",
            "error",
            "inductor_rating",
            ("1 A",),
        ),
        ("MP3309C", "leds: {series: 8, vf: 3.1V}, settings: {OVP: 24V}", "error", "ovp_margin", ("22.5 V", "25 V")),
        ("MPQ3326B", SINKS + "vin: 7V}", "error", "short_threshold", ("3.9 V", "3 V")),
        ("MPQ3326B", SINKS + "vin: 5V, v_led: 3.2V}", "error", "headroom", ("100 mV", "300 mV")),
        ("MPQ3326B", SINKS + "vin: 5V, ambient: 105C}", "error", "dissipation", ("1.545 W", "1.071 W")),
        ("MPQ3326B", SINKS + "vin: 5V, ambient: 70C}", "warning", "junction_temperature", ("134.9 °C", "125 °C")),
        ("MPQ3326B", SINKS + "r_addr: 3.57k}", "warning", "address", ("0.149", "0.15")),
        ("MPQ3326B", SINKS + "}, limits: {current: 40mA}", "warning", "power_up", ("50 mA", "40 mA")),
    ],
)
def test_a_finding_gives_the_value_the_limit_and_the_section(chip, text, level, rule, numbers):
    (message,) = (f.message for f in assessed(chip, text).findings if (f.level, f.rule) == (level, rule))
    assert [number for number in numbers if number not in message] == []
    assert f"({chip} datasheet, " in message


@pytest.mark.parametrize("name", shipped_profiles())
def test_shipped_profiles_have_no_errors(name):
    assert [f for result in check(load(name)) for f in result.findings if f.level == "error"] == []


def test_design_chooses_standard_values():
    parts = loads(designed_profile("MPQ3369", Requirements(12, 6, 12, 3.1, 0.05, 500e3))).devices["leds"].circuit.parts
    assert [parts[name] for name in ("r_iset", "r_freq", "inductor")] == [24900, 44200, 15e-6]


@pytest.mark.parametrize(
    ("chip", "vins", "strings", "series", "currents"),
    [
        ("MPQ3369", (9, 12, 16), (1, 4, 6), (7, 12), (0.01, 0.033, 0.05)),
        ("MPQ3326B", (5, 12), (1, 16), (1, 3), (0.005, 0.05, 0.08)),
        ("MP3309C", (3.3, 5), (1,), (3, 6, 9), (0.005, 0.02, 0.03)),
        ("MP3399", (12, 24), (2, 12), (10, 14, 20), (0.01, 0.03, 0.06)),
        ("MP3388S", (9, 15), (2, 8), (6, 12), (0.01, 0.02, 0.03)),
    ],
)
def test_a_design_passes_check_and_comes_close(chip, vins, strings, series, currents):
    for vin, count, length, current in itertools.product(vins, strings, series, currents):
        board = loads(designed_profile(chip, Requirements(vin, count, length, 3.1, current)))
        (result,) = check(board)
        assert [finding for finding in result.findings if finding.level == "error"] == []
        assert result.figures["led_current"].value == pytest.approx(current, rel=0.025)
        ohms = [value for name, value in board.devices["leds"].circuit.parts.items() if name[:2] == "r_" and value]
        assert all(int(f"{value:.2e}"[:4].replace(".", "")) in E96 for value in ohms)


@pytest.mark.parametrize(
    ("chip", "wanted", "words"),
    [
        ("MPQ3369", Requirements(12, 6, 12, 3.1, 0.2), "100 mA"),
        ("MPQ3369", Requirements(12, 7, 12, 3.1, 0.02), "1 to 6"),
        ("MPQ3369", Requirements(24, 6, 3, 3.1, 0.02), "boost cannot"),
        ("MP3388S", Requirements(12, 8, 20, 3.1, 0.02), "55 V"),
        ("MP3399", Requirements(12, 8, 10, 3.1, 0.02, 1e6), "500 kHz"),
    ],
)
def test_an_impossible_design_is_refused(chip, wanted, words):
    with pytest.raises(UsageError, match=words):
        designed_profile(chip, wanted)


@pytest.mark.parametrize(
    ("chip", "wanted"),
    [
        ("MPQ3369", Requirements(12, 6, 10, 3.1, 0.1)),
        ("MPQ3369", Requirements(12, 6, 12, 3.1, 0.085)),
        ("MP3388S", Requirements(5, 8, 10, 3.1, 0.028)),
    ],
)
def test_near_the_switch_limit_the_inductor_is_tens_of_microhenries_with_a_warning(chip, wanted):
    board = loads(designed_profile(chip, wanted))
    assert 4.7e-6 <= board.devices["leds"].circuit.parts["inductor"] <= 100e-6
    assert ("warning", "peak_current") in [(each.level, each.rule) for each in check(board)[0].findings]


def errors(devices):
    return [each.message for result in check(board_of(devices)) for each in result.findings if each.level == "error"]


def test_the_longest_string_of_a_cascade_sets_the_output():
    leader = "a: {chip: MP3399, leds: {series: 14, vf: 3.1V}, parts: {vin: 12V, r_ovp_top: 422k, r_ovp_bottom: 10k}}"
    assert errors(leader) == []
    assert "62.6 V" in " ".join(errors(leader + ", b: {chip: MP3399, follows: a, leds: {series: 20, vf: 3.1V}}"))


def test_an_open_string_drives_the_mosfet_to_the_ovp_point():
    parts = "vin: 12V, r_ovp_top: 1M, r_ovp_bottom: 10k, mosfet_voltage: 80V"
    assert "mosfet_voltage is 80 V" in " ".join(
        errors(one("MP3399", f"leds: {{series: 14, vf: 3.1V}}, parts: {{{parts}}}"))
    )


@pytest.mark.parametrize(("chip", "vin"), [("MP3399", "5V"), ("MP3388S", "4.5V")])
def test_a_low_input_needs_vcc_tied_to_it(chip, vin):
    assert "VCC" in " ".join(each.message for each in assessed(chip, f"parts: {{vin: {vin}}}").findings)


def test_set_keeps_the_rules_that_apply_keeps():
    parts = "vin: 12V, r_iset: 24.9k, inductor: 4.7uH"
    rig = Rig(one("MPQ3369", f"{LEDS}, parts: {{{parts}}}, settings: {{FSW: 2.2MHz}}")).apply()
    with pytest.raises(UsageError, match=r"peak switch current is 4\.\d+ A.* 2\.3 A"):
        rig.set("d.FSW=200kHz")
    assert rig.writes() == []


@settings(max_examples=25)
@given(st.sampled_from(["MPQ3326B", "MPQ3369", "MP3309C"]), st.data())
def test_what_design_proposes_passes_check_runs_clean_and_shows_a_bad_string(chip, data):
    vin, strings, series = {
        "MPQ3326B": (5, (1, 16), (1, 3)),
        "MPQ3369": (12, (2, 6), (7, 12)),
        "MP3309C": (3.6, (1, 1), (3, 9)),
    }[chip]
    count, length, milliamps = (data.draw(st.integers(*span)) for span in (strings, series, (5, 30)))
    Path("d.yaml").write_text(designed_profile(chip, Requirements(vin, count, length, 3.1, milliamps / 1000)))
    assert [each for each in check(load("d.yaml"))[0].findings if each.level == "error"] == []
    for fault in ("open", "short", "short_led")[: {"MP3309C": 1, "MPQ3369": 2, "MPQ3326B": 3}[chip]]:
        rig = Rig("d.yaml").apply()
        rig.set("leds.power=on")
        rig.wait(0.3)
        assert rig.states() == []
        rig.inject(f"leds.ch{count}" if chip != "MP3309C" else "leds", fault)
        rig.wait(0.5)
        assert fault.removesuffix("_led") in " ".join(each[0] for each in rig.states())
