"""The command line: in this process, as a real one, or at a pseudo-terminal."""

import fcntl
import json
import os
import pty
import re
import select
import struct
import subprocess
import sys
import termios
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from click.testing import CliRunner

from benchtui.cli import benchtui

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "benchtui"]
PATIENCE_S = float(os.environ.get("PATIENCE_S", 60))
LAB = ("--backend", "emulator:lab")


def cli(*arguments, status=0, input=None, bug=False):
    result = CliRunner().invoke(benchtui, list(map(str, arguments)), input=input, catch_exceptions=False)
    assert status in (None, result.exit_code), result.output
    assert bug or "internal error" not in result.stderr, result.stderr
    return result


def findings(result):
    """A command's stderr, without the notice that it used the emulator."""
    return "".join(line for line in result.stderr.splitlines(True) if not line.startswith("This is the emulator"))


def run(*arguments, status=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr and "internal error" not in done.stderr
    return done


@contextmanager
def spawned(*arguments, **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, seconds=PATIENCE_S):
    """The limit is only there so that a failure ends."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return found


def records(path, *kinds):
    """The whole lines of a JSONL log so far."""
    lines = Path(path).read_text().split("\n")[:-1] if Path(path).exists() else []
    found = [json.loads(line) for line in lines if line.endswith("}")]
    return [record for record in found if not kinds or record["event"] in kinds]


class Terminal:
    def __init__(self, command, size=(80, 24), controlling=True, **environment):
        self.master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", size[1], size[0], 0, 0))
        inherited = {k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES", "COLORTERM")}
        self.process = subprocess.Popen(
            ["setsid", *["--ctty"] * controlling, *command],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env=inherited | {"TERM": "xterm-256color", "LANG": "C.UTF-8"} | environment,
        )
        os.close(slave)
        self.output, self._open = bytearray(), True
        os.set_blocking(self.master, False)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with suppress(OSError):
            while self._open:
                if select.select([self.master], [], [], 0.05)[0]:
                    self.output += os.read(self.master, 65536)

    @property
    def text(self):
        return re.sub(r"\x1b\[[0-9;?<>$]*[a-zA-Z]", "", self.output.decode(errors="replace"))

    def expect(self, text):
        try:
            until(lambda: text in " ".join(self.text.split()) or text in self.text)  # a line may be broken anywhere
        except AssertionError:
            raise AssertionError(f"{text!r} never showed in: {self.text[-3000:]}") from None

    def send(self, keys):
        os.write(self.master, keys)

    def hang_up(self):
        if self._open:
            self._open = False
            self._reader.join()
            os.close(self.master)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        self.hang_up()
