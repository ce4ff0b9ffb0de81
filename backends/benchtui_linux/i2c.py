"""i2c-dev through smbus2.

Registers go through the SMBus byte-data calls. I2C_RDWR is missing on SMBus-only adapters, skips the
check for a kernel driver, and returns nothing if any message fails, which would lose cleared faults.
It is used only for a current monitor's 24-bit registers, whose reads clear nothing, and for a receive of several bytes.
"""

import errno
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from smbus2 import I2cFunc, SMBus, i2c_msg

from benchtui.backend import AdapterLost, BusError, ByteBus, Diagnosis, KernelOwns, NoAnswer, Refused, Result, Transfer
from benchtui.clock import Clock
from benchtui.errors import HardwareError
from benchtui_linux.timeouts import VAGUE, Timeouts, adapter_name

NO_ANSWER = (errno.ENXIO, errno.EREMOTEIO, errno.ENODEV)
EMPTY_ADDRESS = 0x7F
PC_SMBUS = re.compile(r"SMBus (?!stub driver)")
"""Matches the name of a PC's own SMBus, such as "SMBus I801 adapter at efa0". The stub is the kernel's test adapter."""
MEMORY_PROTECTION = range(0x30, 0x38)
T = TypeVar("T")
BYTE_DATA = I2cFunc.SMBUS_READ_BYTE_DATA | I2cFunc.SMBUS_WRITE_BYTE_DATA


def _open_problem(path: str, error: OSError) -> tuple[str, str]:
    """Return the name of the `doctor` check that fails, and a message with the remedy."""
    if error.errno == errno.ENOENT:
        present = ", ".join(sorted(map(str, Path("/dev").glob("i2c-*"))))
        remedy = (
            "Run 'sudo modprobe i2c-dev', and enable the bus (on a Raspberry Pi: 'sudo raspi-config nonint do_i2c 0')."
        )
        return "kernel driver", f"There is no {path}. {remedy}" + (f" The buses here are {present}." if present else "")
    if error.errno in (errno.EACCES, errno.EPERM):
        return (
            "permissions",
            f"No permission to use {path}. Join the i2c group with 'sudo usermod -aG i2c $USER', then log in again.",
        )
    return (
        "kernel driver",
        f"{path} is not a usable I2C bus ({error.strerror}). 'benchtui doctor' lists the buses here.",
    )


class CannotOpen(HardwareError):
    """The bus cannot be opened. `link` is the name of the `doctor` check that fails."""

    def __init__(self, link: str, message: str) -> None:
        super().__init__(message)
        self.link = link


class SmbusBus(ByteBus):
    """An open /dev/i2c-N."""

    wide_registers = True

    def __init__(self, path: str, clock: Clock, allow_smbus: bool = True) -> None:
        super().__init__(clock)
        self.path, self._smbus = path, SMBus()
        try:
            self._smbus.open(path)
        except OSError as error:
            self.close()
            raise CannotOpen(*_open_problem(path, error)) from None
        if self._smbus.funcs & BYTE_DATA != BYTE_DATA:
            self.close()
            raise CannotOpen("kernel driver", f"{path} cannot do SMBus byte transfers. Use another bus.")
        self._timeouts = Timeouts(path, clock, self._empty_address_fails_with)
        self._name = adapter_name(path)
        self._forbidden = MEMORY_PROTECTION if PC_SMBUS.match(self._name) and not allow_smbus else range(0)

    def run(self, transfers: Sequence[Transfer]) -> list[Result]:
        """Run the transfers, but refuse any that could write-protect a memory module on a PC's own SMBus.

        A plain receive has no write phase, so it is allowed.
        """
        if not self._forbidden:
            return super().run(transfers)
        results: list[Result] = []
        for transfer in transfers:
            if transfer.register is not None and transfer.address in self._forbidden:
                results.append(Refused(self._why_forbidden(transfer.address)))
            else:
                results += super().run([transfer])
        return results

    def _why_forbidden(self, address: int) -> str:
        return (
            f"{self.path} is a PC's own SMBus ({self._name}), where a register read at 0x{address:02X} can "
            "write-protect a memory module. Bus numbers move: 'benchtui doctor' lists them. "
            f"If this one is right, write {self.path}?smbus=yes."
        )

    def close(self) -> None:
        self._smbus.close()

    def _call(self, call: Callable[..., T], address: int, *arguments: object) -> T:
        if refusal := self._timeouts.refusal(address):
            raise Refused(refusal)
        try:
            result = call(address, *arguments)
        except OSError as error:
            raise self._explain(error, address) from None
        self._timeouts.answered(address)
        return result

    def read(self, address: int, register: int) -> int:
        """Read a register. This repeats the body of `_call` for speed, because every poll uses it."""
        timeouts = self._timeouts
        if timeouts.failures and (refusal := timeouts.refusal(address)):
            raise Refused(refusal)
        try:
            byte = self._smbus.read_byte_data(address, register)
        except OSError as error:
            raise self._explain(error, address) from None
        timeouts.answered(address)
        return byte

    def write(self, address: int, register: int, value: int) -> None:
        if not (0 <= register <= 0xFF and 0 <= value <= 0xFF):
            raise Refused(f"{value} to register {register} does not fit in bytes, and smbus2 would wrap it.")
        self._call(self._smbus.write_byte_data, address, register, value)

    def read_wide(self, address: int, register: int, length: int) -> int:
        if length == 2:  # an SMBus word has its low byte first
            return int.from_bytes(self._call(self._smbus.read_word_data, address, register).to_bytes(2, "little"))
        if not self._smbus.funcs & (I2cFunc.I2C | I2cFunc.SMBUS_READ_I2C_BLOCK):
            raise Refused(f"{self.path} cannot read a register of {length} bytes. Use another bus, or an INA226.")
        return int.from_bytes(self._call(self._read_block, address, register, length))

    def _read_block(self, address: int, register: int, length: int) -> bytes:
        """Prefer plain I2C messages, because the MCP2221's driver offers an I2C block read that reads nothing."""
        if self._smbus.funcs & I2cFunc.I2C:
            reply = i2c_msg.read(address, length)
            try:
                self._smbus.i2c_rdwr(i2c_msg.write(address, [register]), reply)
                return bytes(reply)
            except OSError as error:
                if error.errno != errno.EOPNOTSUPP:  # some adapters take only one message at a time
                    raise
        return bytes(self._smbus.read_i2c_block_data(address, register, length))

    def write_wide(self, address: int, register: int, value: int, length: int) -> None:
        self._call(self._smbus.write_word_data, address, register, int.from_bytes(value.to_bytes(2), "little"))

    def receive(self, address: int, length: int) -> int:
        if length == 1:
            return self._call(self._smbus.read_byte, address)
        if not self._smbus.funcs & I2cFunc.I2C:
            raise Refused(f"{self.path} is SMBus-only, and cannot receive several bytes.")
        message = i2c_msg.read(address, length)
        self._call(lambda address: self._smbus.i2c_rdwr(message), address)
        return int.from_bytes(bytes(message))

    def _empty_address_fails_with(self, number: int) -> bool:
        """Return whether a read from an unused address fails with the errno `number`."""
        try:
            self._smbus.read_byte(EMPTY_ADDRESS)
        except OSError as error:
            return error.errno == number
        return False

    def _explain(self, error: OSError, address: int) -> BusError:
        if not self._still_there():
            return AdapterLost(f"{self.path} has gone. Plug the adapter back in.")
        if error.errno in NO_ANSWER or (error.errno in VAGUE and self._timeouts.means_empty(address, error.errno)):
            return NoAnswer(
                f"No answer from 0x{address:02X} on {self.path}. "
                "Check its power, its EN pin, its address and the wiring."
            )
        if error.errno == errno.EBUSY:
            device = f"{Path(self.path).resolve().name.removeprefix('i2c-')}-{address:04x}"
            unbind = f"echo {device} | sudo tee /sys/bus/i2c/devices/{device}/driver/unbind"
            return KernelOwns(f"A kernel driver owns 0x{address:02X} on {self.path}. Release it with '{unbind}'.")
        if error.errno in (errno.EAGAIN, errno.ETIMEDOUT):
            what = "lost the bus to another master" if error.errno == errno.EAGAIN else "timed out"
            return BusError(
                f"A transfer to 0x{address:02X} {what}. "
                "If this keeps happening, check the pull-ups and look for SCL or SDA stuck low."
            )
        return BusError(
            f"A transfer to 0x{address:02X} failed ({error.strerror}). Check the wiring, and try a slower clock."
        )

    def _still_there(self) -> bool:
        """Return whether the open device still exists. A replugged USB adapter has a new node under the old name."""
        try:
            return os.path.samestat(os.stat(self.path), os.fstat(self._smbus.fd or 0))
        except OSError:
            return False


def diagnose(path: str, clock: Clock) -> Iterator[Diagnosis]:
    """Yield the `doctor` checks for the bus at `path`."""
    yield Diagnosis("library", True, "smbus2 is installed")
    try:
        SmbusBus(path, clock).close()
    except CannotOpen as error:
        if error.link == "permissions":
            yield Diagnosis("kernel driver", True, f"{path} exists")
        yield Diagnosis(error.link, False, str(error))
        return
    yield Diagnosis("kernel driver", True, f"{path} is an I2C bus")
    yield Diagnosis("permissions", True, f"{path} opens")
