"""PWM output through sysfs."""

import errno
from pathlib import Path

from benchtui.backend import Drive, Pin
from benchtui.clock import Clock
from benchtui.errors import HardwareError

PWM_CLASS = Path("/sys/class/pwm")
UDEV_WAIT_S = 2.0


class SysfsPwm:
    """One sysfs PWM channel. The channel is never unexported, because that would stop the signal."""

    def __init__(self, pin: Pin, clock: Clock) -> None:
        self._pin, self._clock = pin, clock
        self._chip = PWM_CLASS / f"pwmchip{pin.unit}"

    @property
    def _channel(self) -> Path:
        """The channel's directory. Older BeagleBone kernels name it pwm-0:0 instead of pwm0."""
        usual = self._chip / f"pwm{self._pin.index}"
        return usual if usual.is_dir() else next(self._chip.glob(f"pwm-*:{self._pin.index}"), usual)

    def _read(self, name: str) -> int:
        return int((self._channel / name).read_text())

    def _write(self, name: str, value: int) -> None:
        (self._channel / name).write_text(str(value))

    def _inverse(self) -> bool:
        polarity = self._channel / "polarity"
        return polarity.exists() and polarity.read_text().startswith("inversed")

    def get(self) -> Drive | None:
        """Return the channel's duty and frequency, or None if the channel is not running."""
        try:
            count = int((self._chip / "npwm").read_text())
            if self._pin.index >= count:
                raise HardwareError(f"{self._chip.name} has no channel {self._pin.index}. Use 0 to {count - 1}.")
            if not self._channel.is_dir() or not self._read("enable") or not (period := self._read("period")):
                return None
            level = self._read("duty_cycle") / period
            return Drive(1 - level if self._inverse() else level, 1e9 / period)
        except OSError as error:
            raise self._explain(error) from None

    def set(self, drive: Drive) -> None:
        """Set the duty and the frequency. The channel is exported and enabled if necessary."""
        self.get()
        try:
            if not self._channel.is_dir():
                self._export()
            period, old_period = round(1e9 / (drive.frequency or 200)), self._read("period")
            duty = round(period * (1 - drive.level if self._inverse() else drive.level))
            # The kernel refuses a duty above the period at any moment, and a fresh export has period 0.
            writes = [("period", period), ("duty_cycle", duty)]
            if period == old_period:
                del writes[0]
            elif period < old_period:
                writes.reverse()
            for name, value in writes:
                self._write(name, value)
            if not self._read("enable"):
                self._write("enable", 1)
        except OSError as error:
            raise self._explain(error) from None

    def _export(self) -> None:
        (self._chip / "export").write_text(str(self._pin.index))
        deadline = self._clock.now() + UDEV_WAIT_S
        while True:  # udev grants permission some time after the export
            try:
                for name in ("period", "duty_cycle", "enable"):
                    (self._channel / name).open("r+").close()
                return
            except (PermissionError, FileNotFoundError):
                if self._clock.now() > deadline:
                    raise
                self._clock.sleep(0.02)

    def _explain(self, error: OSError) -> HardwareError:
        pin = self._pin
        if not self._chip.is_dir():
            present = ", ".join(sorted(path.name for path in PWM_CLASS.glob("pwmchip*"))) or "none"
            remedy = "Numbers change between kernels; on a Raspberry Pi, PWM needs dtoverlay=pwm."
            return HardwareError(f"There is no {self._chip.name}. The PWM chips here: {present}. {remedy}")
        known = {
            errno.EACCES: f"No permission to use {pin}. Join the gpio group, or add a udev rule for {PWM_CLASS}.",
            errno.EBUSY: (
                f"{pin} is in use by a kernel driver, or shares its period with a running channel. Use another channel."
            ),
            errno.EINVAL: f"{pin} cannot make that frequency. Choose another pwm_frequency.",
        }
        return HardwareError(known.get(error.errno or 0, f"{pin} failed: {error.strerror}. Check the kernel's log."))
