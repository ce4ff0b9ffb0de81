"""Reads Linux regmap's debugfs file `registers`. Each line has one register, and all labels have the same width."""

import re
from collections.abc import Iterable

from benchtui.dumps.text import Findings, Line, looks_like_data

SIGN = re.compile(r"\s*([0-9a-f]{1,4}): ([0-9a-f]{2}|xx)\s*", re.I)
_PATH = re.compile(r".*\b\d+-00([0-9a-f]{2})\b.*", re.I)


def read(lines: Iterable[Line], findings: Findings) -> None:
    """Add the registers in `lines` to `findings`, and report damaged lines there."""
    address: int | None = None
    last: str | None = None
    for number, line in lines:
        if row := SIGN.fullmatch(line):
            label, registers = row[1], findings.devices.setdefault(address, {})
            if last is not None and (len(label) != len(last) or int(label, 16) <= int(last, 16)):
                findings.complain(
                    number, "its register does not follow on from the line before, so one of them is damaged"
                )
            if int(label, 16) not in registers:
                registers[int(label, 16)] = None if row[2].lower() == "xx" else int(row[2], 16)
            last = label
        elif path := _PATH.fullmatch(line):
            address, last = int(path[1], 16), None
        elif looks_like_data(line):
            findings.complain(number)
