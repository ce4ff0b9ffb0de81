"""What ETIMEDOUT and EIO mean on this bus: an empty address on some USB adapters, and elsewhere a stuck line."""

import errno
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from benchtui.clock import Clock

VAGUE = (errno.ETIMEDOUT, errno.EIO)
VAGUE_ADAPTERS = re.compile(r"cp2112|ft260|ch341", re.I)
I2C_CLASS = Path("/sys/class/i2c-dev")
SLOW_S, GIVE_UP_S, REST_S = 0.2, 1.5, 1.0
SAME_ADDRESS_TRIES, SAME_ADDRESS_REST_S = 3, 0.2
STUCK = "Every transfer times out, so SCL or SDA is stuck low. Look for a short to ground or a missing pull-up."


def adapter_name(path: str) -> str:
    with suppress(OSError):
        return (I2C_CLASS / Path(path).resolve().name / "name").read_text().strip()
    return ""


class Timeouts:
    def __init__(self, path: str, clock: Clock, try_empty_address: Callable[[int], bool]) -> None:
        """`try_empty_address` tells whether an address where nobody can live fails with a given errno."""
        self._clock, self._try_empty_address = clock, try_empty_address
        self.empty_means: set[int] = set()
        self._answered_at = self._failed_at = self._rest_until = -float("inf")
        self._slow_since: float | None = None
        self._address = self.failures = 0
        self._just_answered = False
        self._present: set[int] = set()
        if VAGUE_ADAPTERS.search(adapter_name(path)):
            self.empty_means.update(VAGUE)

    def answered(self, address: int) -> None:
        self._present.add(address)
        self.failures, self._just_answered = 0, True

    def refusal(self, address: int) -> str:
        """Why not even to try, so that a stuck line is told in seconds and not after a timeout for every register."""
        if self.failures:
            now = self._clock.now()
            if now < self._rest_until:
                return STUCK
            if (
                address == self._address
                and self.failures >= SAME_ADDRESS_TRIES
                and now < self._failed_at + SAME_ADDRESS_REST_S
            ):
                return (
                    f"Transfers to 0x{address:02X} keep timing out. Check that chip, and look for SCL or SDA stuck low."
                )
        return ""

    def means_empty(self, address: int, number: int) -> bool:
        """Take note of a vague failure, and say whether it only means that nobody is there."""
        now, was_present = self._clock.now(), address in self._present
        self._present.discard(address)
        if self._just_answered:
            self._answered_at, self._just_answered = now, False
            # The last transfer worked and this address has never answered: is this how the adapter says "nobody"?
            if number not in self.empty_means and not was_present and self._try_empty_address(number):
                self.empty_means.add(number)
        slow = self.failures and now - self._failed_at >= SLOW_S
        self._slow_since = (self._slow_since or self._failed_at) if slow else None
        again = address == self._address and number not in self.empty_means
        self.failures = self.failures + 1 if again or slow else 1
        self._address, self._failed_at = address, self._clock.now()
        if self._slow_since is not None and now - self._slow_since >= GIVE_UP_S and now - self._answered_at > GIVE_UP_S:
            self._rest_until = self._failed_at + REST_S
        # A chip that answered last time may have been read before the transfer failed.
        return number in self.empty_means and not was_present
