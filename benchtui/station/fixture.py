"""Keeps the board dark and unpowered between tests, and says whether it is safe to swap."""

import math
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import (
    BeginProcedure,
    EndProcedure,
    ForgetBoard,
    KeepDark,
    Origin,
    Pace,
    Poll,
    Refresh,
    Set,
)
from benchtui.bench.snapshot import Link
from benchtui.device.model.board import Device, supplies_of
from benchtui.device.model.instruments import Instrument, SupplySetting
from benchtui.device.settings.assignment import SupplyAssignment
from benchtui.errors import BenchtuiError, HardwareError
from benchtui.events import name_a_few

SOURCE = "station"
RETRY_S = 2.0
SLOWEST_POLL_S = 0.1
"""A board that wakes lit stays lit until the next poll, so a slower poll in the profile is overridden."""
RECONNECT_S = 0.6
"""How long a test waits for an adapter that has just been plugged in again."""
MOST_NAMED = 3
REMEDY = "Switch its power off before you touch it."


class Swap(Enum):
    """Whether the operator may change the board."""

    SAFE = auto()
    """Every chip is proven dark, and every supply is off."""
    NO_ANSWER = auto()
    """The fixture may be empty. It may also hold a lit board whose bus is broken."""
    UNSAFE = auto()


class Advice(NamedTuple):
    """What the operator is told between tests."""

    swap: Swap
    text: str


def _unsafe(why: str) -> Advice:
    return Advice(Swap.UNSAFE, f"The board MAY STILL BE LIT: {why.rstrip('.')}. {REMEDY}")


class Fixture:
    """The place where the boards are connected, on an open bench."""

    def __init__(self, bench: BenchHandle) -> None:
        self.bench = bench
        self._leaders = [device for device in bench.board.devices.values() if not device.circuit.follows]
        self._secured_at = self._tested_at = bench.clock.now()
        with suppress(HardwareError):
            self._reserve()
            if bench.snapshot.poll_s > SLOWEST_POLL_S:
                bench.call(Pace(SLOWEST_POLL_S))

    def _reserve(self) -> None:
        """Raises UsageError if another process is testing the board."""
        self.bench.call(BeginProcedure(list(self.bench.board.devices), SOURCE))

    def secure(self) -> None:
        """Darken the board, have the bench keep it dark, and switch its supplies off. `advice` shows any failure."""
        self._secured_at = self.bench.clock.now()
        with suppress(BenchtuiError):
            self._reserve()
        with suppress(BenchtuiError):
            self.bench.call(KeepDark(list(self.bench.board.devices), SOURCE, expects_swap=True))
        for supply in supplies_of(self._leaders):
            with suppress(BenchtuiError):
                off = SupplyAssignment(supply, SupplySetting.OUTPUT, False)
                self.bench.call(Set([off], SOURCE, force=True, origin=Origin.CLEAN_UP))
        with suppress(BenchtuiError):
            self.bench.call(Poll())

    def attend(self) -> None:
        """Call this often between tests. It repeats `secure` if that failed, or if a supply has been switched on."""
        states = self.bench.snapshot.devices
        is_held = all(states[device.name].kept_dark_by for device in self._leaders)
        is_fed = any(state.known.supply and state.known.supply.output for state in states.values())
        if (is_fed or not is_held) and self.bench.clock.now() >= self._secured_at + RETRY_S:
            self.secure()

    def begin_test(self, is_same_board: bool) -> None:
        """Make the bench forget the last board, and allow light. Raises BenchtuiError."""
        bench = self.bench
        if bench.snapshot.problem:
            bench.wait(RECONNECT_S)
        bench.call(Refresh())
        bench.call(Poll())  # darkens a board that was connected a moment ago
        # A chip that cannot be restarted keeps the faults that latched since the last test. A retest keeps them all.
        bench.call(ForgetBoard(-math.inf if is_same_board else self._tested_at))
        bench.call(EndProcedure())  # ends the hold that keeps the board dark between tests

    def end_test(self) -> None:
        self.secure()
        self._tested_at = self.bench.clock.now()

    def advice(self) -> Advice:
        """Return what the latest poll proves. Any thread may call this."""
        bench, snapshot = self.bench, self.bench.snapshot
        if why := bench.why_not_polled:
            return _unsafe(why)
        if powered := [supply.name for supply in supplies_of(self._leaders) if not self._is_off(supply)]:
            return Advice(
                Swap.UNSAFE, f"The supply {', '.join(powered)} is NOT KNOWN TO BE OFF. Switch it off by hand."
            )
        doubtful = [device for device in self._leaders if not snapshot.devices[device.name].is_proven_dark]
        if not doubtful:
            return Advice(Swap.SAFE, f"The board is {self._how_dark()}. It is safe to swap.")
        if snapshot.problem:
            return _unsafe(snapshot.problem)
        if lit := [device.name for device in doubtful if not self._is_silent(device)]:
            return _unsafe(f"{name_a_few(lit, MOST_NAMED)} cannot be proven dark")
        names = name_a_few([device.name for device in doubtful], MOST_NAMED)
        return Advice(Swap.NO_ANSWER, f"No answer from {names}. If a board is connected, it may be lit. {REMEDY}")

    def _how_dark(self) -> str:
        return "dark and its supply is off" if all(device.supply for device in self._leaders) else "dark"

    def _is_off(self, supply: Instrument) -> bool:
        states = [
            self.bench.snapshot.devices[each.name].known.supply for each in self._leaders if each.supply == supply
        ]
        return all(state is not None and not state.output for state in states)

    def _is_silent(self, device: Device) -> bool:
        return bool(device.chip.registers) and self.bench.snapshot.devices[device.name].link is Link.OFFLINE
