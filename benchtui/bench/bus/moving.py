"""Telling registers that another master keeps writing from a bus that garbles every register alike."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from benchtui.bench.state.registers import BLANK
from benchtui.chips.chip import Chip
from benchtui.drivers.repeated_reads import RepeatedReads

RESTLESS_READS = CALM_READS = 12
"""One register that will not settle, beside another that never varies, shows that the bus is not to blame."""


class Movement(NamedTuple):
    """How one chip's registers have varied within one exchange."""

    chip: Chip
    steady: Mapping[int, RepeatedReads]

    def moving(self, known: Collection[int]) -> set[int]:
        """The registers that another master is writing. `known` are those that it has been seen to write before."""
        found = self.steady.keys() & known
        disagreeing = {register for register, repeated in self.steady.items() if repeated.disagree}
        is_proven = bool(disagreeing - found) and self._any_is_restless() and self._calm_reads() >= CALM_READS
        if is_proven and all(map(self._varies_in_settings_alone, disagreeing)):
            return found | disagreeing
        return found

    def reads_to_clear_the_bus(self) -> list[int]:
        """If one register is restless, those reads of another that would show the bus to be sound."""
        if not self._any_is_restless() or self._calm_reads() >= CALM_READS:
            return []
        unread = [at for at in self.chip.register if at not in self.steady and self.chip.steady_bits[at]]
        best = sorted([*self._calm(), *unread], key=lambda register: register in self.chip.fault_bits)
        return best[:1] * CALM_READS

    def _any_is_restless(self) -> bool:
        """Whether a register will not settle on any value, in a way that slow edges do not give."""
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
        """The registers that have read one way only, and not as a dead bus does."""
        return {at: each for at, each in self.steady.items() if not each.disagree and each.values[0] not in BLANK}

    def _calm_reads(self) -> int:
        return max((len(each.values) for each in self._calm().values()), default=0)
