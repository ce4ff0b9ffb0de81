"""Reads Saleae Logic 1's export of "Decoded Protocols", which has one row for each address and each byte."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from benchtui.dumps.capture import Packet
from benchtui.dumps.saleae import SAMPLE_ROWS, TIME, is_blank_or_a_title, unquoted
from benchtui.dumps.saleae_numbers import ByteParser
from benchtui.dumps.text import Findings, Line, is_prompt

_START = rf"{TIME} *[,;\t] *(?P<analyzer>[^,;\t]*)[,;\t]"
_ANY_ROW = re.compile(f"{_START}.*")
_I2C_ROW = re.compile(
    rf"{_START}(?: *Setup (?P<direction>Read|Write) to \[(?P<address>.+)\]|(?P<byte>.+))"
    r" \+ (?P<answer>ACK|NAK|Missing ACK/NAK) *"
)
_HEADER = re.compile(r"\W*Time ?\[s\]\W+Analyzer Name.*", re.I)
SIGN = re.compile(f"{_HEADER.pattern}|{_I2C_ROW.pattern}", re.I)


def packets(lines: Iterable[Line], findings: Findings) -> Iterator[Packet]:
    """Yield the packets in `lines`, and report damaged lines to `findings`. Other analyzers' rows are ignored."""
    rows = ((number, line, _I2C_ROW.fullmatch(unquoted(line))) for number, line in lines)
    head = list(islice(rows, SAMPLE_ROWS))
    numbers = ByteParser(row["address"] or row["byte"] for _, _, row in head if row)
    packet: Packet | None = None
    analyzers: set[str] = set()
    for number, line, row in chain(head, rows):
        if not row and not _is_damaged(line, analyzers):
            continue
        try:
            if not row:
                raise ValueError(line)
            analyzers.add(row["analyzer"])
            if row["direction"]:
                if packet:
                    yield packet
                packet = Packet(
                    number, numbers.read(row["address"]), row["direction"] == "Read", row["answer"] == "ACK"
                )
            elif packet:
                packet.add(numbers.read(row["byte"]), row["answer"] == "ACK")
            else:
                findings.complain(number, "this byte belongs to no address")
        except ValueError:
            findings.complain(number)
            yield Packet(number, 0, False, damaged=True)
            packet = None
    if packet:
        yield packet


def _is_damaged(line: str, analyzers: set[str]) -> bool:
    """Return whether a line that is not an I2C row should have been one. `analyzers` have given I2C rows so far."""
    if other := _ANY_ROW.fullmatch(unquoted(line)):
        return other["analyzer"] in analyzers or "i2c" in other["analyzer"].lower()
    return not (_HEADER.fullmatch(line) or is_prompt(line) or is_blank_or_a_title(line, bool(analyzers)))
