"""A bring-up with a verdict. It works through requests alone, so it obeys every rule of the bench."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Poll, Refresh
from benchtui.device.model.board import Device
from benchtui.errors import BenchtuiError, HardwareError
from benchtui.events import place
from benchtui.procedures.device_test import DeviceTest, Pause, trials_of
from benchtui.procedures.outcome import Outcome, Status
from benchtui.procedures.watch import BoardWatch, Cause, Stopped, supplies_on

SOURCE = "selftest"
NOTICE = (
    "The test switches each chip off, lights its strings dimly in turn (fully, where they are measured or cannot be "
    "dimmed), and then restores its settings."
)
FIRST_LOOK_S = 0.1
OTHER_STEPS = 4
"""About how many outcomes a device has beside its trials."""


def share_something(one: Device, other: Device) -> bool:
    """Whether a test of one could disturb the other, or be mistaken for it."""
    if one.instruments & other.instruments or other.name == one.circuit.follows or one.name == other.circuit.follows:
        return True
    return any(pin.shares_timer(its) for pin in one.pins.values() for its in other.pins.values())


@dataclass
class _Running:
    test: DeviceTest
    step_began: float
    wait_s: float | None = None
    """What it has just asked to wait for, until that is made a time."""
    due: float = -1.0


class SelfTest:
    """One run. Make it when it is asked for, so that an all-off from then on stops it."""

    def __init__(self, bench: BenchHandle, tell: Callable[[str], None], stop: Callable[[], str] = lambda: "") -> None:
        self.bench, self._tell, self._clock = bench, tell, bench.clock
        self._watch = BoardWatch(bench, SOURCE, tell, stop)
        self._watch.force = True  # a trial is no operating point
        self._watch.expected = lambda fault: fault.device in self._running or fault.device in self._found_faulty
        self.stopped: Stopped | None = None
        """Why it did not get to the end."""
        self._waiting = list(bench.board.devices.values())
        self._running: dict[str, _Running] = {}
        self._found_faulty: set[str] = set()
        self._busy_with = ""
        self._swept_at = 0.0
        """The last sweep began no sooner than this."""
        self._steps_left = {each.name: len(trials_of(self._watch, each)) + OTHER_STEPS for each in self._waiting}
        self._steps = sum(self._steps_left.values())

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        return 1 - sum(self._steps_left.values()) / self._steps

    def is_done_with(self, name: str) -> bool:
        return name not in self._running and all(device.name != name for device in self._waiting)

    def run(self) -> Iterator[Outcome]:
        """Devices that share nothing are tested together, so their outcomes come mixed."""
        self._tell(NOTICE)
        try:
            with supplies_on(self._watch):
                self._look_first()
                yield from self._test_all()
        except Stopped as stopped:
            self.stopped = Stopped(stopped.cause, f"{stopped}, before the test began")
            if stopped.cause is not Cause.ASKED:
                yield Outcome("the supplies", Status.FAIL, f"{stopped}.", "bench", trouble=True)

    def _look_first(self) -> None:
        bench = self.bench
        bench.call(Refresh())
        bench.wait(FIRST_LOOK_S)  # for whatever is wrong already to show, so that it is not taken for news
        bench.call(Poll())
        for fault in bench.snapshot.faults:
            self._tell(f"Before the test: {place(fault.device, fault.channel)} {fault.fault}. {fault.note}".rstrip())
        self._watch.begin()
        self._watch.check()

    def _test_all(self) -> Iterator[Outcome]:
        last: list[Outcome] = []
        try:
            while self._waiting or self._running:
                self._start_those_that_can()
                yield from self._go_on()
        except HardwareError as error:
            last = self._stop(Stopped(Cause.TROUBLE, "The hardware failed"), str(error))
        except Stopped as stopped:
            last = self._stop(stopped, f"{stopped}.")
        finally:
            for name in list(self._running):
                last += self._finish(name)
        yield from last

    def _start_those_that_can(self) -> None:
        """Of those that share something, each is put back before the next is touched, in the profile's order."""
        ahead = [each.test.device for each in self._running.values()]
        for device in list(self._waiting):
            if not any(share_something(device, other) for other in ahead):
                self._waiting.remove(device)
                self._running[device.name] = _Running(DeviceTest(self._watch, device), self._clock.now())
            ahead.append(device)

    def _go_on(self) -> Iterator[Outcome]:
        """Take each test that is due as far as its next wait. Then wait, and make one sweep for them all."""
        for name, running in list(self._running.items()):
            if running.due <= self._swept_at:
                yield from self._advance(name, running)
        now = self._clock.now()
        for running in self._running.values():
            if running.wait_s is not None:
                running.due, running.wait_s = now + running.wait_s, None
        if self._running:
            self._swept_at = max(now, min(running.due for running in self._running.values()))
            self._watch.wait(self._swept_at - now)

    def _advance(self, name: str, running: _Running) -> Iterator[Outcome]:
        self._busy_with = name
        try:
            for step in running.test.steps:
                if isinstance(step, Pause):
                    running.wait_s = step.seconds
                    return
                yield self._stamped(step, running)
                self._watch.check()
        except HardwareError:
            raise
        except BenchtuiError as error:
            yield self._stamped(Outcome(running.test.step, Status.FAIL, str(error)), running)
        yield from self._finish(name)

    def _stamped(self, outcome: Outcome, running: _Running) -> Outcome:
        name, now = running.test.device.name, self._clock.now()
        seconds, running.step_began = now - running.step_began, now
        self._steps_left[name] = max(0, self._steps_left[name] - 1)
        return outcome._replace(device=name, seconds=seconds)

    def _finish(self, name: str) -> list[Outcome]:
        running = self._running.pop(name)
        problem, self._steps_left[name] = running.test.put_back(), 0
        if self.bench.snapshot.devices[name].faults:
            self._found_faulty.add(name)
        if problem:
            return [self._stamped(Outcome("settings restored", Status.FAIL, problem, trouble=True), running)]
        return []

    def _stop(self, stopped: Stopped, message: str) -> list[Outcome]:
        """Only the device that the trouble is with fails. The others are not tested."""
        name = stopped.device or self._busy_with
        running = self._running.get(name)
        step = running.test.step if running else "while others were tested"
        self.stopped = Stopped(stopped.cause, f"{stopped}, at {name}: {step}" if running else str(stopped))
        if stopped.cause is Cause.ASKED:
            return []
        others = [each for each in (*self._running, *(device.name for device in self._waiting)) if each != name]
        failure = Outcome(step, Status.FAIL, message, name, trouble=stopped.cause is Cause.TROUBLE)
        return [failure, *(Outcome("the rest", Status.UNTESTED, "The test stopped.", each) for each in others)]
