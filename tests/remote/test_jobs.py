"""status, stop and note; and the report of a logger that is still running."""

import json
import os
import shutil
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import benchtui
from benchtui.cli.running_logs import RunningLogs
from benchtui.events import Event, EventKind, utc
from benchtui.faultlog.files.formats import FORMATS
from benchtui.faultlog.files.sinks import LogFile
from benchtui.job import Job
from benchtui.remote import jobs
from benchtui.remote.lock import Lock
from benchtui.runtime import private_dir
from support.logs import LAMP, ended, lamp, report, verdict
from support.processes import cli, records, spawned, until
from support.rig import write_profile


def status(*arguments):
    return json.loads(cli("status", "--json", *arguments).stdout)["benches"]


@contextmanager
def logger(*arguments, path="f.jsonl"):
    with spawned("log", write_profile(LAMP), "-o", path, "--apply", *arguments) as process:
        until(lambda: records(path, "heartbeat"))
        time.sleep(0.2)
        yield process


def suspend(process):
    process.send_signal(signal.SIGSTOP)
    until(lambda: any(map(jobs.is_suspended, jobs.running_jobs())))


@contextmanager
def job_on(rig, kind="log", url="emulator:lab", **options):
    with Job(kind, rig.board, url, **options) as job:
        job.watch(rig.bench)
        yield job


def test_with_nothing_running():
    assert cli("status").stdout == "No bench is running.\n"
    assert status() == []
    assert "None of your jobs is running" in cli("stop", write_profile(LAMP), status=2).stderr
    assert "None of your jobs is running" in cli("note", "b.yaml", "hello", status=2).stderr


def test_coming_back_on_monday():
    with logger("--serial", "A7") as process:
        (found,) = status()
        assert (found["pid"], found["kind"], found["state"]) == (process.pid, "log", "running")
        assert (found["profile"], found["log"]) == (str(Path("b.yaml").resolve()), str(Path("f.jsonl").resolve()))
        assert (found["adapter"], found["serial"], found["verdict"]) == ("emulator:lab", "A7", "pass")
        assert "So far   PASS: no fault" in cli("status", "b.yaml").stdout
        assert len(records("f.jsonl", "heartbeat")) == 1

        assert verdict("f.jsonl").startswith("pass: ")
        assert report("f.jsonl")["running"] is True
        assert "and is still running" in cli("report", "f.jsonl").stdout.splitlines()[0]
        assert "50.01 %" in report("f.jsonl")["benches"][0]["devices"][0]["settings"]

        cli("note", "b.yaml", "wiggled", "J3")
        assert [note["detail"] for note in records("f.jsonl", "note")] == ["wiggled J3"]
        cli("inject", "b.yaml", "d.ch3", "open")
        until(lambda: status()[0]["reason"] == "1 fault: d ch3 open")

        Path("b.yaml").write_text("devices: {half edited")
        cli("stop", "b.yaml")
        assert records("f.jsonl")[-1]["detail"].startswith("benchtui stop; faults: 1")
        assert process.wait(60) == 0
    assert status() == []
    assert report("f.jsonl")["running"] is False


def test_a_killed_logger_is_not_listed_and_stays_not_proven():
    with logger() as process:
        assert report("f.jsonl")["verdict"] == "pass"
        process.kill()
        process.wait()
    assert verdict("f.jsonl").startswith("not proven: the log has no stop record")
    assert json.loads(cli("status", "--json").stdout) == {"benches": [], "other_owners": []}
    assert list(private_dir().glob("job-*")) == []


def test_a_logger_with_a_duration_is_not_proven_until_it_ends():
    with logger("--duration", "8h", "--heartbeat", "50ms"):
        assert verdict("f.jsonl").startswith("not proven: the log has no stop record")
        assert status()[0]["planned_s"] == 8 * 3600


def test_a_suspended_owner_and_its_attached_logger():
    with logger() as owner, logger(path="a.jsonl") as attached:
        assert [(each["pid"], each["attached_to"]) for each in status()] == [
            (owner.pid, None),
            (attached.pid, owner.pid),
        ]
        cli("note", "b.yaml", "120 MHz")
        until(lambda: records("a.jsonl", "note"))
        suspend(owner)
        first, second = status()
        assert (first["state"], first["verdict"]) == ("suspended", "not proven")
        assert f"kill -CONT {owner.pid}" in first["reason"]
        assert (second["state"], second["verdict"]) == ("waiting", "not proven")
        assert f"process {owner.pid}, does not answer" in second["reason"]
        assert report("f.jsonl")["verdict"] == "not proven"
        assert "is suspended" in cli("note", "b.yaml", "lost", status=3).stderr
        cli("stop", "b.yaml")
        assert (owner.wait(60), attached.wait(60)) == (0, 0)
    for path in ("f.jsonl", "a.jsonl"):
        assert [each["detail"] for each in records(path, "note")] == ["120 MHz"]
        assert len(records(path, "start")) == 1
        assert records(path)[-1]["event"] == "stop"


@pytest.mark.parametrize("attached", [False, True])
def test_a_procedure_shows_takes_a_note_and_is_stopped(attached):
    sweep = ("sweep", write_profile(LAMP), "d.brightness", "10%", "50%", "--steps", "500", "--dwell", "1s")
    with logger() if attached else open(os.devnull) as owner, spawned(*sweep) as process:
        until(lambda: [each for each in status() if each["progress"] is not None and each["state"] == "running"])
        found = status()[-1]
        assert (found["kind"], found["attached_to"]) == ("sweep", owner.pid if attached else None)
        assert found["verdict"] == "not proven"
        cli("note", "b.yaml", "hello", "--pid", process.pid)
        cli("stop", "b.yaml", "--pid", process.pid)
        assert process.wait(60) == 130
        assert [each["kind"] for each in status()] == ["log"] * attached


def test_a_job_that_hangs_is_shown_with_its_last_failure():
    rig = lamp("emulator:lab")
    with job_on(rig) as job:
        rig.blip("d.ch3", "open")
        rig.wait(2)
        until(lambda: jobs.running_jobs()[0].failure)
        with job.report._lock:
            answer = jobs.ask(jobs.running_jobs()[0], jobs.Want.STATUS, most_s=0.1)
    assert (answer.state, answer.grade) == ("hung", "fail")
    assert answer.reason.startswith(f"1 fault: d ch3 open; process {os.getpid()} does not answer")


def test_a_card_that_names_a_living_process_is_not_believed_without_its_lock():
    with job_on(lamp("emulator:lab")) as job:
        shutil.copy(jobs.card_path(job.id), "card")
    shutil.copy("card", jobs.card_path(job.id))
    (private_dir() / "job-torn.json").write_text('{"id')
    assert status() == []


def test_a_job_whose_files_are_deleted_makes_them_again():
    with job_on(lamp("emulator:lab")):
        shutil.rmtree(private_dir())
        assert until(status)[0]["state"] == "running"


def test_a_command_reaches_only_the_bench_that_it_names():
    stopped, profile = [], write_profile(LAMP, backend="emulator:idle")
    one, two = lamp("emulator:one", Path(profile)), lamp("emulator:two", Path(profile))
    with job_on(one, url="emulator:one", stop=stopped.append), job_on(two, url="emulator:two", stop=stopped.append):
        assert "several benches" in cli("stop", profile, status=2).stderr
        cli("stop", profile, "--backend", "emulator:idle", status=2)
        cli("note", profile, "hello", "--backend", "emulator:two")
        assert [each["adapter"] for each in status(profile, "--backend", "emulator:one")] == ["emulator:one"]
    assert stopped == []
    assert (one.told("note"), two.told("note")) == ([], ["note"])


def test_a_script_is_listed_and_is_not_stopped():
    with benchtui.open_bench(write_profile(LAMP)):
        assert [each["kind"] for each in status()] == ["script"]
        assert "Only a script" in cli("stop", "b.yaml", status=2).stderr


def test_an_owner_with_no_card_is_mentioned():
    lock = Lock()
    lock.take(["emulator:old"])
    lock.announce("old.sock")
    assert f"Process {os.getpid()} also owns an adapter" in cli("status").stderr
    lock.release()


@pytest.mark.parametrize(("text", "words"), [(" \n", "The note is empty"), ("x" * 501, "Shorten it to 500")])
def test_a_bad_note(text, words):
    assert words in cli("note", write_profile(LAMP), text, status=2).stderr


@pytest.mark.parametrize("ending", ["jsonl", "csv", "log"])
def test_notes_are_on_the_timeline_and_stay_text(ending):
    rig, text = lamp("emulator:lab"), '=1+1 <b>J3</b> #{"v":2}'
    with job_on(rig):
        rig.wait(300)
        cli("note", write_profile(LAMP), f"{text}\n\x1b")
        rig.wait(300)
    path = ended(rig, f"f.{ending}")
    assert [(note["time"][11:19], note["text"]) for note in report(path)["benches"][0]["notes"]] == [("09:19:00", text)]
    lane = next(line for line in cli("report", path, "--html", "f.html").stdout.split("\n") if line[:5] == "notes")
    assert lane.split()[1].index("1") == len(lane.split()[1]) // 2
    assert '<span style="left:50.00%" title="2026-12-20 09:19:00 UTC: =1+1 &lt;b&gt;' in Path("f.html").read_text()


@pytest.mark.parametrize(("age_s", "is_open", "running"), [(5, True, True), (5, False, False), (80, True, False)])
def test_the_logger_of_another_user_or_host_is_known_by_its_lock_and_its_heartbeat(age_s, is_open, running):
    path = Path("f.jsonl").resolve()
    heartbeat = Event(EventKind.HEARTBEAT, utc(time.time() - age_s), id="run1-2", job="1-abc", heartbeat_s=60)
    file = LogFile(path, FORMATS["jsonl"], 10**6)
    file.write(heartbeat, 1)
    if not is_open:
        file.close()
    assert RunningLogs([path]).is_running(heartbeat, path) is running
    file.close()


def test_a_run_that_is_slow_to_judge_gives_its_last_verdict_until_there_is_a_fault(monkeypatch):
    rig = lamp("emulator:lab")
    with job_on(rig):
        rig.wait(10)
        status()
        monkeypatch.setattr("benchtui.job.QUICK_S", -1)
        rig.wait(50)
        assert "watched for at least 10.0 s; judged " in status()[0]["reason"]
        rig.blip("d.ch3", "open")
        rig.wait(2)
        assert until(lambda: status()[0]["reason"].startswith("1 fault: d ch3 open; judged "))


def test_off_names_a_bench_that_runs_the_same_profile_on_another_adapter():
    with logger("--backend", "emulator:other"):
        profile = status()[0]["profile"]
        assert "emulator:other, which was NOT switched off" in cli("off", profile).stderr
        assert "NOT switched off" not in cli("off", profile, "--backend", "emulator:other").stderr


@pytest.mark.parametrize("mistake", ["backedn:", "backend", "# backend:"])
def test_off_reaches_the_running_bench_of_a_profile_whose_backend_line_is_broken(mistake):
    with logger():
        profile = Path(status()[0]["profile"])
        profile.write_text(profile.read_text().replace("backend:", mistake))
        assert cli("off", profile).stdout == "d is dark\n"
    assert "Nothing was switched off" in cli("off", profile, status=2).stderr
