"""Believing a byte only with reason: reads vote, and a value wins only by a clear lead."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence

from benchtui.backend import SKIPPED, BusError, Result, Transfer
from benchtui.errors import Cancelled

Run = Callable[[Sequence[Transfer]], list[Result]]
LEAD_TO_LOOK, LEAD_TO_WRITE = 2, 3
"""Slow edges garble a byte the same way each time, so two bad reads can agree. A write is built on three."""
EXTRA_LEAD = 2
"""For a value that contradicts what was known, and on a bus that is known to garble."""
MOST_READS = 24
EMPTY_ADDRESS = 0x7F
"""Reserved by the I2C specification, so no chip answers there."""
STUCK_SDA = (
    "SDA is stuck low: every address acknowledges, and every byte reads 0. Look for a short to ground or a missing "
    "pull-up, and cycle the board's power if a chip is holding the line."
)
GARBLED = "its reads do not agree with each other. Use stronger pull-ups, shorter leads or a slower i2c_clock."
ALL_ONES = (
    "it reads as all ones, so nobody is there and the adapter does not report that. Check its power and its address."
)


class Ballot:
    """The reads of one register, on the bits that a read does not change."""

    def __init__(self, expected: Collection[int] = ()) -> None:
        self.expected = expected
        """What was last believed, or has just been written. One read that agrees with it is enough."""
        self.votes: list[int] = []

    @property
    def leader(self) -> int:
        votes = self.votes
        return votes[0] if len(votes) == 1 else max(votes, key=lambda vote: (votes.count(vote), vote in self.expected))

    @property
    def disputed(self) -> bool:
        return len(set(self.votes)) > 1

    def missing(self, lead: int, noisy: bool = False) -> int:
        """How many more reads must agree before the leader is believed."""
        if not self.votes:
            return 1 if self.expected else lead
        if len(self.votes) == 1 and self.votes[0] in self.expected:
            return 0
        counts = [count for _, count in Counter(self.votes).most_common(2)]
        if self.leader in self.expected:
            lead = 1
        elif self.expected or noisy or self.disputed:
            lead += EXTRA_LEAD
        return max(0, lead - counts[0] + sum(counts[1:]))


def sda_is_stuck(run: Run) -> bool:
    """Zeros may be a chip's honest answer. Zeros from where nobody lives are not."""
    return run([Transfer(EMPTY_ADDRESS)]) == [0]


def checked(run: Run, transfers: Sequence[Transfer]) -> list[int]:
    """What the reads among `transfers` gave. Raises the first failure."""
    results = run(transfers)
    for result in results:
        if result is SKIPPED:
            raise Cancelled("All-off overtook this write.")
        if isinstance(result, BusError):
            raise result
    return [result for result in results if isinstance(result, int)]


class AgreedReads:
    """For a part whose registers a read does not change."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._last: dict[Transfer, int] = {}

    def expect(self, read: Transfer, value: int) -> None:
        self._last[read] = value

    def read(self, reads: Sequence[Transfer]) -> list[int]:
        """Raises BusError, also where the bytes cannot have come from a part."""
        ballots = {read: Ballot([self._last[read]] if read in self._last else []) for read in reads}
        while more := [read for read, ballot in ballots.items() for _ in range(ballot.missing(LEAD_TO_WRITE))]:
            if any(len(ballot.votes) > MOST_READS for ballot in ballots.values()):
                raise BusError(GARBLED)
            for read, value in zip(more, checked(self._run, more), strict=True):
                ballots[read].votes.append(value)
        found = {read: ballot.leader for read, ballot in ballots.items()}
        if not any(found.values()) and sda_is_stuck(self._run):
            raise BusError(STUCK_SDA)
        if all(value == (1 << 8 * read.length) - 1 for read, value in found.items()):
            raise BusError(ALL_ONES)
        self._last |= found
        return list(found.values())
