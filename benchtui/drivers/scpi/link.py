"""One connection to one VISA resource. It serves every channel of the instrument there."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from benchtui.clock import Clock
from benchtui.device.model.instruments import TERMINATORS, Instrument
from benchtui.errors import HardwareError
from benchtui.units import show

SUPPLY_IDN_PAUSE_S = 0.1
"""An SPD3303 needs its pause before anybody knows that it is one."""
MOST_ERRORS = 40
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(?:HZ|V|A|S|%)?")
_NO_ERROR = re.compile(r"[-+]?0+\b")


class Manners(NamedTuple):
    """What a family needs of its link."""

    pause_s: float = 0.0
    """After each line, and so between a query and its reply."""
    reports_errors: bool = True
    to_local: str = ""
    """The command that frees its front panel, if it has one."""


class ScpiLink:
    """Opens when it is first used, and closes on any failure, since a late reply would answer the next query."""

    def __init__(self, instrument: Instrument, clock: Clock) -> None:
        self._instrument, self._clock = instrument, clock
        self._port: Any = None
        self.last_identity = ""
        """Any thread may read it."""
        self.manners = Manners()

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def identity(self) -> str:
        """The reply to *IDN?."""
        if self._port is None:
            self._open()
        return self.last_identity

    def _open(self) -> None:
        instrument = self._instrument
        try:
            import pyvisa
        except ImportError:
            raise self.failure("needs pyvisa. Install 'benchtui[instruments]'.") from None
        timeout_ms, ending = round(instrument.timeout_s * 1000), TERMINATORS[instrument.terminator]
        with self._talking():
            self._port = port = pyvisa.ResourceManager("@py").open_resource(
                instrument.at, open_timeout=timeout_ms, read_termination=ending[-1], write_termination=ending
            )
            port.timeout = timeout_ms
            if instrument.is_serial:
                self._port.baud_rate = instrument.baud
            with suppress(NotImplementedError, pyvisa.VisaIOError):
                self._start_clean()
            self._port.write("*IDN?")
            if instrument.model == "supply":
                self._clock.sleep(SUPPLY_IDN_PAUSE_S)
            self.last_identity = self._port.read().strip()

    def _start_clean(self) -> None:
        """But for a socket's, a late reply outlives its connection. A socket's `clear` can hang for ever."""
        from pyvisa.constants import BufferOperation, ResourceAttribute

        if self._instrument.is_serial:
            self._port.flush(BufferOperation.discard_read_buffer)
        elif self._instrument.at.upper().endswith("SOCKET"):
            with suppress(Exception):  # or a query that follows a setting waits 40 ms for an acknowledgement
                self._port.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
        else:
            self._port.clear()

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises bare ones
            each = self._instrument
            settings = f"'terminator' ({each.terminator}) and 'timeout' ({show(each.timeout_s, 's')})"
            if each.is_serial:
                settings = f"'baud' ({each.baud}), {settings}"
            why = str(error).rstrip(".")
            raise self.failure(f"does not answer: {why}. Check its cable, its address, and its {settings}.") from None

    def failure(self, problem: str) -> HardwareError:
        self._drop()
        return HardwareError(f"{self._instrument.name} at {self._instrument.at} {problem}")

    def _drop(self) -> None:
        port, self._port = self._port, None
        with suppress(Exception):
            if port is not None:
                port.close()

    def close(self) -> None:
        if self.is_open and self.manners.to_local:
            with suppress(HardwareError):
                self.send(self.manners.to_local)
        self._drop()

    def send(self, line: str) -> None:
        """With no look at the error queue."""
        self.identity()
        with self._talking():
            self._port.write(line)
        self._clock.sleep(self.manners.pause_s)

    def _reply_to(self, query: str) -> str:
        self.send(query)
        with self._talking():
            return str(self._port.read()).strip()

    def ask(self, query: str) -> str:
        return self._reply_to(query).upper()

    def set(self, line: str) -> None:
        """Raises HardwareError in the instrument's own words if it objects."""
        if not self.manners.reports_errors:
            self.send(line)
            return
        self._take_errors()  # they are the last user's
        for _ in range(2):  # one error may be another client's, but a real one comes again
            self.send(line)
            if not (errors := self._take_errors()):
                return
        raise HardwareError(f"{self._instrument.name} refused {line!r}: {errors[0][:120]}. Check its panel.")

    def _take_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < MOST_ERRORS and not _NO_ERROR.match(reply := self._reply_to("SYST:ERR?")):
            errors.append(reply)
        return errors

    def number(self, reply: str) -> float:
        if header := re.match(r"#([1-9])", reply):  # a block header: that many digits, which give the length
            reply = reply[2 + int(header[1]) :]
        if not (match := _NUMBER.fullmatch(reply.strip())):
            raise self.failure(f"answered {reply[:60]!r}, which is not a number. Check its 'dialect'.")
        return float(match[1])

    def ask_number(self, query: str) -> float:
        return self.number(self.ask(query))

    def ask_switch(self, query: str) -> bool:
        reply = self.ask(query).lstrip("+")
        if reply not in ("1", "ON", "YES", "0", "OFF", "NO", "NONE"):
            raise self.unexpected(reply, query)
        return reply in ("1", "ON", "YES")

    def unexpected(self, reply: str, query: str) -> HardwareError:
        """Close the link, and return the error for a reply that this family does not give."""
        return self.failure(f"answered {reply[:60]!r} to {query!r}. Check its model and its 'dialect'.")


class Family:
    """What every family's driver has: the models that it is for, and a link to one of them."""

    manners = Manners()

    def __init__(self, instrument: Instrument, link: ScpiLink, model: str) -> None:
        self.instrument, self.link, self.model, self.channel = instrument, link, model, instrument.channel
