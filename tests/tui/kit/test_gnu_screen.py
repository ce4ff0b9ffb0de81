"""GNU screen holds an Escape until the next key, and sends both together. A cancelled edit must write nothing."""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest

from support.processes import COMMAND, LAB, Terminal, cli

RUN = [*COMMAND, "run", "mp3399", *LAB]
CANCELLED = pytest.mark.parametrize(("key", "shown"), [(b"7", "7"), (b"a", "Transfers")], ids=["a value", "apply"])


@contextmanager
def in_gnu_screen():
    sockets = os.path.join(os.environ["BENCHTUI_RUNTIME_DIR"], "screens")
    os.mkdir(sockets, 0o700)
    with Terminal(["screen", "-c", "/dev/null", "-U", "-S", "test", *RUN], SCREENDIR=sockets) as terminal:
        try:
            yield terminal
        finally:
            subprocess.run(["screen", "-S", "test", "-X", "quit"], env=os.environ | {"SCREENDIR": sockets})


def writes_nothing(terminal, key, shown, *then):
    terminal.expect("no fault reporting")
    before = cli("get", "mp3399", *LAB).stdout
    terminal.output.clear()
    terminal.send(key)
    terminal.expect(shown)
    for keys in then:
        terminal.send(keys)
        time.sleep(0.2)
    terminal.send(b"\x1b")
    time.sleep(0.2)
    terminal.send(b"?")
    terminal.expect("Anywhere")
    assert cli("get", "mp3399", *LAB).stdout == before


@pytest.mark.skipif(not shutil.which("screen"), reason="GNU screen is not installed")
@CANCELLED
def test_under_the_real_screen(key, shown):
    with in_gnu_screen() as terminal:
        writes_nothing(terminal, key, shown, b"\x1b", b"\r")


@CANCELLED
def test_where_escape_and_enter_arrive_together_as_over_ssh_from_screen(key, shown):
    with Terminal(RUN) as terminal:
        writes_nothing(terminal, key, shown, b"\x1b\r")
