"""`report` of a folder of results, or of selftest's JSON files."""

import json
from pathlib import Path

import pytest

from support.logs import LAMP
from support.processes import ROOT, cli
from support.rig import write_profile

RELEASED = ROOT / "tests/fixtures/selftest-release-1.2.json"


def file(second, serial, verdict, message="", amps=None, **more):
    measurement = amps and {"quantity": "led_current", "value": amps, "unit": "A", "least": 0.09, "most": None}
    tests = [
        {"device": "tail", "name": "ch1 lights", "status": "fail" if message else "pass", "message": message},
        {"device": "tv", "name": "LED current", "status": "pass", "measurement": measurement},
    ]
    result = {"verdict": verdict, "time": f"2026-12-20T09:00:{second:02}Z", "serial": serial, "tests": tests}
    Path("out").mkdir(exist_ok=True)
    Path(f"out/{60 - second}.json").write_text(json.dumps(result | more))


def report(*arguments):
    return json.loads(cli("report", *arguments, "--json").stdout)


@pytest.fixture
def batch():
    file(1, "A1", "pass", amps=0.1)
    file(2, "A2", "fail", "tail ch3 open. No current. Probe: the pin. tail ch4 short. Too low.", amps=0.5)
    file(3, "A2", "fail", "tail ch3 open.")
    file(4, "A2", "pass", amps=0.12)
    file(5, "<A3>", "fail", "tail ch3 open.", amps=0.08)
    file(6, "A4", "not proven", "It does not answer.")


def test_the_yield_counts_boards_and_leaves_out_what_is_not_proven(batch):
    found = report("out")
    counts = {key: found[key] for key in ("boards", "first_pass", "passed", "attempts", "not_proven")}
    assert counts == {"boards": 3, "first_pass": 1, "passed": 2, "attempts": 5, "not_proven": 1}


def test_failures_are_ranked_by_the_number_of_boards(batch):
    assert [list(each.values()) for each in report("out")["failures"]] == [
        ["tail", 3, "open", 2],
        ["tail", 4, "short", 1],
    ]


def test_the_spread_takes_each_boards_latest_attempt(batch):
    (found,) = report("out")["measurements"]
    figures = [found[key] for key in ("count", "min", "mean", "max", "std_dev", "outside")]
    assert figures == pytest.approx([3, 0.08, 0.1, 0.12, 0.02, 1])


def test_text_and_page(batch):
    text = cli("report", "out", "--html", "b.html", "--fail-on-fault", status=1).stdout
    assert text.startswith("3 boards: first pass 1 (33 %), passed in the end 2 (67 %); the last test of 1 board")
    assert "&lt;A3&gt;" in Path("b.html").read_text()


def test_a_period_chooses_the_results(batch):
    assert report("out", "--since", "2026-12-20T09:00:05")["boards"] == 1


def test_a_damaged_file_is_named_and_left_out(batch):
    Path("out/cut.json").write_text('{"verdict": "pa')
    assert "cut.json is left out" in cli("report", "out").stderr


def test_the_page_never_replaces_a_result(batch):
    assert "would be overwritten" in cli("report", "out", "--html", "out/59.json", status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_released_selftest_result_by_name_and_its_copy_count_once(encoding):
    Path("copy.json").write_text(RELEASED.read_text(), encoding=encoding)
    assert report("copy.json", RELEASED)["attempts"] == 1


def test_each_board_of_a_rack_counts():
    boards = [
        {"serial": "R1", "devices": ["tail"], "verdict": "fail"},
        {"serial": None, "devices": ["tv"], "verdict": "pass"},
        {"serial": None, "devices": ["slot7"], "verdict": "skipped"},
    ]
    file(1, None, "fail", "tail ch3 open.", boards=boards)
    assert [(each["serial"], each["verdict"]) for each in report("out")["serials"]] == [("R1", "fail"), (None, "pass")]


def test_an_empty_folder_and_a_mix_with_logs_are_refused():
    Path("out").mkdir()
    assert "There are no results" in cli("report", "out", status=2).stderr
    assert "is not a result" in cli("report", "out", ROOT / "tests/fixtures/log-v1.jsonl", status=2).stderr


def test_the_causes_do_not_depend_on_the_wording_of_a_message():
    write_profile(LAMP)
    cli("inject", "b.yaml", "d.ch3", "open")
    result = json.loads(cli("selftest", "b.yaml", "--json", status=1).stdout)
    for test in result["tests"]:
        test["message"] = "Reworded. d ch9 short."
    Path("r.json").write_text(json.dumps(result))
    assert [list(each.values()) for each in report("r.json")["failures"]] == [["d", 3, "open", 1]]
