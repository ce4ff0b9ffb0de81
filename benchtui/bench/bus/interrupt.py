"""Lets an all-off request from any thread interrupt the work of the bench's thread."""

from collections.abc import Callable

from benchtui.errors import Cancelled

OVERTAKEN = "This request was cancelled by all-off."


class Interrupt:
    """A flag that long operations check between their steps."""

    def __init__(self, has_mail: Callable[[], bool]) -> None:
        """`has_mail` returns whether another process has left a switch-off in the owner's mailbox."""
        self._pending, self._has_mail = False, has_mail

    @property
    def pending(self) -> bool:
        return self._pending or self._has_mail()

    def set(self, pending: bool) -> None:
        self._pending = pending

    def check(self) -> None:
        if self.pending:
            raise Cancelled(OVERTAKEN)
