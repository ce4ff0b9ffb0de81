"""Reads the Linux kernel's trace of `events/smbus` and `events/i2c`.

A transfer is several events, and counts only once its result says that it arrived. Where the kernel carries out an
SMBus call as I2C messages, the transfer appears in both forms, and only the SMBus form is used.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from benchtui.dumps.capture import Packet
from benchtui.dumps.text import Findings, Line, is_prompt

SIGN = re.compile(
    r"(?P<head>.*?)\b(?P<form>smbus|i2c)_(?P<event>write|read|reply|result): +(?P<bus>i2c-\d+) (?P<rest>.*)"
)
_TASK = re.compile(r"-(\d+) +(?:\([^)]*\) +)?\[\d+\]")
_BYTES = r"(?: l=(?P<length>\d+)(?: \[(?P<data>(?:[0-9a-f]{2}-?)*)\])?)?"
_TARGET = r"a=(?P<address>[0-9a-f]{3}) f=[0-9a-f]{4}"
_SMBUS = re.compile(
    rf"{_TARGET} c=(?P<command>[0-9a-f]{{1,2}}) (?P<protocol>[A-Z0-9_]+){_BYTES}(?: (?:rd|wr) res=(?P<result>-?\d+))?"
)
_I2C = re.compile(rf"#(?P<index>\d+) {_TARGET}{_BYTES}|n=(?P<count>\d+) ret=(?P<result>-?\d+)")
_OTHER_EVENT = re.compile(r".*\d\.\d+: (?!(?:smbus|i2c)_(?:write|read|reply|result):)\w+: .*")
MOST_PRINTED = 64
"""The kernel prints at most this many bytes of a message."""


@dataclass
class _Transfer:
    """A transfer whose result has not come yet. `packets` are its messages, in order."""

    line: int
    form: str
    packets: list[Packet] = field(default_factory=list)


def _data(fields: re.Match[str]) -> list[int]:
    """Return the bytes of a write or a reply. Raises ValueError if they are missing or incomplete."""
    data = list(bytes.fromhex((fields["data"] or "").replace("-", "")))
    if fields["length"] is None or len(data) != min(int(fields["length"]), MOST_PRINTED):
        raise ValueError(fields.string)
    return data


def _smbus_packets(number: int, event: str, fields: re.Match[str]) -> list[Packet]:
    """Return the packets that an SMBus call puts on the wire."""
    address, command, protocol = int(fields["address"], 16), int(fields["command"], 16), fields["protocol"]
    if protocol == "QUICK":
        return [Packet(number, address, event != "write")]
    data = [] if event == "read" else _data(fields)
    if protocol.startswith("I2C_BLOCK"):
        data = data[1:]  # the first byte is the length, which is not sent
    if event == "write":
        return [Packet(number, address, False, data=[command, *data])]
    pointer = [] if protocol == "BYTE" else [Packet(number, address, False, data=[command])]
    return [*pointer, Packet(number, address, True, data=data)]


class _Reader:
    """Pairs each task's events with their results."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._open: dict[tuple[str, str], _Transfer] = {}
        """By task and bus."""
        self._buses: dict[int, list[str]] = {}
        """The buses on which each address has answered."""

    def take(self, number: int, line: re.Match[str]) -> list[Packet]:
        """Take one event, and return the packets that it completes. Raises ValueError if the event is damaged."""
        form, event = line["form"], line["event"]
        if not (fields := (_SMBUS if form == "smbus" else _I2C).fullmatch(line["rest"].strip())):
            raise ValueError(line.string)
        if (event == "result") != (fields["result"] is not None):
            raise ValueError(line.string)
        task = _TASK.search(line["head"])
        key = (task[1] if task else "", line["bus"])
        transfer = self._open.get(key)
        if transfer and (transfer.form, form) == ("smbus", "i2c"):
            return []
        if event == "result":
            return self._finish(number, key, fields)
        if event != "reply" and (form == "smbus" or fields["index"] == "0"):
            self._give_up(self._open.pop(key, None))
        transfer = self._open.setdefault(key, _Transfer(number, form))
        if form == "smbus":
            transfer.packets = _smbus_packets(number, event, fields)
        else:
            index, data = int(fields["index"]), [] if event == "read" else _data(fields)
            transfer.packets[index : index + 1] = [
                Packet(number, int(fields["address"], 16), event != "write", data=data)
            ]
        return []

    def _finish(self, number: int, key: tuple[str, str], fields: re.Match[str]) -> list[Packet]:
        transfer, result = self._open.pop(key, None), int(fields["result"])
        count = fields.groupdict().get("count")
        if transfer is None or (count and int(count) != len(transfer.packets)):
            self._findings.complain(number, "the start of this transfer is missing")
            return [Packet(number, 0, False, damaged=True)]
        arrived = transfer.packets[: max(0, result)] if count or result < 0 else transfer.packets
        for packet in arrived:
            self._note_bus(packet, key[1])
        failed = transfer.packets[len(arrived) :][-1:]
        return [*arrived, *(Packet(each.line, each.address, each.reading, answered=False) for each in failed)]

    def _note_bus(self, packet: Packet, bus: str) -> None:
        buses = self._buses.setdefault(packet.address, [bus])
        if bus not in buses:
            buses.append(bus)
            where = f"0x{packet.address:02X} answers on {buses[0]} and on {bus}"
            self._findings.complain(packet.line, f"{where}. If those are two chips, keep only one bus's lines")

    def _give_up(self, transfer: _Transfer | None) -> None:
        if transfer:
            self._findings.complain(transfer.line, "this transfer has no result, so it is left out")

    def give_up_all(self) -> None:
        """Report and forget every transfer that has no result."""
        for transfer in self._open.values():
            self._give_up(transfer)
        self._open.clear()


def packets(lines: Iterable[Line], findings: Findings) -> Iterator[Packet]:
    """Yield the packets in `lines`, and report damaged lines to `findings`. Other trace events are ignored."""
    reader, begun = _Reader(findings), False
    for number, line in lines:
        try:
            if event := SIGN.fullmatch(line):
                begun = True
                yield from reader.take(number, event)
            elif _is_damaged(line, begun):
                raise ValueError(line)
        except ValueError:
            if "[LOST" in line:
                findings.complain(number, "the kernel lost events here")
            else:
                findings.complain(number)
            reader.give_up_all()
            yield Packet(number, 0, False, damaged=True)
    reader.give_up_all()


def _is_damaged(line: str, begun: bool) -> bool:
    """Return whether an unrecognised line may be a damaged event. `begun` is True after the first I2C event."""
    if line.startswith("#") or is_prompt(line) or _OTHER_EVENT.fullmatch(line):
        return False
    return begun or " a=" in line
