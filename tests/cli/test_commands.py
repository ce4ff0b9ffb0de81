import csv
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from benchtui.cli import COMMANDS
from benchtui.profile.load import load
from support.processes import LAB, cli, records, run
from support.rig import limited_demo


def test_get_json():
    assert json.loads(cli("get", "demo", "TAIL.fpwm", "tail.ch1.duty", "--json").stdout) == {
        "tail.FPWM": {"raw": 1, "value": 250, "unit": "Hz", "text": "250 Hz"},
        "tail.ch1.duty": {"raw": 4095, "value": 100, "unit": "%", "text": "100 %"},
    }


def test_set_prints_the_value_achieved_and_a_named_emulator_keeps_it():
    assert cli("set", "demo", "tail.ch3.current=20mA", *LAB).stdout == "tail.ch3.current = 19.84 mA (computed)\n"
    assert cli("get", "demo", "tail.0x10", *LAB).stdout == "tail.0x10 = 0x19\n"


@pytest.mark.parametrize(
    "arguments",
    [
        ("get", "nothing", "a.b"),
        ("get", "demo", "tail"),
        ("set", "demo", "tail.STH=2"),
        ("set", "demo", "tail.STH"),
        ("dump", "demo", "nobody"),
        ("log", "demo", "--poll", "0ms"),
        ("log", "demo", "--duration", "8"),
        ("log", "demo", "--metrics", "x"),
        ("log", "demo", "-o", "f.jsonl", "--backend", "nothing"),
        ("log", "demo", "-o", "no/such/f.jsonl"),
        ("sweep", "demo", "tail.FPWM", "220Hz", "330Hz"),
        ("sweep", "demo", "tv.brightness", "0%", "95%"),
        ("decode", "MP3399", "0=1"),
        ("decode", "MP3309C", "0x00=84"),
        ("design", "MPQ3369", "--vin", "12V", "--series", "10", "--current", "1A"),
        ("init",),
        ("init", "MP3309C", "MP3309C"),
        ("inject", "demo", "tail.ch1", "open"),
        ("demo",),
    ],
    ids=" ".join,
)
def test_bad_arguments_give_status_2_a_message_and_no_file(arguments):
    result = cli(*arguments, status=2)
    assert result.stdout == ""
    assert result.stderr
    assert list(Path().iterdir()) == []


def test_apply_diff_save_and_off():
    cli("diff", "demo", *LAB, status=1)
    assert "write 0x30 0x0A 0x19" in cli("apply", "demo", "--dry-run", *LAB).stdout
    cli("diff", "demo", *LAB, status=1)
    cli("apply", "demo", *LAB)
    cli("diff", "demo", *LAB)
    cli("set", "demo", "logo.current=5mA", *LAB)
    assert json.loads(cli("diff", "demo", "--json", *LAB, status=1).stdout) == {
        "logo.current": {"board": "5 mA", "profile": "10.4 mA"}
    }
    cli("save", "demo", "-o", "mine.yaml", *LAB)
    cli("diff", "mine.yaml", *LAB)
    assert cli("off", "demo", *LAB).stdout.count("is dark") == 5
    assert cli("get", "demo", *(f"{name}.power" for name in load("demo").devices), *LAB).stdout.count("= off") == 5


def test_off_says_what_may_still_be_lit():
    cli("inject", "demo", "logo", "no_answer", *LAB)
    result = cli("off", "demo", *LAB, status=3)
    assert "logo MAY STILL BE LIT" in result.stderr
    assert "logo" not in result.stdout


def test_apply_refuses_a_design_with_errors_unless_forced():
    Path("b.yaml").write_text(
        "backend: emulator\ndevices: {d: {chip: MPQ3326B, parts: {r_iset: 10k}, settings: {SLEW: 5us}}}"
    )
    found = json.loads(cli("check", "b.yaml", "--json", status=1).stdout)
    assert found["devices"]["d"]["led_current"] == 0.12
    assert [(f["level"], f["device"], f["rule"]) for f in found["findings"]] == [("error", "d", "led_current")]
    assert "--force" in cli("apply", "b.yaml", status=2).stderr
    cli("apply", "b.yaml", "--force")


def test_a_dump_that_clears_a_fault_tells_it_and_leaves_it_in_the_journal():
    cli("inject", "demo", "tail.ch3", "open", *LAB)
    time.sleep(0.01)  # the chip needs 4 ms to notice
    cli("inject", "demo", "tail.ch3", "open", "--remove", *LAB)
    time.sleep(0.01)
    result = cli("dump", "demo", "tail", "--json", *LAB)
    assert json.loads(result.stdout)["tail"]["registers"]["0x07"]["raw"] == 0x04
    assert "fault: tail ch3 open" in result.stderr
    (journal,) = Path("state/benchtui").iterdir()
    assert [(r["fault"], r["channel"]) for r in records(journal, "fault")] == [("open", 3)]
    assert "tail ch3 (left turn)" in cli("report", "--journal").stdout


def test_dump_goes_on_past_an_absent_chip():
    cli("inject", "demo", "tail", "no_answer", *LAB)
    text = cli("dump", "demo", *LAB, status=3).stdout
    assert "tail: MPQ3326B 0x30, offline\npanel" in text
    assert "ID=MPQ3369" in text
    assert text.count("no fault reporting") == 1


def test_firmware_formats_disable_first_and_enable_last():
    cli("apply", "demo", *LAB)
    script = cli("dump", "demo", "tail", "--format", "i2cset", *LAB).stdout
    writes = re.findall(r'i2cset -y "\$BUS" 0x30 (\w+) (\w+)', script)
    assert (writes[0], writes[-1]) == (("0x01", "0x90"), ("0x01", "0x91"))
    assert ("0x03", "0x00") in writes
    assert re.findall(r"\{0x30, (\w+), (\w+),", cli("dump", "demo", "tail", "--format", "c", *LAB).stdout) == writes


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_the_c_table_compiles_whatever_the_board_is_called():
    Path("b.yaml").write_text("name: 'a */ b ??/'\nbackend: emulator\ndevices: {d: {chip: MPQ3369}}")
    Path("s.c").write_text(cli("dump", "b.yaml", "--format", "c").stdout)
    assert subprocess.run(["gcc", "-Wall", "-Werror", "-c", "s.c"]).returncode == 0


def test_decode():
    assert "EN=on, VREF=62 mV" in cli("decode", "mp3309c", "0x00=0x84").stdout
    Path("d.txt").write_text("00: 01 91 XX 6a ff ff 00 04 00 00 19 00 80 3f 0f ff\n", encoding="utf-16")
    lines = cli("decode", "MPQ3326B", "d.txt", "--profile", "demo").stdout.splitlines()
    expected = {
        0x02: "the read failed",
        0x03: "high bits 0x6A",
        0x07: "OPEN: ch3",
        0x0A: "19.84 mA (computed)",
        0x0C: "50.01 %",
    }
    assert [at for at, words in expected.items() if not lines[at].endswith(words)] == []


def test_sweep():
    text = cli("sweep", "demo", "tail.ch1.duty", "100%", "0%", "--steps", "3", "--dwell", "0s", *LAB).stdout
    rows = list(csv.DictReader(text.splitlines()))
    assert [(row["raw"], row["unit"], row["time"][-1]) for row in rows] == [
        ("4095", "%", "Z"),
        ("2048", "%", "Z"),
        ("0", "%", "Z"),
    ]


def test_a_sweep_that_would_break_a_limit_part_way_writes_nothing():
    assert "limits.current" in cli("sweep", limited_demo(), "tail.ch1.duty", "0%", "50%", *LAB, status=2).stderr
    assert cli("get", "demo", "tail.ch1.duty", *LAB).stdout == "tail.ch1.duty = 100 %\n"


def test_selftest_writes_junit():
    cli("selftest", "mp3309c", *LAB)
    cli("inject", "mp3309c", "logo", "open", *LAB)
    assert (
        "FAIL: 3 passed, 1 failed, 1 skipped" in cli("selftest", "mp3309c", "--junit", "r.xml", *LAB, status=1).stdout
    )
    root = ElementTree.parse("r.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "skipped")] == ["5", "1", "1"]
    assert root.find(".//testcase[@name='string']/failure").get("message").startswith("logo open.")


def test_init_and_design_write_profiles_that_pass_check():
    cli("init", "tail=MPQ3326BGRE-AEC1-Z@0x31", "mpq3326b", "MPQ3369", "MP3309C", "MP3399", "MP3388S", "-o", "a.yaml")
    assert [device.address for device in load("a.yaml").devices.values()] == [0x31, 0x30, 0x38, 0x17, None, None]
    cli("init", "--scan", "emulator", "-o", "b.yaml")
    assert [d.title for d in load("b.yaml").devices.values()] == ["MP3309C 0x17", "MPQ3326B 0x30", "MPQ3369 0x38"]
    cli("design", "MP3399", "--vin", "12V", "--series", "14", "--current", "20mA", "-o", "c.yaml")
    assert "Full-scale current: 20.2 mA (asked for 20 mA)" in Path("c.yaml").read_text()
    for name in "abc":
        cli("check", f"{name}.yaml")
    assert "exists already" in cli("init", "MP3399", "-o", "a.yaml", status=2).stderr


def test_doctor_names_the_first_silent_chip():
    cli("inject", "demo", "logo", "no_answer", *LAB)
    assert re.findall(r"BROKEN +(\w+)", cli("doctor", "demo", *LAB, status=3).stdout) == ["logo"]
    assert 'ATTR{idProduct}=="6014"' in cli("doctor", "--udev-rule").stdout


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_examples(name):
    assert f"Examples:\n    benchtui {name}" in cli(name, "--help").stdout


@pytest.mark.parametrize(
    ("words", "offer"),
    [
        ("benchtui se", "selftest"),
        ("benchtui run ra", "rack"),
        ("benchtui get demo logo.V", "logo.VREF"),
        ("benchtui apply demo --preset n", "night"),
    ],
)
def test_shell_completion(words, offer):
    asked = {"_BENCHTUI_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    assert f"plain,{offer}" in run(env=os.environ | asked).stdout.split()


def test_headless_commands_load_neither_textual_nor_anything_that_only_linux_has():
    script = """
import socket, sys
del socket.AF_UNIX
for name in ("textual", "smbus2", "periphery", "termios", "fcntl"):
    sys.modules[name] = None
from benchtui.cli import benchtui
for line in ("--help", "get demo tail.FPWM", "log demo --duration 10ms", "dump demo --backend emulator:x"):
    benchtui(line.split(), standalone_mode=False)
assert not [name for name in sys.modules if "benchtui.remote" in name]
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "tail.FPWM = 250 Hz" in done.stdout, done.stderr


def test_check_keeps_both_names_of_the_gate_drive_rule():
    unchecked = json.loads(cli("check", "mp3399", "--json").stdout)["unchecked"]
    (rules,) = unchecked.values()
    assert rules["gate_drive"] == rules["gate_drive_loss"] == "parts.mosfet_charge"
