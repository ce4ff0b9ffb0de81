"""Each measure beside its baseline, in one run. `make bench` runs it; docs/performance.md explains the methods."""

import os
import platform
import sys
import tempfile

from benchmarks import instruments, logs, long_sweep, polls, screen, selftest, sequences, station, status
from benchtui.table import table

MEASURES = {
    "usb": polls.usb,
    "multiplexer": polls.multiplexer,
    "i2c": polls.i2c_dev,
    "instrument": instruments.slow_meter,
    "sweep": long_sweep.long_sweep,
    "selftest": selftest.rack,
    "ramp": sequences.ramp,
    "schedule": sequences.schedule,
    "cycles": sequences.memory,
    "station": station.scan_to_verdict,
    "batch": station.batch_report,
    "start": screen.start_up,
    "status": status.status,
    "idle": screen.idle,
    "key": screen.held_key,
    "memory": logs.memory,
    "report": logs.report,
}

with tempfile.TemporaryDirectory() as scratch:
    os.environ.update(BENCHTUI_RUNTIME_DIR=scratch, XDG_STATE_HOME=scratch)
    os.chdir(scratch)
    rows = [row for name in sys.argv[1:] or MEASURES for row in MEASURES[name]()]
print(f"Python {platform.python_version()}, {platform.system()} {platform.machine()}, {os.cpu_count()} cores")
print("\n".join(table([("Measure", "benchtui", "Baseline", "Ratio", "Target", ""), *(row.cells() for row in rows)])))
