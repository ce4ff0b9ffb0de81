"""The logger keeps watching, whatever other processes do. These are real processes."""

import json
import os
import resource
import signal
import socket
import subprocess
import threading
import time
import urllib.request
from pathlib import Path

import pytest

import benchtui
from benchtui.bench.feed import Feed
from benchtui.bench.requests import ApplySoon, Pace
from benchtui.clock import ManualClock
from benchtui.events import Event, EventKind
from benchtui.profile.load import load
from benchtui.remote.client import RemoteBench
from benchtui.remote.lock import Lock
from benchtui.remote.off_protocol import ask_for_all_off
from benchtui.runtime import private_dir
from benchtui.session import open_session
from support.i2c_dev import I2cDev
from support.logs import LAMP, counts, device, report
from support.processes import COMMAND, Terminal, cli, records, run, spawned, until
from support.rig import board_of, write_profile
from support.usb import Ft232h, Usb


@pytest.fixture(autouse=True)
def profile():
    cli("apply", write_profile(LAMP))


def logger(path="f.jsonl", *more):
    return spawned("log", "b.yaml", "-o", path, "--heartbeat", "100ms", *more)


def beats(path="f.jsonl", more=2):
    count = len(records(path, "heartbeat"))
    until(lambda: len(records(path, "heartbeat")) >= count + more)


def stop(process):
    process.terminate()
    return process.wait(60)


def test_two_clients_that_pause_and_leave_do_not_leave_it_paused_or_restoring():
    with logger() as process:
        beats()
        with open_session(load("b.yaml"), watch=True) as first:
            first.bench.call(Pace(5.0, paused=True))
            first.bench.call(ApplySoon(restore=True))
            with open_session(load("b.yaml"), watch=True) as second:
                second.bench.call(Pace(9.0, paused=True))
                first.bench.close()
        beats()
        for remove in ([], ["--remove"]):
            cli("inject", "b.yaml", "d", "brown_out", *remove)
        until(lambda: records("f.jsonl", "reset"))
        beats()
        stop(process)
    assert [r["detail"] for r in records("f.jsonl", "write", "poll_rate")][-1] == "polling every 50 ms"
    assert records("f.jsonl", "write") == []


@pytest.mark.parametrize("end", [b"q", signal.SIGKILL])
def test_a_logger_attached_to_a_screen_takes_over_and_writes_nothing(end):
    with Terminal([*COMMAND, "run", "b.yaml"]) as screen:
        screen.expect("no faults")
        with logger("f.jsonl", "--apply") as process:
            beats()
            cli("set", "b.yaml", "d.ch1.duty=7%")
            cli("inject", "b.yaml", "d.ch2", "open")
            until(lambda: records("f.jsonl", "fault"))
            screen.send(end) if end == b"q" else screen.process.send_signal(end)
            until(lambda: len(records("f.jsonl", "start")) == 2)
            cli("inject", "b.yaml", "d.ch3", "open")
            until(lambda: len(records("f.jsonl", "fault")) == 3)
            assert stop(process) == 0
            assert "faults: 2" in process.stderr.read()
    assert counts(report("f.jsonl")) == [("d", 2, "open", 1, True), ("d", 3, "open", 1, True)]
    assert "7.009 %" in cli("get", "b.yaml", "d.ch1.duty").stdout


def test_an_attached_logger_proves_its_own_time_and_no_more():
    with logger():
        beats(more=12)
        run("log", "b.yaml", "-o", "g.jsonl", "--duration", "500ms", "--fail-on-fault")
    found = report("g.jsonl")
    assert found["verdict"] == "pass"
    assert found["missing"] == 0
    assert 0.4 < device(found)["watched_s"] < 1.1


@pytest.mark.parametrize(
    ("tamper", "word"),
    [
        (os.unlink, "removed"),
        (lambda path: os.rename(path, "f.jsonl.1"), "moved"),
        (lambda path: os.truncate(path, 0), "truncated"),
    ],
)
def test_a_log_that_is_taken_away_is_reopened_and_the_report_says_what_is_missing(tamper, word):
    with logger() as process:
        beats()
        tamper("f.jsonl")
        cli("inject", "b.yaml", "d.ch1", "open")
        until(lambda: records("f.jsonl", "fault"))
        stop(process)
    assert word in records("f.jsonl", "gap")[0]["detail"]
    assert report("f.jsonl")["missing"] >= 3
    if word == "moved":
        assert report("f.jsonl.1", "f.jsonl")["missing"] == 0


def test_a_late_joiner_is_told_of_what_the_replay_has_forgotten():
    feed, heard = Feed(), []
    for number in range(2500):
        feed.publish(Event((EventKind.FAULT, EventKind.CLEAR)[number % 2], device="d", fault="open"))
    feed.subscribe(heard.append)
    assert (len(heard), heard[-2].kind, heard[-2].lost) == (2002, "gap", 500)


@pytest.mark.soak
def test_an_attached_logger_that_stalls_past_the_owners_queue_owns_up_and_goes_on():
    write_profile(
        ", ".join(f"d{n}: {{chip: MPQ3326B, address: {0x30 + n}}}" for n in range(1, 10)), "r.yaml", "emulator:r"
    )
    Path("s.yaml").write_text(
        "".join(f"- {{target: d{n}.ch1-16, fault: open, for: 20ms, every: 60ms}}\n" for n in range(1, 10))
    )
    with spawned("log", "r.yaml", "-o", "f.jsonl", "--scenario", "s.yaml", "--poll", "10ms"):
        until(lambda: records("f.jsonl", "start"))
        with spawned("log", "r.yaml", "-o", "g.jsonl") as second:
            until(lambda: records("g.jsonl", "fault"))
            second.send_signal(signal.SIGSTOP)
            lines = Path("f.jsonl").read_bytes().count(b"\n")
            until(lambda: Path("f.jsonl").read_bytes().count(b"\n") > lines + 13_000, 120)
            second.send_signal(signal.SIGCONT)
            until(
                lambda: (
                    b"dropped this logger" in (text := Path("g.jsonl").read_bytes())
                    and b"could not be replayed" in text[text.index(b"dropped") :]
                )
            )
            assert stop(second) == 0
    assert report("g.jsonl")["missing"] > 5000


@pytest.mark.soak
def test_a_process_frozen_in_a_sweep_leaves_a_gap_and_a_slow_bus_does_not():
    write_profile("d: {chip: MP3309C}", backend="emulator?delay=600ms")
    with logger() as process:
        beats(more=2)
        assert records("f.jsonl", "gap") == []
        process.send_signal(signal.SIGSTOP)
        time.sleep(2)
        process.send_signal(signal.SIGCONT)
        (gap,) = until(lambda: records("f.jsonl", "gap"))
    assert gap["duration_s"] >= 2


@pytest.mark.soak
def test_when_the_owner_hangs_the_metric_falls_the_time_is_unwatched_and_the_logger_still_ends():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def up():
        text = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}").read()
        return b'benchtui_chip_up{chip="MPQ3326B",device="d"} 1.0' in text

    with logger() as owner:
        beats()
        with logger("g.jsonl", "--metrics", port, "--fail-on-fault") as second:
            beats("g.jsonl")
            assert up()
            owner.send_signal(signal.SIGSTOP)
            result = cli("off", "b.yaml")
            assert result.stdout == "d is dark\n"
            assert "Opening it directly" in result.stderr
            until(lambda: not up(), 30)
            until(lambda: records("g.jsonl", "gap"))
            assert stop(second) == 3
    assert device(report("g.jsonl"))["not_polled_s"] >= 10


@pytest.mark.parametrize(
    ("dead", "options", "status"), [("2.3s", [], 3), ("200ms", [], 0), ("200ms", ["--max-unwatched", "100ms"], 3)]
)
@pytest.mark.soak
def test_fail_on_fault_forgives_a_hiccup_and_no_more(dead, options, status):
    Path("s.yaml").write_text(f"- {{at: 100ms, target: bench, fault: stuck_sda, for: {dead}}}")
    length = "3s" if dead == "2.3s" else "1s"
    run("log", "b.yaml", "--scenario", "s.yaml", "--duration", length, "--fail-on-fault", *options, status=status)


@pytest.mark.parametrize("arguments", ["log b.yaml --duration 100ms", "get b.yaml d.FPWM", "dump b.yaml", "--help"])
def test_a_full_stdout_is_an_error_in_words(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, *arguments.split()], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 3
    assert "No space left" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_full_lock_directory_is_an_error_in_words_and_no_obstacle_to_all_off():
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    assert "Cannot write a lock" in run("get", "b.yaml", "d.FPWM", status=3, preexec_fn=no_room).stderr
    assert run("off", "b.yaml", preexec_fn=no_room).stdout == "d is dark\n"


def test_a_logger_started_before_its_adapter_ends_as_its_only_owner(monkeypatch):
    adapter = Ft232h(board_of("mp3309c"), ManualClock())
    adapter.plugged = False
    Usb(monkeypatch, adapter)
    with open_session(load("mp3309c"), "ftdi://ftdi:232h/1", watch=True) as session:
        until(lambda: session.bench.snapshot.problem)
        adapter.plug()
        until(lambda: not session.bench.snapshot.problem)
        assert Lock().take(["ftdi://ftdi:232h:FT1/1", "ftdi FT1"]).pid == os.getpid()


def test_it_does_not_open_an_adapter_that_another_took_under_another_name(monkeypatch):
    adapter, other = Ft232h(board_of("mp3309c"), ManualClock()), Lock()
    adapter.plugged = False
    Usb(monkeypatch, adapter)
    other.take(["ftdi FT1"])
    with open_session(load("mp3309c"), "ftdi://ftdi:232h/1", watch=True) as session:
        until(lambda: session.bench.snapshot.problem)  # it has found no adapter, and waits to try again
        adapter.plug()
        until(lambda: "under another name" in session.bench.snapshot.problem)
        other.release()
        until(lambda: not session.bench.snapshot.problem)


@pytest.mark.parametrize("edit", [("leds:", "limits: {brightness: 60%}, leds:"), ("50%", "loud"), ("{d:", "{{{d:")])
def test_all_off_works_under_a_logger_whatever_has_been_done_to_the_profile(edit):
    with logger():
        beats()
        Path("b.yaml").write_text(Path("b.yaml").read_text().replace(*edit))
        assert cli("off", "b.yaml").stdout == "d is dark\n"
        assert until(lambda: records("f.jsonl", "write"))[0]["source"] == f"off, process {os.getpid()}"


def test_all_off_does_not_vouch_for_a_device_that_the_owner_does_not_know():
    with logger():
        beats()
        write_profile(LAMP + ", e: {chip: MP3309C}")
        assert "e MAY STILL BE LIT" in cli("off", "b.yaml", status=3).stderr


def test_all_off_works_for_another_user_and_under_a_read_only_owner(monkeypatch):
    with Terminal([*COMMAND, "run", "b.yaml", "--read-only"]) as screen:
        screen.expect("no faults")
        other = os.getuid() + 1
        monkeypatch.setattr(os, "getuid", lambda: other)
        monkeypatch.setattr("benchtui_emulator.lasting.private_dir", Path)
        assert cli("off", "b.yaml").stdout == "d is dark\n"


def test_whoever_may_use_the_adapter_has_a_socket_that_serves_all_off_alone(monkeypatch):
    bus = I2cDev(monkeypatch, board_of(LAMP), ManualClock())
    os.chmod(bus.path, 0o660)
    with open_session(load("b.yaml"), bus.path, watch=True) as session:
        (path,) = until(lambda: list(Path(os.environ["BENCHTUI_RUNTIME_DIR"]).glob("*.off")))
        assert path.stat().st_mode & 0o777 == 0o660
        with pytest.raises(benchtui.UsageError, match="accepts only 'off'"):
            RemoteBench(session.bench.board, path, 1)
        assert ask_for_all_off(path).dark == ["d"]


RELEASE_1_HELLO = b'{"version":1,"pid":7,"devices":{"d":{"chip":"MPQ3326B"}}}\n'


def as_release_1(*requests):
    (path,) = Path(os.environ["BENCHTUI_RUNTIME_DIR"]).glob("*/*.sock")
    with socket.socket(socket.AF_UNIX) as client, client.makefile() as lines:
        client.connect(str(path))
        asks = [json.dumps({"id": 1, "request": name, "merge": None, "arguments": {}}) + "\n" for name in requests]
        client.sendall(RELEASE_1_HELLO + "".join(asks).encode())
        return [json.loads(lines.readline()) for _ in range(2 + max(1, len(requests)))]


def test_a_client_of_release_1_gets_all_off_and_is_told_to_restart_for_the_rest():
    with logger():
        beats()
        snapshot, welcome, ready, off, get = as_release_1("ready", "off", "get")
        assert "newer than this one" in as_release_1()[-1]["bye"]
    assert list(snapshot["snapshot"]["devices"]) == ["d"]
    assert "welcome" in welcome
    assert ready == {"id": 1, "result": None}
    assert off["result"]["failed"] == {}
    assert off["result"]["unwired"] == []
    assert "newer than this one" in get["error"][1]


def test_under_an_owner_of_release_1_all_off_works_and_the_rest_says_which_to_restart():
    lock, path = Lock(), private_dir() / "old.sock"
    lock.take(["emulator:lab"])
    lock.announce(path.name)

    def serve(server):
        for _ in range(2):
            with server.accept()[0] as client, client.makefile() as lines:
                if json.loads(lines.readline())["version"] != 1:
                    client.sendall(b'{"refusal":"it is another version of benchtui. Use that version, or stop it."}\n')
                    continue
                client.sendall(b'{"snapshot":{"devices":{"d":{}}}}\n{"event":["start",1.0]}\n{"welcome":1}\n')
                assert json.loads(lines.readline())["request"] == "off"
                client.sendall(b'{"id":1,"result":{"failed":{},"unwired":[],"undo":[]}}\n')

    with socket.create_server(str(path), family=socket.AF_UNIX) as server:
        threading.Thread(target=serve, args=(server,), daemon=True).start()
        assert f"older benchtui. Restart process {os.getpid()}" in cli("dump", "b.yaml", status=2).stderr
        assert cli("off", "b.yaml").stdout == "d is dark\n"
    lock.release()
