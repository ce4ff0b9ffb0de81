"""A logic analyser's I2C packets, whichever tool decoded them, as what each register was given or gave."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

LONGEST_PACKET = 256


@dataclass
class Packet:
    """From one START to the next START or STOP."""

    line: int
    address: int
    """As the tool prints it: in 7 bits, or in 8."""
    reading: bool
    answered: bool = True
    data: list[int] = field(default_factory=list)
    """Without any written byte that was not acknowledged, or what follows one."""
    refused: bool = False
    damaged: bool = False

    def add(self, byte: int, acknowledged: bool = True) -> None:
        self.refused |= not acknowledged and not self.reading  # a NACK on the last byte of a read is normal
        if not self.refused and len(self.data) < LONGEST_PACKET:
            self.data.append(byte)


class Access(NamedTuple):
    line: int
    address: int
    register: int | None
    """None for a read from wherever the chip's pointer stood."""
    byte: int | None
    """None where nobody answered."""
    written: bool
    burst: bool = False
    """It relies on the chip counting registers up by itself."""


def uses_eight_bits(packets: Iterable[Packet], addresses: Iterable[int]) -> bool | None:
    """Whether addresses include the read/write bit. None: they seem to, but nothing in the capture proves it."""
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
    pointers: dict[int, int | None] = {}
    for packet in packets:
        address = packet.address >> 1 if eight_bits else packet.address
        if packet.damaged:
            pointers.clear()
        elif not packet.answered:
            yield Access(packet.line, address, None, None, not packet.reading)
        elif packet.data:
            first, data = (pointers.get(address), packet.data) if packet.reading else (packet.data[0], packet.data[1:])
            # No datasheet says where the pointer stands once a byte has been moved.
            pointers[address] = None if data else first
            for at, byte in enumerate(data):
                yield Access(
                    packet.line, address, None if first is None else first + at, byte, not packet.reading, at > 0
                )
        elif packet.refused:
            pointers[address] = None
