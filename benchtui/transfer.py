"""One I2C transfer, as plans name it and as backends carry it out."""

from typing import NamedTuple


class Transfer(NamedTuple):
    """Write `value` to a register, read a register, or with no register receive `length` bytes.

    A register of several bytes, high byte first, is given only to a bus that has `wide_registers = True`.
    """

    address: int
    register: int | None = None
    value: int | None = None
    pause_s: float = 0.0
    """Bus silence to keep afterwards."""
    length: int = 1
