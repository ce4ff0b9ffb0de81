"""Access to one line of a GPIO character device."""

import errno
from contextlib import suppress
from pathlib import Path

from periphery import GPIO

from benchtui.backend import Pin
from benchtui.errors import HardwareError
from benchtui_linux.gpio_names import locate


class GpioLine:
    """A GPIO line.

    Requesting an output from the kernel sets its level, so an output is requested only when first set.
    """

    def __init__(self, pin: Pin, output: bool) -> None:
        self._pin, self._output = pin, output
        number, self._line = locate(pin)
        self._path = Path(f"/dev/gpiochip{number}")
        self._gpio: GPIO | None = None

    @property
    def driven(self) -> bool:
        """True if benchtui is driving the line."""
        return self._output and self._gpio is not None

    def get(self) -> bool | None:
        """Return the line's level, or None for an output that has not been set yet."""
        try:
            if self._gpio is None:
                if self._output:
                    self._path.open("rb").close()
                    return None
                # Fault pins are open-drain. The internal pull-up prevents false faults on a board that has no pull-up.
                self._gpio = GPIO(str(self._path), self._line, "in", bias="pull_up", label="benchtui")
            return self._gpio.read()
        except OSError as error:
            raise self._explain(error) from None

    def set(self, level: bool) -> None:
        try:
            if self._gpio is None:
                self._gpio = GPIO(str(self._path), self._line, "high" if level else "low", label="benchtui")
            else:
                self._gpio.write(level)
        except OSError as error:
            raise self._explain(error) from None

    def close(self) -> None:
        gpio, self._gpio = self._gpio, None
        if gpio:
            with suppress(OSError):
                gpio.close()

    def _explain(self, error: OSError) -> HardwareError:
        self.close()
        pin, present = self._pin, ", ".join(sorted(path.name for path in Path("/dev").glob("gpiochip*"))) or "none"
        known = {
            errno.ENOENT: f"There is no {self._path.name}. The GPIO chips here: {present}. Correct the pin.",
            errno.EACCES: (
                f"No permission to use {self._path}. "
                "Join the gpio group with 'sudo usermod -aG gpio $USER', then log in again."
            ),
            errno.EBUSY: (
                f"{pin} is held by another program or a driver. 'gpioinfo' shows which; stop it, or use another line."
            ),
            errno.EINVAL: f"{self._path.name} has no line {self._line}. 'gpioinfo' lists its lines.",
        }
        return HardwareError(known.get(error.errno or 0, f"{pin} failed: {error.strerror}. Check it with 'gpioinfo'."))
