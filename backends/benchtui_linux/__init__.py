"""The Linux backend: /dev/i2c-N for a bus, or `linux` for GPIO and PWM pins only."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from benchtui.backend import Backend, Diagnosis, I2cBus, Line, Pin, Source
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.device.model.wiring import GPIO_WIRES, parse_pin
from benchtui.errors import HardwareError, UsageError
from benchtui_linux.timeouts import I2C_CLASS

if TYPE_CHECKING:
    from benchtui_linux.gpio import GpioLine
    from benchtui_linux.i2c import SmbusBus

__all__ = ["LinuxBackend"]


class LinuxBackend(Backend):
    """Either an i2c-dev bus or the host's GPIO and PWM pins, depending on the URL."""

    def __init__(self, url: str, board: Board, clock: Clock) -> None:
        if url != "linux" and not url.startswith("/"):
            raise UsageError(f"{url!r} is not a Linux backend. Write /dev/i2c-1 for a bus, or linux for pins alone.")
        self._path, _, option = url.partition("?")
        if option not in ("", "smbus=yes"):
            raise UsageError(f"{option[:40]!r} is not an option of a Linux bus. The only one is ?smbus=yes.")
        super().__init__(url, board, clock)
        self._allows_smbus = bool(option)
        self._pins_only = url == "linux"
        # When a board has both a bus and pins, the engine opens a second backend for the pins. That backend stays open
        # if the bus is lost.
        self.wires = frozenset({*GPIO_WIRES, "pwmchip"} if self._pins_only else ())
        self._bus: SmbusBus | None = None
        self._lines: dict[Pin, GpioLine] = {}

    def keys(self) -> list[str]:
        if not self._pins_only:
            return [os.path.realpath(self._path)]
        pins = {pin for device in self.board.devices.values() for pin in device.pins.values()}
        return sorted({_by_number(pin) for pin in pins if pin.wire in self.wires})

    def node(self) -> str | None:
        return None if self._pins_only else self._path

    def describe(self) -> str:
        return "Linux pins" if self._pins_only else self._path

    def open(self) -> I2cBus | None:
        if sys.platform != "linux":
            raise HardwareError(f"{self.url} needs Linux. On this system, use an FT232H or the emulator.")
        if not self._pins_only:
            from benchtui_linux.i2c import SmbusBus

            self._bus = SmbusBus(self._path, self.clock, self._allows_smbus)
        return self._bus

    def close(self) -> None:
        for each in (self._bus, *self._lines.values()):
            if each:
                each.close()
        self._bus, self._lines = None, {}

    def line(self, pin: Pin, output: bool) -> Line:
        from benchtui_linux.gpio import GpioLine

        return self._lines.get(pin) or self._lines.setdefault(pin, GpioLine(pin, output))

    def source(self, pin: Pin) -> Source:
        from benchtui_linux.pwm import SysfsPwm

        return SysfsPwm(pin, self.clock)

    def caveats(self) -> list[str]:
        driven = " and ".join(str(pin) for pin, line in self._lines.items() if line.driven)
        remedy = "Keep 'benchtui log' or 'benchtui run' running to hold it."
        return (
            [f"The level of {driven} is undefined once benchtui exits, since the pin is released. {remedy}"]
            if driven
            else []
        )

    def diagnose(self) -> Iterator[Diagnosis]:
        if sys.platform != "linux":
            yield Diagnosis("system", False, "This backend needs Linux. Here, use an FT232H or the emulator.")
        elif not self._pins_only:
            from benchtui_linux.i2c import diagnose

            yield from diagnose(self._path, self.clock)
        else:
            yield from self._offer_stable_names()

    def _offer_stable_names(self) -> Iterator[Diagnosis]:
        pins = dict.fromkeys(pin for device in self.board.devices.values() for pin in device.pins.values())
        better = {pin: self.stable_name(str(pin)) for pin in pins if pin.wire == "gpiochip"}
        if offers := [f"{name} for {pin}" for pin, name in better.items() if name != str(pin)]:
            yield Diagnosis("GPIO names", True, f"a chip's number can move between kernels: write {', '.join(offers)}")

    @staticmethod
    def stable_name(line: str) -> str:
        """Return a name for a line such as "gpiochip0:17" that is the same on every kernel, or else `line` itself."""
        if sys.platform != "linux":
            return line
        from benchtui_linux.gpio_names import stable_name

        pin = parse_pin(line, "en")
        return stable_name(pin.unit, pin.index) or line

    @classmethod
    def discover(cls) -> list[tuple[str, str]]:
        adapters = []
        for entry in sorted(I2C_CLASS.glob("i2c-*"), key=lambda path: (len(path.name), path.name)):
            adapters.append((f"/dev/{entry.name}", (entry / "name").read_text().strip()))
        chips = [path.name for path in (*Path("/dev").glob("gpiochip*"), *Path("/sys/class/pwm").glob("pwmchip*"))]
        if chips:
            from benchtui_linux import gpio_names

            labels = {f"gpiochip{chip.number}": f" ({chip.label})" for chip in gpio_names.chips()}
            adapters.append(("linux", f"pins on {', '.join(name + labels.get(name, '') for name in sorted(chips))}"))
        return adapters


def _by_number(pin: Pin) -> str:
    """Return a GPIO line's name in the form "gpiochip0:17", so that two names for one line take the same lock."""
    if pin.name and sys.platform == "linux":
        from benchtui_linux.gpio_names import locate

        with suppress(HardwareError):
            return "gpiochip{}:{}".format(*locate(pin))
    return str(pin)
