"""The fault poll beside an instrument that is slow to answer."""

import statistics
import time
from itertools import pairwise

import pytest

from benchmarks.row import Row
from benchtui.clock import Clock
from benchtui.profile.load import loads
from benchtui.session import open_session
from support.i2c_dev import I2cDev
from support.mock_instruments.meters import Keysight3446x

ANSWER_S, RUN_S = 2, 20


class SlowMeter(Keysight3446x):
    def hear(self, line):
        if "READ?" in line:
            time.sleep(ANSWER_S)
        return super().hear(line)


def slow_meter():
    with SlowMeter() as server, pytest.MonkeyPatch.context() as patch:
        devices = "devices: {d: {chip: MPQ3326B, measure: {input_voltage: dmm}}}"
        board = loads(f"instruments: {{dmm: {{model: multimeter, at: '{server.at}'}}}}\n{devices}")
        with open_session(board, I2cDev(patch, board, Clock()).path, watch=True) as session:
            poller, times = session.bench.engine.watcher.poller, []
            poll = poller.poll
            poller.poll = lambda poll_s: times.append(time.monotonic()) or poll(poll_s)
            time.sleep(RUN_S)
            assert session.bench.snapshot.readings
            assert sum("READ?" in line for line in server.heard) > 2
    p99 = statistics.quantiles([b - a for a, b in pairwise(times)], n=100)[-1]
    yield Row("Poll interval beside a 2 s meter, p99", "ms", p99 * 1000, board.poll_s * 1000, 1.2)
