"""A bench whose instruments are mocks, reached through the real pyvisa."""

import time
from contextlib import contextmanager

from benchtui.clock import Clock
from support.rig import Rig


class Hurried(Clock):
    """Real time, but an instrument's pauses and a chip's waits are skipped."""

    skipped = 0.0

    def now(self):
        return super().now() + self.skipped

    def sleep(self, seconds):
        if seconds >= 0.005:
            self.skipped += seconds
        time.sleep(min(seconds, 0.0005))


@contextmanager
def mock_bench(instruments, device, clock=None):
    """An MP3399 needs no bus, so nothing but the instruments is there."""
    parts = "parts: {vin: 12V, r_iset: 60.4k}, leds: {series: 10, vf: 3.1V}"
    text = f"instruments: {{{instruments}}}\ndevices: {{d: {{chip: MP3399, {parts}, {device}}}}}"
    rig = Rig(text, "linux", clock or Hurried())
    try:
        yield rig
    finally:
        rig.bench.close()
