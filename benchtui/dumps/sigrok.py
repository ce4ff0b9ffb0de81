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


def packets(lines: Iterable[Line], findings: Findings) -> Iterator[Packet]:
    """Yield the packets in `lines`, and report damaged lines to `findings`."""
    packet: Packet | None = None
    just_sent, begun = "", False
    for number, line in lines:
        if not (match := _LINE.fullmatch(line)):
            if _is_damaged(line, begun):
                findings.complain(number)
                yield Packet(number, 0, False, damaged=True)
                packet = None
            continue
        (kind, direction, digits, word), begun = match.groups(), True
        if packet and (kind == "Address" or word in ("Start", "Start repeat", "Stop")):
            yield packet
            packet = None
        if kind == "Address":
            packet = Packet(number, int(digits, 16), direction == "read")
        elif kind == "Data":
            if packet and packet.reading == (direction == "read"):
                packet.add(int(digits, 16))
            else:
                findings.complain(number, "this byte belongs to no address")
        elif word == "NACK" and packet:
            _apply_nack(packet, just_sent)
        just_sent = kind or ("" if word in ("ACK", "NACK") else just_sent)
    if packet:
        yield packet


def _is_damaged(line: str, begun: bool) -> bool:
    """Return whether an unrecognised line may be damaged output. `begun` is True after the first line of I2C output."""
    if is_prompt(line) or _OTHER_DECODER.fullmatch(line):
        return False
    return begun or bool(re.search(r"i2c-|: ", line))


def _apply_nack(packet: Packet, just_sent: str) -> None:
    """Record a NACK. `just_sent` is the kind of byte that it answers: "Address", "Data", or "" for none."""
    if just_sent == "Address":
        packet.answered = False
    elif just_sent == "Data" and not (packet.reading or packet.refused):
        packet.data.pop()
        packet.refused = True
