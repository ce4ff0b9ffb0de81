"""How well a sequence keeps to its schedule, what a ramp costs, and whether a long run grows."""

import statistics
import subprocess
import sys
from itertools import pairwise

import pytest

from benchmarks.row import Row
from benchtui.clock import Clock, ManualClock
from support.rig import Rig, board_of
from support.sequences import Ran, cycles
from support.usb import Ft232h, Usb

RAMP_S, POLL_MS = 10, 50
RAMP = f"steps:\n  - ramp: {{set: tail.ch1-16.duty, from: 1%, to: 100%, over: {RAMP_S}s}}"
AT_400_KHZ = "instruments: {}\ni2c_clock: 400kHz\ndevices: {tail: {chip: MPQ3326B, settings: {power: on}}}"
LONG_RUN = """
from benchtui.job import LiveReport
from benchtui.procedures.runner import ProcedureRun
from benchtui.procedures.sequence.load import loads_sequence
from benchtui.procedures.sequence.run import SequenceTest
from benchtui.results.procedure import result_of
from support.rig import Rig
from support.sequences import cycles

class Forgetful(list):
    def append(self, item):
        pass

rig, sizes = Rig("mp3309c"), {}
rig.events = rig.all_events = rig.transfers = Forgetful()
test = SequenceTest(rig.board, loads_sequence(cycles(100_001, "50ms", "50ms", "logo.power"), rig.board))

def note_the_size():
    if test.tally.cycles_completed in (10_000, 100_000):
        sizes[test.tally.cycles_completed] = int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6
    return ""

run = ProcedureRun(rig.bench, test, print, note_the_size, log=LiveReport(drawn=False).add)
list(run)
assert result_of(run).verdict.grade == "pass"
print(sizes[100_000], sizes[10_000])
"""


def writes(run, step):
    return [event.uptime_s for event in run.events if event.kind == "write" and event.step == step]


def ramp():
    rig, polls = Rig("mpq3326b", clock=Clock(), threaded=True), []
    poll = rig.engine.poll
    rig.engine.poll = lambda: polls.append(rig.clock.now()) or poll()
    times = writes(Ran(rig, RAMP), 2)
    rig.bench.close()
    yield Row(
        "Smooth ramp of 16 channels: time a point", "ms", (times[-1] - times[0]) / (len(times) - 1) * 1000, 20, 1.01
    )
    intervals = [(later - earlier) * 1000 for earlier, later in pairwise(polls)]
    yield Row("Poll interval during that ramp, p99", "ms", statistics.quantiles(intervals, n=100)[98], POLL_MS, 1.2)
    with pytest.MonkeyPatch.context() as patch:
        adapter = Ft232h(board_of(AT_400_KHZ), ManualClock())
        Usb(patch, adapter)
        rig, trips = Rig(AT_400_KHZ, "ftdi://ftdi:232h/1", adapter.clock), []
        rig.listeners.append(lambda event: event.kind == "write" and trips.append(adapter.round_trips))
        Ran(rig, RAMP)
    yield Row(
        "USB round trips a point of that ramp, polling included", "", (trips[-3] - trips[2]) / (len(trips) - 5), most=3
    )


def schedule():
    rig = Rig("mpq3326b", clock=Clock(), threaded=True)
    run = Ran(rig, cycles(200, "50ms", "50ms"))
    rig.bench.close()
    assert run.grade == "pass", run.reason
    yield Row("Delay of the last switch in 200 cycles of 50 ms", "ms", run.test.schedule.last_late_s * 1000, most=20)


def memory():
    done = subprocess.run([sys.executable, "-c", LONG_RUN], capture_output=True, text=True, check=True)
    yield Row("Memory after 100,000 cycles, against 10,000", "MB", *map(float, done.stdout.split()[-2:]), 1.1)
