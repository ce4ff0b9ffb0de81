"""`status` beside `get`, on a bench whose logger has a long run and a large log behind it."""

import statistics
import subprocess
import time
from pathlib import Path

from benchmarks.row import Row
from support.processes import COMMAND, LAB, spawned

RUNS, FLAPPING_S = 15, 20


def _seconds(*arguments):
    began = time.monotonic()
    subprocess.run([*COMMAND, *arguments], check=True, capture_output=True)
    return time.monotonic() - began


def status():
    log = Path("status.jsonl")
    times = f"for: 40ms, every: 100ms, times: {FLAPPING_S * 10}"
    Path("s.yaml").write_text("\n".join(f"- {{target: row{n}.ch1-16, fault: open, {times}}}" for n in range(10)))
    with spawned("log", "rack", *LAB, "-o", log, "--scenario", "s.yaml", "--poll", "20ms"):
        time.sleep(FLAPPING_S + 1)
        runs = [(_seconds("status"), _seconds("get", "rack", "row0.FPWM", *LAB)) for _ in range(RUNS)]
    asked, got = map(statistics.median, zip(*runs, strict=True))
    yield Row(f"status with a log of {log.stat().st_size / 1e6:.0f} MB, against get", "s", asked, got, 1)
