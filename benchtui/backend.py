"""What a backend implements. Plug-ins are found through the entry-point group `benchtui.backends`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.device.model.wiring import Drive, Pin
from benchtui.errors import HardwareError, UsageError, suggest
from benchtui.transfer import Transfer

__all__ = [
    "AdapterLost",
    "Backend",
    "BusError",
    "ByteBus",
    "Diagnosis",
    "Drive",
    "I2cBus",
    "Line",
    "NoAnswer",
    "Pin",
    "Refused",
    "Result",
    "Source",
    "Transfer",
]

GROUP = "benchtui.backends"
NO_WIDE_REGISTERS = "This backend moves one byte a register, and a current monitor needs several. Use another backend."


class BusError(HardwareError):
    """A transfer failed after it may have reached the chip, so a read may have cleared faults."""

    reached_chip = True


class NoAnswer(BusError):
    """No device acknowledged the address."""

    reached_chip = False


class Refused(BusError):
    """The transfer was never started."""

    reached_chip = False


class KernelOwns(Refused):
    """A kernel driver owns the address."""


class AdapterLost(BusError):
    """The adapter has gone. The engine closes the backend and keeps trying to open it."""


SKIPPED = Refused("all-off cancelled this transfer")

Result = int | BusError | None
"""The value that was read (several bytes are big-endian), None for a write, or the failure."""


class I2cBus(Protocol):
    """An I2C bus that runs lists of transfers."""

    batches: bool
    """Whether many transfers cost little more than one transfer. If so, a list is never split."""

    def run(self, transfers: Sequence[Transfer]) -> list[Result]:
        """Return one result for each transfer, in order.

        A failure is returned instead of raised, and is never retried.
        """


class ByteBus(ABC):
    """An I2cBus for adapters that do one transfer at a time. Its methods raise BusError."""

    batches = False
    wide_registers = False
    """Whether `read_wide` and `write_wide` work. Only the current monitors need them."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    @abstractmethod
    def read(self, address: int, register: int) -> int: ...

    @abstractmethod
    def write(self, address: int, register: int, value: int) -> None: ...

    @abstractmethod
    def receive(self, address: int, length: int) -> int: ...

    def read_wide(self, address: int, register: int, length: int) -> int:
        raise Refused(NO_WIDE_REGISTERS)

    def write_wide(self, address: int, register: int, value: int, length: int) -> None:
        raise Refused(NO_WIDE_REGISTERS)

    def run(self, transfers: Sequence[Transfer]) -> list[Result]:
        """Do the transfers one at a time. If the adapter is lost, the remaining transfers are refused."""
        results: list[Result] = []
        for address, register, value, pause_s, length in transfers:
            try:
                if register is None:
                    results.append(self.receive(address, length))
                elif value is None:
                    results.append(
                        self.read(address, register) if length == 1 else self.read_wide(address, register, length)
                    )
                elif length > 1:
                    self.write_wide(address, register, value, length)
                    results.append(None)
                else:
                    self.write(address, register, value)
                    results.append(None)
                    if pause_s:
                        self.clock.sleep(pause_s)
            except AdapterLost as lost:
                return [*results, lost, *[Refused(str(lost))] * (len(transfers) - len(results) - 1)]
            except BusError as error:
                results.append(error)
        return results


class Line(Protocol):
    """A logic line. Its methods raise HardwareError."""

    def get(self) -> bool | None:
        """Return the level, or None if it cannot be read without changing it."""

    def set(self, level: bool) -> None: ...


class Source(Protocol):
    """A PWM or a DAC. Its methods raise HardwareError."""

    def get(self) -> Drive | None:
        """Return the real output, or None if it is unknown."""

    def set(self, drive: Drive) -> None: ...


class Led(NamedTuple):
    """An emulated string: its mean current, and its share of full scale.

    The current is None without the part that sets it.
    """

    amps: float | None
    share: float
    state: str


class Emulation(Protocol):
    """The controls that only an emulator has."""

    def inject(self, target: str, fault: str, present: bool) -> None: ...

    def play(self, scenario: str, origin: str) -> None: ...

    def menu(self) -> list[tuple[str, str]]:
        """Return every (target, fault) that can be injected."""

    def injected(self) -> list[tuple[str, str]]: ...

    def leds(self) -> Mapping[str, Sequence[Led]]: ...

    def revision(self) -> int:
        """A number that changes whenever `injected` or `leds` may have."""


class Diagnosis(NamedTuple):
    """One link of the chain from benchtui to a chip. If it is broken, `text` ends with the remedy."""

    link: str
    ok: bool
    text: str


class Backend(ABC):
    """One adapter. Creating a backend touches no hardware. A backend may be opened and closed many times."""

    wires: frozenset[str] = frozenset()
    """The kinds of Pin that `line` and `source` serve."""
    emulation: Emulation | None = None

    def __init__(self, url: str, board: Board, clock: Clock) -> None:
        self.url, self.board, self.clock = url, board, clock

    @abstractmethod
    def open(self) -> I2cBus | None:
        """Connect to the adapter, without changing any output unnecessarily. Raises HardwareError."""

    @abstractmethod
    def close(self) -> None:
        """Release the adapter, and leave the outputs as they are. Never raises."""

    def line(self, pin: Pin, output: bool) -> Line:
        raise HardwareError(f"{self.url} has no pin {pin}. Correct the profile's pins, or the backend.")

    def source(self, pin: Pin) -> Source:
        raise HardwareError(f"{self.url} has no pin {pin}. Correct the profile's pins, or the backend.")

    def describe(self) -> str:
        return self.url

    def keys(self) -> list[str]:
        """Return names that identify the hardware.

        Processes with a common name share the adapter. No names means a private adapter.
        """
        return [self.url]

    def node(self) -> str | None:
        """Return the device file. Any user who may use that file may ask the adapter's owner for all-off."""
        return None

    def caveats(self) -> list[str]:
        """Return warnings about outputs that will not keep their state."""
        return []

    def diagnose(self) -> Iterator[Diagnosis]:
        """Check the links before the bus, without opening the adapter."""
        return iter(())

    @classmethod
    def discover(cls) -> list[tuple[str, str]]:
        """Return the adapters that are present, as (url, description)."""
        return []


def installed() -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry_points(group=GROUP).names)


def load_backend(name: str) -> type[Backend]:
    """Import the backend plug-in that is registered under `name`, and return its class."""
    from importlib.metadata import entry_points

    found = entry_points(group=GROUP)
    if name not in found.names:
        forms = ["emulator", "/dev/i2c-1", "ftdi://ftdi:232h/1", *sorted(found.names - {"emulator", "ftdi"})]
        raise UsageError(f"There is no backend {name[:60]!r}. {suggest(name, forms)}")
    try:
        backend: type[Backend] = found[name].load()
    except ImportError as error:
        raise HardwareError(f"The {name} backend cannot load here: {error}. Install the missing package.") from None
    return backend


def make_backend(url: str, board: Board, clock: Clock) -> Backend:
    name, separator, rest = url.partition("?" if ":" not in url.partition("?")[0] else ":")
    if url.startswith("/"):
        return load_backend("linux")(url, board, clock)
    return load_backend(name.lower())(name.lower() + separator + rest, board, clock)
