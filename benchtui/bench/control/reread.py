"""Working something out on a state in which whatever it consults has been read just now."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from benchtui.bench.bus.pins import Pins
from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import TrackedDevice
from benchtui.device.state import ChipState
from benchtui.errors import Cancelled, UsageError

T = TypeVar("T")


class States(dict[str, ChipState]):
    """States made on demand, so that its keys are the devices that were consulted."""

    def __init__(self, devices: Mapping[str, TrackedDevice]) -> None:
        super().__init__()
        self._devices = devices

    def __missing__(self, name: str) -> ChipState:
        return self.setdefault(name, self._devices[name].chip_state())


class FreshReader:
    def __init__(self, devices: Mapping[str, TrackedDevice], registers: RegisterBus, pins: Pins) -> None:
        self.devices, self.registers, self.pins = devices, registers, pins

    def compute(self, work: Callable[[Mapping[str, ChipState]], T], lead: int) -> T:
        """`work` is run again until it has consulted nothing that was stale. It must have no side effects."""
        fresh: dict[str, set[int]] = {}
        while True:
            states = States(self.devices)
            try:
                outcome: tuple[T] | UsageError = (work(states),)
            except UsageError as error:
                outcome = error
            for name in (name for name in states if name not in fresh):
                fresh[name] = set()
                self.pins.refresh(self.devices[name])
            awake = [name for name in states if self.devices[name].link is not Link.SHUTDOWN]
            stale = {self.devices[name]: sorted(states[name].touched - fresh[name]) for name in awake}
            for name in awake:
                fresh[name] |= states[name].touched
            if not self.registers.read({tracked: each for tracked, each in stale.items() if each}, lead):
                raise Cancelled("All-off overtook this request.")
            if all(self.devices[name].known() == state.known for name, state in states.items()):
                if isinstance(outcome, UsageError):
                    raise outcome
                return outcome[0]
