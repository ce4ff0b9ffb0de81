"""Waits for a slow instrument during a request, while polling continues."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from benchtui.bench.bus.adapter import Adapter
from benchtui.errors import Cancelled

CHECK_S = 0.002


class Waiter:
    """The only place where a poll can run inside a request. All-off ends any wait with Cancelled."""

    def __init__(self, adapter: Adapter, poll_if_due: Callable[[], None]) -> None:
        self._adapter, self._poll_if_due = adapter, poll_if_due

    def until(self, done: Callable[[], bool]) -> None:
        adapter = self._adapter
        while not done():
            adapter.interrupt.check()
            adapter.clock.sleep(CHECK_S)
            adapter.show_alive()
            self._poll_if_due()

    def wait(self, future: Future[Any]) -> None:
        try:
            self.until(future.done)
        except Cancelled:
            future.cancel()  # work that has not begun is dropped
            raise
