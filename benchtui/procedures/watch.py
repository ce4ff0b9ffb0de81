"""What every long procedure must notice between two of its steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Get, Poll, Set, Written
from benchtui.bench.snapshot import Fault, Link
from benchtui.device.change import Assignment
from benchtui.errors import Cancelled, HardwareError
from benchtui.events import place

WAIT_SLICE_S = 0.05


class Cause(Enum):
    ASKED = auto()
    """The user stopped it, or asked for all-off."""
    FAULT = auto()
    TROUBLE = auto()


class Stopped(Exception):
    def __init__(self, cause: Cause, why: str) -> None:
        super().__init__(why)
        self.cause = cause


class BoardWatch:
    """Writes through it fail, and waits end, once the board is no longer as the procedure left it."""

    def __init__(self, bench: BenchHandle, source: str, tell: Callable[[str], None], stop: Callable[[], str]) -> None:
        """`stop` gives the reason, once the user has asked for the end."""
        self.bench, self.source, self.tell, self._stop = bench, source, tell, stop
        self.force = False
        self._start = bench.snapshot
        self._counts = {(f.device, f.fault, f.channel): f.count for f in self._start.faults}
        self._answering = {name for name, state in self._start.devices.items() if state.link is not Link.OFFLINE}
        self.expected: Callable[[Fault], bool] = lambda fault: False
        """The faults that the procedure deals with itself."""

    @property
    def saw_all_off(self) -> bool:
        return self.bench.snapshot.all_offs != self._start.all_offs

    def answers(self, name: str) -> None:
        self._answering.add(name)

    def check(self) -> None:
        """Raises Stopped."""
        now = self.bench.snapshot
        if reason := self._stop() or ("all-off" if self.saw_all_off else ""):
            raise Stopped(Cause.ASKED, f"Stopped by {reason}")
        for name, state in now.devices.items():
            if state.resets != self._start.devices[name].resets:
                raise Stopped(
                    Cause.TROUBLE, f"{name} was reset" + (f", and is lit: {state.alarm}" if state.alarm else "")
                )
            if state.link is Link.OFFLINE and name in self._answering:
                raise Stopped(Cause.TROUBLE, f"{name} went offline: {state.problem.rstrip('.')}")
        for fault in now.faults:
            key = (fault.device, fault.fault, fault.channel)
            is_new, self._counts[key] = fault.count > self._counts.get(key, 0), fault.count
            if is_new and not self.expected(fault):
                raise Stopped(Cause.FAULT, f"A new fault, {place(fault.device, fault.channel)} {fault.fault}")

    def set(self, assignments: list[Assignment]) -> Written:
        try:
            written = self.bench.write(
                Set(assignments, self.source, force=self.force, interruptions=self._start.interruptions), self.tell
            )
        except (HardwareError, Cancelled):
            self.check()  # which says why, if the board has changed under the procedure
            raise
        for note in written.notes:
            self.tell(note)
        return written

    def wait(self, seconds: float) -> None:
        """It ends with a sweep, so that nothing that happened in this time is left for the next step to find."""
        clock = self.bench.clock
        end = clock.now() + seconds
        while (left := end - clock.now()) > 1e-9:
            self.bench.wait(min(left, WAIT_SLICE_S))
            self.check()
        self.bench.call(Poll())
        self.check()


@contextmanager
def supplies_on(bench: BenchHandle, source: str, tell: Callable[[str], None]) -> Iterator[None]:
    """Switch on the supplies that are off, at their board's `vin`, and off again afterwards."""
    switched: list[str] = []
    try:
        for device in bench.board.devices.values():
            if device.supply and not bench.call(Get([output := f"{device.supply.name}.output"]))[output].value:
                vin = device.circuit.parts.get("vin")
                volts = [(f"{device.supply.name}.voltage", f"{vin:g}V")] if vin else []
                switched.append(output)
                bench.write(Set([*volts, (output, "on")], source), tell)
        yield
    finally:
        for output in switched:
            bench.call(Set([(output, "off")], source))
