"""A multimeter, a supply or a generator at one VISA resource. Every call may take seconds."""

import math
import re
import time
from contextlib import suppress
from typing import Any, Protocol

from benchtui.device.instruments import Instrument, SupplyState
from benchtui.device.wiring import Drive
from benchtui.drivers.dialects import Dialect, dialect_of
from benchtui.errors import HardwareError
from benchtui.units import show

TIMEOUT_MS = 3000
OVERLOAD = 9e37
LEVEL_SLACK_V = 0.05
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(?:HZ|V|A|S|%)?")


class BenchInstrument(Protocol):
    """A real instrument or an emulated one. Its methods raise HardwareError."""

    def measure(self, unit: str, peak: float | None) -> float | None:
        """None where it is over range. `peak` fixes the range, which chopped current would make hunt."""

    def supply_state(self) -> SupplyState: ...

    def set_supply(self, what: str, value: float) -> None: ...

    def drive(self) -> Drive | None:
        """None while the output is off, or is not a logic signal."""

    def set_drive(self, drive: Drive) -> None: ...

    def close(self) -> None: ...


class ScpiInstrument:
    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self._port: Any = None
        self._dialect = Dialect("", {})
        self._prepared = False

    def close(self) -> None:
        port, self._port, self._prepared = self._port, None, False
        if port is not None:
            with suppress(Exception):
                port.close()

    def _failure(self, problem: str) -> HardwareError:
        self.close()  # or a late reply would answer the next question
        return HardwareError(f"{self.instrument.name} at {self.instrument.at} {problem}")

    def _open(self) -> Dialect:
        if self._port is None:
            try:
                import pyvisa
            except ImportError:
                raise self._failure("needs pyvisa. Install 'benchtui[instruments]'.") from None
            try:
                self._port = pyvisa.ResourceManager("@py").open_resource(
                    self.instrument.at, open_timeout=TIMEOUT_MS, read_termination="\n", write_termination="\n"
                )
                self._port.timeout = TIMEOUT_MS
                if not self.instrument.at.upper().endswith("SOCKET"):
                    with suppress(NotImplementedError, pyvisa.VisaIOError):
                        self._port.clear()  # here a late reply outlives the connection
                identity = self._port.query("*IDN?")
            except Exception as error:  # pyvisa-py raises bare ones
                raise self._failure(f"does not answer: {error}. Check its cable and its address.") from None
            try:
                self._dialect = dialect_of(self.instrument, identity.strip())
            except HardwareError:
                self.close()
                raise
        return self._dialect

    def _say(self, word: str, value: float | str = "", unit: str = "V") -> str:
        dialect, reply = self._open(), ""
        text, _, key = dialect.words[word].partition("|")
        spelt = value if isinstance(value, str) else f"{value:.10g}"
        try:
            for line in text.format(c=self.instrument.channel, v=spelt, f="CURR" if unit == "A" else "VOLT").split(";"):
                self._port.write(line.strip())
                time.sleep(dialect.pause_s)
            if word.endswith("?"):
                reply = self._port.read().strip().upper()
        except Exception as error:
            raise self._failure(f"does not answer: {error}. Check its cable and its address.") from None
        if not key:
            return reply
        fields = re.split(r"[:, ]+", reply)
        if not reply.startswith(text.format(c=self.instrument.channel).rstrip("?")) or key not in fields[:-1]:
            raise self._failure(f"answered {reply[:60]!r} to another question. Cycle its power.")
        return fields[fields.index(key) + 1]

    def _number(self, word: str, unit: str = "V") -> float:
        reply = self._say(word, unit=unit)
        if reply in ("HZ", "INF", "INFINITY") and word == "load?":
            return math.inf
        if not (match := _NUMBER.fullmatch(reply)):
            raise self._failure(f"answered {reply[:60]!r}, which is not a number. Check its 'dialect'.")
        return float(match[1])

    def _output(self) -> bool:
        by_status = "status?" in self._open().words
        reply = self._say("status?" if by_status else "output?")
        if by_status and re.fullmatch(r"0X[0-9A-F]+", reply):
            return bool(int(reply, 16) >> 3 + self.instrument.channel & 1)
        if by_status or reply not in ("ON", "OFF", "1", "0"):
            raise self._failure(f"answered {reply[:60]!r} about its output. Check its 'dialect'.")
        return reply in ("ON", "1")

    def measure(self, unit: str, peak: float | None) -> float | None:
        if "prepare" in self._open().words and not self._prepared:
            self._say("prepare", peak or "", unit)
            self._prepared = True
        value = self._number("measure?", unit)
        return None if abs(value) > OVERLOAD else value

    def supply_state(self) -> SupplyState:
        return SupplyState(self._number("voltage?"), self._number("current_limit?"), self._output())

    def set_supply(self, what: str, value: float) -> None:
        self._say(what, ("ON" if value else "OFF") if what == "output" else value)

    def _levels(self, steady: bool) -> list[float] | None:
        """What the pin gets, low to high. None unless the load is High-Z."""
        if self._number("load?") <= 10000:
            return None
        return [self._number(word) for word in (("offset?",) if steady else ("low?", "high?"))]

    def drive(self) -> Drive | None:
        if not self._output():
            return None
        shape, high = self._say("shape?"), self.instrument.high
        levels = self._levels(shape == "DC")
        if shape == "DC":
            return next((Drive(share) for share in (0.0, 1.0) if _near(levels, [share * high])), None)
        if not shape.startswith(("PULS", "SQU")) or not _near(levels, [0, high]):
            return None
        hertz, percent = self._number("frequency?"), self._number("duty?" if shape[0] == "P" else "square duty?")
        by_width = shape[0] == "P" and percent <= self._dialect.least_duty_percent
        return Drive(self._number("width?") * hertz if by_width else percent / 100, hertz)

    def set_drive(self, drive: Drive) -> None:
        """A change of shape moves the levels, so it is made with the output off, and checked before it goes on."""
        before, steady, high = self.drive(), drive.level in (0, 1), self.instrument.high
        if before and not steady and before.frequency and self._say("shape?").startswith("PULS"):
            self._pulse(drive)
            return
        if before and steady and before.level == drive.level:
            return
        self._say("output", "OFF")
        self._say("high-z")
        if steady:
            self._say("steady", drive.level * high)
        else:
            self._say("pulse")
            self._say("high", high)
            self._say("low", 0)
            self._pulse(drive)
        if not _near(self._levels(steady), [drive.level * high] if steady else [0, high]):
            raise HardwareError(
                f"{self.instrument.name} did not take High-Z and 0 V to {show(high, 'V')}, so its output stays off: "
                "set for 50 Ω, it would put twice that on the pin. Set them on its panel."
            )
        self._say("output", "ON")

    def _pulse(self, drive: Drive) -> None:
        hertz = drive.frequency or self._number("frequency?")
        self._say("frequency", hertz)
        if drive.level * 100 < self._dialect.least_duty_percent:
            self._say("width", drive.level / hertz)
        else:
            self._say("duty", drive.level * 100)


def _near(found: list[float] | None, wanted: list[float]) -> bool:
    return found is not None and all(abs(a - b) <= LEVEL_SLACK_V for a, b in zip(found, wanted, strict=True))
