"""Converts the I2C packets in a logic analyser's capture, from any tool, into register reads and writes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

LONGEST_PACKET = 256


@dataclass
class Packet:
    """The bus traffic from one START to the next START or STOP. `line` is its line number in the file."""

    line: int
    address: int
    """The address as the tool prints it, in 7-bit or 8-bit form."""
    reading: bool
    answered: bool = True
    data: list[int] = field(default_factory=list)
    """The data bytes. A written byte that was not acknowledged is left out, and so are the bytes after it."""
    refused: bool = False
    damaged: bool = False

    def add(self, byte: int, acknowledged: bool = True) -> None:
        self.refused |= not acknowledged and not self.reading  # a NACK on the last byte of a read is normal
        if not self.refused and len(self.data) < LONGEST_PACKET:
            self.data.append(byte)


class Access(NamedTuple):
    """A read or write of one byte in a capture. `address` is in 7-bit form."""

    line: int
    address: int
    register: int | None
    """None for a read at an unknown position of the chip's register pointer."""
    byte: int | None
    """None if no chip acknowledged the address."""
    written: bool
    burst: bool = False
    """True if the access relies on the chip to increment its register pointer."""


def uses_eight_bits(packets: Iterable[Packet], addresses: Iterable[int]) -> bool | None:
    """Return whether the capture's addresses include the read/write bit.

    Return None if they seem to include it, but nothing in the capture proves that.
    """
    seen: set[tuple[int, bool]] = set()
    for packet in (each for each in packets if not each.damaged):
        if packet.address > 0x7F or (packet.reading and (packet.address - 1, False) in seen and packet.address & 1):
            return True
        if packet.address & 1 != packet.reading:
            return False
        seen.add((packet.address, packet.reading))
    printed, valid = {address for address, _ in seen}, set(addresses)
    return False if printed & valid or not {address >> 1 for address in printed} & valid else None


def accesses(packets: Iterable[Packet], eight_bits: bool) -> Iterator[Access]:
    """Yield the register accesses in `packets`, by tracking each chip's register pointer."""
    pointers: dict[int, int | None] = {}
    for packet in packets:
        address = packet.address >> 1 if eight_bits else packet.address
        if packet.damaged:
            pointers.clear()
        elif not packet.answered:
            yield Access(packet.line, address, None, None, not packet.reading)
        elif packet.data:
            first, data = (pointers.get(address), packet.data) if packet.reading else (packet.data[0], packet.data[1:])
            # No datasheet specifies the pointer's position after a data byte has been transferred.
            pointers[address] = None if data else first
            for at, byte in enumerate(data):
                yield Access(
                    packet.line, address, None if first is None else first + at, byte, not packet.reading, at > 0
                )
        elif packet.refused:
            pointers[address] = None
