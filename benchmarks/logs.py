"""The logger's memory, and the report's time."""

import json
import re
import subprocess
import time
from pathlib import Path

from benchmarks.row import Row
from support.logs import write_big_log
from support.processes import COMMAND, spawned

EVENTS, RECORDS = 10_000, 100_000


def memory():
    steps = [f"- {{target: row{n}.ch1-16, fault: open, for: 40ms, every: 100ms}}" for n in range(10)]
    Path("s.yaml").write_text("\n".join(steps))
    sizes = []
    with spawned("log", "rack", "--scenario", "s.yaml", "--poll", "20ms", stdout=subprocess.PIPE) as logger:
        for count, _ in enumerate(logger.stdout, 1):
            if count in (EVENTS, 10 * EVENTS):
                sizes.append(
                    int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{logger.pid}/status").read_text())[1]) / 1024
                )
            if len(sizes) == 2:
                break
    yield Row("log's memory after 100,000 events, against 10,000", "MB", sizes[1], sizes[0], 1.1, 60)


def report():
    def microseconds_a_record(count):
        write_big_log("big.jsonl", count)
        began = time.monotonic()
        subprocess.run([*COMMAND, "report", "big.jsonl"], check=True, capture_output=True)
        return (time.monotonic() - began) / count * 1e6

    small, large = microseconds_a_record(RECORDS), microseconds_a_record(10 * RECORDS)
    yield Row("report's time a record for 1,000,000, against 100,000", "µs", large, small, 1.2)
    began = time.monotonic()
    with open("big.jsonl") as file:
        for line in file:
            json.loads(line)
    yield Row("That time, against json.loads", "µs", large, (time.monotonic() - began) / (10 * RECORDS) * 1e6, 2)
