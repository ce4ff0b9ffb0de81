"""Logs and profiles on a network share. The system calls fail as a share makes them fail."""

import errno
import fcntl
import os
from pathlib import Path

import pytest

from benchtui.clock import ManualClock
from benchtui.events import Event, EventKind, utc
from benchtui.faultlog.files import recorder as recorder_module
from benchtui.faultlog.files.formats import FORMATS
from benchtui.faultlog.files.recorder import Recorder
from benchtui.faultlog.files.sinks import LogFile
from support.processes import cli, records, until
from support.rig import write_profile

FAULT = Event(EventKind.FAULT, utc(1797758043.512), "tail", "MPQ3326B", "open", 3)


def failing(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


def go_stale(monkeypatch, handle, calls):
    """`calls` fail on `handle` until it is closed. A new handle works."""
    stale, close = {handle}, os.close

    def guarded(real):
        return lambda file, *rest: (failing(errno.ESTALE) if file in stale else real)(file, *rest)

    def closing(file):
        close(file)
        if file in stale:
            stale.clear()
            failing(errno.ESTALE)()

    for name in calls:
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(os, "close", closing)


@pytest.mark.parametrize("calls", [["write"], ["fsync"], ["write", "fstat", "fsync", "ftruncate"]], ids="+".join)
@pytest.mark.parametrize("deleted", [False, True])
def test_a_stale_handle_is_reopened(monkeypatch, calls, deleted):
    monkeypatch.setattr(recorder_module, "RETRY_S", 0.01)
    told, file = [], LogFile(Path("f.jsonl"), FORMATS["jsonl"], 10**9)
    recorder = Recorder(file, ManualClock(), told.append)
    recorder.hear(FAULT.having(channel=1))
    until(lambda: records("f.jsonl"))
    go_stale(monkeypatch, file._file, calls)
    if deleted:
        Path("f.jsonl").unlink()
    for channel in (2, 3):
        recorder.hear(FAULT.having(channel=channel))
    recorder.close()
    assert [record.get("channel", record["event"]) for record in records("f.jsonl")] == ["gap" if deleted else 1, 2, 3]
    assert recorder.lost == 0
    assert "space" not in " ".join(told)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_share_that_refuses_locks_takes_a_log_with_one_warning(monkeypatch, number):
    flock = fcntl.flock

    def refusing(file, how):
        on_share = ".jsonl" in os.readlink(f"/proc/self/fd/{file}")
        (failing(number) if on_share else flock)(file, how)

    monkeypatch.setattr(fcntl, "flock", refusing)
    arguments = ("-o", "f.jsonl", "--duration", "300ms", "--heartbeat", "50ms", "--max-size", "2kB")
    said = cli("log", write_profile("d: {chip: MPQ3326B}"), *arguments).stderr
    assert said.count("cannot be locked") == 1
    assert records("f.jsonl")[-1]["event"] == "stop"
    assert Path("f.0001.jsonl").exists()


def test_a_share_that_refuses_permission_changes_takes_a_saved_profile_with_one_warning(monkeypatch):
    profile = Path(write_profile("d: {chip: MPQ3326B}"))
    profile.chmod(0o600)
    cli("set", profile, "d.FPWM=330Hz")
    monkeypatch.setattr(os, "chmod", failing(errno.EPERM))
    monkeypatch.setattr(os, "chown", failing(errno.EPERM))
    assert cli("save", profile).stderr.count("permissions") == 1
    assert "330Hz" in profile.read_text()
    assert profile.stat().st_mode & 0o777 == 0o600
