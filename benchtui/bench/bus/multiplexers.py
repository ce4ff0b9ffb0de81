"""Transfers to chips behind TCA9548A and PCA9548A multiplexers.

The selection is read back before and after a branch's transfers. The transfers count only if both reads are right.
Every list ends with no branch selected, so that a lost selection reaches no board instead of the wrong board.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from benchtui.backend import AdapterLost, BusError, I2cBus, KernelOwns, NoAnswer, Refused, Result, Transfer
from benchtui.clock import Clock
from benchtui.device.model.branch import Branch, unrouted
from benchtui.drivers.repeated_reads import EMPTY_ADDRESS

SHUNNED_S = 600.0
"""How long a branch stays unselected after it has pulled the whole bus low."""
STUCK = (
    "The bus is stuck low, perhaps by one of the boards. Reset the multiplexer, or cycle its supply. "
    "benchtui can then find and name that board."
)
CHILD_BUSES = "each of its channels is a bus of its own, which 'i2cdetect -l' lists. Use those child buses as backends."


def select(multiplexer: int, control_byte: int) -> list[Transfer]:
    """Return the transfers that select channels.

    The multiplexer keeps the last byte that it is sent. A register read would change the selection, so the selection is
    read back with a plain receive.
    """
    return [Transfer(multiplexer, control_byte, control_byte), Transfer(multiplexer)]


class _Group(NamedTuple):
    """Consecutive transfers on one branch, with their real addresses. With no branch, they are on the main bus."""

    branch: Branch | None
    transfers: list[Transfer]

    def framed(self) -> list[Transfer]:
        if self.branch is None:
            return self.transfers
        at = self.branch.multiplexer
        return [*select(at, self.branch.control_byte), *self.transfers, Transfer(at), *select(at, 0)]


def _groups(transfers: Sequence[Transfer]) -> list[_Group]:
    return [
        _Group(branch, [each._replace(address=unrouted(each.address)[0]) for each in group])
        for branch, group in groupby(transfers, key=lambda each: unrouted(each.address)[1])
    ]


class Multiplexers:
    """All the multiplexers on one bus."""

    def __init__(self, addresses: Iterable[int], clock: Clock, tell_gap: Callable[[str], None]) -> None:
        self.addresses, self._clock, self._tell_gap = set(addresses), clock, tell_gap
        self._all_deselected = False
        """Whether the last read-back showed that no channel is selected."""
        self._cleared: set[Branch] | None = None
        """After a failure, the branches that have been selected alone without pulling the bus low."""
        self._shunned_until: dict[Branch, float] = {}

    def distrust(self) -> None:
        self._all_deselected = False

    def run(self, bus: I2cBus, transfers: Sequence[Transfer], only_darkens: bool) -> list[Result]:
        """Run transfers on their branches.

        A batch cannot stop at a failed selection. A write therefore waits for the selection's read-back, unless the
        write can only darken.
        """
        groups = _groups(transfers)
        behind = [group for group in groups if group.branch]
        if not behind:
            return bus.run(transfers)
        must_wait = not only_darkens and any(each.value is not None for group in behind for each in group.transfers)
        is_suspect = any(self._is_suspect(group.branch) for group in behind)
        if not self._all_deselected:
            self._deselect_all(bus)
        if bus.batches and self._all_deselected and not (must_wait or is_suspect):
            return self._in_one_batch(bus, groups)
        return [result for group in groups for result in self._step_by_step(bus, group)]

    def _deselect_all(self, bus: I2cBus) -> BusError | None:
        """Deselect every channel.

        Return why a channel may still be selected. A multiplexer that does not answer is taken to connect nothing.
        """
        addresses = sorted(self.addresses)
        *results, nobody = bus.run([*(each for at in addresses for each in select(at, 0)), Transfer(EMPTY_ADDRESS)])
        read = dict(zip(addresses, results[1::2], strict=True))
        self._all_deselected = all(each == 0 for each in read.values()) and not _is_stuck(nobody)
        if _is_stuck(nobody):
            self._cleared = set()
            return Refused(self._why_stuck())
        wrong = (address for address, each in read.items() if each != 0 and not isinstance(each, NoAnswer))
        return next((_not_sent(address, read[address]) for address in wrong), None)

    def _in_one_batch(self, bus: I2cBus, groups: Sequence[_Group]) -> list[Result]:
        frames = [group.framed() for group in groups]
        replies = iter(bus.run([transfer for frame in frames for transfer in frame]))
        results: list[Result] = []
        others_are_off = True
        for group, frame in zip(groups, frames, strict=True):
            own = [next(replies) for _ in frame]
            if group.branch is None:
                results += own
                continue
            _, before, *body, after, _, deselected = own
            wrong = [each for each in (before, after) if each != group.branch.control_byte]
            if wrong or not others_are_off:
                body = self._disbelieve(group.branch, body, wrong[0] if wrong else None)
            results += body
            others_are_off = others_are_off and deselected == 0
            self._all_deselected = self._all_deselected and others_are_off and not wrong
        return results

    def _step_by_step(self, bus: I2cBus, group: _Group) -> Sequence[Result]:
        branch, count = group.branch, len(group.transfers)
        if branch is None:
            return bus.run(group.transfers)
        if self._is_shunned(branch):
            return [Refused(_held_the_bus(branch))] * count
        is_on_trial = self._is_suspect(branch)
        if (is_on_trial or not self._all_deselected) and (problem := self._deselect_all(bus)):
            return [problem] * count
        _, before = bus.run(select(branch.multiplexer, branch.control_byte))
        if before != branch.control_byte:
            self._deselect_all(bus)
            # The bus was not stuck before this selection.
            if is_on_trial and _is_stuck(*bus.run([Transfer(EMPTY_ADDRESS)])):
                self._shunned_until[branch] = self._clock.now() + SHUNNED_S
                return [Refused(_held_the_bus(branch))] * count
            return [_not_sent(branch.multiplexer, before)] * count
        if self._cleared is not None:
            self._cleared.add(branch)
        *body, after, _, deselected = bus.run(group.framed()[2:])
        self._all_deselected = self._all_deselected and deselected == 0
        return body if after == branch.control_byte else self._disbelieve(branch, body, after)

    def _is_shunned(self, branch: Branch | None) -> bool:
        return branch is not None and self._clock.now() < self._shunned_until.get(branch, -1.0)

    def _is_suspect(self, branch: Branch | None) -> bool:
        return self._is_shunned(branch) or (self._cleared is not None and branch not in self._cleared)

    def _why_stuck(self) -> str:
        guilty = [branch for branch in self._shunned_until if self._is_shunned(branch)]
        if guilty:
            return _held_the_bus(guilty[-1])
        return STUCK

    def _disbelieve(self, branch: Branch, body: Sequence[Result], read: Result) -> list[Result]:
        """Discard the results after a wrong selection.

        The board that answered instead may have lost a fault bit to the read.
        """
        self._all_deselected = False
        if isinstance(read, AdapterLost):
            return [read] * len(body)
        problem = str(_not_sent(branch.multiplexer, read))
        if all(isinstance(each, BusError) and not each.reached_chip for each in body):
            return [Refused(problem)] * len(body)
        if isinstance(read, int | None) and read != 0:
            self._tell_gap(f"a read that was meant for {branch} may have reached another board")
        return [BusError(problem)] * len(body)


def _is_stuck(result: Result) -> bool:
    """Whether the bus is stuck, judged by a read of an empty address. A sound bus gives no answer or all ones."""
    return result == 0 or (isinstance(result, BusError) and not isinstance(result, NoAnswer | AdapterLost))


def _held_the_bus(branch: Branch) -> str:
    return (
        f"Selecting {branch} pulled the whole bus low, so it is left unselected for ten minutes. "
        "Take that board off, then reset the multiplexer or cycle its supply."
    )


def _not_sent(multiplexer: int, read: Result) -> BusError:
    at = f"The multiplexer at 0x{multiplexer:02X}"
    if isinstance(read, AdapterLost):
        return read
    if isinstance(read, NoAnswer):
        return Refused(f"{at} does not answer. Check its supply, its RESET pin and its address.")
    if isinstance(read, KernelOwns):
        return Refused(f"{at} is driven by the kernel, so remove 'behind': {CHILD_BUSES}")
    if isinstance(read, BusError):
        return Refused(f"{at}: {read}")
    seen = "" if read is None else f": it reads 0x{read:02X}"
    return Refused(f"{at} did not keep its selection{seen}. Check its supply and RESET pin, and for another master.")


def is_multiplexer(run: Callable[[Sequence[Transfer]], list[Result]], address: int) -> bool:
    """Whether the part at an address is a multiplexer.

    A multiplexer takes the register number of a read as a selection. For any other part, this test is only a read.
    """
    tried = (0x04, 0x20, 0x00)
    results = run([transfer for byte in tried for transfer in (Transfer(address, byte), Transfer(address))])
    return tuple(results[1::2]) == tried
