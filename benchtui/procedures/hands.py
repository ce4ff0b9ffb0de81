"""Asks the person at the bench to work on the board, and keeps the board dark while they do."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Darkened, Refresh, may_still_be_lit
from benchtui.device.model.board import Device
from benchtui.errors import HardwareError
from benchtui.procedures.clean_up import CleanUp
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.watch import BoardWatch

WARNING = "STOP. The board MAY BE LIT: {}. Do not touch it unless its supply is off."
DARK_AGAIN = "The board is dark again. You can continue."


class Hands(Protocol):
    """Asks the person at the bench to do something."""

    def __call__(self, task: str, meanwhile: Callable[[], None]) -> bool:
        """Return True when the task is done, or False if it is skipped. Call `meanwhile` often while waiting.

        Raise Stopped if the person has gone.
        """


class NotDark(HardwareError):
    """The device could not be proven dark, so the person was not asked to touch it."""


def _why_not_proven_dark(bench: BenchHandle, names: Sequence[str]) -> str:
    """Return why the latest poll does not prove these devices dark, or ""."""
    snapshot, board = bench.snapshot, bench.board
    if why := bench.why_not_polled:
        return why
    for name in names:
        if not snapshot.devices[board.leader(board.devices[name]).name].is_proven_dark:
            return snapshot.problem or f"{name} does not read back as dark"
    return ""


class HandsOn:
    """The tasks for one device. From the first task until `finish`, a run that stops leaves every device dark."""

    def __init__(self, hands: Hands, watch: BoardWatch, clean_up: CleanUp, device: Device) -> None:
        self._hands, self._watch, self._clean_up, self._device = hands, watch, clean_up, device
        devices = watch.bench.board.devices.values()
        self._others = [each for each in devices if each is not device and not each.circuit.follows]
        self._has_begun = self._has_warned = False

    def _keep_dark(self, devices: list[Device]) -> Darkened:
        if not self._has_begun:
            self._has_begun = self._clean_up.leaves_dark = True
            self._watch.bench.call(Refresh())
            for other in self._others:
                self._clean_up.remember(other)
        return self._watch.keep_dark(devices)

    def keep_all_dark(self) -> Darkened:
        return self._keep_dark([self._device, *self._others])

    def release_device(self) -> None:
        """Let the procedure light the device again. The other devices stay dark."""
        self._keep_dark(self._others)
        self._watch.begin()

    def ask_while_awake(self, task: str, meanwhile: Callable[[], None]) -> bool:
        """Ask for a task during which the device must answer. Call `release_device` afterwards."""
        self._keep_dark(self._others)
        return self._hands(task, meanwhile)

    def ask_in_the_dark(self, task: str) -> bool:
        """Prove the board dark, and ask for `task`. Raises NotDark if the device itself is not proven dark."""
        darkened, name = self.keep_all_dark(), self._device.name
        doubts = darkened.doubts
        if name in doubts:
            raise NotDark(f"{name} could not be proven dark: {doubts[name]}")
        self._has_warned = False
        state = f"{may_still_be_lit(doubts)}\n{name} is dark." if doubts else "The board is dark."
        is_done = self._hands(f"{state} {task}", partial(self._check_still_dark, darkened.dark))
        self.release_device()
        return is_done

    def _check_still_dark(self, names: Sequence[str]) -> None:
        """Warn the person when the proof of darkness is lost, and say when it is back."""
        self._watch.check_wanted()
        bench = self._watch.bench
        doubt = _why_not_proven_dark(bench, names).partition(". ")[0].rstrip(".")
        if bool(doubt) != self._has_warned:
            self._has_warned = bool(doubt)
            self._watch.tell(WARNING.format(doubt) if doubt else DARK_AGAIN)
        if bench.gone.done():  # the owner has ended; the clean-up takes the adapter over and darkens the board
            raise HardwareError(bench.gone.result())

    def finish(self) -> list[Outcome]:
        """Restore the other devices, now that the person has finished. Return an outcome for each failure."""
        if not self._has_begun:
            return []
        self._watch.keep_dark([])
        self._clean_up.leaves_dark = False
        return [failure for other in self._others for failure in self._clean_up.restore(other)]
