"""A cleaner of old files may delete the lock and the socket of a long run. The adapter must keep its one owner."""

import os
import shutil
import signal
from pathlib import Path

import pytest

from benchtui.bench.requests import Ready
from benchtui.profile.load import load
from benchtui.session import open_session
from support.logs import LAMP
from support.processes import cli, records, spawned, until
from support.rig import write_profile


def clean(pattern):
    for path in list(Path(os.environ["BENCHTUI_RUNTIME_DIR"]).glob(pattern)):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


@pytest.mark.parametrize("pattern", ["*.lock", "*/*.sock", "*"])
@pytest.mark.parametrize("command", ["get b.yaml d.power", "off b.yaml"])
def test_the_next_command_reaches_the_owner(pattern, command):
    with open_session(load(write_profile(LAMP)), watch=True) as owner:
        owner.bench.call(Ready())
        clean(pattern)
        said = cli(*command.split()).stderr
        assert "Attached" in said or owner.bench.snapshot.all_offs == 1


def test_a_suspended_owner_is_not_joined_by_a_second_master():
    with spawned("log", write_profile(LAMP), "-o", "f.jsonl") as owner:
        until(lambda: records("f.jsonl", "start"))
        owner.send_signal(signal.SIGSTOP)
        clean("*.lock")
        assert f"Process {owner.pid} owns this adapter and is suspended" in cli("dump", "b.yaml", status=3).stderr
