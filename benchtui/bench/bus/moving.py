"""Distinguishes registers that another master keeps writing from a bus that garbles all registers."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from benchtui.bench.state.registers import BLANK
from benchtui.chips.chip import Chip
from benchtui.drivers.repeated_reads import RepeatedReads

RESTLESS_READS = CALM_READS = 12
"""If one register keeps changing while another never varies in this many reads, the bus is not the cause."""


class Movement(NamedTuple):
    """How one chip's registers have varied within one exchange."""

    chip: Chip
    steady: Mapping[int, RepeatedReads]

    def moving(self, known: Collection[int]) -> set[int]:
        """Return the registers that another master is writing.

        `known` lists the registers that it has written before.
        """
        found = self.steady.keys() & known
        disagreeing = {register for register, repeated in self.steady.items() if repeated.disagree}
        is_proven = bool(disagreeing - found) and self._any_is_restless() and self._calm_reads() >= CALM_READS
        if is_proven and all(map(self._varies_in_settings_alone, disagreeing)):
            return found | disagreeing
        return found

    def reads_to_clear_the_bus(self) -> list[int]:
        """If one register keeps changing, return the reads of another register that would prove the bus sound."""
        if not self._any_is_restless() or self._calm_reads() >= CALM_READS:
            return []
        unread = [at for at in self.chip.register if at not in self.steady and self.chip.steady_bits[at]]
        best = sorted([*self._calm(), *unread], key=lambda register: register in self.chip.fault_bits)
        return best[:1] * CALM_READS

    def _any_is_restless(self) -> bool:
        """Whether a register keeps changing in a way that slow signal edges cannot explain."""
        for register, repeated in self.steady.items():
            values = repeated.values
            if len(values) >= RESTLESS_READS and 3 * values.count(repeated.most_common) <= 2 * len(values):
                is_shift = set(values) == {max(values), max(values) >> 1}
                if not is_shift and self._varies_in_settings_alone(register):
                    return True
        return False

    def _varies_in_settings_alone(self, register: int) -> bool:
        settings = self.chip.writable.get(register, 0)
        return len({value & ~settings for value in self.steady[register].values}) == 1

    def _calm(self) -> dict[int, RepeatedReads]:
        """Return the registers that always read the same value, other than the values that a dead bus gives."""
        return {at: each for at, each in self.steady.items() if not each.disagree and each.values[0] not in BLANK}

    def _calm_reads(self) -> int:
        return max((len(each.values) for each in self._calm().values()), default=0)
