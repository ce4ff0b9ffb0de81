"""Reads a register repeatedly until enough reads agree."""

from collections.abc import Callable, Collection, Sequence

from benchtui.backend import SKIPPED, BusError, Result, Transfer
from benchtui.errors import Cancelled

RunTransfers = Callable[[Sequence[Transfer]], list[Result]]
AGREE_TO_LOOK, AGREE_TO_WRITE = 2, 3
"""The margin by which agreeing reads must outnumber the rest.

Slow edges garble a byte the same way each time, so two bad reads can agree. A write therefore needs a margin of three.
"""
AGREE_EXTRA = 2
"""The extra margin for a value that contradicts the known value, and on a bus that is known to garble."""
MOST_READS = 24
EMPTY_ADDRESS = 0x7F
"""Reserved by the I2C specification, so no chip answers there."""
STUCK_SDA = (
    "SDA is stuck low: every address acknowledges, and every byte reads 0. Look for a short to ground or a missing "
    "pull-up, and cycle the board's power if a chip is holding the line."
)
GARBLED = "its reads do not agree with each other. Use stronger pull-ups, shorter leads or a slower i2c_clock."
ALL_ONES = (
    "it reads as 0xFF: no chip answers, and this adapter does not report a NACK. Check its power and its address."
)


class RepeatedReads:
    """The reads of one register, masked to the bits that a read does not change."""

    def __init__(self, expected: Collection[int] = ()) -> None:
        self.expected = expected
        """The last accepted or written value. One read that agrees with this value is enough."""
        self.values: list[int] = []

    @property
    def most_common(self) -> int:
        values = self.values
        if not self.disagree:
            return values[0]
        return max(values, key=lambda value: (values.count(value), value in self.expected))

    @property
    def disagree(self) -> bool:
        return len(set(self.values)) > 1

    def reads_needed(self, agree: int, noisy: bool = False) -> int:
        """Return how many more reads must give the most common value before it is accepted."""
        if not self.values:
            return 1 if self.expected else agree
        if len(self.values) == 1 and self.values[0] in self.expected:
            return 0
        if self.most_common in self.expected:
            agree = 1
        elif self.expected or noisy or self.disagree:
            agree += AGREE_EXTRA
        most, *others = sorted(map(self.values.count, set(self.values)), reverse=True)
        return max(0, agree - most + max(others, default=0))


def sda_is_stuck(run: RunTransfers) -> bool:
    """Whether SDA is stuck low. A chip may really return zeros, but an empty address cannot."""
    return run([Transfer(EMPTY_ADDRESS)]) == [0]


def checked(run: RunTransfers, transfers: Sequence[Transfer]) -> list[int]:
    """Return the bytes of the reads among `transfers`. Raises the first failure."""
    results = run(transfers)
    for result in results:
        if result is SKIPPED:
            raise Cancelled("This write was cancelled by all-off.")
        if isinstance(result, BusError):
            raise result
    return [result for result in results if isinstance(result, int)]


class AgreedReads:
    """Reads that are repeated until they agree, for a part whose registers a read does not change."""

    def __init__(self, run: RunTransfers) -> None:
        self._run = run
        self._last: dict[Transfer, int] = {}

    def expect(self, read: Transfer, value: int) -> None:
        self._last[read] = value

    def read(self, reads: Sequence[Transfer]) -> list[int]:
        """Read registers until the reads agree. Raises BusError, also if the bytes cannot have come from a part.

        The bus may garble before that is known, so a first value needs as many reads as on a bad bus.
        """
        repeats = {read: RepeatedReads([self._last[read]] if read in self._last else []) for read in reads}
        while more := [read for read in repeats for _ in range(repeats[read].reads_needed(AGREE_TO_WRITE, noisy=True))]:
            if any(len(repeated.values) > MOST_READS for repeated in repeats.values()):
                raise BusError(GARBLED)
            for read, value in zip(more, checked(self._run, more), strict=True):
                repeats[read].values.append(value)
        found = {read: repeated.most_common for read, repeated in repeats.items()}
        if not any(found.values()) and sda_is_stuck(self._run):
            raise BusError(STUCK_SDA)
        if all(value == (1 << 8 * read.length) - 1 for read, value in found.items()):
            raise BusError(ALL_ONES)
        self._last |= found
        return list(found.values())
