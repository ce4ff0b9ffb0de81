"""Watches the board during a procedure, and stops the procedure when the board changes unexpectedly."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

from msgspec.structs import replace

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Darkened, Get, KeepDark, Origin, Poll, Reply, Request, Set, Unchanged, Written
from benchtui.bench.snapshot import DeviceState, Fault, Link
from benchtui.device.model.board import Device
from benchtui.device.settings.assignment import Assignment, ChipAssignment, parse_assignments
from benchtui.errors import Cancelled, HardwareError
from benchtui.events import place
from benchtui.procedures.outcome import Outcome

WAIT_SLICE_S = 0.05
MOST_REMEMBERED = 5000


class Cause(Enum):
    """Why a procedure did not reach its end."""

    ASKED = auto()
    """The user stopped the procedure, or switched the light off."""
    FAULT = auto()
    """A new fault appeared that the procedure does not expect."""
    TROUBLE = auto()
    """A chip reset or went offline, an alarm began, or an instrument failed."""


class Stopped(Exception):
    """Ends a procedure early. The runner adds `outcomes` to the result after the clean-up."""

    def __init__(self, cause: Cause, why: str, device: str = "", outcomes: Sequence[Outcome] = ()) -> None:
        super().__init__(why)
        self.cause, self.device, self.outcomes = cause, device, outcomes


@dataclass(frozen=True)
class WatchRules:
    """How a procedure's writes are made, and what stops the procedure."""

    source: str
    """The procedure's name in the log."""
    devices: Collection[str]
    """The devices that the procedure may light. Switching off any other device does not stop the procedure."""
    force: bool = False
    """Write values even if they make an error in the design."""
    confirming: bool = False
    """See `Set.confirming`."""
    expects: Callable[[Fault], bool] = lambda fault: False
    """Picks the new faults that the procedure deals with itself. Any other new fault stops the procedure."""
    survives_loss_of: Callable[[str], bool] = lambda device: False
    """Picks the chips that may go offline without stopping the procedure."""
    skipped: Collection[str] = ()
    """The devices that are kept dark for the whole run."""
    goes_on: bool = False
    """The procedure deals with resets and absent boards itself, so those do not stop its writes."""
    allows_other_writes: bool = False
    """A user's write to one of its devices does not stop the procedure."""


class NewFault(Stopped):
    """Ends a procedure because of a fault that the procedure does not expect."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(Cause.FAULT, f"A new fault, {place(fault.device, fault.channel)} {fault.fault}", fault.device)
        self.fault = fault


class BoardWatch:
    """A procedure's access to the bench. Writes and waits raise Stopped once the procedure must end.

    A device that is switched off after the watch was made stays off.
    """

    def __init__(
        self, bench: BenchHandle, rules: WatchRules, tell: Callable[[str], None], stop: Callable[[], str]
    ) -> None:
        """`stop` returns a reason once the user wants the procedure to end."""
        self.bench, self.rules, self.tell, self._stop = bench, rules, tell, stop
        self.written: set[str] = set()
        """The devices that the procedure has tried to write to."""
        self._asked = bench.snapshot
        self._told: set[str] = set()
        self.begin()

    def begin(self) -> None:
        """Accept the board's present faults, alarms and resets, so that only later ones stop the procedure."""
        self._start = self.bench.snapshot
        self._counts = {(f.device, f.fault, f.channel): f.count for f in self._start.faults}
        self._answering = {name for name, state in self._start.devices.items() if state.link is Link.ONLINE}

    def was_switched_off(self, name: str) -> bool:
        return self.bench.snapshot.devices[name].switch_offs != self._asked.devices[name].switch_offs

    def answers(self, name: str) -> None:
        """Note that a chip which was offline now answers, so that losing it again stops the procedure."""
        self._answering.add(name)

    def check_wanted(self) -> None:
        """Raise Stopped if the user has stopped the procedure, or has switched off a device that it would light."""
        if reason := self._stop():
            raise Stopped(Cause.ASKED, f"Stopped by {reason}")
        if self.bench.snapshot.all_offs != self._asked.all_offs:
            raise Stopped(Cause.ASKED, "Stopped by all-off")
        if name := next(filter(self.was_switched_off, self.rules.devices), None):
            raise Stopped(Cause.ASKED, f"Stopped, since {name} was switched off")

    def check(self) -> None:
        """Raises Stopped if the user wants that, or after a new fault, alarm, reset, lost chip or supply problem."""
        self.check_wanted()
        for name in self.rules.devices:
            supply = self.bench.board.devices[name].supply
            if supply and self.bench.snapshot.devices[name].link is Link.OFFLINE:
                with suppress(HardwareError):  # the supply may be the cause, and it is polled less often than the chip
                    self.ask(Get([f"{supply.name}.output"]))
        now = self.bench.snapshot
        for name in self.rules.devices:
            self._check_supply(name, now.devices[name])
            self._check_other_writes(name, now.devices[name])
        for name, state in now.devices.items():
            if name in self.rules.skipped:
                continue
            if state.link is Link.ONLINE:
                self._answering.add(name)
            if state.resets != self._start.devices[name].resets:
                lit = f", and is lit: {state.alarm}" if state.alarm else ""
                raise Stopped(Cause.TROUBLE, f"{name} was reset{lit}", name)
            if state.alarm and not self._start.devices[name].alarm:
                raise Stopped(Cause.TROUBLE, f"{name} is lit: {state.alarm}", name)
            if state.link is Link.OFFLINE and name in self._answering and not self.rules.survives_loss_of(name):
                raise Stopped(Cause.TROUBLE, f"{name} went offline: {state.problem.rstrip('.')}", name)
        for fault in now.faults:
            key = (fault.device, fault.fault, fault.channel)
            is_new, self._counts[key] = fault.count > self._counts.get(key, 0), fault.count
            if is_new and not self.rules.expects(fault) and fault.device not in self.rules.skipped:
                raise NewFault(fault)

    def _check_other_writes(self, name: str, state: DeviceState) -> None:
        if state.outside_writes != self._asked.devices[name].outside_writes and not self.rules.allows_other_writes:
            raise Stopped(Cause.TROUBLE, f"{name} was changed by another request", name)

    def _check_supply(self, name: str, state: DeviceState) -> None:
        was, now = self._start.devices[name].known.supply, state.known.supply
        if state.supply_alarm:
            raise Stopped(Cause.TROUBLE, state.supply_alarm.rstrip("."), name)
        if was and was.output and now and not now.output:
            raise Stopped(Cause.TROUBLE, f"{name}'s supply was switched off", name)

    def _request(self, assignments: Sequence[Assignment], only_if: Mapping[str, Unchanged], origin: Origin) -> Set:
        rules = self.rules
        return Set(
            assignments,
            rules.source,
            force=rules.force,
            origin=origin,
            only_if=only_if,
            skips_absent=rules.goes_on,
            confirming=rules.confirming,
        )

    def restoring(self, device: Device, assignments: Sequence[Assignment]) -> Set:
        """Return a request for the clean-up. It goes through after a reset, but not after the user's switch-off."""
        name = device.name
        counts = Unchanged(self.bench.snapshot.devices[name].resets, self._asked.devices[name].switch_offs)
        return replace(self._request(assignments, {name: counts}, Origin.CLEAN_UP), keeps_users_changes=True)

    def _counts_as_left(self) -> dict[str, Unchanged]:
        now = self.bench.snapshot.devices
        return {
            name: Unchanged(
                None if self.rules.goes_on or name in self.rules.skipped else start.resets,
                (self._asked.devices if name in self.rules.devices else now)[name].switch_offs,
            )
            for name, start in self._start.devices.items()
        }

    def set_by_name(self, device: Device, settings: Mapping[str, str]) -> Written:
        """Write settings that are given as text, as a chip's trials and assumptions declare them."""
        pairs = [(f"{device.name}.{name}", text) for name, text in settings.items()]
        return self.set(parse_assignments(self.bench.board, pairs))

    def set(self, assignments: Sequence[Assignment], force: bool = False, allow_flash: bool = False) -> Written:
        """Write one step. Nothing is written if a chip has been reset or switched off since the last step.

        Each flash and each note is told once in a run. `allow_flash` is for a flash that has been told.
        """
        self.check_wanted()
        self.written.update(each.device.name for each in assignments if isinstance(each, ChipAssignment))
        request = self._request(assignments, self._counts_as_left(), Origin.PROCEDURE)
        try:
            written = self.bench.write(
                replace(request, force=request.force or force, allow_flash=allow_flash), self._tell_once
            )
        except (HardwareError, Cancelled):
            # If the board has changed, that is the better explanation.
            self.check_wanted() if self.rules.goes_on else self.check()
            raise
        for note in (*written.flashes, *written.notes):
            self._tell_once(note)
        return written

    def count_as_told(self, texts: Iterable[str]) -> None:
        self._told.update(texts)

    def _tell_once(self, text: str) -> None:
        for line in text.split("\n"):
            if line not in self._told:
                self._told.update([line] if len(self._told) < MOST_REMEMBERED else [])
                self.tell(line)

    def keep_dark(self, devices: Sequence[Device]) -> Darkened:
        """Darken `devices`, and have the bench keep them dark until the next call or the end of the run."""
        self.check_wanted()
        names = [device.name for device in devices]
        self.written.update(names)
        return self.bench.call(KeepDark([*names, *self.rules.skipped], self.rules.source))

    def ask(self, request: Request[Reply]) -> Reply:
        """Make a request that only reads. The user can stop the procedure while a slow instrument answers."""
        future = self.bench.submit(request)
        while not wait([future], WAIT_SLICE_S).done:
            self.check_wanted()
            if self.bench.hung:
                raise HardwareError(self.bench.why_hung)
        if future.exception():
            self.check_wanted()
        return future.result()

    def wait(self, seconds: float) -> None:
        """Wait, and then poll once, so that a fault from this time is not blamed on the next step."""
        clock = self.bench.clock
        end = clock.now() + seconds
        while (left := end - clock.now()) > 1e-9:
            self.bench.wait(min(left, WAIT_SLICE_S))
            self.check()
        self.bench.call(Poll())
        self.check()
