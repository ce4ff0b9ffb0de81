"""Interprets ETIMEDOUT and EIO. They mean an empty address on some USB adapters, and a stuck line on other buses."""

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
    """Return the kernel's name for the adapter at `path`, or "" if it is unknown."""
    with suppress(OSError):
        return (I2C_CLASS / Path(path).resolve().name / "name").read_text().strip()
    return ""


class Timeouts:
    """Tracks the ambiguous errors on one bus, to tell an empty address from a stuck line."""

    def __init__(self, path: str, clock: Clock, try_empty_address: Callable[[int], bool]) -> None:
        """`try_empty_address` returns whether a read from an unused address fails with a given errno."""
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
        """Record a successful transfer to `address`."""
        self._present.add(address)
        self.failures, self._just_answered = 0, True

    def refusal(self, address: int) -> str:
        """Return the reason to refuse a transfer without trying it, or "" to try it.

        This reports a stuck line within seconds, instead of waiting for a timeout on every register.
        """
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
        """Record a failure with the ambiguous errno `number`.

        Return whether it only means that the address is empty.
        """
        now, was_present = self._clock.now(), address in self._present
        self._present.discard(address)
        if self._just_answered:
            self._answered_at, self._just_answered = now, False
            # The last transfer worked, and this address has not answered. Test whether the adapter reports every empty
            # address with this errno.
            if number not in self.empty_means and not was_present and self._try_empty_address(number):
                self.empty_means.add(number)
        slow = self.failures and now - self._failed_at >= SLOW_S
        self._slow_since = (self._slow_since or self._failed_at) if slow else None
        again = address == self._address and number not in self.empty_means
        self.failures = self.failures + 1 if again or slow else 1
        self._address, self._failed_at = address, self._clock.now()
        if self._slow_since is not None and now - self._slow_since >= GIVE_UP_S and now - self._answered_at > GIVE_UP_S:
            self._rest_until = self._failed_at + REST_S
        # If the chip answered last time, its register may have been read before the transfer failed.
        return number in self.empty_means and not was_present
