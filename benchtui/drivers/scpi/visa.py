"""One connection to one VISA resource: opening it, closing it, and explaining its failures."""

import socket
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

from benchtui.clock import Clock
from benchtui.device.model.instruments import Instrument
from benchtui.drivers.scpi.access import access_problem
from benchtui.errors import HardwareError
from benchtui.units import show

VISA_TIMEOUT = -1073807339
"""The status code VI_ERROR_TMO."""


def is_timeout(error: Exception) -> bool:
    """Return whether an exception from pyvisa means that no reply came in time."""
    return getattr(error, "error_code", None) == VISA_TIMEOUT


class InstrumentLink(ABC):
    """A connection that serves every channel of one instrument. A subclass adds the protocol.

    It opens when it is first used. It closes on any failure, because a late reply would answer the next query.
    """

    def __init__(self, instrument: Instrument, clock: Clock) -> None:
        self._instrument, self._clock = instrument, clock
        self._port: Any = None
        self._is_loading = self._is_abandoned = False
        self.last_identity = ""
        """The last reply to *IDN?. Any thread may read it."""

    @abstractmethod
    def _ask_identity(self) -> str:
        """Set up the newly opened port for this protocol, and return the reply to *IDN?."""

    @abstractmethod
    def _what_to_check(self) -> str:
        """Return the advice for an instrument that does not answer at all."""

    @abstractmethod
    def model(self) -> str:
        """Return the model's name from the reply to *IDN?, in upper case."""

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def may_be_in_libusb(self) -> bool:
        """Whether the thread that uses this link may be inside libusb. pyvisa-py also calls libusb while it loads."""
        return self._instrument.is_usb or self._is_loading

    def abandon(self) -> None:
        """Make every later use of the link fail at once. Any thread may call this."""
        self._is_abandoned = True

    def identity(self) -> str:
        """Open the link if it is closed, and return the reply to *IDN?."""
        if self._is_abandoned:
            raise self.failure("was not reached before the bench closed. Check its panel.")
        if self._port is None:
            self._open()
        return self.last_identity

    def _open(self) -> None:
        instrument = self._instrument
        manager, timeout_ms = self._resource_manager(), round(instrument.timeout_s * 1000)
        with self._talking():
            self._port = port = manager.open_resource(instrument.at, open_timeout=timeout_ms)
            port.timeout, port.encoding = timeout_ms, "latin-1"  # in which no byte is an error
            if instrument.is_serial:
                port.baud_rate = instrument.baud
            self._start_clean()
            reply = self._ask_identity()
        self.last_identity = "".join(letter for letter in reply if " " <= letter <= "~").strip()

    def _resource_manager(self) -> Any:
        self._is_loading = True
        try:
            import pyvisa

            return pyvisa.ResourceManager("@py")
        except (ImportError, ValueError):  # pyvisa raises ValueError if pyvisa-py is missing
            raise self.failure("needs pyvisa and pyvisa-py. Install 'benchtui[instruments]'.") from None
        finally:
            self._is_loading = False

    def _start_clean(self) -> None:
        """Discard any reply that an earlier connection left. A socket has none, and its `clear` can hang for ever."""
        from pyvisa import VisaIOError
        from pyvisa.constants import BufferOperation

        with suppress(NotImplementedError, VisaIOError):
            if self._instrument.is_serial:
                self._port.flush(BufferOperation.discard_read_buffer)
            elif self._instrument.is_socket:
                # Without this, a query after a setting waits 40 ms. pyvisa-py cannot set its own attribute for it.
                connection = self._port.visalib.sessions[self._port.session].interface
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            else:
                self._port.clear()

    @contextmanager
    def _talking(self, line: str = "") -> Iterator[None]:
        """Turn any exception into a HardwareError. `line` is the command, and is empty while the link opens."""
        try:
            yield
        except HardwareError:
            raise
        except Exception as error:  # pyvisa-py raises plain Exception objects
            self._drop()
            raise self.failure(self._problem(error, line)) from None

    def _problem(self, error: Exception, line: str) -> str:
        why = str(error).rstrip(".")
        if line and is_timeout(error):
            return self._ignored(line)
        if problem := access_problem(self._instrument, error):
            return problem
        if line:
            return f"does not answer: the connection failed at {line!r}: {why}. Check its cable and its power."
        return f"does not answer: {why}. {self._what_to_check()}"

    def _ignored(self, query: str) -> str:
        timeout = show(self._instrument.timeout_s, "s")
        return (
            f"gave its identity, but does not answer {query!r} within its 'timeout' ({timeout}). "
            "If it is slow, raise the timeout. Otherwise check that its model and firmware have that command."
        )

    def failure(self, problem: str) -> HardwareError:
        """Close the link, and return an error that names the instrument and `problem`."""
        self._drop()
        return HardwareError(f"{self._instrument.name} at {self._instrument.at} {problem}")

    def unexpected(self, reply: str, query: str) -> HardwareError:
        """Close the link, and return the error for a reply that this family does not give."""
        return self.failure(f"answered {reply[:60]!r} to {query!r}. Check its model and its 'dialect'.")

    def _drop(self) -> None:
        port, self._port = self._port, None
        with suppress(Exception):
            if port is not None:
                port.close()

    def close(self) -> None:
        self._drop()


LinkType = TypeVar("LinkType", bound=InstrumentLink)


class Driver(Generic[LinkType]):
    """What every family's driver has: the instrument, its model, and a link of the class `link_class`."""

    link_class: type[LinkType]

    def __init__(self, instrument: Instrument, link: LinkType, model: str) -> None:
        self.instrument, self.link, self.model, self.channel = instrument, link, model, instrument.channel
