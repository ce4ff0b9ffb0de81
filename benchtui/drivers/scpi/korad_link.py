"""The protocol of the Korad KA3005P family. It is not SCPI: it has no line endings, acknowledgements or errors."""

import re

from benchtui.drivers.scpi.visa import InstrumentLink, is_timeout
from benchtui.units import show

PAUSE_S = 0.1
"""The pause after each command. The supply drops a command that comes within 80 ms of the last."""
SLOW_PAUSE_S = 0.6
"""The pause after a setting or STATUS? on a Velleman PS3005D V1.3, which needs 530 ms."""
ATTEMPTS = 3
"""How often a command is sent before the supply is taken to ignore it."""
IDENTITY_SILENCE_S = 0.05
"""The silence that ends the reply to *IDN?, which has no fixed length."""
NO_WAIT_S = 0.001
LONGEST_REPLY = 100
_NUMBER = re.compile(rb"(\d\d\.\d\d|\d\.\d\d\d).?", re.DOTALL)
"""Five characters. ISET1? may add a sixth byte, which means nothing."""
_STATUS = re.compile(rb".", re.DOTALL)
_MODEL = re.compile(r"(?:KORAD|VELLEMAN|TENMA|RND(?:320-)?|STAMOS)?(.*?)(?:V\d+\.\d.*|SN:.*)?")


class KoradLink(InstrumentLink):
    """A link that paces its commands, and repeats a query that was dropped.

    The pause comes after each command. So the first command of the next request, or the next process, can go at once.
    """

    def _ask_identity(self) -> str:
        for _ in range(ATTEMPTS):
            if reply := self._exchange("*IDN?", 1, PAUSE_S, IDENTITY_SILENCE_S):
                return reply.decode("latin-1")
        raise self.failure(f"does not answer. {self._what_to_check()}")

    def _what_to_check(self) -> str:
        each = self._instrument
        return (
            f"Check its cable, its address, and its 'baud' ({each.baud}) and 'timeout' ({show(each.timeout_s, 's')}). "
            "A model that needs line endings, such as a KA3005PS, cannot be used."
        )

    def _compact_identity(self) -> str:
        return self.identity().upper().replace(" ", "")

    def model(self) -> str:
        match = _MODEL.fullmatch(self._compact_identity())
        return match[1] if match else ""

    def _long_pause_s(self) -> float:
        """Return the pause that is needed after a setting, and after STATUS?."""
        return SLOW_PAUSE_S if "PS3005DV1." in self._compact_identity() else PAUSE_S

    def _read(self, count: int, timeout_s: float) -> bytes:
        """Read `count` bytes, or fewer if the supply is silent for `timeout_s`."""
        self._port.timeout = max(1, round(timeout_s * 1000))
        reply = b""
        try:
            while len(reply) < count:
                reply += self._port.read_bytes(1)  # after a timeout, pyvisa would discard a partial reply
        except Exception as error:
            if not is_timeout(error):
                raise
        return reply

    def _exchange(self, command: str, length: int, pause_s: float, silence_s: float = NO_WAIT_S) -> bytes:
        """Send a command, and wait for `length` bytes. Return them, and any others that arrive during the pause."""
        self._read(LONGEST_REPLY, NO_WAIT_S)  # discards a late reply
        self._port.timeout = round(self._instrument.timeout_s * 1000)
        self._port.write_raw(command.encode())
        reply = self._read(length, self._instrument.timeout_s)
        self._clock.sleep(pause_s)
        return reply + self._read(LONGEST_REPLY, silence_s) if reply else b""

    def _ask(self, query: str, length: int, pause_s: float, form: re.Pattern[bytes]) -> bytes:
        """Return the first `length` bytes of a reply that matches `form`. Silence is an error, and never zero."""
        self.identity()
        for _ in range(ATTEMPTS):
            with self._talking(query):
                reply = self._exchange(query, length, pause_s)
            if form.fullmatch(reply):
                return reply[:length]
        raise self.unexpected(reply.decode("latin-1"), query) if reply else self.failure(self._ignored(query))

    def send(self, command: str) -> None:
        """Send a setting. The supply may drop it without notice, so the caller must read the setting back."""
        pause_s = self._long_pause_s()
        with self._talking(command):
            self._exchange(command, 0, pause_s)

    def ask_number(self, query: str) -> float:
        """Return a reply of five characters as a number."""
        return float(self._ask(query, 5, PAUSE_S, _NUMBER))

    def ask_status(self) -> int:
        """Return the status byte."""
        return self._ask("STATUS?", 1, self._long_pause_s(), _STATUS)[0]
