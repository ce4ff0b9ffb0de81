"""How soon the longest sweep begins, and how soon it stops."""

import signal
import statistics
import subprocess
import time

from benchmarks.row import Row
from support.processes import COMMAND

RUNS, MOST_STEPS = 5, 65536
INTERRUPTIONS = 20


def start(steps):
    command = [*COMMAND, "sweep", "demo", "tail.ch3.duty", "0%", "100%", "--steps", str(steps)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def until_the_first_row(steps):
    began = time.monotonic()
    with start(steps) as sweep:
        assert sweep.stdout.readline()
        took = time.monotonic() - began
        sweep.kill()
    return took


def until_it_has_ended(interrupt_after_s):
    with start(MOST_STEPS) as sweep:
        time.sleep(interrupt_after_s)
        began = time.monotonic()
        sweep.send_signal(signal.SIGINT)
        sweep.communicate()
        return time.monotonic() - began


def long_sweep():
    pairs = [(until_the_first_row(MOST_STEPS), until_the_first_row(2)) for _ in range(RUNS)]
    longest, shortest = map(statistics.median, zip(*pairs, strict=True))
    yield Row("First write of a 65,536-step sweep, against a 2-step one", "s", longest, shortest, most=1)
    moments = [2 * longest * number / INTERRUPTIONS for number in range(1, INTERRUPTIONS + 1)]
    yield Row("Ctrl-C to exit in that sweep, worst", "s", max(map(until_it_has_ended, moments)), most=0.2)
