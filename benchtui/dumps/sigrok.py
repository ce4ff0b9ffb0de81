"""Reads the output of `sigrok-cli -P i2c`.

With `-A`, starts, stops and acknowledges may be left out. Without `-A`, each bit also has a line.
"""

import re
from collections.abc import Iterable, Iterator

from benchtui.dumps.capture import Packet
from benchtui.dumps.text import Findings, Line, is_prompt

SIGN = re.compile(r"(\d+-\d+ )?i2c(-\d+)?: .*")
_LINE = re.compile(
    r"(?:\d+-\d+ )?i2c(?:-\d+)?: (?:(Address|Data) (read|write): ([0-9A-Fa-f]{2})"
    r"|(N?ACK|Start|Start repeat|Stop|Read|Write|[01]))\s*"
)
_OTHER_DECODER = re.compile(r"(\d+-\d+ )?(?!.?.?c-|i.?.?-|.?2.?-)[a-z]\w+-\d+: .*|(sr|srd|cli): .*")


def packets(lines: Iterable[Line], found: Findings) -> Iterator[Packet]:
    """Yield the packets in `lines`, and report damaged lines to `findings`."""
    packet: Packet | None = None
    just_sent, begun = "", False
    for number, line in lines:
        if not (match := _LINE.fullmatch(line)):
            if not is_prompt(line) and not _OTHER_DECODER.fullmatch(line) and (begun or re.search(r"i2c-|: ", line)):
                found.complain(number)
                yield Packet(number, 0, False, damaged=True)
                packet = None
            continue
        (kind, direction, digits, word), begun = match.groups(), True
        if packet and (kind == "Address" or word in ("Start", "Start repeat", "Stop")):
            yield packet
            packet = None
        if kind == "Address":
            packet = Packet(number, int(digits, 16), direction == "read")
        elif kind == "Data" and (packet is None or packet.reading != (direction == "read")):
            found.complain(number, "this byte belongs to no address")
        elif kind == "Data" and packet:
            packet.add(int(digits, 16))
        elif word == "NACK" and packet and just_sent == "Address":
            packet.answered = False
        elif word == "NACK" and packet and just_sent == "Data" and not (packet.reading or packet.refused):
            packet.data.pop()
            packet.refused = True
        just_sent = kind or ("" if word in ("ACK", "NACK") else just_sent)
    if packet:
        yield packet
