"""What each release stored still opens, and what each release made public is still there."""

import json

import pytest

from benchtui.chips import CHIPS
from benchtui.design.assessment import Assessment
from benchtui.design.preferred import Requirements
from benchtui.device.settings.profile_diff import intended
from benchtui.profile.load import load
from support.processes import ROOT, cli
from support.public_surface import surface

FIXTURES = ROOT / "tests/fixtures"
PROFILE = FIXTURES / "profile-v1-release-1.2.yaml"
PROSE = {"reason", "why", "message", "text", "detail"}
"""Keys whose values are sentences for people. A later release may reword them."""
NOT_CALLED_BY_USERS = {"benchtui.Bench"}
"""Only `open_bench` can make a Bench, because its argument is not public."""


def released(name):
    return json.loads((FIXTURES / name).read_text())


def lost(found, old, path="", same_values=True):
    """The paths of the keys and values in `old` that `found` does not have. A later release may add keys."""
    if isinstance(old, dict):
        missing = [f"{path}.{key}" for key in old if key not in found]
        kept = [key for key in old if key in found and key not in PROSE]
        return missing + [each for key in kept for each in lost(found[key], old[key], f"{path}.{key}", same_values)]
    if isinstance(old, list):
        if len(found) != len(old):
            return [f"{path}: {len(found)} items, not {len(old)}"]
        return [each for at, item in enumerate(old) for each in lost(found[at], item, f"{path}[{at}]", same_values)]
    return [f"{path}: {found!r}, not {old!r}"] if same_values and found != old else []


@pytest.mark.parametrize("release", ["1.0", "1.1", "1.2"])
def test_no_public_attribute_or_parameter_has_disappeared(release):
    today, gone = surface(), []
    for name, members in released(f"public-release-{release}.json").items():
        assert name in today
        for member, parameters in members.items():
            if member not in today[name]:
                gone.append(f"{name}.{member}")
            elif parameters and not (member == "()" and name in NOT_CALLED_BY_USERS):
                kept = (today[name][member] or [])[: len(parameters)]
                gone += [f"{name}.{member}({', '.join(parameters)})"] if kept != parameters else []
    assert gone == []


def test_the_names_of_release_1_1_give_what_they_gave():
    pins = load(PROFILE).devices["slot0"].pins
    assert pins["en"].is_let_go
    assert not pins["pwm"].is_let_go
    assert CHIPS["MPQ3326B"].enable_bits == {0x01: 0x01, 0x04: 0xFF, 0x05: 0xFF}
    assert CHIPS["MP3309C"].enable_bits == {0x00: 0x80}
    assert CHIPS["MP3399"].enable_bits == {}


def test_the_design_methods_of_release_1_0_still_work(tmp_path):
    path = tmp_path / "board.yaml"
    path.write_text("devices: {tv: {chip: MP3399, parts: {vin: 30V, r_iset: 61k, r_ovp_top: 290k, r_ovp_bottom: 10k}}}")
    context = intended(load(path))["tv"].after
    whole, pins = Assessment("tv", "MP3399"), Assessment("tv", "MP3399")
    context.chip.assess(context, whole)
    context.chip.assess_pins(context.circuit, pins)
    assert whole.figures["led_current"].value == pytest.approx(0.02)
    assert "input_range" in [finding.rule for finding in pins.findings]
    assert context.chip.ovp(context.circuit) == pytest.approx(36.9)
    assert context.chip.design(Requirements(12, 4, 10, 3.1, 0.02)).parts["r_iset"] == 60.4e3


def test_a_profile_of_release_1_2_opens_whole():
    board = load(PROFILE)
    slot0, slot1 = board.devices["slot0"], board.devices["slot1"]
    assert (slot0.behind.multiplexer, slot1.behind.channel) == (0x71, 1)
    assert slot0.chip.differences.wake_s == 0.075
    assert slot1.circuit.tied_high
    assert board.on_wire(slot0, "en") == [slot0, slot1]
    assert (slot1.supply.baud, slot1.supply.terminator, slot1.supply.timeout_s) == (9600, "crlf", 3)


@pytest.mark.parametrize(
    ("log", "report"),
    [
        ("log-v1-release-1.2.jsonl", "report-release-1.2.json"),
        ("log-v1-release-1.2-blind.jsonl", "report-release-1.2-blind.json"),
    ],
)
def test_a_log_of_release_1_2_gives_the_report_that_it_gave_then(log, report):
    assert lost(json.loads(cli("report", FIXTURES / log, "--json").stdout), released(report)) == []


@pytest.mark.parametrize(("ending", "records"), [("jsonl", 59), ("csv", 59), ("txt", 58)])
def test_each_log_format_of_release_1_2_opens_whole(ending, records):
    found = json.loads(cli("report", FIXTURES / f"log-v1-release-1.2.{ending}", "--json").stdout)
    assert (found["records"], found["skipped"], found["verdict"]) == (records, 0, "fail")
    assert [(fault["device"], fault["channel"], fault["fault"]) for fault in found["faults"]] == [("tail", 2, "open")]


@pytest.mark.parametrize(
    ("sample", "arguments", "same_values"),
    [
        ("check", ["check", PROFILE], True),
        ("get", ["get", "mpq3369"], True),
        ("selftest", ["selftest", "demo", "--serial", "A0042"], False),
    ],
)
def test_json_results_keep_the_keys_of_release_1_2(sample, arguments, same_values):
    found = json.loads(cli(*arguments, "--json", status=None).stdout)
    assert lost(found, released(f"{sample}-release-1.2.json"), same_values=same_values) == []
