"""Reads the Zephyr shell's `i2c read` and `i2c read_byte`. Only the command line gives the address and the register."""

import re
from collections.abc import Iterable

from benchtui.dumps.text import Findings, Line, looks_like_data

SIGN = re.compile(r".*\bi2c +read(_byte)? .*|\s*0{8}:( +[0-9a-f]{2})+ *\|.*", re.I)
_HEX = r"(?:0x)?([0-9a-f]{1,2})"
_COMMAND = re.compile(rf".*\bi2c +read(_byte)? +\S+ +{_HEX} +{_HEX}(?: +{_HEX})?\s*", re.I)
_ROW = re.compile(r"\s*0{8}:((?: +[0-9a-f]{2})+) *(?:\|(.*))?", re.I)
_OUTPUT = re.compile(r"\s*Output: 0x([0-9a-f]{1,2})\s*", re.I)


def read(lines: Iterable[Line], found: Findings) -> None:
    """Add the registers in `lines` to `findings`, and report damaged lines there."""
    asked: tuple[int, int, int, int] | None = None
    for number, line in lines:
        row = _ROW.fullmatch(line)
        if command := _COMMAND.fullmatch(line):
            if asked:
                found.complain(asked[0], "this command has no answer that can be read")
            count = 1 if command[1] else min(16, int(command[4] or "10", 16))
            asked = (number, int(command[2], 16), int(command[3], 16), count)
        elif answer := row or _OUTPUT.fullmatch(line):
            cells = [int(word, 16) for word in answer[1].split()]
            if asked is None or len(cells) != asked[3]:
                found.complain(number, "no command before it asked for these bytes, so their registers are unknown")
            else:
                shown = (row[2] or "") if row else ""
                found.check_text_column(number, list(cells), shown[:8] + shown[9:17])
                found.devices.setdefault(asked[1], {}).update(enumerate(cells, asked[2]))
            asked = None
        elif asked and "Failed to read" in line:
            failed = dict.fromkeys(range(asked[2], asked[2] + asked[3]))
            found.devices[asked[1]], asked = failed | found.devices.get(asked[1], {}), None
        elif re.search(r"\bi2c +read", line) or looks_like_data(line):
            found.complain(number)
    if asked:
        found.complain(asked[0], "this command has no answer that can be read")
