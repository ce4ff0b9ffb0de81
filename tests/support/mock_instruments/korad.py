"""A Korad KA3005P on a pseudo-terminal. It has no line endings, and drops any command that comes too soon."""

import os
import pty
import select
import threading
import tty

from support.mock_instruments.server import command
from support.mock_instruments.supplies import Supply
from support.scpi_bench import Hurried


class _SharedClock(Hurried):
    """Lets the supply take in what was sent before any time is skipped, so that it sees each command's true time."""

    def __init__(self, mock):
        self._mock = mock

    def sleep(self, seconds):
        self._mock.take_input()
        super().sleep(seconds)


class Korad(Supply):
    """`dropped` lists the commands that came too soon. Each entry of `to_drop` makes it ignore that command once."""

    identity = "KORAD KA3005P V5.8 SN:03379314"
    profile_keys = "dialect: korad"
    reports_errors = has_ovp = False
    models = {"KA3005P": (31,)}  # noqa: RUF012
    modes, pair = ("",), ()

    def __init__(self, seed=None, identity=None, channel=1):
        super().__init__(seed, identity)
        self.clock, self.dropped, self.to_drop = _SharedClock(self), [], []
        self.shared, self.other_status_bits = False, self.chance.choice([0x00, 0x0A, 0x12, 0xBE])
        self.connections = 1  # a serial port does not show when it is opened
        self._ready_at, self._input_lock, self._is_open = 0.0, threading.Lock(), False

    def model_name(self):
        return "KA3005P"

    @command(r"VSET1:(\d\d\.\d\d)")
    def volts(self, volts):
        self.set_volts(1, volts)

    @command(r"ISET1:(\d\.\d\d\d)")
    def amps(self, amps):
        self.board.amps = float(amps)

    @command(r"(V|I)SET1\?")
    def ask(self, what):
        return f"{self.board.volts:05.2f}" if what == "V" else f"{self.board.amps:05.3f}K"

    @command(r"(V|I)OUT1\?")
    def measure(self, what):
        return f"{float(self.measured('VOLT', 1)):05.2f}" if what == "V" else self.measured("CURR", 1)[:5]

    @command(r"OUT([01])")
    def output(self, digit):
        self.switch(1, digit)

    @command(r"STATUS\?")
    def status(self):
        """No source says what bit 0 is at 0 V, so this mock gives the awkward answer: constant current."""
        is_regulating = self.board.on and self.board.volts > 0 and not self.board.limiting
        return chr(self.board.on << 6 | is_regulating | self.other_status_bits)

    def take_input(self):
        """Treat all that has arrived as one command."""
        with self._input_lock:
            if not (self._is_open and select.select([self._master], [], [], 0)[0]):
                return
            line, now = os.read(self._master, 1000).decode(), self.clock.now()
            if now < self._ready_at:
                self.dropped.append(line)
            elif line in self.to_drop:
                self.to_drop.remove(line)
            elif line == line.strip():
                is_slow = "PS3005DV1.3" in self.identity and (line == "STATUS?" or "?" not in line)
                self._ready_at = now + (0.53 if is_slow else 0.08)
                os.write(self._master, (self.hear(line) or "").encode("latin-1"))

    def _serve(self):
        while self._is_open:
            select.select([self._master], [], [], 0.02)
            self.take_input()

    def __enter__(self):
        self._master, self.terminal = pty.openpty()
        tty.setraw(self.terminal)
        self.at, self._is_open = f"ASRL{os.ttyname(self.terminal)}::INSTR", True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, kind, *error):
        with self._input_lock:
            self._is_open = False
        self._thread.join()
        os.close(self._master)
        os.close(self.terminal)
        assert kind or self.unknown == [], f"the {self.model} does not know these: {self.unknown}"
        assert kind or self.dropped == [], f"these came too soon: {self.dropped}"
