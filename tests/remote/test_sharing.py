"""Rule 7: one owner an adapter."""

import json
import os
import signal
import socket
import stat
from pathlib import Path

import pytest

import benchtui
from benchtui.profile.load import load
from support.processes import COMMAND, LAB, Terminal, cli, records, run, spawned, until


@pytest.fixture
def owner():
    with spawned("log", "demo", "-o", "f.jsonl", "--apply", *LAB) as process:
        until(lambda: len(records("f.jsonl", "write")) == 5)
        yield process


def its_socket():
    (path,) = Path(os.environ["BENCHTUI_RUNTIME_DIR"]).glob("*/*.sock")
    return path


def faults(path):
    return [(record["event"], record["channel"]) for record in records(path, "fault", "clear")]


def test_a_logger_with_a_screen_a_second_logger_and_a_set_attached(owner):
    cli("inject", "demo", "tail.ch1", "open", *LAB)
    until(lambda: faults("f.jsonl"))
    with Terminal([*COMMAND, "run", "demo", *LAB]) as screen, spawned("log", "demo", "-o", "g.jsonl", *LAB):
        screen.expect(f"Attached to process {owner.pid}")
        screen.expect("ch1 open")
        until(lambda: faults("g.jsonl"))
        cli("inject", "demo", "tail.ch2", "short", *LAB)
        screen.expect("2 FAULTS")
        assert f"Attached to process {owner.pid}" in run("set", "demo", "logo.VREF=5mV", *LAB).stderr
        cli("dump", "demo", *LAB)
        screen.send(b":logo.VREF=8mV\r")
        until(lambda: len(records("f.jsonl", "write")) == 7)
        cli("inject", "demo", "tail.ch1", "open", "--remove", *LAB)
        until(lambda: len(faults("f.jsonl")) == 3)
        owner.terminate()
        assert screen.process.wait(60) == 3
        screen.expect("has gone")
        until(lambda: len(records("g.jsonl", "start")) == 2)
    assert faults("f.jsonl") == faults("g.jsonl")[:3] == [("fault", 1), ("fault", 2), ("clear", 1)]
    writes = [(record["source"].split(",")[0], record["detail"]) for record in records("f.jsonl", "write")[5:]]
    assert writes == [("set", "VREF = 5 mV"), ("screen", "VREF = 8 mV")]


def test_only_its_user_can_reach_the_socket(owner):
    assert [stat.S_IMODE(path.stat().st_mode) for path in (its_socket(), its_socket().parent)] == [0o600, 0o700]


def test_another_users_process_is_refused(owner, monkeypatch):
    other = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: other)
    monkeypatch.setattr("benchtui_emulator.lasting.private_dir", Path)
    assert f"in use by process {owner.pid} of user" in cli("dump", "demo", *LAB, status=3).stderr


def test_a_profile_that_disagrees_is_refused(owner):
    Path("b.yaml").write_text(load("demo").path.read_text().replace("90%", "100%"))
    assert "disagrees on tv's limits" in cli("set", "b.yaml", "tv.brightness=100%", *LAB, status=2).stderr


def test_bad_clients_cannot_harm_the_owner_or_pass_its_limits(owner):
    hello = b'{"version":5,"pid":1,"devices":{}}\n'
    too_bright = b'{"id":1,"request":"Set","arguments":{"assignments":[["tv.brightness","0x1000","tv.brightness"]]}}\n'
    odd = [b"\xff\x00nonsense\n", b"[]\n", b"x" * 300_000, b"", hello + b'{"id":1,"request":"stop","arguments":{}}\n']
    odd += [hello + b'{"id":1,"request":"Set","arguments":{"assignments":7}}\n', hello + b'{"id":1,"requ']
    odd += [hello + b'{"id":1,"request":"GetTrace","arguments":{"polls":true}}\n' * 200]
    clients = []
    for data in [*odd, hello + too_bright]:
        clients.append(socket.socket(socket.AF_UNIX))
        clients[-1].connect(str(its_socket()))
        clients[-1].setblocking(False)
        clients[-1].send(data)
    clients[-1].setblocking(True)
    with clients[-1].makefile() as lines:
        assert "above limits.brightness" in next(m for m in map(json.loads, lines) if "error" in m)["error"][1]
    cli("inject", "demo", "tail.ch1", "open", *LAB)
    assert until(lambda: faults("f.jsonl")) == [("fault", 1)]
    owner.terminate()
    assert owner.wait(60) == 0
    assert "Traceback" not in owner.stderr.read()
    for client in clients:
        client.close()


def test_a_dead_owner_is_told_and_its_lock_is_no_obstacle(owner):
    with benchtui.open_bench("demo", backend="emulator:lab") as bench:
        owner.kill()
        owner.wait()
        with pytest.raises(benchtui.HardwareError, match="has gone"):
            bench.get("logo.power")
    result = cli("get", "demo", "logo.power", *LAB)
    assert result.stdout == "logo.power = on\n"
    assert result.stderr == "This is the emulator, not a real board.\n"


def test_ctrl_c_in_a_selftest_restores_the_board(owner):
    with spawned("selftest", "demo", *LAB) as test:
        until(lambda: any("CH2EN" in record["detail"] for record in records("f.jsonl", "write")))
        test.send_signal(signal.SIGINT)
        assert test.wait(60) == 130
    cli("diff", "demo", *LAB)
    assert cli("get", "demo", "tail.0x04", "tail.0x05", *LAB).stdout.count("0xFF") == 2


def test_all_off_from_another_process_ends_a_sweep(owner):
    with spawned("sweep", "demo", "tv.brightness", "1%", "90%", "--steps", "5000", *LAB) as sweep:
        until(lambda: len(records("f.jsonl", "write")) > 6)
        cli("off", "demo", *LAB)
        assert sweep.wait(60) == 130
        assert "Stopped by all-off" in sweep.stderr.read()
