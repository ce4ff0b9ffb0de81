"""A result that can be filed: its stamp, its files, its plots, and how it looks at a terminal."""

import json
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

import benchtui
from benchtui.procedures.selftest import share_something
from benchtui.profile.load import load
from benchtui.results.axis import axis_for
from support.benches import profile, tail, tv
from support.logs import LAMP, ended, lamp
from support.procedures import selftest
from support.processes import COMMAND, LAB, Terminal, cli, spawned, until
from support.rig import Rig, board_of, one, write_profile

SERIAL = "<b>A&7</b>"
METERED = """backend: emulator:lab
instruments: {psu: {model: supply, at: z}, dmm: {model: multimeter, at: y}, volts: {model: multimeter, at: x}}
devices:
  d:
    chip: MP3309C
    parts: {vin: 3.6V, r_fb: 10R, r_freq: 200k}
    leds: {series: 8, vf: 3.1V}
    supply: psu
    measure: {led_current: dmm, output_voltage: volts}
    settings: {power: on}
"""
SWEEP = ("d.current", "2mA", "20mA", "--steps", "3", "--dwell", "0ms", "--measure")


@pytest.fixture
def metered():
    Path("b.yaml").write_text(METERED)
    return "b.yaml"


def is_stamped(text, escaped=False):
    serial = "&lt;b&gt;A&amp;7&lt;/b&gt;" if escaped else SERIAL
    facts = [serial, load("b.yaml").digest, benchtui.__version__, "emulated multimeter", "emulated supply"]
    assert [fact for fact in facts if fact not in text] == []
    return re.search(r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d", text) and (not escaped or SERIAL not in text)


def test_every_result_says_whose_it_is_and_the_pages_share_one_look(metered):
    serial = ("--serial", f"{SERIAL}\r\n")
    assert is_stamped(cli("selftest", metered, *serial, "--junit", "t.xml", "--html", "t.html").stdout)
    assert is_stamped(cli("selftest", metered, *serial, "--json").stdout)
    assert is_stamped(cli("confirm", metered, *serial, "-o", "c.zip").stdout)
    assert is_stamped(zipfile.ZipFile("c.zip").read("result.txt").decode())
    assert is_stamped(cli("log", metered, *serial, "--apply", "-o", "f.csv", "--duration", "100ms").stderr)
    assert is_stamped(cli("report", "f.csv", "--html", "f.html").stdout)
    assert is_stamped(cli("report", "f.csv", "--json").stdout)
    assert is_stamped(cli("sweep", metered, *SWEEP, *serial, "-o", "s.html").stderr)
    pages = [Path(name).read_text() for name in ("t.html", "f.html", "s.html")]
    assert all(is_stamped(text, escaped=True) for text in (*pages, Path("t.xml").read_text()))
    assert len({re.search("<style>.*</style>", page, re.S)[0] for page in pages}) == 1


def test_a_measurement_stands_beside_its_limits(metered):
    found = json.loads(cli("selftest", metered, "--json", "--html", "t.html", "--junit", "t.xml").stdout)
    (measured,) = (test["measurement"] for test in found["tests"] if test["measurement"])
    assert (found["verdict"], measured["quantity"], measured["unit"]) == ("pass", "led_current", "A")
    assert measured["least"] < measured["value"] < measured["most"] < 0.021
    assert "<th>Least</th><th>Measured</th><th>Most</th>" in Path("t.html").read_text()
    names = [each.get("name") for each in ElementTree.parse("t.xml").iterfind(".//testcase/properties/property")]
    assert names == ["led_current", "computed", "least", "most"]


@pytest.mark.parametrize(
    ("devices", "fault", "word", "status", "strict"),
    [
        (one("MP3309C"), None, "pass", 0, 0),
        (one("MP3309C") + ", e: {chip: MP3399}", None, "passed in part", 0, 1),
        (one("MP3309C"), "open", "fail", 1, 1),
        (one("MP3309C"), "no_answer", "not proven", 3, 3),
        (one("MP3399"), None, "not proven", 1, 1),
    ],
)
def test_selftest_uses_the_same_words_and_keeps_its_exit_statuses(devices, fault, word, status, strict):
    path = write_profile(devices)
    if fault:
        cli("inject", path, "d", fault)
    assert cli("selftest", path, status=status).stdout.splitlines()[-1].startswith(f"{word.upper()}: ")
    assert json.loads(cli("selftest", path, "--strict", "--json", status=strict).stdout)["verdict"] == word


def test_junit_has_an_error_if_nothing_could_be_tested():
    cli("selftest", write_profile(one("MP3399")), "--junit", "t.xml", status=1)
    root = ElementTree.parse("t.xml").getroot()
    assert root.get("errors") == "1"
    assert root.get("tests") == str(len(root.findall(".//testcase")))
    assert sum(int(suite.get("errors")) for suite in root) == 1
    assert root.find(".//testcase/error").get("message").startswith("Nothing could be tested")


def test_junit_has_no_error_if_a_part_was_tested():
    cli("selftest", write_profile(one("MP3309C") + ", e: {chip: MP3399}"), "--junit", "t.xml")
    assert ElementTree.parse("t.xml").getroot().get("errors") == "0"


@pytest.mark.parametrize("trouble", ["no adapter", "bad profile", "no profile"])
@pytest.mark.parametrize(
    "command",
    [
        ("selftest", "b.yaml", "--junit", "old"),
        ("selftest", "b.yaml", "--html", "old"),
        ("selftest", "b.yaml", "--junit", "nowhere/t.xml", "--html", "old"),
        ("sweep", "b.yaml", "d.VREF", "0x01", "0x02", "-o", "old"),
        ("confirm", "b.yaml", "-o", "old"),
        ("report", "b.yaml", "--html", "old"),
    ],
)
def test_the_last_boards_result_is_gone_as_soon_as_a_run_starts(command, trouble):
    if trouble != "no profile":
        write_profile(one("MP3309C" if trouble == "no adapter" else "MP0000"), backend=Path("i2c-9").absolute())
    Path("old").write_text("PASS")
    assert cli(*command, status=None).exit_code in (2, 3)
    assert not Path("old").exists()


def test_and_it_stays_gone_if_the_run_is_killed():
    Path("t.xml").write_text("PASS")
    with spawned("selftest", "demo", "--junit", "t.xml", *LAB) as process:
        assert any("The test switches" in line for line in process.stderr)
        process.kill()
    assert not Path("t.xml").exists()


def test_a_result_never_takes_the_profiles_place_and_a_link_stays():
    path = write_profile(one("MP3309C"))
    assert "is the profile" in cli("selftest", path, "--html", path, status=2).stderr
    Path("real.xml").write_text("old")
    Path("t.xml").symlink_to("real.xml")
    cli("selftest", path, "--junit", "t.xml")
    assert Path("t.xml").is_symlink()
    assert Path("real.xml").read_text()[:5] == "<?xml"


@pytest.mark.parametrize(
    ("values", "log", "ticks"),
    [
        ([0, 0.0271], False, [0, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03]),
        ([221e-6, 27.1e-3], True, [1e-4, 1e-3, 1e-2, 1e-1]),
        ([1, 100], True, [1, 10, 100]),
        ([10, 10], True, [10, 100]),
        ([-0.7, 1.8], False, [-1, -0.5, 0, 0.5, 1, 1.5, 2]),
        ([3, 3], False, [0, 0.5, 1, 1.5, 2, 2.5, 3]),
        ([0, 0], False, [0, 0.2, 0.4, 0.6, 0.8, 1]),
    ],
)
def test_ticks_are_round_numbers_or_decades(values, log, ticks):
    assert axis_for(values, log).ticks == pytest.approx(ticks)


def test_a_sweep_plots_its_error_and_its_efficiency(metered):
    cli("apply", metered)
    cli("inject", metered, "d", "r_fb=9.5R")
    cli("sweep", metered, *SWEEP, "-o", "s.html")
    page = Path("s.html").read_text()
    assert re.findall("<figure><h3>(.*?)</h3>", page)[:3] == ["LED current", "Error against ideal", "Efficiency"]
    assert float(re.search(r"Worst error: (\S+) % at", page)[1]) == pytest.approx(5.26, abs=0.2)
    # The emulator's boost is 88 % efficient, and draws 4 mA of its own.
    assert float(re.search(r"Best efficiency: (\S+) % at 20 mA", page)[1]) == pytest.approx(86, abs=1)
    cli("sweep", metered, *SWEEP, "led_current", "-o", "s.html")
    assert "Efficiency" not in Path("s.html").read_text()


@pytest.mark.parametrize(
    "command",
    [("selftest", "b.yaml"), ("confirm", "b.yaml"), ("sweep", "b.yaml", "d.VREF", "0x01", "0x02", "--steps", "2")],
)
def test_a_progress_bar_shows_at_a_terminal_only_and_the_text_fits(command):
    write_profile(one("MP3309C") + ", e: {chip: MP3399}")
    piped = cli(*command)
    assert "\x1b" not in piped.output and " left" not in piped.output
    with Terminal(["sh", "-c", 'exec "$@" </dev/null', "sh", *COMMAND, *command]) as terminal:
        terminal.expect("Version")
        until(lambda: terminal.process.poll() is not None)
    assert re.search(r"━.*% .*:.* left", terminal.text)
    assert max(len(line) for line in re.split("[\r\n]", terminal.text) if "--:--" not in line) <= 80


@pytest.mark.parametrize("name", ["d", "the_left_hand_daytime_run_light"])
@pytest.mark.parametrize("days", [0, 2])
def test_a_report_fits_80_columns(name, days, monkeypatch):
    label = "labels: {ch1: left turn, ch2: 左のウインカーの外側にある一番目の列のとても長い名前}, leds:"
    rig = lamp(profile=LAMP.replace("d: ", f"{name}: ", 1).replace("leds:", label) + ", e: {chip: MPQ3369}")
    for target, fault in (
        (f"{name}.ch1", "open"),
        (f"{name}.ch2", "short"),
        (name, "over_temperature"),
        ("e", "no_answer"),
    ):
        rig.inject(target, fault)
        rig.wait(70)
    rig.clock.sleep(days * 86400)
    rig.wait(1)
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("report", ended(rig)).stdout.splitlines()
    assert max(len(line) + sum(ord(each) > 0x3000 for each in line) for line in lines) <= 80


def test_chips_that_share_nothing_are_tested_together_and_printed_apart():
    def seconds(name):
        rig = Rig(name).apply()
        began = rig.clock.now()
        assert [each for each in selftest(rig) if each.status == "fail"] == []
        return rig.clock.now() - began

    assert seconds("rack") < 1.5 * seconds("mpq3326b")
    path = write_profile("a: {chip: MPQ3326B, leds: {strings: 3}}, b: {chip: MP3309C}")
    assert [line.split()[1] for line in cli("selftest", path).stdout.splitlines()[:12]] == ["a"] * 7 + ["b"] * 5


@pytest.mark.parametrize(
    ("first", "second", "shared"),
    [
        ("supply: psu", "supply: psu", True),
        ("pins: {en: AD4}", "pins: {en: AD4}", True),
        ("pins: {fault: AD5}", "pins: {fault: AD5}", True),
        ("pins: {en: 'pca9685@0x40:1'}", "pins: {pwm: 'pca9685@0x40:0'}", True),
        ("supply: psu, pins: {en: AD4}", "pins: {en: AD5, pwm: gen}", False),
    ],
)
def test_what_counts_as_shared(first, second, shared):
    assert share_something(*board_of(profile(tail(first), tv(second, settings=""))).devices.values()) is shared


def test_chips_on_one_fault_wire_are_never_lit_together():
    chips = [f"{name}: {{chip: MPQ3326B, address: {at}, pins: {{fault: AD5}}}}" for name, at in (("a", 48), ("b", 49))]
    rig = Rig(", ".join(chips))
    rig.off()
    for _ in selftest(rig):
        assert sum(any(led.share for led in leds) for leds in rig.backend.controls.leds().values()) <= 1
