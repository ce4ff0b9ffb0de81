"""The test station, and the report of a large batch."""

import json
import random
import statistics
import subprocess
import time
from pathlib import Path

from benchmarks.row import Row
from support.processes import COMMAND, ROOT, spawned


def _seconds(*arguments):
    began = time.monotonic()
    subprocess.run([*COMMAND, *arguments], check=True, capture_output=True)
    return time.monotonic() - began


def scan_to_verdict():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with spawned("station", "mpq3326b", "--results", "scanned", **pipes) as station:

        def scan(serial):
            began = time.monotonic()
            print(serial, file=station.stdin, flush=True)
            assert station.stdout.readline() == f"{serial}  PASS\n"
            return time.monotonic() - began

        scan("first")  # its time includes the station's start
        scans, wholes = zip(*((scan(f"A{n}"), _seconds("selftest", "mpq3326b")) for n in range(5)), strict=True)
    name = "station, from a scan to the verdict, against a selftest process"
    yield Row(name, "s", statistics.median(scans), statistics.median(wholes), 1)


def batch_report():
    sample, rng = json.loads((ROOT / "tests/fixtures/selftest-release-1.2.json").read_text()), random.Random(0)
    measurement = next(test["measurement"] for test in sample["tests"] if test["measurement"])

    def seconds(count):
        folder = Path(f"batch{count}")
        folder.mkdir()
        for number in range(count):
            has_failed = rng.random() < 0.1
            sample.update(serial=f"A{number}", verdict="fail" if has_failed else "pass")
            sample["tests"][4].update(status=sample["verdict"], message=f"tail ch{rng.randint(1, 16)} open.")
            measurement["value"] = rng.gauss(measurement["computed"], 0.002)
            (folder / f"A{number}-1.json").write_text(json.dumps(sample, indent=2))
        return statistics.median(_seconds("report", str(folder), "--html", "batch.html") for _ in range(3))

    yield Row("report of 10,000 results, against 1,000", "s", seconds(10_000), seconds(1000), 12)
