"""Encodes many I2C transfers as one MPSSE command stream, and decodes the reply afterwards.

SCL is AD0. SDA is AD1 (out) and AD2 (in). Data moves on a three-phase clock, as pyftdi sets it up. On an FT232H,
both lines are open-drain. Other products release a line by making its pin an input. On those, only the wiring test, the
bus clear, the spare pins and writes without a jumper are encoded here.
"""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter

from benchtui.backend import BusError, NoAnswer, Result, Transfer
from benchtui_ftdi.products import FT232H, Product

SET_LOW, GET_LOW, SET_HIGH, GET_HIGH, FLUSH = 0x80, 0x81, 0x82, 0x83, 0x87
WRITE_BYTE, WRITE_BIT, READ_BYTE, READ_BIT = b"\x11\x00\x00", b"\x13\x00", b"\x20\x00\x00", b"\x22\x00"
SCL, SDA, SDA_IN = 0x01, 0x02, 0x04
MOST_REPLY = 1000
"""The maximum reply length of a batch. The adapter's FIFO is 1 KiB, and the USB write stalls if replies fill it."""
COMMAND_S = 150e-9
"""The assumed minimum duration of one SET_LOW command. pyftdi assumes 500 ns, so this value errs towards a slow bus."""
_LENGTH = attrgetter("length")
_LOW_BIT = bytes(byte & 1 for byte in range(256))

MARGIN = 1.15
"""The factor that is applied to each minimum time in the I2C specification."""
STANDARD_MODE_HZ = 75e3
"""The clock used in standard mode.

A three-phase clock is high for a third of its period, so 100 kHz would violate the minimum high time of 4.0 us.
"""
SAMPLES = 4
"""The number of bytes in a batch's reply that are pin samples and belong to no transfer."""
STUCK_SDA = (
    "SDA is stuck low. Join AD1 to AD2, and give both lines a pull-up of about 2.2 kΩ. "
    "If a chip is holding the line, 'benchtui doctor --recover' releases it."
)
STUCK_SCL = "SCL is stuck low. Look for a short to ground, and give it a pull-up of about 2.2 kΩ."
NO_JUMPER = "AD2 does not follow AD1, so no reply can be read. Join AD1 to AD2 with a jumper."


def no_answer(address: int) -> NoAnswer:
    return NoAnswer(f"No answer from 0x{address:02X}. Check its power, its EN pin and its address, and the pull-ups.")


def bus_hz(clock_hz: float) -> float:
    """Return the SCL frequency to use when `clock_hz` is requested."""
    return min(clock_hz, STANDARD_MODE_HZ) if clock_hz <= 100e3 else clock_hz


def commands_for(seconds: float) -> int:
    """Return how many pin commands are needed to last at least `seconds`, with the margin."""
    return max(1, math.ceil(seconds * MARGIN / COMMAND_S))


def wiring_fault(idle: int, sda_driven_low: int = 0) -> str:
    """Return a message that describes the wiring fault, or "" if there is none.

    The arguments are samples of the low port: on an idle bus, and while AD1 pulls SDA low.
    """
    if not idle & SCL:
        return STUCK_SCL
    if not idle & SDA_IN:
        return STUCK_SDA
    return NO_JUMPER if sda_driven_low & SDA_IN else ""


def acknowledges(transfer: Transfer) -> int:
    """Return the number of acknowledge bits that the chip sends in a transfer."""
    if transfer.register is None:
        return 1  # the address
    if transfer.value is None:
        return 3  # the address, the register, and the address again for the read
    return 2 + transfer.length


def reply_length(transfer: Transfer) -> int:
    """Return the length of a transfer's reply: one byte for each acknowledge bit, plus any data."""
    return acknowledges(transfer) + (transfer.length if transfer.value is None else 0)


def split(transfers: Sequence[Transfer]) -> Iterator[Sequence[Transfer]]:
    """Split the transfers into batches whose replies fit in the adapter's FIFO."""
    if len(transfers) * 8 <= MOST_REPLY:
        yield transfers
        return
    start = size = 0
    for at, transfer in enumerate(transfers):
        size += reply_length(transfer)
        if size > MOST_REPLY:
            yield transfers[start:at]
            start, size = at, reply_length(transfer)
    yield transfers[start:]


def _least_times(clock_hz: float) -> tuple[float, float]:
    """Return two minimum times from the I2C specification.

    The first is the set-up and hold time of START and STOP. The second is the SCL low time and the bus-free time.
    """
    if clock_hz <= 100e3:
        return 4.7e-6, 4.7e-6
    if clock_hz <= 400e3:
        return 0.6e-6, 1.3e-6
    return 0.26e-6, 0.5e-6


class Compiler:
    """Compiles transfers into MPSSE commands.

    A compiler is valid for one state of AD3-AD7, because every command that moves SCL or SDA also drives those pins.
    """

    def __init__(self, clock_hz: float, levels: int, outputs: int, product: Product = FT232H) -> None:
        edge_s, free_s = _least_times(clock_hz)

        def hold(lines: int, seconds: float = 0.0) -> bytes:
            driven = SCL | SDA if product.has_open_drain else (SCL | SDA) & ~lines
            command = bytes([SET_LOW, lines | levels & 0xF8, driven | outputs & 0xF8])
            return command * commands_for(seconds)

        self._hold = hold
        self._start = hold(SCL, edge_s) + hold(0, free_s / 2)
        self._restart = hold(SDA, free_s) + hold(SCL | SDA, edge_s) + self._start
        self._stop = hold(0, free_s) + hold(SCL, edge_s) + hold(SCL | SDA, free_s)
        self._acknowledge = hold(SDA) + READ_BIT
        self._sampled_start = bytes([GET_LOW]) + hold(SCL, edge_s) + bytes([GET_LOW])
        low, high = hold(SDA, 2 * free_s), hold(SCL | SDA, 2 * free_s)
        # SDA changes only while SCL is low, so no chip detects a START.
        self.wiring_test = bytes([GET_LOW]) + low + hold(0, free_s) + bytes([GET_LOW]) + low + high + bytes([FLUSH])
        self._write_byte = WRITE_BYTE
        if not product.has_open_drain:
            self.wiring_test = high + self.wiring_test  # pyftdi may have left both lines driven high
            self._write_byte = hold(0) + WRITE_BYTE  # SDA is an input after an acknowledge
        # The I2C specification's "Bus clear": a chip that holds SDA low releases it within nine clocks.
        self.bus_clear = (low + high) * 9 + low + self._stop
        self.idle = hold(SCL | SDA) + (bytes([SET_HIGH, levels >> 8, outputs >> 8]) if product.has_high_pins else b"")
        self.sample_pins = bytes([GET_LOW, GET_HIGH if product.has_high_pins else GET_LOW, FLUSH])
        """Its reply has two bytes. On a product without high pins, the second byte repeats the first."""
        self._reads: dict[Transfer, bytes] = {}

    def _send(self, *data: int) -> bytes:
        return b"".join(self._write_byte + bytes([byte]) + self._acknowledge for byte in data)

    def _compile(self, transfer: Transfer) -> bytes:
        address, register, value, pause_s, length = transfer
        if register is not None and value is not None:
            body = self._send(address << 1, register, *value.to_bytes(length))
            return self._start + body + self._stop + (self._hold(SCL | SDA, pause_s) if pause_s else b"")
        body = b"" if register is None else self._send(address << 1, register) + self._restart
        more = READ_BYTE + WRITE_BIT + b"\x00" + self._hold(SDA)
        body += self._send(address << 1 | 1) + more * (length - 1) + READ_BYTE + WRITE_BIT + b"\xff"
        return self._reads.setdefault(transfer, self._start + body + self._stop)

    def stream(self, transfers: Sequence[Transfer]) -> bytes:
        """Return the commands for a batch.

        The low port is sampled before the batch and during its first START. Both ports are sampled after the batch.
        """
        known = self._reads
        commands = [known.get(transfer) or self._compile(transfer) for transfer in transfers]
        return b"".join([self._sampled_start, *commands, self.sample_pins])


def judge(transfers: Sequence[Transfer], reply: bytes) -> list[Result]:
    """Return each transfer's result from a batch's reply.

    The stream cannot stop at a NACK, so each transfer is checked by its own acknowledge bits.
    """
    body = reply[2:-2]
    nacks = body.translate(_LOW_BIT)
    only_register_reads = len(body) == 4 * len(transfers) and set(map(_LENGTH, transfers)) == {1}
    if only_register_reads and 1 not in nacks[0::4] + nacks[1::4] + nacks[2::4]:
        return list(body[3::4])
    results: list[Result] = []
    at = 0
    for transfer in transfers:
        count, end = acknowledges(transfer), at + reply_length(transfer)
        refused = nacks[at : at + count]
        if 1 not in refused:
            results.append(int.from_bytes(body[at + count : end]) if transfer.value is None else None)
        elif transfer.value is None and not refused[-1]:
            results.append(
                BusError(f"0x{transfer.address:02X} missed the register number, but sent a byte. Check the wiring.")
            )
        else:
            results.append(no_answer(transfer.address))
        at = end
    return results
