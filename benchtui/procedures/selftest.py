"""The selftest: tests every device of a board, and tests devices at the same time where that is safe."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from benchtui.bench.requests import Poll, Refresh
from benchtui.bench.snapshot import Fault, Link
from benchtui.device.model.board import Board, Device
from benchtui.errors import BenchtuiError, Cancelled, HardwareError
from benchtui.events import place
from benchtui.procedures.clean_up import CleanUp
from benchtui.procedures.device_test import DeviceTest, Pause, trials_of
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.runner import Procedure
from benchtui.procedures.watch import BoardWatch, Cause, NewFault, Stopped, WatchRules
from benchtui.verdict import Grade

FIRST_LOOK_S = 0.1
OTHER_STEPS = 4
"""About how many outcomes a device has in addition to its trials. Used only for the progress."""


def share_something(one: Device, other: Device) -> bool:
    """Whether testing one device could disturb the other, through an instrument, a wire, a PWM source or a cascade."""
    if one.instruments & other.instruments or other.name == one.circuit.follows or one.name == other.circuit.follows:
        return True
    return any(pin.shares_timer(its) for pin in one.pins.values() for its in other.pins.values())


@dataclass
class _Running:
    """A device test that has begun."""

    test: DeviceTest
    step_began: float
    wait_s: float | None = None
    """The pause that the test has just asked for. It is turned into `due` after all tests have had their turn."""
    due: float = -1.0
    """When the test may continue, on the monotonic clock."""


class SelfTest(Procedure):
    """Lights each string dimly, and looks for faults. The outcomes of different devices may be interleaved."""

    title = "Selftest"
    notice = (
        "The test switches each chip off, lights its strings dimly in turn (fully, where they are measured or cannot "
        "be dimmed), and then restores its settings."
    )
    needs_a_pass = nothing_tested_is_a_finding = True
    all_is_well = "every string was lit and tested, with no fault"

    def __init__(self, board: Board, skipped: Collection[str] = ()) -> None:
        # A trial's settings are not an operating point, so the design check does not apply to them.
        self._waiting = [device for device in board.devices.values() if device.name not in skipped]
        names = [device.name for device in self._waiting]
        self.rules = WatchRules(
            "selftest", names, force=True, expects=self._expects, survives_loss_of=self._has_died_alone, skipped=skipped
        )
        self._running: dict[str, _Running] = {}
        self._found_faulty: set[str] = set()
        self._tested: list[str] = []
        """The chips that answered to the end of their own test."""
        self._busy_with = ""
        self._polled_at = 0.0
        """The latest poll began no sooner than this."""
        self._steps_left: dict[str, int] = {}
        self._step_count = 1

    def _expects(self, fault: Fault) -> bool:
        return fault.device in self._running or fault.device in self._found_faulty

    def _has_died_alone(self, name: str) -> bool:
        """Whether a board of a rack is offline while the bus still works for another board."""
        board, snapshot = self._watch.bench.board, self._watch.bench.snapshot
        if snapshot.problem or snapshot.devices[name].link is not Link.OFFLINE:
            return False
        others = (each for each in board.devices.values() if each.chip.registers and each.name != name)
        is_bus_alive = any(snapshot.devices[each.name].link is not Link.OFFLINE for each in others)
        return board.is_in_a_rack(board.devices[name]) and is_bus_alive

    def _was_lost(self, test: DeviceTest) -> bool:
        """Whether a board of a rack answered at first, and then went offline during its own test."""
        return test.has_answered and self._has_died_alone(test.device.name)

    def is_done_with(self, name: str) -> bool:
        return name not in self._running and all(device.name != name for device in self._waiting)

    def steps(self, watch: BoardWatch, clean_up: CleanUp) -> Iterator[Outcome]:
        self._watch, self._clean_up, self._clock = watch, clean_up, watch.bench.clock
        self._steps_left = {each.name: len(trials_of(watch, each)) + OTHER_STEPS for each in self._waiting}
        self._step_count = sum(self._steps_left.values())
        try:
            clean_up.switch_supplies_on()
            self._read_the_board()
        except Stopped as stopped:
            failure = [Outcome("the supplies", _grade_for(stopped), f"{stopped}.", "bench")]
            outcomes = [] if stopped.cause is Cause.ASKED else failure
            raise Stopped(stopped.cause, f"{stopped}, before the test began", outcomes=outcomes) from None
        try:
            while self._waiting or self._running:
                self._start_those_that_can()
                yield from self._continue_tests()
                yield from self._lost_after_their_test()
        except (HardwareError, Cancelled) as error:
            raise self._stopped_at_step(Stopped(Cause.TROUBLE, "The hardware failed"), str(error)) from None
        except Stopped as stopped:
            raise self._stopped_at_step(stopped, f"{stopped}.") from None

    def _read_the_board(self) -> None:
        """Let the faults that are already there show, so that they do not stop the test as new faults."""
        bench = self._watch.bench
        bench.call(Refresh())
        bench.wait(FIRST_LOOK_S)
        bench.call(Poll())
        for fault in bench.snapshot.faults:
            where = place(fault.device, fault.channel)
            self._watch.tell(f"Before the test: {where} {fault.fault}. {fault.note}".rstrip())
        self._watch.begin()
        self._watch.check()

    def _start_those_that_can(self) -> None:
        """Devices that share something are tested one after another, in the profile's order."""
        ahead = [each.test.device for each in self._running.values()]
        for device in list(self._waiting):
            if not any(share_something(device, other) for other in ahead):
                self._waiting.remove(device)
                self._clean_up.remember(device)
                self._running[device.name] = _Running(DeviceTest(self._watch, device), self._clock.now())
            ahead.append(device)

    def _continue_tests(self) -> Iterator[Outcome]:
        """Run each test that is due up to its next pause. Then wait for the first to be due, and poll once for all."""
        for name, running in list(self._running.items()):
            if running.due <= self._polled_at:
                yield from self._advance(name, running)
        now = self._clock.now()
        for running in self._running.values():
            if running.wait_s is not None:
                running.due, running.wait_s = now + running.wait_s, None
        if self._running:
            self._polled_at = max(now, min(running.due for running in self._running.values()))
            self._watch.wait(self._polled_at - now)

    def _lost_after_their_test(self) -> Iterator[Outcome]:
        """Yield NOT PROVEN for each board that went offline after its test. Its settings may not have been restored."""
        for name in list(filter(self._has_died_alone, self._tested)):
            self._tested.remove(name)
            why = f"{name} went offline after its test, and may have lost its settings. Check its connection."
            yield Outcome("answers", Grade.NOT_PROVEN, why, name)

    def _advance(self, name: str, running: _Running) -> Iterator[Outcome]:
        self._busy_with = name
        try:
            for step in running.test.steps:
                if self._was_lost(running.test):
                    break
                if isinstance(step, Pause):
                    running.wait_s = step.seconds
                    return
                yield self._stamped(step, running)
                self._watch.check()
        except Cancelled:
            raise
        except HardwareError:
            if not self._was_lost(running.test):
                raise
        except BenchtuiError as error:
            yield self._stamped(Outcome(running.test.step, Grade.FAIL, str(error)), running)
        if self._was_lost(running.test):
            why = f"{name} went offline: {self._watch.bench.snapshot.devices[name].problem}"
            yield self._stamped(Outcome(running.test.step, Grade.NOT_PROVEN, why), running)
        elif running.test.has_answered:
            self._tested.append(name)
        yield from self._finish(name)

    def _stamped(self, outcome: Outcome, running: _Running) -> Outcome:
        """Add the device's name and the step's duration, and count the step."""
        name, now = running.test.device.name, self._clock.now()
        seconds, running.step_began = now - running.step_began, now
        self._set_steps_left(name, self._steps_left[name] - 1)
        return outcome._replace(device=name, seconds=seconds)

    def _set_steps_left(self, name: str, count: int) -> None:
        self._steps_left[name] = max(0, count)
        self.progress = 1 - sum(self._steps_left.values()) / self._step_count

    def _finish(self, name: str) -> list[Outcome]:
        outcomes = self._clean_up.restore(self._running.pop(name).test.device)
        self._set_steps_left(name, 0)
        if self._watch.bench.snapshot.devices[name].faults:
            self._found_faulty.add(name)
        return outcomes

    def _stopped_at_step(self, stopped: Stopped, message: str) -> Stopped:
        """Add the step to the reason. The device that had the problem fails, and the others are not tested."""
        name = stopped.device or self._busy_with
        running = self._running.get(name)
        step = running.test.step if running else "while others were tested"
        why = f"{stopped}, at {name}: {step}" if running else str(stopped)
        if stopped.cause is Cause.ASKED:
            return Stopped(stopped.cause, why)
        others = [each for each in (*self._running, *(device.name for device in self._waiting)) if each != name]
        untested = [Outcome("the rest", Grade.UNTESTED, "The test stopped.", each) for each in others]
        faults = ((stopped.fault.fault, stopped.fault.channel),) if isinstance(stopped, NewFault) else ()
        failure = Outcome(step, _grade_for(stopped), message, name, faults=faults)
        return Stopped(stopped.cause, why, name, [failure, *untested])


def _grade_for(stopped: Stopped) -> Grade:
    return Grade.FAIL if stopped.cause is Cause.FAULT else Grade.NOT_PROVEN
