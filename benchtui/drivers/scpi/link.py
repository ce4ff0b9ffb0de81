"""The SCPI protocol on a link: lines, the error queue, and numbers."""

import re
from contextlib import suppress
from typing import NamedTuple

from benchtui.device.model.instruments import TERMINATORS, Instrument
from benchtui.drivers.scpi.visa import Driver, InstrumentLink
from benchtui.errors import HardwareError
from benchtui.units import show

SUPPLY_IDN_PAUSE_S = 0.1
"""The pause after *IDN? for any supply. An SPD3303 needs the pause before its model is known."""
MOST_ERRORS = 40
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(?:HZ|V|A|S|%)?")
_NO_ERROR = re.compile(r"[-+]?0+\b")


class Manners(NamedTuple):
    """The timing and commands that a family needs from its link."""

    pause_s: float = 0.0
    """The pause after each line, and therefore between a query and its reply."""
    reports_errors: bool = True
    to_local: str = ""
    """The command that unlocks the front panel, if there is one."""


class ScpiLink(InstrumentLink):
    """A link to an instrument that speaks SCPI."""

    manners = Manners()

    def _ask_identity(self) -> str:
        from pyvisa.constants import StopBits

        instrument, port = self._instrument, self._port
        ending = TERMINATORS[instrument.terminator]
        port.read_termination, port.write_termination = ending[-1], ending
        if instrument.is_serial and instrument.model == "multimeter":
            port.stop_bits = StopBits.two  # a 34401A needs two, and to other meters the second is an idle line
        port.write("*IDN?")
        if instrument.model == "supply":
            self._clock.sleep(SUPPLY_IDN_PAUSE_S)
        return str(port.read())

    def _what_to_check(self) -> str:
        each = self._instrument
        settings = f"'terminator' ({each.terminator}) and 'timeout' ({show(each.timeout_s, 's')})"
        if not each.is_serial:
            return f"Check its cable, its address, and its {settings}."
        advice = f"Check its cable, its address, and its 'baud' ({each.baud}), {settings}."
        if each.model == "multimeter":
            return f"{advice} A 34401A needs 8 data bits without parity, and a null-modem cable with DTR and DSR."
        if each.model == "supply" and not each.dialect:
            return f"{advice} A Korad, Tenma, Velleman or RND supply needs 'dialect: korad'."
        return advice

    def model(self) -> str:
        return [*self.identity().split(","), ""][1].strip().upper()

    def close(self) -> None:
        if self.is_open and self.manners.to_local:
            with suppress(HardwareError):
                self.send(self.manners.to_local)
        super().close()

    def send(self, line: str) -> None:
        """Send a line, without reading the error queue."""
        self.identity()
        with self._talking(line):
            self._port.write(line)
        self._clock.sleep(self.manners.pause_s)

    def _reply_to(self, query: str) -> str:
        self.send(query)
        with self._talking(query):
            return str(self._port.read()).strip()

    def ask(self, query: str) -> str:
        return self._reply_to(query).upper()

    def set(self, line: str) -> None:
        """Send a command. Raises HardwareError with the instrument's own message if the instrument reports an error."""
        if not self.manners.reports_errors:
            self.send(line)
            return
        self.take_errors()  # these errors are from the previous user
        for _ in range(2):  # one error may be another client's, but a real error repeats
            self.send(line)
            if not (errors := self.take_errors()):
                return
        raise HardwareError(f"{self._instrument.name} refused {line!r}: {errors[0][:120]}. Check its panel.")

    def take_errors(self) -> list[str]:
        """Empty the error queue, and return its entries."""
        errors: list[str] = []
        while len(errors) < MOST_ERRORS and not _NO_ERROR.match(reply := self._reply_to("SYST:ERR?")):
            errors.append(reply)
        return errors

    def number(self, reply: str) -> float:
        if header := re.match(r"#([1-9])", reply):  # a block header: the number of digits, and then the length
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


class Family(Driver[ScpiLink]):
    """The driver of a family that speaks SCPI."""

    link_class = ScpiLink
    manners = Manners()

    def __init__(self, instrument: Instrument, link: ScpiLink, model: str) -> None:
        super().__init__(instrument, link, model)
        link.manners = self.manners
