"""The logger, as a real process."""

import json
import resource
import shutil
import signal
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

import pytest

from support.processes import COMMAND, LAB, Terminal, cli, records, run, spawned, until

LOG = ("log", "demo", "-o", "f.jsonl", "--heartbeat", "50ms", *LAB)


def beat(path="f.jsonl"):
    """Wait until two more sweeps are on record."""
    count = len(records(path, "heartbeat"))
    until(lambda: len(records(path, "heartbeat")) >= count + 2)


def test_a_scenario_and_the_exit_status():
    Path("s.yaml").write_text("- {at: 0s, target: tail.ch3, fault: open, for: 100ms}")
    done = run("log", "demo", "--scenario", "s.yaml", "--duration", "1s", "--fail-on-fault", status=1)
    kinds = [json.loads(line)["event"] for line in done.stdout.splitlines()]
    assert [kind for kind in kinds if kind != "heartbeat"][:3] == ["start", "fault", "clear"]
    assert "1  tail ch3 open" in done.stderr
    run("log", "mpq3326b", "--duration", "200ms", "--fail-on-fault", "-o", "f.csv")
    assert Path("f.csv").read_bytes().startswith(b"\xef\xbb\xbfv,time,seq,event,")


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--fail-on-fault"], 3), (["--strict"], 3)])
def test_a_logger_that_is_stopped_before_its_first_poll_proves_nothing(monkeypatch, flags, status):
    monkeypatch.setattr("benchtui.cli.log.open_log_file", lambda *arguments: signal.raise_signal(signal.SIGTERM))
    done = cli("log", "demo", "-o", "f.jsonl", *flags, status=status)
    assert "Verdict: not proven: the log has no records." in done.stderr


def test_a_chip_that_nobody_could_watch_does_not_pass():
    cli("inject", "demo", "logo", "no_answer", *LAB)
    assert (
        "logo was offline at the end"
        in run("log", "demo", "--duration", "100ms", "--fail-on-fault", *LAB, status=3).stderr
    )


def test_a_logger_that_is_slow_to_listen_misses_no_record(monkeypatch):
    monkeypatch.setattr("benchtui.faultlog.live.follower.Follower.join", lambda *arguments: time.sleep(0.2))
    done = cli("log", "mpq3326b", "--heartbeat", "50ms", "--duration", "300ms", "--strict")
    assert "Verdict: pass" in done.stderr


def test_it_starts_with_no_adapter():
    done = run("log", "mp3309c", "--duration", "200ms", "--backend", Path("i2c-9").absolute())
    assert [json.loads(line)["event"] for line in done.stdout.splitlines()][:3] == ["start", "offline", "gap"]


def test_it_writes_only_with_apply():
    run("log", "demo", "--duration", "100ms", *LAB)
    assert cli("get", "demo", "logo.0x00", *LAB).stdout.endswith("0x7C\n")
    run("log", "demo", "--duration", "100ms", "--apply", *LAB)
    cli("diff", "demo", *LAB)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_a_stop_record_and_a_summary(number):
    with spawned(*LOG) as logger:
        beat()
        logger.send_signal(number)
        assert logger.wait(60) == 0
        assert f"Stopped by {number.name}" in logger.stderr.read()
    assert records("f.jsonl")[-1]["detail"].startswith(f"{number.name}; faults: 0")


def test_kill_and_restart():
    with spawned(*LOG) as logger:
        beat()
        cli("inject", "demo", "tail.ch1", "open", *LAB)
        until(lambda: records("f.jsonl", "fault"))
        logger.kill()
    with open("f.jsonl", "a") as file:
        file.write('{"v":1,"ti')
    cli("inject", "demo", "tail.ch2", "short", *LAB)
    assert "half-written line" in run(*LOG, "--duration", "200ms").stderr
    found = json.loads(cli("report", "f.jsonl", "--json").stdout)
    assert ([(row["channel"], row["count"]) for row in found["faults"]], found["skipped"]) == ([(1, 1), (2, 1)], 1)
    assert "no stop record" in found["unwatched"][0]["reason"]


def test_a_hang_up_does_not_stop_a_log_to_a_file():
    with Terminal([*COMMAND, *LOG]) as terminal:
        terminal.expect("start")
        terminal.hang_up()
        cli("inject", "demo", "tail.ch1", "open", *LAB)
        until(lambda: records("f.jsonl", "fault"))
        terminal.process.terminate()
        assert terminal.process.wait(60) == 0
    assert records("f.jsonl")[-1]["event"] == "stop"


def test_a_closed_stdout_ends_only_a_log_to_stdout():
    with spawned(*LOG, stdout=subprocess.PIPE) as logger:
        logger.stdout.close()
        beat()
        beat()
        assert logger.poll() is None
    with spawned("log", "demo", "--heartbeat", "50ms", stdout=subprocess.PIPE) as logger:
        logger.stdout.close()
        assert logger.wait(60) == 0
        assert "standard output closed" in logger.stderr.read()


def test_a_full_disk_loses_nothing_and_does_not_stall_polling():
    """A limit on file size fails writes half-way, just as a full disk does."""
    with spawned(*LOG) as logger:
        beat()
        resource.prlimit(logger.pid, resource.RLIMIT_FSIZE, (Path("f.jsonl").stat().st_size + 50, -1))
        until(lambda: "Cannot write f.jsonl" in logger.stderr.readline())
        for channel in (1, 2, 3):
            cli("inject", "demo", f"tail.ch{channel}", "open", *LAB)
        until(lambda: cli("get", "demo", "tail.FPWM", *LAB).stderr.count("open (active)") == 3)
        assert records("f.jsonl", "fault") == []
        resource.prlimit(logger.pid, resource.RLIMIT_FSIZE, (-1, -1))
        until(lambda: len(records("f.jsonl", "fault")) == 3)
        logger.terminate()
        assert logger.wait(60) == 0
    lines = Path("f.jsonl").read_text().splitlines()
    assert [json.loads(line)["seq"] for line in lines] == list(range(1, len(lines) + 1))


def test_metrics():
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        taken.listen()
        port = taken.getsockname()[1]
        assert "Cannot serve metrics on 127.0.0.1" in cli("log", "demo", "--metrics", port, status=2).stderr
    with spawned(*LOG, "--metrics", port):
        beat()
        cli("inject", "demo", "tail.ch3", "open", *LAB)
        cli("inject", "demo", "logo", "no_answer", *LAB)
        until(lambda: records("f.jsonl", "fault"))
        beat()
        text = (
            urllib.request.build_opener(urllib.request.ProxyHandler({}))
            .open(f"http://127.0.0.1:{port}")
            .read()
            .decode()
        )
    labels = '{channel="3",chip="MPQ3326B",device="tail",fault="open"}'
    wanted = [f"benchtui_fault_active{labels} 1.0", f"benchtui_faults_total{labels} 1.0", "benchtui_sweep_seconds "]
    assert [line for line in (*wanted, 'benchtui_chip_up{chip="MP3309C",device="logo"} 0.0') if line not in text] == []
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True, text=True)
    assert (checked.returncode, checked.stderr) == (0, "")
