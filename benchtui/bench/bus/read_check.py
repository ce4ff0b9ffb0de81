"""Checks whether the bytes from one chip in one exchange can be believed.

Each exchange ends with a read of the "witness": a register whose value is known. A correct witness shows that the
chip was still answering when the earlier registers were read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations, pairwise
from operator import or_

from benchtui.backend import BusError
from benchtui.bench.bus.moving import RESTLESS_READS, Movement
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import LiveDevice
from benchtui.bench.state.faults import FaultBits
from benchtui.bench.state.registers import BLANK
from benchtui.device.review import datasheet_differences
from benchtui.drivers.repeated_reads import ALL_ONES, GARBLED, MOST_READS, RepeatedReads

READS_TO_CONFIRM = 4


@dataclass(eq=False)
class ChipReads:
    """The bytes and the errors of one chip in one exchange."""

    live: LiveDevice
    agree: int
    """The margin by which the reads of a new value must outnumber the other reads."""
    bytes: dict[int, list[int]] = field(default_factory=dict)
    steady: dict[int, RepeatedReads] = field(default_factory=dict)
    """The bytes that were read, masked to the bits that a read does not change."""
    last_byte: int | None = None
    errors: dict[int, BusError] = field(default_factory=dict)
    """The error of each register, until a later read of that register succeeds."""
    most_reads: int = 0
    """The largest number of reads of any one register."""
    had_error: bool = False
    retried: bool = False
    lost: str = ""
    """Why a fault register may have been read, and so cleared, without its data arriving."""
    disbelieved: str = ""
    """Why nothing in this exchange is believed."""
    is_stranger: bool = False
    """Whether a different part answers at the chip's address."""
    sda_checked: bool = False
    """Whether SDA has been shown not to be stuck low since the last byte."""

    echoes: set[int] = field(default_factory=set)
    """The fault registers whose first read gave the same byte as the setting that was read just before."""
    _last_register: int | None = None

    def _is_echo(self, register: int, byte: int) -> bool:
        """Whether a fault byte may only repeat the previous register, as some adapters do after a NACK.

        A byte with a single bit set never counts, because a real fault looks the same.
        """
        live = self.live
        if byte.bit_count() < 2 or register in self.bytes or live.chip.steady_bits[register]:
            return False
        if self._last_register is None:  # the exchange before this one ended with the witness
            return byte == live.registers.bytes.get(live.witness())
        return byte == self.last_byte and self._last_register not in live.chip.fault_bits

    def add(self, register: int, byte: int) -> None:
        """Record one byte that was read from a register."""
        if self._is_echo(register, byte):
            self.echoes.add(register)
        self._last_register = register
        self.errors.pop(register, None)
        self.bytes.setdefault(register, []).append(byte)
        self.last_byte, self.sda_checked = byte, False
        self.most_reads = max(self.most_reads, len(self.bytes[register]))
        if mask := self.live.chip.steady_bits[register]:
            if register not in self.steady:
                self.steady[register] = RepeatedReads(self.live.registers.expected(register))
            self.steady[register].values.append(byte & mask)

    @property
    def disagree(self) -> bool:
        return any(each.disagree for each in self._settling().values())

    @property
    def may_be_stuck_sda(self) -> bool:
        return self.last_byte == 0 and not (self.sda_checked or self.disbelieved or self.errors)

    def unsettled(self, noisy: bool) -> list[int]:
        """Return the registers to read again. A register is listed once for each read that it needs.

        `noisy` means that the bus is known to garble, so that more reads must agree.
        """
        noisy, more = noisy or self.disagree, []
        for register, repeated in self._settling().items():
            needed = repeated.reads_needed(self.agree, noisy or not self._is_possible(register))
            if needed and len(repeated.values) >= MOST_READS:
                self.disbelieved = GARBLED
            more += [register] * needed
        if more:
            more += Movement(self.live.chip, self.steady).reads_to_clear_the_bus()
        return [] if self.disbelieved else more

    def moving(self) -> set[int]:
        """Return the registers that another master is writing. A bad bus would garble the other registers too."""
        theirs = self.live.other_master.registers
        if not theirs and self.most_reads < RESTLESS_READS:
            return set()
        return Movement(self.live.chip, self.steady).moving(theirs)

    def _settling(self) -> Mapping[int, RepeatedReads]:
        """Return the registers whose reads should agree."""
        moving = self.moving()
        if not moving:
            return self.steady
        return {at: each for at, each in self.steady.items() if at not in moving or not self._is_possible(at)}

    def _is_possible(self, register: int) -> bool:
        """Whether this chip can return the byte that most reads of `register` gave.

        A difference from the datasheet that was accepted once needs no more proof.
        """
        chip, byte = self.live.chip, self.believed(register)
        if chip.is_possible(register, byte):
            return True
        held = self.live.registers.bytes.get(register)
        if held is None or chip.has_its_fixed_bits(register, held):
            return False
        return not (byte ^ held) & chip.fixed_bits[register] and not self._all_ones()

    def _all_ones(self) -> bool:
        return all(reads[-1] == 0xFF for reads in self.bytes.values())

    def believed(self, register: int) -> int:
        """Return the latest byte that agrees with most reads."""
        reads, repeated = self.bytes[register], self.steady.get(register)
        if repeated is None or not repeated.disagree:
            return reads[-1]
        right, mask = repeated.most_common, self.live.chip.steady_bits[register]
        return next(byte for byte in reversed(reads) if byte & mask == right)

    def _steady_bytes(self) -> dict[int, int]:
        return {register: self.believed(register) for register in self.steady}

    @property
    def has_new_difference(self) -> bool:
        return not all(map(self._is_possible, self.steady))

    def why_impossible(self, last_word: bool = False) -> str:
        """Return why the agreed bytes cannot have come from this chip.

        The result is empty if they can, or if more reads are needed. A different reserved bit or ID is accepted if it
        is steady and the other bytes match the chip. `last_word` means that no more reads will follow.
        """
        if not self.has_new_difference:
            return ""
        chip, found = self.live.chip, self._steady_bytes()
        difference = datasheet_differences.describe(chip, found)
        if self._all_ones() or not difference or self._ends_in_ones():
            return ALL_ONES
        if datasheet_differences.is_stranger(chip, found):
            self.is_stranger = True
            return f"{difference}: this is not an {chip.name}. Check its address, and that the bus is the right one."
        is_whole = len(self.bytes) == len(chip.registers)
        if not (is_whole or last_word):
            return ""
        if not is_whole or self.disagree or datasheet_differences.is_shifted(chip, found):
            return (
                f"{difference}, which an {chip.name} never returns. Check that it is the right chip, then the pull-ups."
            )
        return ""

    def _ends_in_ones(self) -> bool:
        """Whether the witness register read as 0xFF.

        The witness is read last and never holds 0xFF, so this means that the chip stopped answering during the
        exchange.
        """
        witness = self.live.witness()
        return self.last_byte == 0xFF and witness in self.steady and not self._is_possible(witness)

    def count_garbled(self) -> tuple[int, int]:
        """Return the number of reads that could be checked, and the number of those that were wrong."""
        steady = self._settling().values()
        wrong = sum(len(each.values) - each.values.count(each.most_common) for each in steady if each.disagree)
        return sum(len(each.values) for each in steady), wrong

    def bus_dropped_out(self) -> bool:
        """Whether a register once read as 0x00 or 0xFF although it holds another value.

        A fault byte may have been lost too.
        """
        for register, repeated in self._settling().items():
            if repeated.disagree:
                right = self.believed(register)  # slow edges shift a byte by one bit, which is not a drop-out
                if any(byte in BLANK and byte not in (right, right >> 1) for byte in self.bytes[register]):
                    return True
        return False

    def showed_fault_bits(self) -> bool:
        masks = self.live.chip.fault_bits
        return any(byte & masks[at] for at in masks.keys() & self.bytes for byte in self.bytes[at] if byte != 0xFF)

    def needs_full_read(self) -> bool:
        """Whether every register must be read.

        A chip that changed, failed or came back may have been reset. A new fault also needs the settings to be
        interpreted.
        """
        live, chip = self.live, self.live.chip
        if self.had_error or live.link in (Link.OFFLINE, Link.SHUTDOWN) or live.faults.needs_full_read:
            return True
        if self.has_new_difference:
            return True
        if self.last_byte == 0xFF and all(chip.is_possible(register, 0xFF) for register in self.bytes):
            return True  # only a register that cannot be 0xFF distinguishes this chip from an absent chip
        theirs = live.other_master.registers
        for register in self.bytes:
            byte, expected = self.believed(register), live.registers.expected(register)
            if expected and byte & chip.steady_bits[register] not in expected and register not in theirs:
                return True
            if byte & chip.fault_bits.get(register, 0) and not live.registers.complete:
                return True
        return False

    def _sound_fault_reads(self, register: int) -> list[int]:
        """Return the fault bits of each read whose other bits were right."""
        chip = self.live.chip
        steady = chip.steady_bits[register]
        if register in self.live.other_master.registers:
            steady &= ~chip.writable[register]
        right = self.believed(register) & steady
        return [byte & chip.fault_bits[register] for byte in self.bytes[register] if byte & steady == right]

    def _may_be_garbled(self, register: int, noisy: bool) -> bool:
        """True if this fault byte may be garbled. It has no fixed bits to check, so only a second read can tell."""
        chip = self.live.chip
        if chip.steady_bits[register] or chip.rearm_s:
            return False  # its fixed bits have been checked, or a read clears it and a second read would show nothing
        gained_a_bit = any(later & ~earlier for earlier, later in pairwise(self._sound_fault_reads(register)))
        return noisy or self.disagree or gained_a_bit or register in self.echoes

    def faults_to_confirm(self, noisy: bool) -> list[int]:
        """Return the fault registers to read again, to confirm that a fault has ended or that it was real."""
        chip, more = self.live.chip, []
        for register in sorted(chip.fault_bits.keys() & self.bytes):
            reads = self._sound_fault_reads(register)
            gone = self.live.faults.standing_bits(register) & ~reads[0]
            if gone:  # another fault, such as over-temperature, may be hiding this fault
                more += [each for each in chip.fault_bits if each not in self.bytes]
            wanted = 1
            if len(set(reads)) > 1 and self._may_be_garbled(register, noisy):
                wanted = READS_TO_CONFIRM
            elif gone or (any(reads) and not chip.rearm_s):
                wanted = 2
            more += [register] * (wanted - len(reads))
        return more

    def fault_bits(self, register: int, noisy: bool) -> FaultBits:
        reads, mask = self._sound_fault_reads(register), self.live.chip.fault_bits[register]
        raised, seen_at_all = reduce(or_, reads), reduce(or_, self.bytes[register]) & mask
        if self._may_be_garbled(register, noisy):
            seen_twice = reduce(or_, (one & other for one, other in combinations(reads, 2)), 0)
            raised &= seen_twice | self.live.faults.standing_bits(register)
        if seen_at_all != raised or len(reads) < len(self.bytes[register]):
            self.lost = self.lost or "the byte was garbled"
        return FaultBits(raised, mask & ~reads[-1], seen_at_all & ~raised)
