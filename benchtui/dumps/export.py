"""A tuned set-up for the firmware team: a shell script or a C table, in the order that the bench itself writes."""

import math
import re
from collections.abc import Iterator, Sequence

from benchtui.backend import Transfer
from benchtui.device import values
from benchtui.device.board import Board
from benchtui.device.compare import all_settings
from benchtui.device.explain import byte_text
from benchtui.device.names import Kind
from benchtui.device.order import whole_setup
from benchtui.device.state import ChipState
from benchtui.events import printable
from benchtui.units import show

ORDER = "Each chip is disabled, set, then enabled. Keep this order."


def _items(states: Sequence[ChipState]) -> Iterator[tuple[Transfer | None, str]]:
    """Writes with their meaning, and remarks, which have no write."""
    for state in states:
        device, chip = state.device, state.chip
        yield None, f"{device.name}: {device.title}"
        if state.shut_down and chip.registers:
            yield None, "It is shut down, so its registers are unknown."
        elif chip.registers:
            if "en" in device.pins:
                yield None, f"First raise {chip.pins['en']}, and wait {show(chip.wake_s, 's')}."
            for field in (each for each in chip.fields if state.ambiguous(each)):
                yield None, f"{field.name} reads back the same on as off, so it is written as off."
            for write in (each for stage in whole_setup(state) for each in stage.writes):
                yield write, byte_text(device, write.register or 0, write.value or 0)
        by_pin = (Kind.DIM, Kind.FREQUENCY) if chip.registers else (Kind.DIM, Kind.FREQUENCY, Kind.POWER)
        if pins := [each for each in all_settings(state) if each.kind in by_pin]:
            yield None, "By pins: " + ", ".join(f"{each.name} {values.read(each, state)}" for each in pins)


def _plain(text: str) -> str:
    """ASCII that cannot end or continue a comment."""
    return re.sub(r"[^ -~]|[\\?]|\*(?=/)|/(?=\*)", "_", printable(text).replace("µ", "u"))


def as_i2cset(board: Board, states: Sequence[ChipState], url: str) -> str:
    bus = re.fullmatch(r"/dev/i2c-(\d+)", url)
    default = f":-{bus[1]}" if bus else ":?give the number of the I2C bus"
    lines = ["#!/bin/sh", f"# {_plain(board.name)}. {ORDER}", "set -e", f"BUS=${{1{default}}}"]
    for write, words in _items(states):
        if write is None:
            lines.append(f"# {_plain(words)}")
            continue
        lines.append(
            f'i2cset -y "$BUS" 0x{write.address:02X} 0x{write.register:02X} 0x{write.value:02X}  # {_plain(words)}'
        )
        if write.pause_s:
            lines.append(f"sleep {max(0.001, write.pause_s):g}")
    return "\n".join(lines)


def as_c(board: Board, states: Sequence[ChipState]) -> str:
    lines = [f"/* {_plain(board.name)}. {ORDER} */", "#include <stdint.h>", ""]
    lines += ["const struct led_write { uint8_t address, reg, value; uint16_t then_wait_us; } led_setup[] = {"]
    for write, words in _items(states):
        cells = ""
        if write:
            wait = math.ceil(round(write.pause_s * 1e6, 3))
            cells = f"{{0x{write.address:02X}, 0x{write.register:02X}, 0x{write.value:02X}, {wait}}}, "
        lines.append(f"    {cells}/* {_plain(words)} */")
    return "\n".join([*lines, "    {0, 0, 0, 0} /* the end */", "};"])
