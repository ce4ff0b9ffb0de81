"""Selftest of many chips at once."""

import statistics
import subprocess
import time

from benchmarks.row import Row
from support.processes import COMMAND


def rack():
    def seconds(profile):
        began = time.monotonic()
        subprocess.run([*COMMAND, "selftest", profile], check=True, capture_output=True)
        return time.monotonic() - began

    racks, ones = zip(*((seconds("rack"), seconds("mpq3326b")) for _ in range(5)), strict=True)
    yield Row("selftest of rack, against one MPQ3326B", "s", statistics.median(racks), statistics.median(ones), 2.5)
