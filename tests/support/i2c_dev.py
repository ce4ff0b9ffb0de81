"""A virtual /dev/i2c-N: the real smbus2 runs above it, and its ioctls reach the emulator's chips."""

import ctypes
import errno
import os
from pathlib import Path

from benchtui_emulator.controls import Controls

I2C_SLAVE, I2C_FUNCS, I2C_RDWR, I2C_SMBUS = 0x0703, 0x0705, 0x0707, 0x0720
BYTE, BYTE_DATA, WORD_DATA, I2C_BLOCK_DATA = 1, 2, 3, 8
SMBUS_ONLY = 0x0FFF0000


class I2cDev:
    def __init__(self, monkeypatch, board, clock, nack=errno.ENXIO, name="i2c-7"):
        """`nack` is the errno for an address that does not answer."""
        self.controls, self.clock, self.nack = Controls(board, clock), clock, nack
        self.path = str(Path(name).absolute())
        self.writes, self.addresses = [], []
        Path(self.path).touch()
        monkeypatch.setattr("smbus2.smbus2.ioctl", self._ioctl)

    def _ioctl(self, file, request, argument):
        if request == I2C_FUNCS:
            argument.value = SMBUS_ONLY
        elif request == I2C_SLAVE:
            self._address = argument
        else:
            assert request == I2C_SMBUS
            self._smbus(argument.read_write, argument.size, argument.command, argument.data.contents)

    def _smbus(self, reading, size, command, data):
        length = {WORD_DATA: 2, I2C_BLOCK_DATA: data.block[0]}.get(size, 1)
        value = None if reading else int.from_bytes(data.word.to_bytes(2, "little")[:length])
        reply = self._transfer(None if size == BYTE else command, value, length).to_bytes(length)
        if reading and size == I2C_BLOCK_DATA:
            data.block[1 : length + 1] = reply
        elif reading:
            data.word = int.from_bytes(reply, "little")

    def _transfer(self, register, value, length):
        world = self.controls.catch_up()
        self.addresses.append(self._address)
        if "stuck_scl" in world.troubles:
            self.clock.sleep(1)
            raise OSError(errno.ETIMEDOUT, os.strerror(errno.ETIMEDOUT))
        self.writes += [] if value is None else [(self._address, register, value)]
        if world.troubles & {"stuck_sda", "held_sda"}:
            return 0
        reply = world.transfer(self._address, register, value, length)
        if reply is None and "no_nack" not in world.troubles:
            raise OSError(self.nack, os.strerror(self.nack))
        return (1 << 8 * length) - 1 if reply is None else world.as_received(reply)


class Mcp2221(I2cDev):
    """It has plain I2C. Its SMBus I2C block read never starts a read, and leaves the buffer as it was."""

    takes_two_messages = True

    def _ioctl(self, file, request, argument):
        if request == I2C_FUNCS:
            argument.value = SMBUS_ONLY | 1
        elif request == I2C_RDWR:
            if not self.takes_two_messages:
                raise OSError(errno.EOPNOTSUPP, os.strerror(errno.EOPNOTSUPP))
            write, read = argument.msgs[: argument.nmsgs]
            self._address = write.addr
            ctypes.memmove(read.buf, self._transfer(bytes(write)[0], None, read.len).to_bytes(read.len), read.len)
        elif not (request == I2C_SMBUS and argument.size == I2C_BLOCK_DATA and self.takes_two_messages):
            super()._ioctl(file, request, argument)
