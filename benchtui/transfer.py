"""The description of an I2C transfer, shared by the planner and the backends."""

from typing import NamedTuple


class Transfer(NamedTuple):
    """One I2C transfer: a register write, a register read or a plain receive.

    With `register` and `value` it is a write. With only `register` it is a read. With neither, it receives `length`
    bytes.

    A register of several bytes is transferred high byte first. Such a transfer is given only to a bus that has
    `wide_registers = True`.
    """

    address: int
    register: int | None = None
    value: int | None = None
    pause_s: float = 0.0
    """How long the bus must stay idle after the transfer."""
    length: int = 1
