"""Detects the format of a dump or a capture, and extracts one chip's register bytes from it."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import NamedTuple

from benchtui.dumps import ftrace, i2cdump, ipctool, pulseview, regmap, saleae, saleae_decoded, sigrok, u_boot, zephyr
from benchtui.dumps.capture import Access, Packet, accesses, uses_eight_bits
from benchtui.dumps.text import Bytes, DumpFile, Findings, Line
from benchtui.errors import UsageError

RECOGNISED_IN = 20_000
ENOUGH_SIGNS = 200

PacketReader = Callable[[Iterable[Line], Findings], Iterator[Packet]]


class DumpFormat(NamedTuple):
    """A supported file format. A register dump has `read`, and a bus capture has `packets`."""

    name: str
    sign: re.Pattern[str]
    """Matches a line that is characteristic of this format."""
    read: Callable[[Iterable[Line], Findings], None] | None = None
    packets: PacketReader | None = None
    only_seven_bits: bool = False
    """True if the tool never prints an address with its read/write bit."""


LOGIC_2 = DumpFormat("Saleae Logic 2", saleae.TABLE_SIGN, packets=saleae.table_packets)

# During detection, a line counts for the first format that it matches.
FORMATS = (
    DumpFormat("sigrok-cli", sigrok.SIGN, packets=sigrok.packets),
    DumpFormat("PulseView", pulseview.SIGN, packets=pulseview.packets),
    DumpFormat("the Linux kernel's trace", ftrace.SIGN, packets=ftrace.packets, only_seven_bits=True),
    LOGIC_2,
    DumpFormat("Saleae Logic", saleae.BYTES_SIGN, packets=saleae.byte_packets),
    DumpFormat("Saleae Logic's decoded protocols", saleae_decoded.SIGN, packets=saleae_decoded.packets),
    DumpFormat("the Zephyr shell", zephyr.SIGN, zephyr.read),
    DumpFormat("U-Boot", u_boot.SIGN, u_boot.read),
    DumpFormat("ipctool", ipctool.SIGN, ipctool.read),
    DumpFormat("regmap", regmap.SIGN, regmap.read),
    DumpFormat("i2cdump", i2cdump.SIGN, i2cdump.read),
)


class Dump(NamedTuple):
    """One chip's register bytes from a file, the chip's address if the file gives it, and warnings about the file."""

    registers: Bytes
    address: int | None
    complaints: list[str]
    reads: dict[int, int] | None = None
    """For a capture, the last byte that was read from each register. None for a dump, in which every byte was read."""


def recognise(source: DumpFile) -> DumpFormat:
    """Return the format that matches the most lines at the start of the file, or raise UsageError."""
    votes: Counter[DumpFormat] = Counter()
    with closing(source.lines()) as lines:
        for _, line in islice(lines, RECOGNISED_IN):
            votes.update(islice((each for each in FORMATS if each.sign.fullmatch(line)), 1))
            if votes.total() >= ENOUGH_SIGNS or LOGIC_2 in votes:
                break
    if not votes:
        names = ", ".join(each.name for each in FORMATS)
        raise UsageError(f"{source.name} has no rows that benchtui knows. Give REG=VALUE, or the output of {names}.")
    return max(reversed(FORMATS), key=lambda each: votes[each])


def read_dump(source: DumpFile, addresses: Collection[int], hear: Callable[[Access], None] | None = None) -> Dump:
    """Return the register bytes of the one chip in the file that is at one of `addresses`.

    For a capture, `hear` is called with each access to those addresses. Raises UsageError if the file has bytes for no
    such chip, or for several.
    """
    form, findings, notes = recognise(source), Findings(source.name), []
    if form.packets:
        notes = _read_capture(source, form.packets, form.only_seven_bits, addresses, findings, hear)
    elif hear:
        raise UsageError(f"{source.name} is a dump from {form.name}, and has no transfers. --trace needs a capture.")
    elif form.read:
        form.read(source.lines(with_progress=True), findings)
    more = findings.unread - len(findings.complaints)
    complaints = [*notes, *findings.complaints, *([f"{source.name}: and {more} more lines."] if more else [])]
    ours = [address for address in findings.devices if address is None or address in addresses]
    if len(ours) != 1:
        raise UsageError("\n".join([*complaints, f"{source.name} {_address_problem(ours, findings)}"]))
    reads = findings.reads.get(ours[0], {}) if form.packets else None
    return Dump(findings.devices[ours[0]], ours[0], complaints, reads)


def _read_capture(
    source: DumpFile,
    packets: PacketReader,
    only_seven_bits: bool,
    addresses: Collection[int],
    findings: Findings,
    hear: Callable[[Access], None] | None,
) -> list[str]:
    """Put the last byte of each register in a capture into `findings`. Return any notes for the user."""
    with closing(source.lines()) as lines:
        eight_bits = not only_seven_bits and uses_eight_bits(packets(lines, Findings(source.name)), addresses)
    for access in accesses(packets(source.lines(with_progress=True), findings), eight_bits is not False):
        if access.register is not None and access.byte is not None and access.register <= 0xFF:
            findings.devices.setdefault(access.address, {})[access.register] = access.byte
            if not access.written:
                findings.reads.setdefault(access.address, {})[access.register] = access.byte
        if hear and access.address in addresses:
            hear(access)
    if eight_bits is None:
        return [f"{source.name}: its addresses are taken to be 8-bit ones, though nothing in it proves that."]
    return []


def _address_problem(ours: list[int | None], findings: Findings) -> str:
    """Explain why the file does not have exactly one chip. `ours` are the addresses that could be this chip's."""
    listed = ", ".join("no address" if at is None else f"0x{at:02X}" for at in ours or findings.devices)
    if ours:
        return f"has bytes for {listed}. Choose one with --address, or give one dump at a time."
    if listed:
        return f"has bytes only for {listed}, which is not this chip."
    return "has no register bytes. Check that the chip acknowledged its transfers."
