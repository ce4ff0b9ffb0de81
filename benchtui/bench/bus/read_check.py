"""Is it believable? Everything that one chip sent in one exchange, judged together."""

from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple

from benchtui.backend import BusError
from benchtui.bench.state.device import TrackedDevice
from benchtui.drivers.repeated_reads import ALL_ONES, GARBLED, MOST_READS, Ballot

BLANK = (0x00, 0xFF)
"""What a stuck line and an absent chip read as."""
READS_TO_CONFIRM = 4


class FaultBits(NamedTuple):
    raised: int
    quiet: int
    """The bits that were down at the last read."""
    doubtful: int
    garbled: bool


@dataclass(eq=False)
class Look:
    tracked: TrackedDevice
    lead: int
    """By how many reads a value that is new must lead."""
    reads: dict[int, list[int]] = field(default_factory=dict)
    ballots: dict[int, Ballot] = field(default_factory=dict)
    last_byte: int | None = None
    failed: dict[int, BusError] = field(default_factory=dict)
    stumbled: bool = False
    retried: bool = False
    lost: str = ""
    """Why a fault register may have been read, and so cleared, without its data arriving."""
    broken: str = ""
    """Why nothing in this look is believed."""
    probed: bool = False
    """Since the last byte, the bus has been shown not to be stuck."""

    def hear(self, register: int, byte: int) -> None:
        self.failed.pop(register, None)
        self.reads.setdefault(register, []).append(byte)
        self.last_byte, self.probed = byte, False
        if mask := self.tracked.chip.steady_bits[register]:
            if register not in self.ballots:
                self.ballots[register] = Ballot(self.tracked.expected(register))
            self.ballots[register].votes.append(byte & mask)

    @property
    def disputed(self) -> bool:
        return any(ballot.disputed for ballot in self.ballots.values())

    @property
    def ends_in_zero(self) -> bool:
        """Whether it ended in a zero, as it does when SDA sticks."""
        return self.last_byte == 0 and not (self.probed or self.broken)

    def unsettled(self, noisy: bool) -> list[int]:
        """The registers to read again, as often as each is listed."""
        noisy, more = noisy or self.disputed, []
        for register, ballot in self.ballots.items():
            missing = ballot.missing(self.lead, noisy or not self._possible(register))
            if missing and len(ballot.votes) >= MOST_READS:
                self.broken = GARBLED
            more += [register] * missing
        return [] if self.broken else more

    def _possible(self, register: int) -> bool:
        return self.tracked.chip.is_possible(register, self.believed(register))

    def believed(self, register: int) -> int:
        """The latest read that agrees with the ballot."""
        reads, ballot = self.reads[register], self.ballots.get(register)
        if ballot is None or len(reads) == 1:
            return reads[-1]
        leader, mask = ballot.leader, self.tracked.chip.steady_bits[register]
        return next(byte for byte in reversed(reads) if byte & mask == leader)

    def impossible(self) -> str:
        """Why what the reads agree on cannot have come from this chip, if it cannot."""
        chip = self.tracked.chip
        for register in (each for each in self.ballots if not self._possible(each)):
            byte = self.believed(register)
            if byte == 0xFF:
                return ALL_ONES
            if chip.identity and register == chip.identity.bits.address:
                return f"its ID is 0x{byte:02X}, not 0x{chip.register[register].reset:02X}: this is not an {chip.name}."
            return (
                f"register 0x{register:02X} reads 0x{byte:02X}, which an {chip.name} cannot hold. "
                "Check that it is the right chip, then the pull-ups."
            )
        return ""

    def garbled_reads(self) -> tuple[int, int]:
        """How many reads could be checked, and how many of those were wrong."""
        ballots = self.ballots.values()
        wrong = sum(len(each.votes) - each.votes.count(each.leader) for each in ballots if each.disputed)
        return sum(len(each.votes) for each in ballots), wrong

    def blanked(self) -> bool:
        """Whether the bus went dead for a moment, in which a byte of nothing but fault bits tells nothing."""
        disputed = [(self.reads[at], self.believed(at)) for at, ballot in self.ballots.items() if ballot.disputed]
        return any(byte in BLANK and byte not in (right, right >> 1) for reads, right in disputed for byte in reads)

    def _sound_fault_reads(self, register: int) -> list[int]:
        chip, reads = self.tracked.chip, self.reads[register]
        steady = chip.steady_bits[register]
        right = self.believed(register) & steady
        return [byte & chip.fault_bits[register] for byte in reads if byte & steady == right]

    def _in_doubt(self, register: int, noisy: bool) -> bool:
        """For a byte with nothing in it that could prove it garbled, on a chip whose bits outlast a read."""
        chip = self.tracked.chip
        if chip.steady_bits[register] or chip.rearm_s:
            return False
        reads = self._sound_fault_reads(register)
        return noisy or self.disputed or any(later & ~earlier for earlier, later in pairwise(reads))

    def faults_to_confirm(self, noisy: bool) -> list[int]:
        """The fault registers to read again, to learn whether a fault has gone or was ever there."""
        chip, tracker, more = self.tracked.chip, self.tracked.tracker, []
        for register in (each for each in chip.fault_bits if each in self.reads):
            reads = self._sound_fault_reads(register)
            missing = tracker.standing_bits(register) & ~reads[0]
            if missing:  # another fault, such as over-temperature, may be why this one is not showing
                more += [each for each in chip.fault_bits if each not in self.reads]
            wanted = 2 if missing or (any(reads) and not chip.rearm_s) else 1
            if len(set(reads)) > 1 and self._in_doubt(register, noisy):
                wanted = READS_TO_CONFIRM
            more += [register] * (wanted - len(reads))
        return more

    def fault_bits(self, register: int, noisy: bool) -> FaultBits:
        chip, reads = self.tracked.chip, self._sound_fault_reads(register)
        mask, raised = chip.fault_bits[register], reduce(or_, reads)
        seen_at_all = reduce(or_, self.reads[register]) & mask
        if self._in_doubt(register, noisy):
            twice = reduce(or_, (a & b for at, a in enumerate(reads) for b in reads[:at]), 0)
            raised &= twice | self.tracked.tracker.standing_bits(register)
        doubtful = seen_at_all & ~raised
        return FaultBits(raised, mask & ~reads[-1], doubtful, bool(doubtful) or len(reads) < len(self.reads[register]))
