"""`sequence` and `cycle` as commands, alone and beside other processes."""

import json
import signal
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.benches import saved, tail
from support.logs import LAMP
from support.processes import COMMAND, LAB, Terminal, cli, records, spawned, until
from support.rig import write_profile

QUICK = ("--on", "100ms", "--off", "20ms")


@pytest.fixture(autouse=True)
def profile():
    write_profile(LAMP)


def is_on():
    return cli("get", "b.yaml", "d.power").stdout == "d.power = on\n"


def test_every_form_of_the_result_and_the_report_agree():
    cli("inject", "b.yaml", "d.ch3", "open")
    files = ["--html", "r.html", "--junit", "r.xml", "-o", "r.csv", "--serial", "<A1>"]
    result = json.loads(cli("cycle", "b.yaml", *QUICK, "--count", 3, "--json", *files, status=1).stdout)
    assert result["verdict"] == "fail"
    assert result["sequence"]["cycles_completed"] == 3
    assert result["sequence"]["first_failing_cycle"] == 1
    assert ElementTree.parse("r.xml").getroot().get("failures") == "1"
    page = Path("r.html").read_text()
    assert "&lt;A1&gt;" in page
    assert "Failures against cycle number" in page
    assert "- hold: 100ms" in page
    assert cli("report", "r.csv", "--fail-on-fault", status=1).stdout.startswith("FAIL: d ch3 open")
    assert not is_on()


def test_print_gives_a_file_that_runs():
    Path("s.yaml").write_text(cli("cycle", "b.yaml", *QUICK, "--duration", "300ms", "--print").stdout)
    assert "3 of 3 completed" in cli("sequence", "b.yaml", "s.yaml", "--strict").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["cycle", "b.yaml", *QUICK], "--count or --duration"),
        (["cycle", "b.yaml", *QUICK, "--count", 1, "--supply"], "Nothing can switch d"),
        (["sequence", "b.yaml", "fades"], "Did you mean fade?"),
        (["sequence", "b.yaml", "s.yaml"], "s.yaml:2: d.current"),
        (["sequence", "b.yaml", "s.yaml", "--html", "s.yaml"], "would be overwritten"),
    ],
)
def test_a_mistake_exits_with_2_and_changes_nothing(arguments, words):
    Path("s.yaml").write_text("steps:\n- set: {d.current: 9A}\n")
    assert words in cli(*arguments, status=2).stderr
    assert is_on()


def test_a_dry_run_says_how_long_and_writes_nothing():
    Path("old.html").write_text("kept")
    said = cli("cycle", "b.yaml", "--on", "30s", "--off", "30s", "--count", 1000, "--dry-run", "--html", "old.html")
    assert "16 h 40 min, in 1000 cycles" in said.stderr
    assert Path("old.html").read_text() == "kept"
    assert is_on()


def test_with_a_log_it_survives_a_hang_up_and_takes_status_note_and_stop():
    command = [*COMMAND, "cycle", "b.yaml", *QUICK, "--count", "100000", "-o", "f.jsonl", "--html", "r.html"]
    with Terminal(command) as terminal:
        terminal.expect(" of 100000, the ")  # the bar is not drawn in every cycle
        terminal.hang_up()
        cycle = until(lambda: records("f.jsonl", "write")[-1].get("cycle"))
        until(lambda: records("f.jsonl", "write")[-1]["cycle"] > cycle + 2)
        assert "no failure so far" in cli("status").stdout
        cli("note", "b.yaml", "wiggled J3")
        cli("stop", "b.yaml")
        assert terminal.process.wait(60) == 130
    assert records("f.jsonl", "note")[0]["cycle"] > cycle
    assert "Stopped by benchtui stop" in Path("r.html").read_text()
    assert not is_on()


def test_a_question_at_a_terminal():
    Path("s.yaml").write_text("steps: [{set: {d.power: on}}, {hold: 100ms}, {ask: 'Are all lit?'}]")
    with Terminal([*COMMAND, "sequence", "b.yaml", "s.yaml"]) as terminal:
        terminal.expect("Are all lit? Type y or n")
        terminal.send(b"N\n")
        assert terminal.process.wait(60) == 1
    assert "The question could not be asked" in cli("sequence", "b.yaml", "s.yaml").stdout


@pytest.mark.soak
def test_planned_darkness_does_not_count_in_the_log_of_the_adapters_owner():
    with spawned("log", "b.yaml", "-o", "f.jsonl", "--apply", "--max-unwatched", "10s") as owner:
        until(lambda: records("f.jsonl", "write"))
        cli("cycle", "b.yaml", "--on", "100ms", "--off", "1.2s", "--count", 2)
        cli("set", "b.yaml", "d.power=on")
        until(lambda: records("f.jsonl", "sequence_end"))
        cli("note", "b.yaml", "done")
        owner.terminate()
        owner.wait(60)
    found = json.loads(cli("report", "f.jsonl", "--json").stdout)
    assert found["verdict"] == "pass", found["reason"]
    assert found["benches"][0]["sequences"][0]["cycles"] == 2


@pytest.mark.parametrize("killed", ["the sequence", "the owner"])
def test_the_board_is_left_dark_when_one_of_two_processes_is_killed(killed):
    with spawned("log", "b.yaml", "-o", "f.jsonl") as owner:
        until(lambda: records("f.jsonl", "start"))
        with spawned("cycle", "b.yaml", "--on", "1h", "--off", "1h", "--count", 1) as test:
            until(lambda: any(each.get("step") == 6 for each in records("f.jsonl", "write")))
            (test if killed == "the sequence" else owner).send_signal(signal.SIGKILL)
            assert test.wait(60) in (3, -signal.SIGKILL)
        until(lambda: not is_on())


def test_cycle_names_its_steps_because_the_user_has_no_file():
    cli("inject", "b.yaml", "d.ch3", "open")
    text = cli("cycle", "b.yaml", *QUICK, "--count", 2, status=1).stdout
    assert "line" not in text
    assert "d ch3 open: At the " in text


def test_an_answer_that_was_typed_before_its_question_is_dropped():
    Path("s.yaml").write_text("steps: [{ask: 'First?'}, {hold: 300ms}, {ask: 'Second?'}]")
    with Terminal([*COMMAND, "sequence", "b.yaml", "s.yaml"]) as terminal:
        terminal.expect("First?")
        terminal.send(b"y\ny\n")
        terminal.expect("Second? Type")
        terminal.send(b"n\n")
        assert terminal.process.wait(60) == 1


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("ask: Is LED #3 lit?", "Put the question in quotes"),
        ("set: {d.power:on}", "space after the colon"),
        ("set: {ch1,3.duty: 5%}", "Put the name in quotes"),
        ("expect: {d.ch1.current: 19mA-21mA}", "LOW..HIGH"),
    ],
)
def test_a_typing_mistake_gets_its_remedy(step, words):
    Path("s.yaml").write_text(f"steps:\n- {step}\n")
    assert words in cli("sequence", "b.yaml", "s.yaml", "--dry-run", status=2).stderr


def test_swapped_files_are_recognised():
    Path("s.yaml").write_text("steps: [{hold: 1s}]")
    assert "is a sequence, not a profile" in cli("sequence", "s.yaml", "b.yaml", status=2).stderr


def test_a_report_of_the_cycle_tests_of_two_boards_gives_no_time_of_zero():
    for serial in ("A", "B"):
        cli("cycle", "b.yaml", *QUICK, "--count", 1, "-o", "f.jsonl", "--serial", serial)
    assert cli("report", "f.jsonl").stdout.startswith("PASS: no fault, with every string watched whenever")


@pytest.mark.parametrize("step", ['ask: "Is LED #3 lit?"', "ask: Is it lit? #3", "ask: Look at it # a comment"])
def test_a_question_may_have_a_comment(step):
    Path("s.yaml").write_text(f"steps:\n- {step}\n")
    cli("sequence", "b.yaml", "s.yaml", "--dry-run")


def test_a_profile_is_not_taken_for_a_sequence():
    assert "is a profile, not a sequence" in cli("sequence", "b.yaml", "b.yaml", status=2).stderr


def test_an_attached_test_sets_a_dipped_supply_back_when_its_owner_ends():
    saved(tail("supply: psu"))
    Path("s.yaml").write_text("steps: [{set: {psu.voltage: 3V}, allow: under_voltage}, {hold: 1h}]")
    with spawned("log", "b.yaml", "-o", "f.jsonl") as owner:
        until(lambda: records("f.jsonl", "start"))
        with spawned("sequence", "b.yaml", "s.yaml") as test:
            until(lambda: any("3 V" in each["detail"] for each in records("f.jsonl", "write")))
            owner.terminate()
            assert test.wait(60) == 3
    assert cli("get", "b.yaml", "psu.output", "psu.voltage").stdout == "psu.output = off\npsu.voltage = 5 V\n"
    assert cli("get", "b.yaml", "tail.power").stdout == "tail.power = off\n"


@pytest.mark.parametrize("is_lit", [True, False])
@pytest.mark.parametrize("board", ["mpq3369", "mpq3326b"])
@pytest.mark.soak
def test_a_fault_bit_from_before_the_test_gets_the_same_verdict_from_report(board, is_lit):
    target = "panel.ch3" if board == "mpq3369" else "tail.ch3"
    cli("apply", board, *LAB)
    cli("inject", board, target, "open", *LAB)
    cli("log", board, "--duration", "200ms", *LAB)
    cli("inject", board, target, "open", "--remove", *LAB)
    if not is_lit:
        cli("set", board, "brightness=0%", *LAB)
    options = ["--on", "300ms", "--off", "20ms", "--count", 1, "-o", "f.jsonl", "--json"]
    verdict = json.loads(cli("cycle", board, *options, *LAB, status=None).stdout)["verdict"]
    assert json.loads(cli("report", "f.jsonl", "--json").stdout)["verdict"] == verdict
    if is_lit:
        assert verdict == "pass"
