"""A bring-up with a verdict. It works through requests alone, so it obeys every rule of the bench."""

from collections.abc import Callable, Iterator, Mapping

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import FaultPlace, FaultsSince, Get, Poll, Refresh
from benchtui.bench.snapshot import Fault, Link
from benchtui.chips.chip import Trial
from benchtui.device.board import Device
from benchtui.device.compare import intended
from benchtui.device.differences import refusal
from benchtui.device.measured import expected_current
from benchtui.device.names import wiring_advice
from benchtui.device.state import ChipState
from benchtui.errors import BenchtuiError, HardwareError, NothingWritten, UsageError
from benchtui.events import place
from benchtui.procedures import current_test
from benchtui.procedures.outcome import Outcome, Status
from benchtui.procedures.put_back import put_back
from benchtui.procedures.watch import BoardWatch, Cause, Stopped, supplies_on

SOURCE = "selftest"
NOTICE = (
    "The test switches each chip off, lights its strings dimly in turn (fully, where they are measured), "
    "and then puts its settings back."
)
FIRST_LOOK_S, SETTLE_S = 0.1, 0.03
LONGEST_DWELL_S = 10.0


class SelfTest:
    """One run. Make it when it is asked for, so that an all-off from then on stops it."""

    def __init__(self, bench: BenchHandle, tell: Callable[[str], None], stop: Callable[[], str] = lambda: "") -> None:
        self.bench, self._tell = bench, tell
        self._watch = BoardWatch(bench, SOURCE, tell, stop)
        self._watch.force = True  # a trial is no operating point
        self.stopped: Stopped | None = None
        """Why it did not get to the end."""
        self._touched = False
        self._step = ""
        self._found_faulty: set[str] = set()

    def run(self) -> Iterator[Outcome]:
        """One device at a time, each put back as it was before the next is touched."""
        self._tell(NOTICE)
        try:
            with supplies_on(self._watch):
                yield from self._run()
        except Stopped as stopped:
            self.stopped = Stopped(stopped.cause, f"{stopped}, before the test began")
            if stopped.cause is not Cause.ASKED:
                yield Outcome("the supplies", Status.FAIL, f"{stopped}.", "bench", trouble=True)

    def _run(self) -> Iterator[Outcome]:
        bench = self.bench
        bench.call(Refresh())
        bench.wait(FIRST_LOOK_S)  # for whatever is wrong already to show, so that it is not taken for news
        bench.call(Poll())
        for fault in bench.snapshot.faults:
            self._tell(f"Before the test: {place(fault.device, fault.channel)} {fault.fault}. {fault.note}".rstrip())
        self._watch.begin()
        self._watch.check()
        for device in bench.board.devices.values():
            if self.stopped is None:
                yield from self._device(device)
            if self._faults(device):
                self._found_faulty.add(device.name)

    def _device(self, device: Device) -> Iterator[Outcome]:
        clock, before = self.bench.clock, self.bench.chip_state(device.name)
        began, self._touched, self._step, problem = clock.now(), False, "the start", ""
        self._watch.expected = lambda fault: fault.device == device.name or (fault.device in self._found_faulty)
        try:
            for outcome in self._outcomes(device):
                yield outcome._replace(device=device.name, seconds=clock.now() - began)
                began = clock.now()
                self._watch.check()
        except Stopped as stopped:
            self.stopped = Stopped(stopped.cause, f"{stopped}, at {device.name}: {self._step}")
            if stopped.cause is not Cause.ASKED:
                trouble = stopped.cause is Cause.TROUBLE
                yield Outcome(self._step, Status.FAIL, f"{stopped}.", device.name, clock.now() - began, trouble)
        except BenchtuiError as error:
            trouble = isinstance(error, HardwareError)
            if trouble:
                self.stopped = Stopped(Cause.TROUBLE, f"The hardware failed, at {device.name}: {self._step}")
            yield Outcome(self._step, Status.FAIL, str(error), device.name, clock.now() - began, trouble)
        finally:
            if self._touched:
                problem = put_back(self._watch, before)
        if problem:
            yield Outcome("settings restored", Status.FAIL, problem, device.name, clock.now() - began, trouble=True)

    def _set(self, device: Device, settings: Mapping[str, str]) -> None:
        self._touched = True
        self._watch.set([(f"{device.name}.{name}", text) for name, text in settings.items()])

    def _outcomes(self, device: Device) -> Iterator[Outcome]:
        chip, bench = device.chip, self.bench
        if device.leader_is_measured:
            yield Outcome("strings", Status.SKIP, f"They are measured together with {device.circuit.follows}'s.")
            return
        if device.circuit.follows:
            yield Outcome("strings", Status.UNTESTED, f"It follows {device.circuit.follows}, and reports no faults.")
            return
        if chip.registers:
            self._step = "answers"
            yield from self._before_restart(device)
            problem = self._wake(device)
            yield Outcome("answers", Status.FAIL if problem else Status.PASS, problem, trouble=bool(problem))
            if problem:
                yield Outcome("registers and strings", Status.UNTESTED, "The chip does not answer.")
                return
            self._watch.answers(device.name)
            yield from self._registers(device)
        if device.pins:
            problem = " ".join(dict.fromkeys(bench.snapshot.devices[device.name].pin_problems.values()))
            yield Outcome("pins respond", Status.FAIL if problem else Status.PASS, problem, trouble=bool(problem))
            if problem:
                yield Outcome("strings", Status.UNTESTED, "Its pins do not respond.")
                return
        yield from self._strings(device)

    def _trials(self, device: Device) -> list[Trial]:
        """For the chip as the profile sets it up, whatever it holds now."""
        return device.chip.trials(self._as_in_profile(device)) or []

    def _as_in_profile(self, device: Device) -> ChipState:
        return self.bench.chip_state(device.name).having(intended(self.bench.board)[device.name].codes)

    def _before_restart(self, device: Device) -> Iterator[Outcome]:
        """Look for the faults that the restart which follows would hide."""
        hidden, trials = device.chip.hidden_by_restart, self._trials(device)
        if not hidden or not trials or "en" not in device.pins or not self.bench.chip_state(device.name).reachable:
            return
        if not any(fault.present for fault in self._faults(device).values()):
            self._judge(device, trials[-1], set())
        if found := [key for key, fault in self._faults(device).items() if fault.present and key[0] in hidden]:
            yield Outcome("before its restart", Status.FAIL, " ".join(_explain(device, *key) for key in found))
        self._step = "answers"

    def _strings(self, device: Device) -> Iterator[Outcome]:
        chip = device.chip
        trials = [each for each in self._trials(device) if each.dwell_s <= LONGEST_DWELL_S]
        if trials and not chip.registers and "en" in device.pins:
            self._set(device, {"power": "off"})
        found: set[FaultPlace] = set()
        if chip.faults:
            yield self._judge(device, Trial("no faults at rest", {}, SETTLE_S), found)
        for trial in trials:
            yield self._judge(device, trial, found)
        if "led_current" in device.measure:
            yield self._current(device)
        elif not trials or not chip.faults:
            yield Outcome("strings", Status.UNTESTED, _why_untested(self._as_in_profile(device)))

    def _current(self, device: Device) -> Outcome:
        bench, self._step = self.bench, current_test.NAME
        try:
            self._set(device, current_test.measuring_settings(device))
        except UsageError as error:
            return Outcome(self._step, Status.UNTESTED, str(error))
        self._watch.wait(FIRST_LOOK_S)
        (reading,) = bench.call(Get([f"{device.name}.measured.led_current"])).values()
        expected = expected_current([bench.chip_state(each.name) for each in (device, *bench.board.followers(device))])
        amps = reading.value if isinstance(reading.value, int | float) else None
        return current_test.judge_current(device, amps, expected)

    def _wake(self, device: Device) -> str:
        """Leave the chip answering, dark and free of anything latched. Returns what is wrong, if it will not."""
        chip, bench = device.chip, self.bench
        state = bench.chip_state(device.name)
        try:
            if not chip.enable and "en" in device.pins:
                self._set(device, {"power": "cycle"} | ({"brightness": "0%"} if device.dim_pin else {}))
            elif state.shut_down or ("en" in device.pins and not state.known.answering):
                self._set(device, next((trial.settings for trial in self._trials(device)), {"power": "on"}))
            if problem := bench.call(Refresh([device.name])).get(device.name):
                return problem
            if chip.enable or device.dim_pin:
                self._set(
                    device,
                    {"brightness": "0%"}
                    if not chip.enable
                    else {chip.enable.name: hex(chip.enable.switch_code(False))},
                )
        except BenchtuiError as error:
            return error.cause if isinstance(error, NothingWritten) else str(error)
        return ""

    def _registers(self, device: Device) -> Iterator[Outcome]:
        chip, self._step = device.chip, "ID matches" if device.chip.identity else "reserved bits"
        if difference := self.bench.snapshot.devices[device.name].differs:
            raise UsageError(refusal(device.name, chip, difference))
        if chip.identity:
            yield Outcome("ID matches", Status.PASS)
        else:
            yield Outcome("ID matches", Status.SKIP, f"The {chip.name} has no ID register.")
        if name := chip.harmless_field:
            self._step = f"{name} writes and reads back"
            try:
                for code in chip.field[name].codes[1::-1]:
                    self._set(device, {name: hex(code)})
                yield Outcome(self._step, Status.PASS)
            except UsageError as error:
                yield Outcome(self._step, Status.SKIP, str(error))

    def _faults(self, device: Device) -> dict[FaultPlace, Fault]:
        return {(fault.fault, fault.channel): fault for fault in self.bench.snapshot.devices[device.name].faults}

    def _judge(self, device: Device, trial: Trial, found: set[FaultPlace]) -> Outcome:
        self._step = trial.name
        self.bench.call(Poll())
        counts = {key: fault.count for key, fault in self._faults(device).items()}
        try:
            if trial.settings:
                self._set(device, trial.settings)
        except UsageError as error:
            return Outcome(trial.name, Status.UNTESTED, str(error))
        # Bits that were set under the last trial's settings are read out of the way first.
        self._watch.wait(SETTLE_S if not trial.settings else 0)
        since = self.bench.clock.now()
        self._watch.wait(trial.dwell_s)
        seen = self.bench.call(FaultsSince(device.name, since))
        faults = self._faults(device).items()
        seen += [key for key, fault in faults if key not in seen and fault.count > counts.get(key, 0)]
        if trial.settings or not device.chip.enable:  # otherwise the chip has yet to be switched on, which frees it
            seen += [key for key, fault in faults if key not in seen and fault.state == "latched"]
        if self.bench.snapshot.devices[device.name].link is not Link.ONLINE:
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
        return f"The {device.chip.name} has no fault reporting for its strings. Look at the LEDs."
    if device.chip.trials(state) is None:
        return f"The {device.chip.name} declares no trials for selftest. Add `trials` to its module."
    if device.chip.dimming and not device.dim_pin:
        return wiring_advice(device)
    return "The profile's limits are too low for a fault to show."
