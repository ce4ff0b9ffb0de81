"""Detects profile entries that are the same instrument, however their addresses are spelt."""

import os
import re
import socket
from contextlib import suppress
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from benchtui.device.model.board import Board
from benchtui.device.model.instruments import QUANTITIES, Instrument

USUAL_LAN_SERVICES = ("inst0", "hislip0", "5025", "5555")
"""The ports and names that lead to the same instrument at one host.

Any other port or name may be a different instrument behind a gateway.
"""


class Resource(NamedTuple):
    """A VISA resource in normalised spelling. Each resource has one connection."""

    interface: str
    place: str
    service: str = ""

    def is_same_instrument(self, other: "Resource") -> bool:
        """Return whether two resources probably lead to one instrument, given that both are of one kind."""
        is_tunnelled = self.place.startswith("127.") and self.service.isdigit() and other.service.isdigit()
        both_usual = self.service in USUAL_LAN_SERVICES and other.service in USUAL_LAN_SERVICES
        return self[:2] == other[:2] and (self.service == other.service or (both_usual and not is_tunnelled))


def resource_of(instrument: Instrument) -> Resource:
    """Return the instrument's address in a standard form, so that two spellings of it are equal."""
    if instrument.on_bus:
        return Resource("i2c", hex(instrument.address))
    head, *words = (word.strip() for word in instrument.at.split("::"))
    words = [word.lower() for word in words if word.upper() not in ("INSTR", "SOCKET")]
    if instrument.is_serial:
        return Resource("serial", os.path.realpath(head[4:]) if "/" in head else head[4:].lower().removeprefix("com"))
    if re.fullmatch(r"TCPIP\d*", head, re.I) and words:
        return Resource("lan", _host(words[0]), _number(words[1]) if len(words) > 1 else "inst0")
    if re.fullmatch(r"USB\d*", head, re.I):
        return Resource("usb", "::".join([*map(_number, words[:2]), *words[2:3]]))
    return Resource(head.lower().removesuffix("0"), "::".join(map(_number, words)))


def _host(name: str) -> str:
    """Normalise a host name. No name is looked up, because `check` must work without a network."""
    name = name.removesuffix(".")
    with suppress(OSError):
        return socket.inet_ntoa(socket.inet_aton("127.0.0.1" if name == "localhost" else name))
    return name


def _number(word: str) -> str:
    with suppress(ValueError):
        return str(int(word, 16 if word.startswith("0x") else 10))
    return word


@lru_cache(maxsize=8)
def clashes(board: Board) -> dict[str, str]:
    """Return the problem of each instrument that the profile gives two jobs. benchtui does not measure with these
    instruments or switch them on.
    """
    found: dict[str, str] = {}
    for one, other in combinations(board.instruments.values(), 2):
        has_channels = one.model == other.model and one.model in ("supply", "generator")
        if has_channels and one.channel != other.channel:
            continue
        here, there = resource_of(one), resource_of(other)
        if here == there or (one.model == other.model and here.is_same_instrument(there)):
            what = f"channel {one.channel} of one {one.model}" if has_channels else "one instrument"
            problem = f"{one.name} and {other.name} are both {what}. Remove one, or correct its address."
            found |= dict.fromkeys((one.name, other.name), problem)
    for meter in board.instruments.values():
        jobs = [(d.name, what) for d in board.devices.values() for what, by in d.measure.items() if by == meter]
        for (device, what), (other_device, other_what) in combinations(jobs, 2):
            # A monitor has one shunt and one voltage input, and chips may well share an input rail.
            same_input = QUANTITIES[what] == QUANTITIES[other_what]
            shared_rail = what == other_what and what.startswith("input")
            if meter.model == "multimeter" or (meter.on_bus and same_input and not shared_rail):
                both = f"{device}'s {what} and {other_device}'s {other_what}"
                found[meter.name] = f"{meter.name} has one pair of leads, and is given both {both}. Keep one."
    return found
