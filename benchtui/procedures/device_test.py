"""The selftest of one device. It never sleeps but yields a `Pause`, so that several can go on together."""

from collections.abc import Generator, Iterator, Mapping
from typing import NamedTuple

from benchtui.bench.requests import FaultPlace, FaultsSince, Get, Refresh
from benchtui.bench.snapshot import Fault, Link
from benchtui.chips.chip import Trial
from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState
from benchtui.device.review.datasheet_differences import refusal
from benchtui.device.settings.assignment import parse_assignments
from benchtui.device.settings.measured import expected_current
from benchtui.device.settings.names import wiring_advice
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import BenchtuiError, NothingWritten, UsageError
from benchtui.events import place
from benchtui.procedures import current_test
from benchtui.procedures.outcome import Outcome, Status
from benchtui.procedures.put_back import put_back
from benchtui.procedures.watch import BoardWatch

SETTLE_S, METER_SETTLE_S = 0.03, 0.1
LONGEST_DWELL_S = 10.0


class Pause(NamedTuple):
    """Go on after this long, and after a sweep."""

    seconds: float = 0.0


def trials_of(watch: BoardWatch, device: Device) -> list[Trial]:
    """For the chip as the profile sets it up, whatever it holds now."""
    return device.chip.trials(_as_in_profile(watch, device)) or []


def dark_settings(device: Device) -> dict[str, str]:
    """Settings under which the chip answers and gives no light, if it has a way."""
    if enable := device.chip.enable:
        return {enable.name: hex(enable.switch_code(False))}
    return {"brightness": "0%"} if device.dim_pin else {}


def _as_in_profile(watch: BoardWatch, device: Device) -> ChipState:
    return watch.bench.chip_state(device.name).having(intended(watch.bench.board)[device.name].codes)


class DeviceTest:
    """Make it when its turn comes: it notes how the device is, to put it back."""

    def __init__(self, watch: BoardWatch, device: Device) -> None:
        self.device, self._watch, self._bench = device, watch, watch.bench
        self.step = "the start"
        self.steps = self._steps()
        self._before = self._bench.chip_state(device.name)
        self._touched = False
        self._found: set[FaultPlace] = set()
        self._every_string = tuple(device.circuit.fitted)

    def put_back(self) -> str:
        """Returns what went wrong."""
        return put_back(self._watch, self._before) if self._touched else ""

    def _set(self, settings: Mapping[str, str]) -> None:
        self._touched = True
        pairs = [(f"{self.device.name}.{name}", text) for name, text in settings.items()]
        self._watch.set(parse_assignments(self._bench.board, pairs))

    def _untested(self, name: str, why: str) -> Outcome:
        return Outcome(name, Status.UNTESTED, why, channels=self._every_string)

    def _steps(self) -> Iterator[Outcome | Pause]:
        device, leader = self.device, self.device.circuit.follows
        if device.leader_is_measured:
            yield Outcome("strings", Status.SKIP, f"They are measured together with {leader}'s.")
            return
        if leader:
            yield self._untested("strings", f"It follows {leader}, and reports no faults.")
            return
        if device.chip.registers:
            yield from self._before_restart()
            self.step = "answers"
            problem = self._wake()
            yield Outcome("answers", Status.FAIL if problem else Status.PASS, problem, trouble=bool(problem))
            if problem:
                yield self._untested("registers and strings", "The chip does not answer.")
                return
            self._watch.answers(device.name)
            yield from self._registers()
        if device.pins:
            problem = " ".join(dict.fromkeys(self._bench.snapshot.devices[device.name].pin_problems.values()))
            yield Outcome("pins respond", Status.FAIL if problem else Status.PASS, problem, trouble=bool(problem))
            if problem:
                yield self._untested("strings", "Its pins do not respond.")
                return
        yield from self._strings()

    def _before_restart(self) -> Iterator[Outcome | Pause]:
        """Look for the faults that the restart which follows would hide."""
        device = self.device
        hidden, trials = device.chip.hidden_by_restart, trials_of(self._watch, device)
        if not (hidden and trials and "en" in device.pins and self._bench.chip_state(device.name).reachable):
            return
        if not any(fault.present for fault in self._faults().values()):
            yield from self._try(trials[-1], set())
        if found := [key for key, fault in self._faults().items() if fault.present and key[0] in hidden]:
            yield Outcome("before its restart", Status.FAIL, " ".join(_explain(device, *key) for key in found))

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
            yield outcome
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
            return Outcome(self.step, Status.UNTESTED, str(error))
        yield Pause(METER_SETTLE_S)
        (reading,) = bench.call(Get([f"{device.name}.measured.led_current"])).values()
        expected = expected_current([bench.chip_state(each.name) for each in bench.board.cascade(device)])
        return current_test.judge_current(device, reading.number, expected)

    def _wake(self) -> str:
        """Leave the chip answering, dark and free of anything latched. Returns what is wrong, if it will not."""
        device, chip = self.device, self.device.chip
        state = self._bench.chip_state(device.name)
        try:
            if not chip.enable and "en" in device.pins:
                self._set({"power": "cycle"} | ({"brightness": "0%"} if device.dim_pin else {}))
            elif state.shut_down or ("en" in device.pins and not state.known.answering):
                self._set(next((trial.settings for trial in trials_of(self._watch, device)), {"power": "on"}))
            if problem := self._bench.call(Refresh([device.name])).get(device.name):
                return problem
            if dark := dark_settings(device):
                self._set(dark)
        except BenchtuiError as error:
            return error.cause if isinstance(error, NothingWritten) else str(error)
        return ""

    def _registers(self) -> Iterator[Outcome]:
        device, chip = self.device, self.device.chip
        self.step = "ID matches" if chip.identity else "reserved bits"
        if difference := self._bench.snapshot.devices[device.name].differs:
            raise UsageError(refusal(device.name, chip, difference))
        if chip.identity:
            yield Outcome("ID matches", Status.PASS)
        else:
            yield Outcome("ID matches", Status.SKIP, f"The {chip.name} has no ID register.")
        if name := chip.harmless_field:
            self.step = f"{name} writes and reads back"
            try:
                for code in chip.field[name].codes[1::-1]:
                    self._set({name: hex(code)})
                yield Outcome(self.step, Status.PASS)
            except UsageError as error:
                yield Outcome(self.step, Status.SKIP, str(error))

    def _faults(self) -> dict[FaultPlace, Fault]:
        return {(fault.fault, fault.channel): fault for fault in self._bench.snapshot.devices[self.device.name].faults}

    def _try(self, trial: Trial, found: set[FaultPlace]) -> Generator[Pause, None, Outcome]:
        """`found` are the faults that earlier trials have failed for. This one adds its own."""
        device, bench, self.step = self.device, self._bench, trial.name
        yield Pause()
        counts = {key: fault.count for key, fault in self._faults().items()}
        try:
            if trial.settings:
                self._set(trial.settings)
        except UsageError as error:
            return Outcome(trial.name, Status.UNTESTED, str(error))
        # Bits that were set under the last trial's settings are read out of the way first.
        yield Pause(0 if trial.settings else SETTLE_S)
        since = bench.clock.now()
        yield Pause(trial.dwell_s)
        seen = bench.call(FaultsSince(device.name, since))
        faults = self._faults().items()
        seen += [key for key, fault in faults if key not in seen and fault.count > counts.get(key, 0)]
        if trial.settings or not device.chip.enable:  # otherwise the chip has yet to be switched on, which frees it
            seen += [key for key, fault in faults if key not in seen and fault.state == "latched"]
        if bench.snapshot.devices[device.name].link is not Link.ONLINE:
            return Outcome(trial.name, Status.FAIL, "The chip was shut down.", trouble=True)
        if new := [key for key in seen if key not in found]:
            found.update(new)
            return Outcome(trial.name, Status.FAIL, " ".join(_explain(device, *key) for key in new))
        if hiding := [fault for fault, channel in seen if channel in (None, trial.channel)]:
            return Outcome(trial.name, Status.UNTESTED, f"The {hiding[0]} fault found above would hide one here.")
        return Outcome(trial.name, Status.UNTESTED if trial.caveat else Status.PASS, trial.caveat)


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
