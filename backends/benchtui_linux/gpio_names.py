"""Finds GPIO lines by line name or by chip label. Unlike a chip's number, these do not change between kernels."""

import fcntl
import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchtui.backend import Pin
from benchtui.device.model.wiring import is_line_name
from benchtui.errors import HardwareError, suggest

DEVICES = Path("/dev")
# From linux/gpio.h: GPIO_GET_CHIPINFO_IOCTL and GPIO_V2_GET_LINEINFO_IOCTL, with their structures.
CHIP_INFO, CHIP_LAYOUT = 0x8044B401, struct.Struct("32s32sI")
LINE_INFO, LINE_LAYOUT = 0xC100B405, struct.Struct("32s32sI188x")


class GpioChip(NamedTuple):
    """One /dev/gpiochipN."""

    number: int
    label: str
    lines: list[str]
    """Each line's name, which may be empty."""


def _text(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode(errors="replace")


def _read_chip(path: Path) -> GpioChip:
    with path.open("rb") as file:
        _, label, count = CHIP_LAYOUT.unpack(fcntl.ioctl(file, CHIP_INFO, bytes(CHIP_LAYOUT.size)))
        lines = [""] * count
        with suppress(OSError):  # a kernel before 5.10
            for offset in range(count):
                lines[offset] = _text(fcntl.ioctl(file, LINE_INFO, LINE_LAYOUT.pack(b"", b"", offset))[:32])
    return GpioChip(int(path.name.removeprefix("gpiochip")), _text(label), lines)


def _paths() -> list[Path]:
    """Return the GPIO devices. Links are skipped, because a Raspberry Pi 5 keeps an old number as a link to the new."""
    return sorted(path for path in DEVICES.glob("gpiochip[0-9]*") if not path.is_symlink())


def chips() -> Iterator[GpioChip]:
    """Yield the GPIO chips that this user has permission to open."""
    for path in _paths():
        with suppress(OSError, ValueError):
            yield _read_chip(path)


def locate(pin: Pin) -> tuple[int, int]:
    """Return a pin's chip number and line number on the running kernel."""
    if pin.wire == "gpiochip":
        return pin.unit, pin.index
    present, wanted = list(chips()), pin.name.lower()
    if pin.wire == "gpio_label":
        known = [chip.label for chip in present]
        matches = [(chip.number, pin.index) for chip in present if chip.label.lower() == wanted]
    else:
        known = [name for chip in present for name in chip.lines if name]
        matches = [(c.number, at) for c in present for at, name in enumerate(c.lines) if name.lower() == wanted]
    if len(matches) == 1:
        return matches[0]
    if matches:
        both = " and ".join(f"gpiochip{number}:{line}" for number, line in matches[:2])
        raise HardwareError(f"{pin} is both {both}. Name it in another way; 'gpioinfo' lists the lines.")
    if any(not os.access(path, os.R_OK) for path in _paths()):
        remedy = "Join the gpio group with 'sudo usermod -aG gpio $USER', then log in again."
        raise HardwareError(f"No permission to look for {pin}. {remedy}")
    what = "chip labelled" if pin.wire == "gpio_label" else "line named"
    hint = suggest(pin.name, known[:40]) if known else "'gpioinfo' lists those here."
    raise HardwareError(f"There is no GPIO {what} {pin.name!r}. {hint}")


def stable_name(number: int, line: int) -> str:
    """Return the line's own name or else "LABEL:LINE", whichever is unique. Return "" if neither is."""
    present = list(chips())
    chip = next((each for each in present if each.number == number and line < len(each.lines)), None)
    if chip is None:
        return ""
    name = chip.lines[line]
    if name and [each for other in present for each in other.lines].count(name) == 1 and is_line_name(name):
        return name
    is_unique = [each.label for each in present].count(chip.label) == 1
    return f"{chip.label}:{line}" if chip.label and is_unique and ":" not in chip.label else ""
