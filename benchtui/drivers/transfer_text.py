"""Says what a transfer to a dimming source or a current monitor means, and which device it serves."""

from typing import NamedTuple

from benchtui.device.model.board import Board
from benchtui.device.model.instruments import Instrument
from benchtui.device.model.wiring import PCA9685_TICK_HZ
from benchtui.drivers import pca9685
from benchtui.drivers.ina import MAPS, reading
from benchtui.units import show

OUTPUTS = 16
_BYTES = ("rise, low byte", "rise, high byte", "fall, low byte", "fall, high byte")


class Meaning(NamedTuple):
    """The name of the device, instrument or part that a transfer is for, and the transfer in words."""

    owner: str
    text: str


def helper_transfer(board: Board, address: int, register: int | None, value: int | None, write: bool) -> Meaning | None:
    """Return None if the profile has no PCA9685, MCP4725 or current monitor at `address`."""
    for instrument in board.instruments.values():
        if instrument.on_bus and instrument.address == address:
            return Meaning(instrument.name, f"{instrument.model} {_monitor(instrument, register, value)}".rstrip())
    leaders = [device for device in board.devices.values() if not device.circuit.follows]
    users = {pin: each.name for each in leaders for pin in each.pins.values() if pin.on_bus and pin.unit == address}
    if not users:
        return None
    first = next(iter(users))
    if first.wire == "mcp4725":
        return Meaning(users[first], f"MCP4725 {_dac(register, value, write)}")
    output, byte = divmod((register or 0) - pca9685.LED0, len(_BYTES))
    if not 0 <= output < OUTPUTS:
        return Meaning("PCA9685", _pca9685_control(register, value))
    owner = next((name for pin, name in users.items() if pin.index == output), "PCA9685")
    is_steady = byte % 2 and (value or 0) & pca9685.FULL
    steady = "always high" if byte == 1 else "always low"
    return Meaning(owner, f"PCA9685 output {output}: {steady if is_steady else _BYTES[byte]}")


def _pca9685_control(register: int | None, value: int | None) -> str:
    if value is None:
        return ""
    if register == pca9685.MODE1:
        return f"MODE1: {'asleep' if value & pca9685.SLEEP else 'running'}"
    if register == pca9685.MODE2:
        drive = "push-pull" if value & pca9685.OUTDRV else "open drain"
        return f"MODE2: {drive}{', inverted' if value & pca9685.INVRT else ''}"
    return f"PRE_SCALE: {show(PCA9685_TICK_HZ / (value + 1), 'Hz')}" if register == pca9685.PRESCALE else ""


def _dac(register: int | None, value: int | None, write: bool) -> str:
    """A write has the code's upper bits where a register's number would be. A long read has the status first."""
    if value is None or (not write and value <= 0xFF):
        return "status"
    code = ((register or 0) << 8 | value if write else value >> 4) & 0xFFF
    return f"code {code}: {show(code / 4096 * 100, '%')} of its reference"


def _monitor(monitor: Instrument, register: int | None, value: int | None) -> str:
    registers = MAPS[monitor.model]
    if register is None or value is None:
        return ""
    for unit, name in (("A", "current"), ("V", "voltage")):
        if register == registers.results[unit][0]:
            number = reading(monitor, unit, value)
            return f"{name}: {'over range' if number is None else show(number, unit)}"
        if (register, value) == (registers.trigger, registers.triggers[unit]):
            return f"mode: one {name} conversion"
    if register == registers.ready:
        return f"flags: conversion {'ready' if value & registers.ready_bit else 'not ready'}"
    return {registers.maker: "manufacturer ID", registers.maker + 1: "device ID"}.get(register, "configuration")
