"""Reads the Zephyr shell's `i2c read` and `i2c read_byte`. Only the command line gives the address and the register."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from benchtui.dumps.text import Findings, Line, looks_like_data

SIGN = re.compile(r".*\bi2c +read(_byte)? .*|\s*0{8}:( +[0-9a-f]{2})+ *\|.*", re.I)
_HEX = r"(?:0x)?([0-9a-f]{1,2})"
_COMMAND = re.compile(rf".*\bi2c +read(_byte)? +\S+ +{_HEX} +{_HEX}(?: +{_HEX})?\s*", re.I)
_ROW = re.compile(r"\s*0{8}:((?: +[0-9a-f]{2})+) *(?:\|(.*))?", re.I)
_OUTPUT = re.compile(r"\s*Output: 0x([0-9a-f]{1,2})\s*", re.I)


class _Command(NamedTuple):
    """A read command that has not been answered yet."""

    line: int
    address: int
    register: int
    length: int


def read(lines: Iterable[Line], findings: Findings) -> None:
    """Add the registers in `lines` to `findings`, and report damaged lines there."""
    asked: _Command | None = None
    for number, line in lines:
        row = _ROW.fullmatch(line)
        if command := _COMMAND.fullmatch(line):
            if asked:
                findings.complain(asked.line, "this command has no answer that can be read")
            count = 1 if command[1] else min(16, int(command[4] or "10", 16))
            asked = _Command(number, int(command[2], 16), int(command[3], 16), count)
        elif answer := row or _OUTPUT.fullmatch(line):
            cells = [int(word, 16) for word in answer[1].split()]
            if asked is None or len(cells) != asked.length:
                findings.complain(number, "no command before it asked for these bytes, so their registers are unknown")
            else:
                shown = (row[2] or "") if row else ""
                findings.check_text_column(number, list(cells), shown[:8] + shown[9:17])
                findings.devices.setdefault(asked.address, {}).update(enumerate(cells, asked.register))
            asked = None
        elif asked and "Failed to read" in line:
            failed = dict.fromkeys(range(asked.register, asked.register + asked.length))
            findings.devices[asked.address], asked = failed | findings.devices.get(asked.address, {}), None
        elif re.search(r"\bi2c +read", line) or looks_like_data(line):
            findings.complain(number)
    if asked:
        findings.complain(asked.line, "this command has no answer that can be read")
