"""How all-off, asked for on any thread, cuts short what the bench's own thread is doing."""

from benchtui.errors import Cancelled

OVERTAKEN = "All-off overtook this request."


class Interrupt:
    """A flag that long work looks at between its steps."""

    def __init__(self) -> None:
        self._pending = False

    @property
    def pending(self) -> bool:
        return self._pending

    def set(self, pending: bool) -> None:
        self._pending = pending

    def check(self) -> None:
        if self._pending:
            raise Cancelled(OVERTAKEN)
