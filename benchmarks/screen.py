"""Start-up, idling and key latency, as real processes at a pseudo-terminal."""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.row import Row
from support.processes import COMMAND, Terminal

RUNS, IDLE_S, KEYS, REPEAT_S = 9, 15, 300, 1 / 30
EMPTY = """
from textual.app import App
class Empty(App):
    def on_ready(self):
        self.exit()
Empty().run()
"""
TICKING = """
import time
from textual.app import App
from textual.widgets import Label
class Ticking(App):
    def compose(self):
        yield Label("ready")
    def on_mount(self):
        self.set_interval(0.1, lambda: self.query_one(Label).update(f"ready {time.monotonic():.1f}"))
Ticking().run()
"""
TIMED_DEMO = """
import atexit, json, time
from benchtui_emulator.mpq3326b import Mpq3326bModel
from benchtui.cli import benchtui
seen, write = [], Mpq3326bModel.write
def timed(self, register, value, now):
    write(self, register, value, now)
    seen.append((time.monotonic(), self.duties[0]))
Mpq3326bModel.write = timed
atexit.register(lambda: open("writes.json", "w").write(json.dumps(seen)))
benchtui(["demo"])
"""


def start_up():
    def seconds(command, until=None):
        began = time.monotonic()
        with Terminal(command) as terminal:
            while until and until not in terminal.output:
                time.sleep(0.002)
            assert until or terminal.process.wait() == 0
            return time.monotonic() - began

    def get():
        began = time.monotonic()
        subprocess.run([*COMMAND, "get", "rack", "row0.FPWM"], check=True, capture_output=True)
        return time.monotonic() - began

    runs = [
        (seconds([sys.executable, "-c", EMPTY]), get(), seconds([*COMMAND, "demo"], b"MP3388S")) for _ in range(RUNS)
    ]
    empty, got, demo = map(statistics.median, zip(*runs, strict=True))
    yield Row("get, against an empty Textual app", "s", got, empty, 0.8)
    yield Row("demo's first usable frame, against the same", "s", demo, empty, 2.5)


def _cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def idle():
    def watch(command, ready):
        with Terminal(command, (120, 40)) as terminal:
            terminal.expect(ready)
            time.sleep(2)
            cpu, size = _cpu_s(terminal.process.pid), len(terminal.output)
            time.sleep(IDLE_S)
            return (_cpu_s(terminal.process.pid) - cpu) / IDLE_S * 100, (len(terminal.output) - size) / IDLE_S

    ours, output = watch([*COMMAND, "run", "rack"], "no faults")
    yield Row(
        "Idle CPU on rack, against a label at 10 Hz", "%", ours, watch([sys.executable, "-c", TICKING], "ready")[0], 1
    )
    yield Row("Terminal output while idle", "B/s", output, most=200)


def held_key():
    with Terminal([sys.executable, "-c", TIMED_DEMO], (120, 40)) as terminal:
        terminal.expect("ch3 open")
        terminal.send(b"\r\x1b[B")
        time.sleep(1)
        pressed = []
        for _ in range(KEYS):
            pressed.append(time.monotonic())
            terminal.send(b"\x1b[1;5C")  # with ctrl: one code, so that each press shows
            time.sleep(REPEAT_S)
        time.sleep(1)
        terminal.send(b"q")
        terminal.process.wait()
    writes = [(when, duty) for when, duty in json.loads(Path("writes.json").read_text()) if when > pressed[0]]
    waits = [next(t for t, duty in writes if duty > 2048 + n) - when for n, when in enumerate(pressed)]
    yield Row("Held arrow: key to bus write, p95", "ms", statistics.quantiles(waits, n=20)[-1] * 1000, 1000 / 60, 1)
    yield Row("Held arrow: last key to last write", "ms", (writes[-1][0] - pressed[-1]) * 1000, 1000 / 60, 2)
