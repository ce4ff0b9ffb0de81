"""The kernel's i2c-stub, with i2c-tools as an independent witness. No other bus is ever touched."""

import os
import subprocess
from pathlib import Path

import pytest

NUMBER = os.environ.get("I2C_STUB_BUS", "")
BUS = f"/dev/i2c-{NUMBER}"
SYSFS = Path(f"/sys/bus/i2c/devices/i2c-{NUMBER}")
_IS_STUB = NUMBER.isdigit() and (SYSFS / "name").exists() and "stub" in (SYSFS / "name").read_text()
marks = [pytest.mark.kernel, pytest.mark.skipif(not _IS_STUB, reason="I2C_STUB_BUS does not name an i2c-stub bus")]

RESETS = {
    0x17: [0x7C, 0x28],
    0x30: [0x01, 0x91, 0x01, 0x6A, 0xFF, 0xFF, 0, 0, 0, 0, *[0x3F, 0x0F, 0xFF] * 16],
    0x38: [0x86, 0x28, 0x00, 0x67],
}


def tool(*words):
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True, env={"PATH": path}).stdout


def i2cget(address, register):
    return int(tool("i2cget", "-f", "-y", NUMBER, address, register), 16)


def i2cset(address, register, *data):
    tool("i2cset", "-y", NUMBER, address, register, *data, *["i"] * (len(data) > 1))


def power_up():
    """The stubs are plain memory, so give them the chips' reset values."""
    for address, data in RESETS.items():
        for at in range(0, len(data), 32):
            i2cset(address, at, *data[at : at + 32])
