"""Reads PulseView's export of annotations. Each line has a sample range, the decoder, the row, and sigrok's words."""

import re
from collections.abc import Iterable, Iterator

from benchtui.dumps import sigrok
from benchtui.dumps.capture import Packet
from benchtui.dumps.text import Findings, Line, is_prompt

SIGN = re.compile(r"(\d+)-\d+ [^:]+: Address/data: (.*)", re.I)
_BIT = re.compile(r"\d+-\d+ [^:]+: Bits?: [01]\s*")
_OTHER_DECODER = re.compile(r"\d+-\d+ (?!I.{1,2}C\b)(?!.*Address/data)[^:]+: .*", re.I)
_FIELD_BITS = 32
_FIELD = (1 << _FIELD_BITS) - 1


def packets(lines: Iterable[Line], findings: Findings) -> Iterator[Packet]:
    """Yield the packets in `lines`, and report damaged lines to `findings`."""
    return sigrok.packets(_in_time_order(lines), findings)


def _in_time_order(lines: Iterable[Line]) -> Iterator[Line]:
    """Yield the I2C annotations as lines of sigrok-cli, sorted by their first sample.

    PulseView may group its export by the kind of annotation. To save memory, each line is held as one integer: its
    first sample, its line number, and the index of its words.
    """
    indices: dict[str, int] = {}
    packed: list[int] = []
    sample = 0
    for number, line in lines:
        if match := SIGN.fullmatch(line):
            sample, words = int(match[1]), match[2]
        elif _BIT.fullmatch(line) or _OTHER_DECODER.fullmatch(line) or is_prompt(line):
            continue
        elif packed or ": " in line:
            words = "damaged"  # sigrok's reader names this line, and drops the packet that it interrupts
        else:
            continue
        packed.append((sample << _FIELD_BITS | number) << _FIELD_BITS | indices.setdefault(words, len(indices)))
    packed.sort()
    texts = [f"i2c-1: {words}" for words in indices]
    for each in packed:
        yield each >> _FIELD_BITS & _FIELD, texts[each & _FIELD]
