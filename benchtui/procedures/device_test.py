"""The selftest of one device. It yields a `Pause` instead of sleeping, so several devices can be tested at once."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import NamedTuple

from benchtui.bench.requests import FaultPlace, FaultsSince, Get, Refresh
from benchtui.bench.snapshot import Fault, Link
from benchtui.chips.chip import Trial
from benchtui.device.model.board import Board, Device
from benchtui.device.model.state import ChipState
from benchtui.device.review.datasheet_differences import refusal
from benchtui.device.settings.assignment import Assignment, assign_dimming, assign_field, parse_assignments
from benchtui.device.settings.measured import expected_current
from benchtui.device.settings.names import wiring_advice
from benchtui.device.settings.profile_diff import intended
from benchtui.device.settings.wanted import NO_LIGHT
from benchtui.errors import BenchtuiError, NothingWritten, UsageError
from benchtui.events import place
from benchtui.procedures import current_test
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.watch import BoardWatch
from benchtui.verdict import Grade

SETTLE_S, METER_SETTLE_S = 0.03, 0.1
LONGEST_DWELL_S = 10.0
STRING_FAULTS = {"open": "open", "short": "shorted"}


class Pause(NamedTuple):
    """Asks the caller to wait this long, and to poll the faults once, before it continues the test."""

    seconds: float = 0.0


def trials_of(watch: BoardWatch, device: Device) -> list[Trial]:
    """Return the chip's trials for the profile's settings, whatever the chip holds now."""
    return device.chip.trials(_as_in_profile(watch, device)) or []


def trial_assignments(board: Board) -> list[Assignment]:
    """Return an assignment for each setting that the trials of a selftest write."""
    states, pairs = intended(board), dict[str, str]()
    for name, device in board.devices.items():
        for trial in device.chip.trials(states[name].after) or ():
            pairs |= {f"{name}.{setting}": text for setting, text in trial.settings.items()}
    return parse_assignments(board, list(pairs.items()))


def dark_but_awake(device: Device) -> list[Assignment]:
    """Return assignments under which the chip still answers but gives no light. Empty if the chip has no such state."""
    if enable := device.chip.enable:
        return [assign_field(device, enable, enable.switch_code(False))]
    return [assign_dimming(device, NO_LIGHT)] if device.dim_pin else []


def _as_in_profile(watch: BoardWatch, device: Device) -> ChipState:
    return watch.bench.chip_state(device.name).having(intended(watch.bench.board)[device.name].codes)


class DeviceTest:
    """Tests one device. Iterate over `steps`; `step` names the step that is in progress."""

    def __init__(self, watch: BoardWatch, device: Device) -> None:
        self.device, self._watch, self._bench = device, watch, watch.bench
        self.step = "the start"
        self.has_answered = False
        """Whether the chip has answered since its test began."""
        self.steps = self._steps()
        self._found: set[FaultPlace] = set()
        self._every_string = tuple(device.circuit.fitted)

    def _set(self, settings: Mapping[str, str]) -> None:
        self._watch.set_by_name(self.device, settings)

    def _untested(self, name: str, why: str) -> Outcome:
        return Outcome(name, Grade.UNTESTED, why, channels=self._every_string)

    def _steps(self) -> Iterator[Outcome | Pause]:
        device, leader = self.device, self.device.circuit.follows
        if device.leader_is_measured:
            yield Outcome("strings", None, f"They are measured together with {leader}'s.")
            return
        if leader:
            yield self._untested("strings", f"It follows {leader}, and reports no faults.")
            return
        if device.chip.registers:
            yield from self._before_restart()
            self.step = "answers"
            problem = self._wake()
            yield Outcome("answers", Grade.NOT_PROVEN if problem else Grade.PASS, problem)
            if problem:
                yield self._untested("registers and strings", "The chip does not answer.")
                return
            self.has_answered = True
            self._watch.answers(device.name)
            yield from self._registers()
        if device.pins:
            problem = " ".join(dict.fromkeys(self._bench.snapshot.devices[device.name].pin_problems.values()))
            yield Outcome("pins respond", Grade.NOT_PROVEN if problem else Grade.PASS, problem)
            if problem:
                yield self._untested("strings", "Its pins do not respond.")
                return
        yield from self._strings()

    def _before_restart(self) -> Iterator[Outcome | Pause]:
        """Check for the faults that the coming restart would clear."""
        device = self.device
        hidden, trials = device.chip.hidden_by_restart, trials_of(self._watch, device)
        if not (hidden and trials and "en" in device.pins and self._bench.chip_state(device.name).reachable):
            return
        self.has_answered = True
        if not any(fault.present for fault in self._faults().values()):
            yield from self._try(trials[-1], set())
        if found := [key for key, fault in self._faults().items() if fault.present and key[0] in hidden]:
            yield _failure(device, "before its restart", found)

    def _strings(self) -> Iterator[Outcome | Pause]:
        device, chip = self.device, self.device.chip
        trials = [each for each in trials_of(self._watch, device) if each.dwell_s <= LONGEST_DWELL_S]
        if trials and not chip.registers and "en" in device.pins:
            self._set({"power": "off"})
        if chip.faults:
            yield (yield from self._try(Trial("no faults at rest", {}, SETTLE_S), self._found))
        for number, trial in enumerate(trials):
            outcome = yield from self._try(trial, self._found)
            if chip.faults:  # a fault pin alone says nothing of the strings
                has_one_each = len(trials) == len(self._every_string)
                outcome = outcome._replace(
                    channels=(self._every_string[number],) if has_one_each else self._every_string
                )
            yield outcome._replace(summary=_summary(device, outcome), faults=_with_tested_string(outcome))
        if "led_current" in device.measure:
            outcome = yield from self._current()
            yield outcome if chip.faults and trials else outcome._replace(channels=self._every_string)
        elif not trials or not chip.faults:
            yield self._untested("strings", _why_untested(_as_in_profile(self._watch, device)))

    def _current(self) -> Generator[Pause, None, Outcome]:
        device, bench, self.step = self.device, self._bench, current_test.NAME
        try:
            self._set(current_test.measuring_settings(device))
        except UsageError as error:
            return Outcome(self.step, Grade.UNTESTED, str(error))
        yield Pause(METER_SETTLE_S)
        (reading,) = bench.call(Get([f"{device.name}.measured.led_current"])).values()
        expected = expected_current([bench.chip_state(each.name) for each in bench.board.cascade(device)])
        return current_test.judge_current(device, reading.number, expected)

    def _wake(self) -> str:
        """Leave the chip answering, dark and with no latched fault. Return the problem if that fails, or else ""."""
        device, chip = self.device, self.device.chip
        state = self._bench.chip_state(device.name)
        try:
            if not chip.enable and "en" in device.pins:
                self._set({"power": "cycle"} | ({"brightness": "0%"} if device.dim_pin else {}))
            elif state.shut_down or ("en" in device.pins and not state.known.answering):
                self._set(next((trial.settings for trial in trials_of(self._watch, device)), {"power": "on"}))
            if problem := self._bench.call(Refresh([device.name])).get(device.name):
                return problem
            if dark := dark_but_awake(device):
                self._watch.set(dark)
        except BenchtuiError as error:
            return error.cause if isinstance(error, NothingWritten) else str(error)
        return ""

    def _registers(self) -> Iterator[Outcome]:
        device, chip = self.device, self.device.chip
        self.step = "ID matches" if chip.identity else "reserved bits"
        if difference := self._bench.snapshot.devices[device.name].differs:
            raise UsageError(refusal(device.name, chip, difference))
        if chip.identity:
            yield Outcome("ID matches", Grade.PASS)
        else:
            yield Outcome("ID matches", None, f"The {chip.name} has no ID register.")
        if name := chip.harmless_field:
            self.step = f"{name} writes and reads back"
            try:
                for code in chip.field[name].codes[1::-1]:
                    self._watch.set([assign_field(device, chip.field[name], code)])
                yield Outcome(self.step, Grade.PASS)
            except UsageError as error:
                yield Outcome(self.step, None, str(error))

    def _faults(self) -> dict[FaultPlace, Fault]:
        return {(fault.fault, fault.channel): fault for fault in self._bench.snapshot.devices[self.device.name].faults}

    def _try(self, trial: Trial, found: set[FaultPlace]) -> Generator[Pause, None, Outcome]:
        """Run one trial. `found` holds the faults that failed earlier trials; new faults are added to it."""
        device, bench, self.step = self.device, self._bench, trial.name
        yield Pause()
        counts = {key: fault.count for key, fault in self._faults().items()}
        try:
            if trial.settings:
                self._set(trial.settings)
        except UsageError as error:
            return Outcome(trial.name, Grade.UNTESTED, str(error))
        # First read and clear the bits that were set under the previous trial's settings.
        yield Pause(0 if trial.settings else SETTLE_S)
        since = bench.clock.now()
        yield Pause(trial.dwell_s)
        seen = self._faults_during(trial, since, counts)
        if bench.snapshot.devices[device.name].link is not Link.ONLINE:
            return Outcome(trial.name, Grade.NOT_PROVEN, "The chip was shut down.")
        if new := [key for key in seen if key not in found]:
            found.update(new)
            return _failure(device, trial.name, new)
        if hiding := [fault for fault, channel in seen if channel in (None, trial.channel)]:
            return Outcome(
                trial.name, Grade.UNTESTED, f"The {hiding[0]} fault found above would hide a fault in this step."
            )
        return Outcome(trial.name, Grade.UNTESTED if trial.caveat else Grade.PASS, trial.caveat)

    def _faults_during(self, trial: Trial, since: float, counts: Mapping[FaultPlace, int]) -> list[FaultPlace]:
        """Return the faults that were read after `since`, that began after `counts` was taken, or that are latched."""
        seen = self._bench.call(FaultsSince(self.device.name, since))
        faults = self._faults().items()
        seen += [key for key, fault in faults if key not in seen and fault.count > counts.get(key, 0)]
        if trial.settings or not self.device.chip.enable:  # otherwise the coming switch-on will clear the latch
            seen += [key for key, fault in faults if key not in seen and fault.state == "latched"]
        return seen


def _failure(device: Device, step: str, faults: Sequence[FaultPlace]) -> Outcome:
    return Outcome(step, Grade.FAIL, " ".join(_explain(device, *each) for each in faults), faults=tuple(faults))


def _summary(device: Device, outcome: Outcome) -> str:
    """Name the first fault of a step that tested one string. Return "" for any other step."""
    if not outcome.faults or len(outcome.channels) != 1:
        return ""
    (fault, channel), (tested,) = outcome.faults[0], outcome.channels
    if channel is None and fault in STRING_FAULTS:  # the chip does not name the string, but the step does
        return f"{device.name}: string {tested} is {STRING_FAULTS[fault]}"
    finding = f"{place(device.name, channel)} {fault}"
    return finding if channel == tested else f"{finding} (step: {outcome.name})"


def _with_tested_string(outcome: Outcome) -> tuple[FaultPlace, ...]:
    """Return the step's faults. If the chip names no string and the step tested one string, name that string."""
    tested = outcome.channels[0] if len(outcome.channels) == 1 else None
    return tuple(
        (fault, tested if channel is None and fault in STRING_FAULTS else channel) for fault, channel in outcome.faults
    )


def _explain(device: Device, fault: str, channel: int | None) -> str:
    kind = device.chip.faults.get(fault)
    advice = f" {kind.cause} Probe: {kind.probe}" if kind else " The fault pin is asserted."
    return f"{place(device.name, channel)} {fault}.{advice}"


def _why_untested(state: ChipState) -> str:
    device = state.device
    if not device.chip.faults:
        remedy = "Look at the LEDs, or add measure.led_current."
        return f"The {device.chip.name} has no fault reporting for its strings. {remedy}"
    if device.chip.trials(state) is None:
        return f"The {device.chip.name} declares no trials for selftest. Add `trials` to its module."
    if device.chip.dimming and not device.dim_pin:
        return f"{wiring_advice(device)} If it is tied high, write 'pwm: high' there."
    return "The profile's limits are too low for a fault to show."
