"""`confirm`: checks benchtui's assumptions about each chip on a real board."""

from collections.abc import Iterator, Mapping

from benchtui.bench.requests import FaultsSince, GetTrace, Refresh, TraceLine
from benchtui.bench.snapshot import DeviceState, Link, Wake
from benchtui.chips.chip import Trial
from benchtui.chips.differences import Assumption, Check
from benchtui.device.model.board import Board, Device
from benchtui.device.settings.assignment import assign_field, assign_power, parse_assignments
from benchtui.device.settings.wanted import Power
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.events import EventKind
from benchtui.procedures import confirm_lines
from benchtui.procedures.clean_up import CleanUp
from benchtui.procedures.confirm_lines import judged
from benchtui.procedures.device_test import dark_but_awake, trials_of
from benchtui.procedures.hands import Hands, HandsOn, NotDark
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.runner import Procedure
from benchtui.procedures.watch import BoardWatch, Cause, Stopped, WatchRules
from benchtui.verdict import Grade

BY_EN = (Check.SILENT_WITH_EN_LOW, Check.EN_LOW_RESETS, Check.WAKE_TIME)
FIND_S, PERSIST_S, LATCH_S, COME_BACK_S = 1.0, 1.0, 0.3, 2.0
NO_HANDS = "it needs a person at the bench: run it at a terminal"


class Confirm(Procedure):
    """Checks one device at a time. Each device is restored before the next is touched."""

    title = "Confirm"
    notice = (
        "This switches each chip off, cycles its EN pin, writes a field that does not change the light, "
        "and then restores its settings. "
        "A chip that powers up lit is read before it is switched off, so it flashes for longer than usual."
    )
    all_is_well = "every assumption was confirmed"

    def __init__(self, board: Board, hands: Hands | None) -> None:
        """With no `hands`, the checks that need a person are not tested."""
        self.rules = WatchRules("confirm", list(board.devices), force=True, confirming=True, expects=lambda fault: True)
        self._board, self._hands = board, hands
        self.registers: dict[str, Mapping[int, int]] = {}
        """Each chip's registers as they were first read, for a bug report."""
        self.traces: dict[str, list[TraceLine]] = {}
        """Each chip's transfers, for a bug report."""

    def steps(self, watch: BoardWatch, clean_up: CleanUp) -> Iterator[Outcome]:
        clean_up.switch_supplies_on()
        for number, device in enumerate(self._board.devices.values(), 1):
            outcomes = self._check_chip(device, watch, clean_up) if device.chip.registers else []
            for assumption in device.chip.assumptions:
                if assumption.check is None:
                    why = f"only {assumption.needs} can show it"
                    outcomes.append(Outcome(assumption.text.rstrip("."), Grade.UNTESTED, why))
            self.progress = number / len(self._board.devices)
            yield from (outcome._replace(device=device.name) for outcome in outcomes)

    def _check_chip(self, device: Device, watch: BoardWatch, clean_up: CleanUp) -> list[Outcome]:
        hands = HandsOn(self._hands, watch, clean_up, device) if self._hands else None
        bench, checks, outcomes = watch.bench, _ChipChecks(device, watch, hands), []
        bench.call(Refresh([device.name]))
        watch.begin()
        clean_up.remember(device)
        as_found = bench.chip_state(device.name).known.registers
        try:
            for outcome in checks.run():
                outcomes.append(outcome)
        except (BenchtuiError, Stopped) as error:
            if isinstance(error, Stopped) and error.cause is Cause.ASKED:
                raise
            grade = Grade.UNTESTED if isinstance(error, UsageError) else Grade.NOT_PROVEN
            outcomes.append(Outcome("The remaining assumptions", grade, " ".join(str(error).split())))
        self.registers[device.name] = as_found or bench.chip_state(device.name).known.registers
        outcomes += hands.finish() if hands else []
        outcomes += clean_up.restore(device)
        self.traces[device.name] = [line for line in bench.call(GetTrace()) if line.address == device.routed_address]
        return outcomes


class _ChipChecks:
    """Every check of one I2C chip."""

    def __init__(self, device: Device, watch: BoardWatch, hands: HandsOn | None) -> None:
        self._device, self._chip, self._watch, self._bench, self._hands = device, device.chip, watch, watch.bench, hands

    @property
    def _state(self) -> DeviceState:
        return self._bench.snapshot.devices[self._device.name]

    def _set(self, settings: Mapping[str, str]) -> None:
        self._watch.set_by_name(self._device, settings)

    def _darken(self) -> None:
        if dark := dark_but_awake(self._device):
            self._watch.set(dark)

    def _trial(self) -> Trial | None:
        return next(iter(trials_of(self._watch, self._device)), None)

    def run(self) -> Iterator[Outcome]:
        """Check each assumption about this chip, and yield an outcome for each."""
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
            yield from (Outcome(check, Grade.UNTESTED, why) for check in BY_EN)
        if after_reset is None and as_found and not confirm_lines.odd_resets(device, as_found):
            after_reset = as_found
        if after_reset := after_reset or self._after_a_supply_cycle():
            yield confirm_lines.reset_values(device, after_reset)
        else:
            why = "they show only after a reset" if self._hands else NO_HANDS
            yield Outcome(Check.RESET_VALUES, Grade.UNTESTED, why)
        yield from self._with_an_open_string()

    def _cycle(self) -> Wake | None:
        """Shut the chip down and wake it dark. Return what was seen, or None if no pin of its own can do that."""
        by_dimming = self._chip.dims_through_enable and self._device.dim_pin is not None
        if "en" not in self._device.pins and not by_dimming:
            return None
        earlier, trial = self._state.last_wake, self._trial()
        pulses = [(f"{self._device.name}.brightness", trial.settings["brightness"])] if by_dimming and trial else []
        cycle = assign_power(self._device, Power.CYCLE)
        self._watch.set([*parse_assignments(self._bench.board, pulses), cycle, *dark_but_awake(self._device)])
        wake = self._state.last_wake
        return wake if wake != earlier and wake and wake.registers else None

    def _mark(self, unlike: Mapping[int, int]) -> int | None:
        """Write a code to the harmless field that a reset would not leave there, and return the code."""
        if self._chip.harmless_field is None:
            return None
        field = self._chip.field[self._chip.harmless_field]
        avoided = (field.extract(unlike.__getitem__), self._chip.reset_code(field))
        mark = min(field.codes, key=lambda code: (code == avoided[0], code == avoided[1]))
        self._watch.set([assign_field(self._device, field, mark)])
        return mark

    def _cycle_with_a_mark(self, first: Wake) -> tuple[Wake, bool] | None:
        mark = self._mark(first.registers)
        if mark is None or self._chip.harmless_field is None or not (wake := self._cycle()):
            return None
        return wake, self._chip.field[self._chip.harmless_field].extract(wake.registers.__getitem__) != mark

    def _read_back(self) -> Outcome:
        """Check that strapped fields read back as written. Any other field that does not would fail its write."""
        chip, circuit, as_straps = self._chip, self._device.circuit, []
        strapped = [field for field in chip.fields if field.writable and chip.strap(circuit, field)]
        for field in (*([chip.field[chip.harmless_field]] if chip.harmless_field else []), *strapped):
            for code in field.codes[:2]:
                self._watch.set([assign_field(self._device, field, code)])
                if field.extract(self._state.known.registers.__getitem__) != code:
                    as_straps.append(field.name)
        names = " and ".join(dict.fromkeys(as_straps))
        return judged(self._device, Check.READ_BACK, not as_straps, f"{names} reads back as its strap")

    def _after_a_supply_cycle(self) -> Mapping[int, int] | None:
        """Return the registers after the person has cycled the supply.

        The chip may come back lit, so it is darkened as soon as it has been read.
        """
        if (hands := self._hands) is None:
            return None
        self._mark(self._state.known.registers)
        resets, events, found = self._state.resets, self._bench.feed.count, list[Mapping[int, int]]()

        def catch_the_reset() -> None:
            self._watch.check_wanted()
            if self._state.resets != resets and self._state.link is Link.ONLINE and not found:
                found.append(self._state.known.registers)
                if any(each.kind is EventKind.WRITE for each in self._bench.feed.since(events)):
                    found[0] = {}  # something has already configured the chip again
                hands.keep_all_dark()

        task = f"Switch {self._device.name}'s supply off, wait two seconds, and switch it on."
        if hands.ask_while_awake(task, catch_the_reset):
            deadline = self._bench.clock.now() + COME_BACK_S
            while not found and self._bench.clock.now() < deadline:
                self._bench.wait(0.05)
                catch_the_reset()
        hands.release_device()
        return found[0] if found else None

    def _with_an_open_string(self) -> Iterator[Outcome]:
        by_hand = (Check.FAULT_PERSISTS, Check.FAULT_NEEDS_LIT_TIME, Check.EN_BIT_FREES_LATCH)
        wanted = [each for each in self._chip.assumptions if each.check in by_hand]
        trial, channel, name = self._trial(), self._device.circuit.fitted[0], self._device.name
        hands, why = self._hands, "skipped"
        if not wanted:
            return
        try:
            if trial and hands and hands.ask_in_the_dark(f"Disconnect the LED string on channel {channel} of {name}."):
                why = ""
        except NotDark as error:
            why = str(error)
        if why or trial is None or hands is None:
            why = "this bench cannot light a string within its limits" if trial is None else why if hands else NO_HANDS
            yield from (Outcome(each.check or "", Grade.UNTESTED, why) for each in wanted)
            return
        try:
            lines = [self._try_while_open(each, trial, channel) for each in wanted]
        finally:
            hands.ask_in_the_dark(f"Connect the LED string on channel {channel} of {name} again.")
        yield from lines

    def _shows_open(self, within_s: float) -> bool:
        since = self._bench.clock.now()
        self._watch.wait(within_s)
        return any(fault == "open" for fault, _ in self._bench.call(FaultsSince(self._device.name, since)))

    def _opens(self) -> int:
        return sum(fault.count for fault in self._state.faults if fault.fault == "open")

    def _try_while_open(self, assumption: Assumption, trial: Trial, channel: int) -> Outcome:
        check = assumption.check or Check.FAULT_PERSISTS
        self._darken()
        frees_a_latch = {"power": "cycle"} if self._chip.latch_field and "en" in self._device.pins else {}
        self._set({**trial.settings, **frees_a_latch})
        self._watch.wait(0)
        if not self._shows_open(max(FIND_S, trial.dwell_s)):
            return Outcome(check, Grade.UNTESTED, "no open fault showed: check that it was the right string")
        if not assumption.with_open_string:
            count = self._opens()
            self._watch.wait(PERSIST_S)
            return judged(self._device, check, self._opens() == count, "the fault bit is not set on every read")
        for settings in assumption.with_open_string:
            self._watch.wait(LATCH_S)
            self._set({name.format(n=channel): text for name, text in settings.items()})
        within_s = 2 * self._chip.detect_s(self._bench.chip_state(self._device.name), channel) + 0.05
        return judged(self._device, check, self._shows_open(within_s), "the open string did not show again in time")
