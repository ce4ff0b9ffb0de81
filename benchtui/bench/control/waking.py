"""Tracks the chips that one plan is waking. A real chip may answer later than its datasheet suggests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.snapshot import Link, Wake
from benchtui.bench.state.device import LiveDevice
from benchtui.device.plan.steps import Wait
from benchtui.device.settings.change import wakes_lit

LATE_WAKE_S = 0.5
"""How long to wait beyond a chip's wake time. A chip at a wrong address may stay lit for this long."""
CONFIRMING_WAKE_S = 2.0
EMPTY_SLOT_S = 0.01


@dataclass
class _Awaited:
    """A chip that has not answered, although its wake time has passed."""

    due_at: float
    waited_s: float
    is_late: bool = False


class Waking:
    """Waits for chips to wake.

    With `confirming`, each chip is also probed while it should be off, and is read before the first write.
    """

    def __init__(self, adapter: Adapter, registers: RegisterBus, confirming: bool) -> None:
        self._adapter, self._registers, self._confirming = adapter, registers, confirming
        self._awaited: dict[LiveDevice, _Awaited] = {}
        self._answered_while_off: set[LiveDevice] = set()

    def have_waited(self, waits: Mapping[LiveDevice, Wait]) -> None:
        if self._confirming:
            off = [live for live in waits if live.chip.registers and live.chip_state().wired_off]
            self._answered_while_off.update(self._registers.answers(off))
        for live, wait in waits.items():
            if wait.wakes:
                live.woke()
            if wait.wakes and live.chip.registers:
                self._awaited[live] = _Awaited(self._adapter.clock.now(), wait.seconds)

    def awake_or_timed_out(self, devices: Sequence[LiveDevice]) -> list[LiveDevice]:
        """Return the chips that answer, and the chips whose time is up. The latter fail at their first write."""
        adapter, asked = self._adapter, [live for live in devices if live in self._awaited]
        now, answering = adapter.clock.now(), self._registers.answers(asked)
        patience_s = CONFIRMING_WAKE_S if self._confirming else LATE_WAKE_S
        if self._confirming:
            self._registers.read({live: live.reads for live in answering})
        for live in asked:
            awaited = self._awaited[live]
            if live in answering:
                after_s = awaited.waited_s + (now - awaited.due_at if awaited.is_late else 0.0)
                as_woken = live.registers.bytes if self._confirming and live.link is Link.ONLINE else {}
                live.saw_wake(Wake(now, after_s, live in self._answered_while_off, as_woken))
            is_empty_slot = live.state.kept_dark_by and not wakes_lit(live.device)  # a late wake would do no harm
            is_overdue = now - awaited.due_at > (EMPTY_SLOT_S if is_empty_slot else patience_s)
            is_hopeless = is_overdue or adapter.interrupt.pending or not adapter.is_open
            if live in answering or is_hopeless:
                del self._awaited[live]
            awaited.is_late = True
        return [live for live in devices if live not in self._awaited]
