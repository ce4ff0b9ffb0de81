"""The first-board checklist as a procedure. It works through requests alone, so it obeys every rule of the bench."""

from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import FaultsSince, GetTrace, Refresh, TraceLine
from benchtui.bench.snapshot import DeviceState, Link, Wake
from benchtui.chips.chip import Trial
from benchtui.chips.differences import Assumption, Check
from benchtui.device.model.board import Device
from benchtui.device.settings.assignment import parse_assignments
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.events import EventKind
from benchtui.procedures import confirm_lines
from benchtui.procedures.confirm_lines import Line, Verdict, judged
from benchtui.procedures.device_test import dark_settings, trials_of
from benchtui.procedures.put_back import put_back
from benchtui.procedures.watch import BoardWatch, Cause, Stopped, supplies_on

SOURCE = "confirm"
NOTICE = (
    "This switches each chip off, cycles its EN pin, writes a harmless field, and then restores its settings. "
    "A chip that wakes lit is read before it is darkened, so that flash is longer than usual."
)
BY_EN = (Check.SILENT_WITH_EN_LOW, Check.EN_LOW_RESETS, Check.WAKE_TIME)
FIND_S, PERSIST_S, LATCH_S, COME_BACK_S = 1.0, 1.0, 0.3, 2.0
NO_HANDS = "it needs a person at the bench: run it at a terminal"


class Hands(Protocol):
    """The person at the bench."""

    def __call__(self, task: str, meanwhile: Callable[[], None]) -> bool:
        """True once they have done it, and False if they skip it. It calls `meanwhile` often while it waits."""


class Confirm:
    """One run. Make it when it is asked for, so that an all-off from then on stops it."""

    def __init__(
        self,
        bench: BenchHandle,
        tell: Callable[[str], None],
        hands: Hands | None,
        stop: Callable[[], str] = lambda: "",
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        self.bench, self._tell, self._hands = bench, tell, hands
        self._progress = progress
        self._watch = BoardWatch(bench, SOURCE, tell, stop)
        self._watch.force = self._watch.confirming = True
        self._watch.expected = lambda fault: True
        self.stopped: Stopped | None = None
        self.registers: dict[str, Mapping[int, int]] = {}
        """Each chip's, as first found."""
        self.traces: dict[str, list[TraceLine]] = {}

    def run(self) -> Iterator[Line]:
        """One device at a time, each put back as it was before the next is touched."""
        self._tell(NOTICE)
        try:
            with supplies_on(self._watch):
                for device in self.bench.board.devices.values():
                    yield from (line._replace(device=device.name) for line in self._device(device))
        except Stopped as stopped:
            self.stopped = stopped

    def _device(self, device: Device) -> Iterator[Line]:
        chip = device.chip
        if chip.registers:
            yield from self._on_the_bus(device)
        for assumption in chip.assumptions:
            if assumption.check is None:
                yield Line(assumption.text.rstrip("."), Verdict.UNTESTED, f"only {assumption.needs} can show it")

    def _on_the_bus(self, device: Device) -> Iterator[Line]:
        bench = self.bench
        bench.call(Refresh([device.name]))
        self._watch.begin()
        before, trial = bench.chip_state(device.name), _DeviceTrial(device, self._watch, self._hands)
        lines: list[Line] = []
        on_the_bus = sum(bool(each.chip.registers) for each in bench.board.devices.values())
        try:
            for line in trial.run():
                lines.append(line)
                self._progress((len(self.traces) + min(1.0, len(lines) / len(trial.checks()))) / on_the_bus)
        except (BenchtuiError, Stopped) as error:
            if isinstance(error, Stopped) and error.cause is Cause.ASKED:
                raise
            untried = [check for check in trial.checks() if all(line.check != check for line in lines)]
            is_trouble = not isinstance(error, UsageError)
            lines.append(Line(", ".join(untried), Verdict.UNTESTED, " ".join(str(error).split()), trouble=is_trouble))
        finally:
            self.registers[device.name] = before.known.registers or self._state(device).known.registers
            self._watch.begin()
            if trial.has_written and (problem := put_back(self._watch, before)):
                lines.append(Line("its settings are restored", Verdict.UNTESTED, problem, trouble=True))
            self.traces[device.name] = [t for t in bench.call(GetTrace()) if t.address == device.routed_address]
        yield from lines

    def _state(self, device: Device) -> DeviceState:
        return self.bench.snapshot.devices[device.name]


class _DeviceTrial:
    """Every check of one chip that has a bus."""

    def __init__(self, device: Device, watch: BoardWatch, hands: Hands | None) -> None:
        self._device, self._chip, self._watch, self._bench, self._hands = device, device.chip, watch, watch.bench, hands
        self.has_written = False

    def checks(self) -> list[Check]:
        checks = [Check.READ_BACK, Check.RESET_VALUES]
        if self._chip.identity:
            checks.insert(0, Check.ID)
        checks += [each.check for each in self._chip.assumptions if each.check]
        return list(dict.fromkeys(checks))

    @property
    def _state(self) -> DeviceState:
        return self._bench.snapshot.devices[self._device.name]

    def _set(self, settings: Mapping[str, str]) -> None:
        self.has_written = True
        pairs = [(f"{self._device.name}.{name}", text) for name, text in settings.items()]
        self._watch.set(parse_assignments(self._bench.board, pairs))

    def _darken(self) -> None:
        if dark := dark_settings(self._device):
            self._set(dark)

    def _trial(self) -> Trial | None:
        return next(iter(trials_of(self._watch, self._device)), None)

    def run(self) -> Iterator[Line]:
        device = self._device
        as_found = self._state.known.registers if self._state.link is Link.ONLINE else None
        first = self._cycle()
        if problem := self._bench.call(Refresh([device.name])).get(device.name):
            raise HardwareError(problem)
        if first is None:
            self._darken()
        yield from confirm_lines.fixed_bits(device, self._state.known.registers)
        yield self._read_back()
        after_reset = None
        if first and (second := self._cycle_with_a_mark(first)):
            wake, has_lost_the_mark = second
            answers = "it answers; check that wire first"
            yield judged(device, Check.SILENT_WITH_EN_LOW, not wake.answered_while_off, answers)
            yield judged(device, Check.EN_LOW_RESETS, has_lost_the_mark, "it keeps its registers")
            yield confirm_lines.wake_time(device, max(first, wake, key=lambda each: each.after_s))
            after_reset = wake.registers if has_lost_the_mark else None
        else:
            why = "its EN wire is shared" if "en" in device.pins else "no EN pin is wired"
            yield from (Line(check, Verdict.UNTESTED, why) for check in BY_EN)
        if after_reset is None and as_found and not confirm_lines.odd_resets(device, as_found):
            after_reset = as_found
        if after_reset := after_reset or self._after_a_supply_cycle():
            yield confirm_lines.reset_values(device, after_reset)
        else:
            why = "they show only after a reset" if self._hands else NO_HANDS
            yield Line(Check.RESET_VALUES, Verdict.UNTESTED, why)
        yield from self._with_an_open_string()

    def _cycle(self) -> Wake | None:
        """Through shutdown and back, to dark. None if no pin of its own can do that."""
        by_dimming = self._chip.dims_through_enable and self._device.dim_pin is not None
        if "en" not in self._device.pins and not by_dimming:
            return None
        earlier, trial = self._state.last_wake, self._trial()
        pulses = {"brightness": trial.settings["brightness"]} if by_dimming and trial else {}
        self._set({**pulses, "power": "cycle", **dark_settings(self._device)})
        wake = self._state.last_wake
        return wake if wake != earlier and wake and wake.registers else None

    def _mark(self, unlike: Mapping[int, int]) -> int | None:
        """Give the harmless field a code that a reset would not."""
        if self._chip.harmless_field is None:
            return None
        field = self._chip.field[self._chip.harmless_field]
        avoided = (field.extract(unlike.__getitem__), self._chip.reset_code(field))
        mark = min(field.codes, key=lambda code: (code == avoided[0], code == avoided[1]))
        self._set({field.name: hex(mark)})
        return mark

    def _cycle_with_a_mark(self, first: Wake) -> tuple[Wake, bool] | None:
        mark = self._mark(first.registers)
        if mark is None or self._chip.harmless_field is None or not (wake := self._cycle()):
            return None
        return wake, self._chip.field[self._chip.harmless_field].extract(wake.registers.__getitem__) != mark

    def _read_back(self) -> Line:
        """The executor fails a write that does not read back, but for a strapped field."""
        chip, circuit, as_straps = self._chip, self._device.circuit, []
        strapped = [field for field in chip.fields if field.writable and chip.strap(circuit, field)]
        for field in (*([chip.field[chip.harmless_field]] if chip.harmless_field else []), *strapped):
            for code in field.codes[:2]:
                self._set({field.name: hex(code)})
                if field.extract(self._state.known.registers.__getitem__) != code:
                    as_straps.append(field.name)
        names = " and ".join(dict.fromkeys(as_straps))
        return judged(self._device, Check.READ_BACK, not as_straps, f"{names} reads back as its strap")

    def _after_a_supply_cycle(self) -> Mapping[int, int] | None:
        """The chip may come back lit, so it is darkened as soon as it has been read."""
        if self._hands is None:
            return None
        self._mark(self._state.known.registers)
        resets, events, found = self._state.resets, self._bench.feed.count, list[Mapping[int, int]]()

        def catch_the_reset() -> None:
            self._watch.check_wanted()
            if self._state.resets != resets and self._state.link is Link.ONLINE and not found:
                found.append(self._state.known.registers)
                if any(each.kind is EventKind.WRITE for each in self._bench.feed.since(events)):
                    found[0] = {}  # somebody has set it up again already
                self._watch.begin()
                self._darken()

        task = f"Switch {self._device.name}'s supply off, wait two seconds, and switch it on."
        if self._hands(task, catch_the_reset):
            deadline = self._bench.clock.now() + COME_BACK_S
            while not found and self._bench.clock.now() < deadline:
                self._bench.wait(0.05)
                catch_the_reset()
        self._watch.begin()
        return found[0] if found else None

    def _with_an_open_string(self) -> Iterator[Line]:
        by_hand = (Check.FAULT_PERSISTS, Check.FAULT_NEEDS_LIT_TIME, Check.EN_BIT_FREES_LATCH)
        wanted = [each for each in self._chip.assumptions if each.check in by_hand]
        trial, channel, name = self._trial(), self._device.circuit.fitted[0], self._device.name
        why = ""
        if trial is None:
            why = "this bench cannot light a string within its limits"
        elif self._hands is None:
            why = NO_HANDS
        elif not self._hands(f"{name} is dark. Open the string on its channel {channel}.", self._watch.check_wanted):
            why = "skipped"
        if why or trial is None or self._hands is None:
            yield from (Line(each.check or "", Verdict.UNTESTED, why) for each in wanted)
            return
        lines = [self._try_while_open(each, trial, channel) for each in wanted]
        self._darken()
        self._hands(f"{name} is dark again. Repair that string.", self._watch.check_wanted)
        yield from lines

    def _shows_open(self, within_s: float) -> bool:
        since = self._bench.clock.now()
        self._watch.wait(within_s)
        return any(fault == "open" for fault, _ in self._bench.call(FaultsSince(self._device.name, since)))

    def _opens(self) -> int:
        return sum(fault.count for fault in self._state.faults if fault.fault == "open")

    def _try_while_open(self, assumption: Assumption, trial: Trial, channel: int) -> Line:
        check = assumption.check or Check.FAULT_PERSISTS
        self._darken()
        frees_a_latch = {"power": "cycle"} if self._chip.latch_field and "en" in self._device.pins else {}
        self._set({**trial.settings, **frees_a_latch})
        self._watch.wait(0)
        if not self._shows_open(max(FIND_S, trial.dwell_s)):
            return Line(check, Verdict.UNTESTED, "no open fault showed: check that it was the right string")
        if not assumption.with_open_string:
            count = self._opens()
            self._watch.wait(PERSIST_S)
            return judged(self._device, check, self._opens() == count, "a standing fault comes and goes")
        for settings in assumption.with_open_string:
            self._watch.wait(LATCH_S)
            self._set({name.format(n=channel): text for name, text in settings.items()})
        within_s = 2 * self._chip.detect_s(self._bench.chip_state(self._device.name), channel) + 0.05
        return judged(self._device, check, self._shows_open(within_s), "the open string did not show again in time")
