"""An I2C bus at the level of SCL and SDA, with the emulator's chips on it."""

import math
from collections import defaultdict


class Wire:
    """`log` reads like a logic analyser: S and P for START and STOP, and each byte with + or - for its acknowledge."""

    def __init__(self, controls):
        self.controls, self.clock = controls, controls.clock
        self.troubles = controls.world.troubles
        self._scl = self._master = self._chip = 1
        self.clocks = 0
        self._held_for = 0
        self.log = []
        self.shortest = defaultdict(lambda: math.inf)
        self._at = {}
        self._state, self._address, self._pointer = None, None, None
        self._bits = self._byte = 0
        self._out = []

    @property
    def sda(self):
        return self._master & self._chip & ("stuck_sda" not in self.troubles and "held_sda" not in self.troubles)

    @property
    def scl(self):
        return self._scl & ("stuck_scl" not in self.troubles)

    @property
    def heard(self):
        """AD2, which without its jumper floats high."""
        return 1 if "no_jumper" in self.troubles else self.sda

    def _time(self, name, since):
        if since in self._at and (seconds := self.clock.now() - self._at[since]) < self.shortest[name]:
            self.shortest[name] = seconds

    def drive(self, scl, sda):
        if "stuck_scl" in self.troubles:
            return
        if self._scl and not scl:
            self._time("high", "rise")
            if "start" in self._at:
                self._time("hold_start", "start")
                del self._at["start"]
            self._scl, self._at["fall"] = 0, self.clock.now()
            self._fall()
        if sda != self._master:
            before, self._master = self.sda, sda
            if self._scl and self.sda != before:
                (self._stop if self.sda else self._start)()
        if scl and not self._scl:
            self._time("low", "fall")
            self._scl, self._at["rise"] = 1, self.clock.now()
            self._rise()

    def _start(self):
        self._time("setup_start", "rise")
        self._time("free", "stop")
        self._at["start"] = self.clock.now()
        self.log.append("S")
        self._state, self._bits, self._byte = "address", 0, 0

    def _stop(self):
        self._time("setup_stop", "rise")
        self._at["stop"] = self.clock.now()
        self.log.append("P")
        self._state = self._pointer = None

    def _rise(self):
        self.clocks += 1
        self._held_for = self._held_for + 1 if "held_sda" in self.troubles and self._master else 0
        if self._held_for == 9:
            self.troubles.discard("held_sda")
        self._bits += 1
        if self._bits <= 8:
            self._byte = self._byte << 1 | self.sda
        elif self._state:
            self.log.append(f"{self._byte:02X}{'-' if self.sda else '+'}")
            self._state = "deaf" if self.sda else self._state

    def _fall(self):
        self._chip = 1
        if self._bits == 8 and self._state in ("address", "write"):
            self._chip = int(not self._take(self._byte))
        elif self._bits == 9:
            self._bits = self._byte = 0
            if self._state in ("addressed to read", "read"):
                self._state, self._sending = "read", self._next_byte()
        if self._state == "read" and self._bits < 8:
            self._chip = self._sending >> 7 - self._bits & 1

    def _take(self, byte):
        world = self.controls.catch_up()
        if self._state == "address":
            self._address, self._out = byte >> 1, []
            self._state = "addressed to read" if byte & 1 else "write"
            return world.answering(self._address) is not None or "no_nack" in self.troubles
        if self._pointer is None:
            self._pointer = byte
            return True
        self._out.append(byte)
        if len(self._out) < world.width(self._address, self._pointer):
            return True
        value, length, self._out = int.from_bytes(self._out), len(self._out), []
        return world.transfer(self._address, self._pointer, value, length) is not None or "no_nack" in self.troubles

    def _next_byte(self):
        world = self.controls.catch_up()
        if not self._out:
            length = 3 if self._pointer is None and self._address >= 0x60 else world.width(self._address, self._pointer)
            reply = world.transfer(self._address, self._pointer, None, length)
            self._out = [0xFF] if reply is None else list(reply.to_bytes(length))
        return self._out.pop(0)
