"""Exports a board's settings for firmware, as a shell script or a C table, in benchtui's own write order."""

import math
import re
from collections.abc import Iterator, Sequence

from benchtui.backend import Transfer
from benchtui.device.model.board import Board
from benchtui.device.model.branch import unrouted
from benchtui.device.model.state import ChipState
from benchtui.device.plan.planner import plan_setup
from benchtui.device.plan.steps import Dim, Stage, Wait
from benchtui.device.settings import values
from benchtui.device.settings.names import Kind, Setting
from benchtui.device.settings.profile_diff import all_settings
from benchtui.device.settings.register_text import byte_text, field_value
from benchtui.events import printable
from benchtui.units import show

ORDER = "Each chip is disabled, set, then enabled. Keep this order."


def _items(board: Board, states: Sequence[ChipState]) -> Iterator[tuple[Transfer | None, str]]:
    """Yield each write with its description, and each remark with None in place of a write.

    Raises Unsafe if the settings are above the limits.
    """
    for actual in states:
        device, chip = actual.device, actual.chip
        yield None, f"{device.name}: {device.title}"
        if device.circuit.follows:
            yield None, f"It follows {device.circuit.follows}."
        elif actual.shut_down:
            yield None, "It is shut down" + (", so its registers are unknown." if chip.registers else ".")
        else:
            yield from _select_and_set_up(board, actual)


def _select_and_set_up(board: Board, actual: ChipState) -> Iterator[tuple[Transfer | None, str]]:
    """Yield the writes that select the chip's multiplexer channel, and then the chip's own set-up.

    A multiplexer keeps the last byte of a write, so an ordinary register write can select a channel.
    """
    branch = actual.device.behind
    if branch:
        for address in sorted(board.multiplexers):
            byte = branch.control_byte if address == branch.multiplexer else 0
            yield Transfer(address, byte, byte), f"select {branch}" if byte else "select nothing"
    for write, words in _setup(board, actual):
        yield write and write._replace(address=unrouted(write.address)[0]), words


def _setup(board: Board, actual: ChipState) -> Iterator[tuple[Transfer | None, str]]:
    device, chip = actual.device, actual.chip
    approved, planned = plan_setup(board, actual)
    for remark in (*_field_remarks(actual, planned), *_pin_remarks(actual)):
        yield None, remark
    for step in approved.plan.devices[0].rest:
        if isinstance(step, Stage):
            yield from ((write, byte_text(device, write.register or 0, write.value or 0)) for write in step.writes)
        elif isinstance(step, Dim):
            pins = [each for each in all_settings(planned) if each.kind in (Kind.DIM, Kind.FREQUENCY)]
            yield None, "Now, by its pin: " + ", ".join(f"{each.name} {values.read(each, planned)}" for each in pins)
        elif isinstance(step, Wait):
            yield None, f"Wait {show(step.seconds, 's')}: until then the chip does not answer."
    if not chip.registers and "en" in device.pins:
        yield None, f"Last, by its pin: power {values.read(Setting(device, 'power', Kind.POWER), planned)}"


def _field_remarks(actual: ChipState, planned: ChipState) -> Iterator[str]:
    """Yield a remark for each field whose exported value may not be the value on the board."""
    for field in actual.chip.fields:
        if actual.ambiguous(field):
            yield f"{field.name} reads back the same on as off, so it is written as {field_value(planned, field)}."
        elif field.writable and planned.code(field.name) != actual.code(field.name):
            on_board = field_value(actual, field)
            yield f"{field.name} is the profile's {field_value(planned, field)}, not the board's {on_board}."


def _pin_remarks(state: ChipState) -> Iterator[str]:
    """Yield what the firmware must do with the chip's pins before it writes the registers."""
    device, chip = state.device, state.chip
    if chip.registers and device.dim_pin and not chip.dims_through_enable:
        yield f"Hold {device.method.chip_pin if device.method else ''} dark until the registers are written."
    if chip.registers and "en" in device.pins:
        yield f"First raise {chip.pins['en']}, and wait {show(chip.wake_s, 's')}."


def _comment_safe(text: str) -> str:
    """Return `text` as ASCII that cannot end or continue a C or shell comment."""
    return re.sub(r"[^ -~]|[\\?]|\*(?=/)|/(?=\*)", "_", printable(text).replace("µ", "u"))


def as_i2cset(board: Board, states: Sequence[ChipState], url: str) -> str:
    """Return a shell script of `i2cset` commands. If `url` is /dev/i2c-N, the script uses bus N by default."""
    bus = re.fullmatch(r"/dev/i2c-(\d+)(?:\?.*)?", url)
    default = f":-{bus[1]}" if bus else ":?give the number of the I2C bus"
    lines = ["#!/bin/sh", f"# {_comment_safe(board.name)}. {ORDER}", "set -e", f"BUS=${{1{default}}}"]
    for write, words in _items(board, states):
        if write is None:
            lines.append(f"# {_comment_safe(words)}")
            continue
        command = f'i2cset -y "$BUS" 0x{write.address:02X} 0x{write.register:02X} 0x{write.value:02X}'
        lines.append(f"{command}  # {_comment_safe(words)}")
        if write.pause_s:
            lines.append(f"sleep {max(0.001, write.pause_s):g}")
    return "\n".join(lines)


def as_c(board: Board, states: Sequence[ChipState]) -> str:
    """Return C source for a table of the register writes."""
    lines = [f"/* {_comment_safe(board.name)}. {ORDER} */", "#include <stdint.h>", ""]
    lines += ["const struct led_write { uint8_t address, reg, value; uint16_t then_wait_us; } led_setup[] = {"]
    for write, words in _items(board, states):
        cells = ""
        if write:
            wait = math.ceil(round(write.pause_s * 1e6, 3))
            cells = f"{{0x{write.address:02X}, 0x{write.register:02X}, 0x{write.value:02X}, {wait}}}, "
        lines.append(f"    {cells}/* {_comment_safe(words)} */")
    return "\n".join([*lines, "    {0, 0, 0, 0} /* the end */", "};"])
