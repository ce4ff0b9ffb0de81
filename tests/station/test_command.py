"""`benchtui station` as a command: on stdin, at a terminal, and beside other processes."""

import json
import subprocess
from pathlib import Path

from support.processes import COMMAND, LAB, Terminal, cli, spawned, until

STATION = ("station", "mp3309c", "--results", "out")
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def scan(process, serial):
    print(serial, file=process.stdin, flush=True)
    return process.stdout.readline()


def test_each_line_of_stdin_is_a_board():
    result = cli(*STATION, input=b"\xef\xbb\xbfA1\r\n\r\nbad\x07\r\nA2", status=2)
    assert result.stdout == "A1  PASS\nA2  PASS\n"
    assert "Line 3 was skipped" in result.stderr


def test_a_killed_station_continues_its_batch_and_stop_ends_it():
    cli("inject", "mp3309c", "logo", "open", *LAB)
    with spawned(*STATION, *LAB, **PIPES) as process:
        assert scan(process, "A1").startswith("A1  FAIL  logo")
    with spawned(*STATION, *LAB, **PIPES) as process:
        assert scan(process, "A2").startswith("A2  FAIL")
        assert "2 boards" in cli("status", status=None).stdout
        cli("stop", "mp3309c", *LAB)
        assert process.wait(30) == 1


def test_an_attached_station_takes_the_adapter_when_its_owner_ends():
    with spawned("log", "mp3309c", *LAB, "-o", "log.jsonl") as logger:
        until(lambda: Path("log.jsonl").exists() and "heartbeat" in Path("log.jsonl").read_text())
        with spawned(*STATION, *LAB, **PIPES) as process:
            assert scan(process, "A1") == "A1  PASS\n"
            logger.terminate()
            logger.wait()
            assert scan(process, "A2") == "A2  PASS\n"


def test_a_scanner_alone_drives_the_screen():
    with Terminal([*COMMAND, *STATION]) as terminal:
        terminal.expect("Scan the next serial")
        terminal.send(b"q[1]\r\n")
        terminal.expect("first pass 1 (100 %)")
        until(lambda: b"\a" in terminal.output)
        terminal.send(b"\x11")
        assert terminal.process.wait(30) == 0
    assert json.loads(Path("out/q_1-1.json").read_text())["serial"] == "q[1]"


def test_an_error_in_the_sequence_is_found_before_the_first_board():
    Path("s.yaml").write_text("steps: [{set: {nobody.power: on}}]")
    assert "s.yaml:1" in cli(*STATION, "--sequence", "s.yaml", input="A1\n", status=2).stderr
    assert not Path("out").exists()


def test_the_string_of_an_mpq3369_is_named():
    cli("inject", "mpq3369", "panel.ch2", "open", "--backend", "emulator:lab")
    result = cli("station", "mpq3369", "--backend", "emulator:lab", "--results", "out", input="A\n", status=1)
    assert result.stdout == "A  FAIL  panel ch2 open\n"


def test_a_test_that_was_cut_off_by_a_kill_is_named_by_the_next_station():
    Path("s.yaml").write_text("steps: [{hold: 1h}]")
    command = ["station", "mp3309c", "--results", "out"]
    with spawned(*command, "--sequence", "s.yaml", stdin=-1) as station:
        station.stdin.write("K/1\n")
        station.stdin.flush()
        until(lambda: "testing K/1" in cli("status").stdout)
        assert "cut off" not in cli(*command, input="").stderr
    assert "The test of K/1 was cut off" in cli(*command, input="K2\n").stderr
    assert "The test of K/1 was cut off" in cli("report", "out").stderr
    assert "The test of K/1 was cut off" in cli(*command, input="K/1\n").stderr
    assert "cut off" not in cli(*command, input="").stderr
    assert "cut off" not in cli("report", "out").stderr
