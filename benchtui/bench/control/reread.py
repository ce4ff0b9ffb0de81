"""Runs a calculation, first re-reading any register or pin that it needs."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from benchtui.bench.bus.interrupt import OVERTAKEN
from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.control.waiting import Waiter
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, States
from benchtui.device.model.state import ChipState
from benchtui.errors import Cancelled, NothingWritten, UsageError

T = TypeVar("T")


class Rereader:
    """Finds which registers and pins a calculation needs by running it, so that nothing else is read."""

    def __init__(self, devices: Devices, registers: RegisterBus, pins: Pins, waiter: Waiter) -> None:
        self._devices, self._registers, self._pins, self._waiter = devices, registers, pins, waiter

    def run(self, work: Callable[[Mapping[str, ChipState]], T], agree: int) -> T:
        """Run `work` repeatedly until every value that it used was up to date. `work` must have no side effects."""
        done: dict[str, set[int]] = {}
        while True:
            states = States(self._devices)
            try:
                outcome = work(states)
            except (UsageError, NothingWritten):
                if self._still_true(states, done, agree):
                    raise
            else:
                if self._still_true(states, done, agree):
                    return outcome

    def _still_true(self, states: States, done: dict[str, set[int]], agree: int) -> bool:
        """Read the values that `states` consulted and that are not in `done`. Return True if no value changed."""
        wanted = {}
        for name, state in states.items():
            live = self._devices[name]
            if name not in done:
                done[name] = set()
                self._pins.refresh(live, self._waiter.wait)
            if live.link is not Link.SHUTDOWN and (unread := state.touched - done[name]):
                wanted[live] = sorted(unread)
                done[name] |= unread
        if not self._registers.read(wanted, agree):
            raise Cancelled(OVERTAKEN)
        return all(self._devices[name].state.known == state.known for name, state in states.items())
