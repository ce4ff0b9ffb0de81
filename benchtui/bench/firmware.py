"""A tuned set-up for the firmware team: a shell script or a C table, in the order that the bench itself writes."""

import math
import re
from collections.abc import Iterator, Sequence

from benchtui.backend import Transfer
from benchtui.bench.sequence import whole_setup
from benchtui.chips.quantity import show
from benchtui.events import printable
from benchtui.profile import values
from benchtui.profile.board import Board
from benchtui.profile.explain import byte_text
from benchtui.profile.intent import settings_held
from benchtui.profile.names import Kind
from benchtui.profile.view import View

ORDER = "Each chip is disabled, set, then enabled. Keep this order."


def _items(views: Sequence[View]) -> Iterator[tuple[Transfer | None, str]]:
    """Writes with their meaning, and remarks, which have no write."""
    for view in views:
        device, chip = view.device, view.chip
        yield None, f"{device.name}: {device.title}"
        if view.shut_down and chip.registers:
            yield None, "It is shut down, so its registers are unknown."
        elif chip.registers:
            if "en" in device.pins:
                yield None, f"First raise {chip.pins['en']}, and wait {show(chip.wake_s, 's')}."
            for field in (each for each in chip.fields if view.ambiguous(each)):
                yield None, f"{field.name} reads back the same on as off, so it is written as off."
            for write in (each for stage in whole_setup(view) for each in stage.writes):
                yield write, byte_text(device, write.register or 0, write.value or 0)
        by_pin = (Kind.DIM, Kind.FREQUENCY) if chip.registers else (Kind.DIM, Kind.FREQUENCY, Kind.POWER)
        if pins := [each for each in settings_held(view) if each.kind in by_pin]:
            yield None, "By pins: " + ", ".join(f"{each.name} {values.read(each, view)}" for each in pins)


def _plain(text: str) -> str:
    """ASCII that cannot end or continue a comment."""
    return re.sub(r"[^ -~]|[\\?]|\*(?=/)|/(?=\*)", "_", printable(text).replace("µ", "u"))


def as_i2cset(board: Board, views: Sequence[View], url: str) -> str:
    bus = re.fullmatch(r"/dev/i2c-(\d+)", url)
    default = f":-{bus[1]}" if bus else ":?give the number of the I2C bus"
    lines = ["#!/bin/sh", f"# {_plain(board.name)}. {ORDER}", "set -e", f"BUS=${{1{default}}}"]
    for write, words in _items(views):
        if write is None:
            lines.append(f"# {_plain(words)}")
            continue
        lines.append(
            f'i2cset -y "$BUS" 0x{write.address:02X} 0x{write.register:02X} 0x{write.value:02X}  # {_plain(words)}'
        )
        if write.pause_s:
            lines.append(f"sleep {max(0.001, write.pause_s):g}")
    return "\n".join(lines)


def as_c(board: Board, views: Sequence[View]) -> str:
    lines = [f"/* {_plain(board.name)}. {ORDER} */", "#include <stdint.h>", ""]
    lines += ["const struct led_write { uint8_t address, reg, value; uint16_t then_wait_us; } led_setup[] = {"]
    for write, words in _items(views):
        cells = ""
        if write:
            wait = math.ceil(round(write.pause_s * 1e6, 3))
            cells = f"{{0x{write.address:02X}, 0x{write.register:02X}, 0x{write.value:02X}, {wait}}}, "
        lines.append(f"    {cells}/* {_plain(words)} */")
    return "\n".join([*lines, "    {0, 0, 0, 0} /* the end */", "};"])
