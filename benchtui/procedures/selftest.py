"""A bring-up with a verdict. It works through requests alone, so it obeys every rule of the bench."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from benchtui.bench.handle import BenchHandle
from benchtui.bench.restorer import dark_settings
from benchtui.bench.snapshot import Fault, Link
from benchtui.bench.writer import cause
from benchtui.chips.chip import Trial
from benchtui.device.board import Device
from benchtui.device.compare import restoring
from benchtui.device.names import wiring_advice
from benchtui.device.state import ChipState
from benchtui.errors import BenchtuiError, UsageError
from benchtui.events import is_all_off, place

SOURCE = "selftest"
SETTLE_S = 0.03
LONGEST_DWELL_S = 10.0
Verdict = tuple[str, str, str]
"""Name, status and message."""


class Outcome(NamedTuple):
    device: str
    name: str
    status: str
    """ "pass", "fail" or "skip"."""
    message: str
    seconds: float


class SelfTest:
    def __init__(
        self, bench: BenchHandle, tell: Callable[[str], None], stop: Callable[[], bool] = lambda: False
    ) -> None:
        self.bench, self._tell, self._stop = bench, tell, stop
        self._touched = self._all_off = False

    @property
    def stopped(self) -> bool:
        return self._all_off or self._stop()

    def _hear(self, item: object) -> None:
        self._all_off |= is_all_off(item)

    def run(self) -> Iterator[Outcome]:
        """One device at a time, each put back as it was before the next is touched."""
        bench = self.bench
        bench.feed.subscribe(self._hear, replay=False)
        try:
            bench.call("refresh")
            for fault in bench.snapshot.faults:
                self._tell(f"Before the test: {place(fault.device, fault.channel)} {fault.fault}.")
            for device in bench.board.devices.values():
                if not self.stopped:
                    yield from self._device(device)
        finally:
            bench.feed.unsubscribe(self._hear)

    def _device(self, device: Device) -> Iterator[Outcome]:
        clock, before = self.bench.clock, self.bench.chip_state(device.name)
        began, self._touched, problem = clock.now(), False, ""
        try:
            for verdict in self._verdicts(device):
                yield Outcome(device.name, *verdict, clock.now() - began)
                began = clock.now()
                if self.stopped:
                    break
        except BenchtuiError as error:
            yield Outcome(device.name, "the test runs", "fail", str(error), clock.now() - began)
        finally:
            if self._touched:
                problem = self._put_back(before)
        if problem:
            yield Outcome(device.name, "settings restored", "fail", problem, clock.now() - began)

    def _set(self, device: Device, settings: Mapping[str, str]) -> None:
        pairs = [(f"{device.name}.{name}", text) for name, text in settings.items()]
        self._touched = True
        self.bench.call("set", assignments=pairs, source=SOURCE)

    def _verdicts(self, device: Device) -> Iterator[Verdict]:
        chip, bench = device.chip, self.bench
        if device.circuit.follows:
            yield "strings", "skip", f"It follows {device.circuit.follows}, and reports no faults."
            return
        if chip.registers:
            problem = self._wake(device)
            yield "answers", "fail" if problem else "pass", problem
            if problem:
                yield "registers and strings", "skip", "The chip does not answer."
                return
            yield from self._registers(device)
        if device.pins:
            problems = bench.snapshot.devices[device.name].pin_problems
            yield "pins respond", "fail" if problems else "pass", " ".join(dict.fromkeys(problems.values()))
            if problems:
                yield "strings", "skip", "Its pins do not respond."
                return
        trials = [trial for trial in chip.trials(bench.chip_state(device.name)) if trial.dwell_s <= LONGEST_DWELL_S]
        if trials and not chip.registers and "en" in device.pins:
            self._set(device, {"power": "off"})
        known: set[tuple[str, int | None]] = set()
        if chip.faults:
            bench.wait(SETTLE_S)
            yield self._judge(device, Trial("no faults at rest", {}, SETTLE_S), known)
        for trial in trials:
            yield self._judge(device, trial, known)
        if not trials:
            yield "strings", "skip", _why_untested(device)

    def _wake(self, device: Device) -> str:
        """Leave the chip answering, dark and free of anything latched. Returns what is wrong, if it will not."""
        chip, bench = device.chip, self.bench
        chip_state = bench.chip_state(device.name)
        asleep = chip_state.shut_down or ("en" in device.pins and not chip_state.known.answering)
        try:
            if not chip.enable and "en" in device.pins:
                self._set(device, {"power": "off"})
                bench.wait(SETTLE_S)
                self._set(device, {"power": "on"} | ({"brightness": "0%"} if device.dim_pin else {}))
            elif asleep:
                self._set(device, next((trial.settings for trial in chip.trials(chip_state)), {"power": "on"}))
            if problem := bench.call("refresh", devices=[device.name]).get(device.name):
                return str(problem)
            if chip.enable or device.dim_pin:
                self._set(device, {chip.enable.name: "off"} if chip.enable else {"brightness": "0%"})
        except BenchtuiError as error:
            return cause(error)
        return ""

    def _registers(self, device: Device) -> Iterator[Verdict]:
        chip = device.chip
        if chip.identity:
            seen, right = self.bench.chip_state(device.name).code(chip.identity.name), chip.reset_code(chip.identity)
            problem = f"Its ID is 0x{seen:02X}, not 0x{right:02X}: this is not an {chip.name}."
            yield ("ID matches", "pass", "") if seen == right else ("ID matches", "fail", problem)
        else:
            yield "ID matches", "skip", f"The {chip.name} has no ID register."
        if name := chip.harmless_field:
            try:
                for code in chip.field[name].codes[1::-1]:
                    self._set(device, {name: hex(code)})
                yield f"{name} writes and reads back", "pass", ""
            except BenchtuiError as error:
                yield f"{name} writes and reads back", "skip" if isinstance(error, UsageError) else "fail", str(error)

    def _faults(self, device: Device) -> dict[tuple[str, int | None], Fault]:
        self.bench.call("poll")
        return {(fault.fault, fault.channel): fault for fault in self.bench.snapshot.devices[device.name].faults}

    def _judge(self, device: Device, trial: Trial, known: set[tuple[str, int | None]]) -> Verdict:
        counts = {key: fault.count for key, fault in self._faults(device).items()}
        try:
            if trial.settings:
                self._set(device, trial.settings)
        except UsageError as error:
            return trial.name, "skip", str(error)
        self.bench.wait(trial.dwell_s)
        seen = [key for key, f in self._faults(device).items() if f.present or f.count > counts.get(key, 0)]
        state = self.bench.snapshot.devices[device.name]
        if state.link is not Link.ONLINE:
            return trial.name, "fail", f"The chip went {state.link}: {state.problem}"
        if new := [key for key in seen if key not in known]:
            known.update(new)
            return trial.name, "fail", " ".join(_explain(device, *key) for key in new)
        if hiding := [fault for fault, channel in seen if channel in (None, trial.channel)]:
            return trial.name, "skip", f"The {hiding[0]} fault found above would hide one here."
        return trial.name, "pass", ""

    def _put_back(self, before: ChipState) -> str:
        device, chip = before.device, before.chip
        if not before.known.answering and self.bench.snapshot.devices[device.name].link is Link.OFFLINE:
            if "en" not in device.pins:
                return ""
            before = before.pinned(bool(before.known.en), before.known.drive)
        unsure = {f"{device.name}.{field.name}" for field in chip.fields if before.ambiguous(field)}
        if before.shut_down:
            before = before.having({field.name: before.code(field.name) for field in chip.fields if field.writable})
        assignments, cut = restoring(before)
        # An output that nothing drove has no earlier state to go back to, so it is left dark.
        fallback = [(f"{device.name}.brightness", "0%")] if device.dim_pin else []
        fallback += [(f"{device.name}.power", "off")] if "en" in device.pins else []
        wanted = dict(fallback) | {name: text for name, text in assignments if name not in unsure}
        if "en" in device.pins and before.known.en is None and not before.known.answering:
            wanted[f"{device.name}.power"] = "off"
        if self._all_off:
            wanted |= {f"{device.name}.{name}": text for name, text in dark_settings(device)}
        try:
            self.bench.call("set", assignments=list(wanted.items()), source=SOURCE)
        except BenchtuiError as error:
            return str(error)
        if cut and not before.shut_down:
            self._tell(f"{device.name} was above its limits before the test, and is now at them.")
        return ""


def _explain(device: Device, fault: str, channel: int | None) -> str:
    kind = device.chip.faults.get(fault)
    advice = f" {kind.cause} Probe: {kind.probe}" if kind else " The fault pin is asserted."
    return f"{place(device.name, channel)} {fault}.{advice}"


def _why_untested(device: Device) -> str:
    if not device.reports_faults:
        return f"The {device.chip.name} has no fault reporting. Look at the LEDs."
    if device.chip.dimming and not device.dim_pin:
        return wiring_advice(device)
    return "The profile's limits are too low for a fault to show."
