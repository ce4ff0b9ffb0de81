"""Detects writes to a chip that benchtui did not make.

A few are logged singly. Frequent writes mean another master, and are summarised.
"""

from collections import deque
from collections.abc import Collection

from benchtui.chips.chip import Chip
from benchtui.clock import Clock
from benchtui.events import Event, EventKind, counted, name_a_few

LISTED, WITHIN_S = 3, 10.0
MOST_NAMED = 4
FOUND = (
    "another master writes to it, such as the board's own MCU. The bus is fine. Its writes are summed up at each "
    "heartbeat, and --restore leaves the chip alone. If it reads the fault registers too, it can clear a "
    "fault before benchtui sees it."
)


class OtherMaster:
    """Detects another I2C master on one chip, from repeated writes that benchtui did not make."""

    def __init__(self, chip: Chip, clock: Clock) -> None:
        self._chip, self._clock = chip, clock
        self._seen_at: deque[float] = deque(maxlen=LISTED + 1)
        self._untold = 0
        self.registers: frozenset[int] = frozenset()
        """The registers that the other master keeps writing. Empty if there is no other master."""

    def saw_write(self, registers: Collection[int], is_proven: bool = False) -> None:
        """Note an outside write. `is_proven` means that the registers changed even between consecutive reads."""
        self._seen_at.append(self._clock.now())
        is_stream = len(self._seen_at) > LISTED and self._seen_at[-1] - self._seen_at[0] <= WITHIN_S
        if self.registers or is_proven or is_stream:
            self.registers |= frozenset(registers)
            self._untold += 1

    def forget(self) -> None:
        """Another board is in place, which may have no other master."""
        self._seen_at.clear()
        self._untold, self.registers = 0, frozenset()

    def sum_up(self) -> Event | None:
        """Return a summary of the other master's writes since the last call.

        After a quiet period, the master counts as gone.
        """
        names = [self._chip.register[address].name for address in sorted(self.registers)]
        count, self._untold = self._untold, 0
        if self.registers and self._clock.now() - self._seen_at[-1] > WITHIN_S:
            self.registers = frozenset()
        if not count:
            return None
        detail = f"another master changed {name_a_few(names, MOST_NAMED)}, at least {counted(count, 'time')}"
        return Event(EventKind.WRITE, source="outside", detail=detail)
