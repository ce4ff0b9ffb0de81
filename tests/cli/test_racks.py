"""A rack with empty slots, and a serial and a verdict for each board."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import benchtui
from benchtui.cli.slots import read_slots
from benchtui.errors import UsageError
from benchtui.profile.load import load
from benchtui.slots import Slots
from support.processes import cli
from support.rig import board_of, write_profile

SERIALS = ["--serial", "slot0=A0", "--serial", "slot1=A1"]


@pytest.fixture
def rack():
    """The first three slots of the shipped rack, on a named emulator. Slot 2 is empty."""
    text = load("burn-in").path.read_text().replace("backend: emulator", "backend: emulator:lab")
    Path("r.yaml").write_text(text[: text.index("  slot3:")])
    cli("inject", "r.yaml", "slot2", "no_answer")
    return "r.yaml"


def verdicts(result):
    return {each["serial"] or each["devices"][0]: each["verdict"] for each in result["boards"]}


@pytest.mark.parametrize(
    ("serials", "plain", "own"),
    [
        (["slot1=A1", "SLOT2 = A=2"], None, {"slot1": "A1", "slot2": "A=2"}),
        (["lot=7"], "lot=7", {}),
        (["R9", "slot1=A1"], "R9", {"slot1": "A1"}),
        (["lot=7", "slot1=A1"], "lot=7", {"slot1": "A1"}),
    ],
)
def test_a_serial_belongs_to_a_device_only_if_it_begins_with_the_devices_name(serials, plain, own):
    assert read_slots(board_of("burn-in"), serials, []) == (plain, Slots(own))


@pytest.mark.parametrize(
    ("serials", "skip", "words"),
    [
        (["slot1=A1", "slto2=A2"], [], "Did you mean slot2"),
        (["slot1=A1", "slot9=A9"], [], "no device 'slot9'"),
        (["left=A1", "right=A2"], [], "no device 'left'"),
        (["slot1=A1", "slot1=A2"], [], "two serials"),
        (["slot1="], [], "empty serial"),
        (["slot1=A1"], ["slot1"], "is skipped"),
        ([], ["slot9"], "no device"),
        ([], [f"slot{number}" for number in range(8)], "nothing is left"),
    ],
)
def test_mistakes(serials, skip, words):
    with pytest.raises(UsageError, match=words):
        read_slots(board_of("burn-in"), serials, skip)


def test_devices_with_one_serial_are_one_board():
    units = Slots({"a": "1", "b": "2", "c": "1"}, ("e",)).units("abcde", None)
    assert units == [("1", ["a", "c"], False), ("2", ["b"], False), ("", ["d"], False), ("", ["e"], True)]


def test_apply_sets_up_the_other_boards_and_exits_with_0_only_if_the_slot_is_skipped(rack):
    assert "--skip slot2" in cli("apply", rack, status=3).stderr
    assert cli("get", rack, "slot1.brightness").stdout == "slot1.brightness = 50 %\n"
    cli("apply", rack, "--skip", "slot2")
    assert cli("get", rack, "slot2.brightness", status=None).stdout in ("slot2.brightness = 0 %\n", "")


def test_selftest_gives_each_board_its_verdict_in_every_form(rack):
    cli("inject", rack, "slot1.ch2", "open")
    files = ["--junit", "r.xml", "--html", "r.html"]
    done = cli("selftest", rack, *SERIALS, *files, status=1)
    assert [line.split()[:3] for line in done.stdout.splitlines()[1:4]] == [
        ["A0", "slot0", "PASS"],
        ["A1", "slot1", "FAIL"],
        ["-", "slot2", "NOT"],
    ]
    assert done.stderr.count("share an EN wire") == 1
    suites = ElementTree.parse("r.xml").getroot()
    assert [(suite.get("name"), suite.get("failures")) for suite in suites][:2] == [("A0", "0"), ("A1", "1")]
    page = Path("r.html").read_text()
    assert page.index('id="boards"') < page.index('id="grid"') < page.index("<details>")
    assert re.search(r'<tr><td>slot1</td><td class="pass">✓</td><td class="pass">✓</td><td class="fail">✗', page)


@pytest.mark.soak
def test_selftest_passes_with_the_empty_slot_skipped(rack):
    result = json.loads(cli("selftest", rack, *SERIALS, "--skip", "slot2", "--strict", "--json").stdout)
    assert verdicts(result) == {"A0": "pass", "A1": "pass", "slot2": "skipped"}
    assert result["serial"] is None


@pytest.mark.parametrize(("skip", "status", "last"), [([], 3, "not proven"), (["--skip", "slot2"], 0, "skipped")])
@pytest.mark.soak
def test_log_and_its_report(rack, skip, status, last):
    options = ["--apply", "--duration", "2s", "--max-unwatched", "5s", "--strict", "-o", "f.csv"]
    assert "A1" in cli("log", rack, *SERIALS, *skip, *options, status=status).stderr
    found = json.loads(cli("report", "f.csv", "--json", "--max-unwatched", "5s").stdout)
    assert verdicts(found) == {"A0": "pass", "A1": "pass", "slot2": last}
    assert cli("report", "f.csv").stdout.split("\n\n")[1].startswith("Serial  Device")


@pytest.mark.soak
def test_two_loads_of_a_rack_in_one_log_are_judged_apart(rack):
    for serial, fault in (("A0", ["--remove"]), ("B0", [])):
        cli("inject", rack, "slot0.ch1", "open", *fault)
        options = ["--skip", "slot1", "--skip", "slot2", "--apply", "--duration", "1.5s", "-o", "f.jsonl"]
        cli("log", rack, "--serial", f"slot0={serial}", *options)
    found = verdicts(json.loads(cli("report", "f.jsonl", "--json", "--max-unwatched", "5s").stdout))
    assert found["A0"] == "pass"
    assert found["B0"] == "fail"


def test_cycle_leaves_a_skipped_slot_out(rack):
    options = ["--on", "100ms", "--off", "10ms", "--count", 2, "--skip", "slot2", "--json", "--strict"]
    result = json.loads(cli("cycle", rack, *SERIALS, *options).stdout)
    assert verdicts(result) == {"A0": "pass", "A1": "pass", "slot2": "skipped"}


def test_python_applies_a_rack_with_an_empty_slot_and_then_names_the_slot(rack):
    with benchtui.open_bench(rack) as bench:
        with pytest.raises(benchtui.HardwareError, match=r"(?s)slot2.*The other boards have their settings"):
            bench.apply()
        assert bench.get("slot1.power").value is True


@pytest.mark.parametrize("serials", [["slot0=R0", "slot2:R2"], ["slot0=R0,slot1=R1"]])
def test_a_mistyped_serial_of_a_slot_is_refused(serials):
    options = [word for serial in serials for word in ("--serial", serial)]
    assert "--serial slot" in cli("selftest", "burn-in", *options, status=2).stderr


def test_two_serials_with_no_device_get_a_warning():
    assert "Only the last" in cli("selftest", "mp3309c", "--serial", "A", "--serial", "B").stderr


def test_off_takes_skip_for_a_slot_that_cannot_be_proven_dark():
    profile = write_profile("a: {chip: MPQ3326B}, b: {chip: MPQ3326B, address: 0x31}", "two.yaml")
    cli("inject", profile, "b", "no_answer")
    cli("off", profile, status=3)
    assert cli("off", profile, "--skip", "b").stdout == "a is dark\n"


def test_off_darkens_a_skipped_board_and_survives_a_mistyped_skip():
    profile = write_profile("a: {chip: MPQ3326B}, b: {chip: MPQ3326B, address: 0x31}", "two.yaml")
    assert cli("off", profile, "--skip", "b").stdout == "a is dark\nb is dark\n"
    result = cli("off", profile, "--skip", "c")
    assert result.stdout == "a is dark\nb is dark\n"
    assert "--skip was ignored" in result.stderr


def test_a_lone_serial_that_looks_like_a_misspelt_slot_gets_a_warning(rack):
    assert "Did you mean slot0?" in cli("selftest", rack, "--skip", "slot2", "--serial", "slto0=A").stderr
