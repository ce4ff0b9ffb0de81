"""Asks the person at the bench to work on the board, and keeps the board dark while they do."""

from collections.abc import Callable
from typing import Protocol

from benchtui.bench.requests import Darkened, Refresh, may_still_be_lit
from benchtui.device.model.board import Device
from benchtui.errors import HardwareError
from benchtui.procedures.clean_up import CleanUp
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.watch import BoardWatch


class Hands(Protocol):
    """Asks the person at the bench to do something."""

    def __call__(self, task: str, meanwhile: Callable[[], None]) -> bool:
        """Return True when the task is done, or False if it is skipped. Call `meanwhile` often while waiting.

        Raise Stopped if the person has gone.
        """


class NotDark(HardwareError):
    """The device could not be proven dark, so the person was not asked to touch it."""


class HandsOn:
    """The tasks for one device. From the first task until `finish`, a run that stops leaves every device dark."""

    def __init__(self, hands: Hands, watch: BoardWatch, clean_up: CleanUp, device: Device) -> None:
        self._hands, self._watch, self._clean_up, self._device = hands, watch, clean_up, device
        devices = watch.bench.board.devices.values()
        self._others = [each for each in devices if each is not device and not each.circuit.follows]
        self._has_begun = False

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
        name, doubts = self._device.name, self.keep_all_dark().doubts
        if name in doubts:
            raise NotDark(f"{name} could not be proven dark: {doubts[name]}")
        state = f"{may_still_be_lit(doubts)}\n{name} is dark." if doubts else "The board is dark."
        is_done = self._hands(f"{state} {task}", self._watch.check_wanted)
        self.release_device()
        return is_done

    def finish(self) -> list[Outcome]:
        """Restore the other devices, now that the person has finished. Return an outcome for each failure."""
        if not self._has_begun:
            return []
        self._watch.keep_dark([])
        self._clean_up.leaves_dark = False
        return [failure for other in self._others for failure in self._clean_up.restore(other)]
