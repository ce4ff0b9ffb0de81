"""What every long procedure must notice between two of its steps."""

from collections.abc import Callable, Collection, Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from enum import Enum, auto

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Get, Origin, Poll, Reply, Request, Set, Unchanged, Written
from benchtui.bench.snapshot import DeviceState, Fault, Link
from benchtui.device.model.board import supplies_of
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.settings.assignment import Assignment, SupplyAssignment
from benchtui.errors import Cancelled, HardwareError
from benchtui.events import place

WAIT_SLICE_S = 0.05


class Cause(Enum):
    """Why a procedure did not get to its end."""

    ASKED = auto()
    """The user stopped it, or asked for all-off."""
    FAULT = auto()
    TROUBLE = auto()


class Stopped(Exception):
    """Ends a procedure."""

    def __init__(self, cause: Cause, why: str, device: str = "") -> None:
        super().__init__(why)
        self.cause, self.device = cause, device


class BoardWatch:
    """Writes through it fail, and waits end, once the board is no longer as the procedure left it.

    Make it when the procedure is asked for: whatever is switched off from then on stays off.
    """

    def __init__(self, bench: BenchHandle, source: str, tell: Callable[[str], None], stop: Callable[[], str]) -> None:
        """`stop` gives the reason, once the user has asked for the end."""
        self.bench, self.source, self.tell, self._stop = bench, source, tell, stop
        self.force = self.confirming = False
        self.devices: Collection[str] = bench.board.devices.keys()
        """Those that the procedure may light. Switching another off does not stop it."""
        self.expected: Callable[[Fault], bool] = lambda fault: False
        """The faults that the procedure deals with itself."""
        self._asked = bench.snapshot
        self.begin()

    def begin(self) -> None:
        """What is wrong already is not taken for news."""
        self._start = self.bench.snapshot
        self._counts = {(f.device, f.fault, f.channel): f.count for f in self._start.faults}
        self._answering = {name for name, state in self._start.devices.items() if state.link is not Link.OFFLINE}

    def was_switched_off(self, name: str) -> bool:
        return self.bench.snapshot.devices[name].switch_offs != self._asked.devices[name].switch_offs

    def answers(self, name: str) -> None:
        self._answering.add(name)

    def check_wanted(self) -> None:
        """Raises Stopped if the user has stopped the procedure, or has switched off what it would light."""
        if reason := self._stop():
            raise Stopped(Cause.ASKED, f"Stopped by {reason}")
        if self.bench.snapshot.all_offs != self._asked.all_offs:
            raise Stopped(Cause.ASKED, "Stopped by all-off")
        if name := next(filter(self.was_switched_off, self.devices), None):
            raise Stopped(Cause.ASKED, f"Stopped, since {name} was switched off")

    def check(self) -> None:
        """Raises Stopped."""
        self.check_wanted()
        for name in self.devices:
            supply = self.bench.board.devices[name].supply
            if supply and self.bench.snapshot.devices[name].link is Link.OFFLINE:
                with suppress(HardwareError):  # the supply may be why, and is polled less often than the chip
                    self.ask(Get([f"{supply.name}.output"]))
        now = self.bench.snapshot
        for name in self.devices:
            self._check_supply(name, now.devices[name])
        for name, state in now.devices.items():
            if state.resets != self._start.devices[name].resets:
                lit = f", and is lit: {state.alarm}" if state.alarm else ""
                raise Stopped(Cause.TROUBLE, f"{name} was reset{lit}", name)
            if state.alarm and not self._start.devices[name].alarm:
                raise Stopped(Cause.TROUBLE, f"{name} is lit: {state.alarm}", name)
            if state.link is Link.OFFLINE and name in self._answering:
                raise Stopped(Cause.TROUBLE, f"{name} went offline: {state.problem.rstrip('.')}", name)
        for fault in now.faults:
            key = (fault.device, fault.fault, fault.channel)
            is_new, self._counts[key] = fault.count > self._counts.get(key, 0), fault.count
            if is_new and not self.expected(fault):
                raise Stopped(
                    Cause.FAULT, f"A new fault, {place(fault.device, fault.channel)} {fault.fault}", fault.device
                )

    def _check_supply(self, name: str, state: DeviceState) -> None:
        was, now = self._start.devices[name].known.supply, state.known.supply
        if state.supply_alarm:
            raise Stopped(Cause.TROUBLE, state.supply_alarm.rstrip("."), name)
        if was and was.output and now and not now.output:
            raise Stopped(Cause.TROUBLE, f"{name}'s supply was switched off", name)

    def request(self, assignments: list[Assignment], since_now: bool = False) -> Set:
        """A write that fails if it is too late. With `since_now`, an earlier reset does not make it so."""
        now, only_if = self.bench.snapshot.devices, {}
        for name in now:
            resets = (now if since_now else self._start.devices)[name].resets
            only_if[name] = Unchanged(resets, (self._asked.devices if name in self.devices else now)[name].switch_offs)
        return Set(
            assignments,
            self.source,
            force=self.force,
            origin=Origin.PROCEDURE,
            only_if=only_if,
            confirming=self.confirming,
        )

    def set(self, assignments: list[Assignment]) -> Written:
        self.check_wanted()
        try:
            written = self.bench.write(self.request(assignments), self.tell)
        except (HardwareError, Cancelled):
            self.check()  # which says why, if the board has changed under the procedure
            raise
        for note in written.notes:
            self.tell(note)
        return written

    def ask(self, request: Request[Reply]) -> Reply:
        """For a request that only looks. The user can stop the procedure while a slow instrument answers it."""
        future = self.bench.submit(request)
        while not wait([future], WAIT_SLICE_S).done:
            self.check_wanted()
            if self.bench.hung:
                raise HardwareError(self.bench.why_hung)
        if future.exception():
            self.check_wanted()
        return future.result()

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
def supplies_on(watch: BoardWatch) -> Iterator[None]:
    """Switch on the supplies that are off, at their board's `vin`, and off again afterwards."""
    bench, switched, assignments = watch.bench, list[Assignment](), list[Assignment]()
    for supply in supplies_of(bench.board.devices.values()):
        output = f"{supply.name}.output"
        if not bench.call(Get([output]))[output].value:
            if vin := bench.board.vin_for(supply):
                assignments.append(SupplyAssignment(supply, SupplySetting.VOLTAGE, vin))
            assignments.append(SupplyAssignment(supply, SupplySetting.OUTPUT, True))
            switched.append(SupplyAssignment(supply, SupplySetting.OUTPUT, False))
    if assignments:
        watch.set(assignments)  # if it fails, it is wound back
    try:
        yield
    finally:
        if switched:
            bench.call(Set(switched, watch.source, origin=Origin.PROCEDURE))
