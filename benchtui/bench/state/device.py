"""The bench's present knowledge of one device.

Other classes report observations, and only this class changes the state.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Final

from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import DeviceState, Link, Wake
from benchtui.bench.state.faults import FaultTracker
from benchtui.bench.state.other_master import FOUND, OtherMaster
from benchtui.bench.state.registers import RegisterCopy
from benchtui.bench.state.settings import LostSettings, SettingsInForce
from benchtui.chips.differences import Check
from benchtui.device.model.board import Board, Device
from benchtui.device.model.instruments import Instrument, SupplyState
from benchtui.device.model.state import ChipState, Levels
from benchtui.device.model.wiring import Drive
from benchtui.device.review import datasheet_differences
from benchtui.device.settings.change import Change
from benchtui.device.settings.limits import standing_excess, standing_supply_excess
from benchtui.device.settings.profile_diff import intended
from benchtui.device.settings.register_text import changes_text
from benchtui.events import Blindness, Event, EventKind
from benchtui.transfer import Transfer

STRANGER_S = 60.0
"""How long a different part at a chip's address is left alone. Many parts take a register read as a write."""
SUPPLY_FALL_S = 2.0
"""How long a chip may run on from its capacitors."""


class LiveDevice:
    """One device of an open bench. A cascade's leader receives the pin states, and passes them to its followers."""

    def __init__(self, profile: Change, emitter: EventEmitter, leader: "LiveDevice | None" = None) -> None:
        self.device: Final = profile.device
        self.profile = profile
        """The device's state after `apply`."""
        self.name: Final = self.device.name
        self.chip: Final = self.device.chip
        self.leader: Final[LiveDevice] = leader or self
        self.cascade: Final[list[LiveDevice]] = [self]
        """This device, and then those that follow it."""
        self.reads: Final = {at: Transfer(self.device.routed_address, at) for at in self.chip.register}
        self.registers: Final = RegisterCopy(self.chip, emitter.clock)
        self.other_master: Final = OtherMaster(self.chip, emitter.clock)
        self.lost_settings: Final = LostSettings()
        in_force = SettingsInForce()
        self.faults: Final = FaultTracker(
            profile.after,
            emitter,
            lambda faults: self._update(faults=faults),
            lambda channel: in_force.text(self.chip_state(), channel),
        )
        self._emitter, self._clock = emitter, emitter.clock
        self._state = DeviceState()
        self._down_since = self._silent_by = self._left_alone_until = 0.0
        self._alarm_since: dict[str | None, float] = {}
        self._supply_was_seen = self._was_away = False
        self._limits_checked: DeviceState | None = None
        if leader:
            leader.cascade.append(self)

    @property
    def state(self) -> DeviceState:
        """Return the device's state. The same object is returned until something changes."""
        return self._state

    @property
    def link(self) -> Link:
        return self._state.link

    def chip_state(self) -> ChipState:
        return ChipState(self.device, self._state.known)

    def use_profile(self, profile: Change) -> None:
        """Take new settings from a profile that has been saved with the same hardware."""
        self.profile = profile

    def emit(self, event: Event) -> None:
        self._emitter.emit(event, self.device)

    def _update(self, **changes: Any) -> None:
        if any(getattr(self._state, key) != value for key, value in changes.items()):
            self._state = replace(self._state, **changes)

    def _know(self, **changes: Any) -> None:
        if any(getattr(self._state.known, key) != value for key, value in changes.items()):
            self._update(known=replace(self._state.known, **changes))

    # Whether the chip answers

    def answered(self) -> None:
        """Note that the chip answered.

        After its shutdown time, a chip that answers counts as awake, whatever its pins say.
        """
        if self.link is Link.SHUTDOWN:
            if self._clock.now() < self._silent_by:
                return
            self._know(answers_anyway=True)
            if Check.SILENT_WITH_EN_LOW not in self.chip.differences.accepted:
                detail = f"it answers although {self._state.problem}. Check that wire."
                self.emit(Event(EventKind.NOTICE, detail=detail))
        self._came_online()

    def did_not_answer(self, problem: str, is_stranger: bool = False) -> None:
        self._left_alone_until = self._clock.now() + STRANGER_S if is_stranger else 0.0
        self._know(answers_anyway=False)
        if self.chip_state().shut_down:
            self.follow_pins()
        else:
            self._went_down(Link.OFFLINE, problem)

    @property
    def is_due_a_probe(self) -> bool:
        """Whether a silent chip should be probed now.

        A shut-down chip is probed too, in case its EN wire is disconnected.
        """
        return self._clock.now() >= (self._left_alone_until if self.link is Link.OFFLINE else self._silent_by)

    def expect_wake(self) -> None:
        """Note that the supply is rising.

        An answer from the chip is not reported until the supply has been read again.
        """
        self._silent_by = math.inf

    def _came_online(self) -> None:
        if self.link in (Link.OFFLINE, Link.SHUTDOWN):
            self._was_away = True
            self.emit(Event(EventKind.ONLINE, duration_s=self._clock.now() - self._down_since))
        self._update(link=Link.ONLINE, problem="")
        self._know(answering=True)

    def _went_down(self, link: Link, problem: str) -> None:
        if self.link in (Link.UNKNOWN, Link.ONLINE):
            self._down_since = self._clock.now()
            is_planned = link is Link.SHUTDOWN and self._emitter.marks is not None
            self.emit(Event(EventKind.OFFLINE, detail=problem, planned=is_planned or None))
        self._update(link=link, problem=problem)
        self._know(answering=link is not Link.OFFLINE)

    def explain_down(self) -> str:
        """Return a message that says why the chip is shut down or offline, with any known remedy."""
        name, en, problem = self.name, self._state.known.en, self._state.problem
        if self.link is Link.SHUTDOWN:
            remedy = "power=on" if en is False or self.chip_state().unpowered else "brightness above 0%"
            return f"{name} is shut down: {problem}. Set {name}.{remedy} first, or in the same request."
        if "en" in self.device.pins and en is None:
            problem += f" Its EN pin is not driven: try {name}.power=on."
        if self._state.known.supply and self.device.supply:
            problem = f"{problem} {self._state.known.supply.explain_trouble(self.device.supply.name)}".rstrip()
        return f"{name} ({self.device.title}) is offline: {problem}"

    # Pins

    def saw_en(self, level: bool | None) -> None:
        self._saw_pin("en", "", en=level)

    def saw_drive(self, drive: Drive | None, must_restart: bool = False) -> None:
        self._saw_pin(self.device.dim_role, "", drive=drive, must_restart=must_restart)

    def saw_fault_pin(self) -> None:
        if "fault" in self._state.pin_problems:
            self._saw_pin("fault", "")

    def pin_failed(self, role: str, problem: str) -> None:
        if role == "en":
            self._saw_pin(role, problem, en=None)
        elif role != "fault":
            self._saw_pin(role, problem, drive=None)
        else:
            if role not in self._state.pin_problems:
                self.emit(Event(EventKind.GAP, detail=f"its fault pin cannot be read: {problem}"))
            self._saw_pin(role, problem)

    def _saw_pin(self, role: str, problem: str, **known: Any) -> None:
        problems = {each: text for each, text in self._state.pin_problems.items() if each != role}
        if problem:
            problems[role] = problem
        for each in self.cascade:
            each._know(**known)
            each._update(pin_problems={at: text for at, text in problems.items() if at in each.device.pins})
            each.follow_pins()

    def saw_supply(self, state: SupplyState | None) -> None:
        for each in self.cascade:
            if state and not state.is_on and not each.chip_state().unpowered:
                each._know(answers_anyway=False)  # the supply may shut the chip down where its pin did not
            each._know(supply=state)
            if each.chip.registers:
                each.follow_pins()

    def follow_pins(self) -> None:
        """Update the link from the pins.

        A chip without a bus is online while its pins respond. A chip with a bus is shut down while a pin or its supply
        holds it off.
        """
        problem = next(iter(self.leader.state.pin_problems.values()), "")
        if not self.chip.registers:
            if problem:
                self._went_down(Link.OFFLINE, problem)
            else:
                self._came_online()
            return
        if not self.chip_state().wired_off:
            self._know(answers_anyway=False)
        state = self.chip_state()
        if state.shut_down:
            by_pin = state.fed_by(None).shut_down
            if self.link is not Link.SHUTDOWN or self._silent_by == math.inf:
                self._silent_by = self._clock.now() + (SUPPLY_FALL_S if state.unpowered else self.chip.shutdown_s)
            supply = self.device.supply.name if self.device.supply else ""
            why = f"its {self.chip.pins.get('en', 'EN')} pin is low" if by_pin else f"its supply, {supply}, is off"
            self._went_down(Link.SHUTDOWN, why)
        elif self.link is Link.SHUTDOWN:
            self._went_down(Link.OFFLINE, problem or "it is waking up")

    def keep(self, levels: Levels) -> None:
        """Store the levels that the next power-on restores."""
        for each in self.cascade:
            each._know(kept=levels)

    # Registers

    def witness(self, avoid: Collection[int | None] = ()) -> int:
        return self.registers.witness({*avoid, *self.other_master.registers}, self.link is Link.OFFLINE)

    def about_to_write(self, register: int, right: Collection[int]) -> None:
        self.registers.expect_write(register, right)
        self.faults.light_changed()

    def wrote(self, codes: Mapping[str, int]) -> None:
        self.registers.note_written(codes)
        self._know(written=self.registers.written)

    def woke(self) -> None:
        """Note that the bench has woken the chip, so that its reset values are not reported as a reset."""
        self.registers.expect_reset()
        self._know(written=self.registers.written)
        self.faults.woke()

    def saw_wake(self, wake: Wake) -> None:
        self._update(last_wake=wake)

    def learn(self, found: Mapping[int, int]) -> None:
        """Store checked bytes. A setting that changed without a write is reported as a reset or as an outside write."""
        registers, was_enabled = self.registers, self.registers.enabled
        surprise = registers.learn(found, self.other_master.registers, self._was_away)
        self._was_away = self._was_away and len(found) < len(self.reads)
        self._know(registers=registers.bytes, written=registers.written)
        if self._state.differs or datasheet_differences.odd_registers(self.chip, found):
            self._note_difference()
        if surprise:
            self.faults.light_changed()
            if surprise.is_reset:
                self.was_reset("its registers are back at their power-on values")
                self.faults.restarted("the chip was reset")
            elif detail := changes_text(self.device, surprise.before, surprise.after):
                self.other_master.saw_write([at for at, byte in surprise.after.items() if byte != surprise.before[at]])
                self._note_other_master()
                if not self._state.other_master:
                    self.emit(Event(EventKind.WRITE, source="outside", detail=detail))
        if was_enabled is False and registers.enabled:
            self.faults.restarted("power was cycled")
        if len(found) == len(self.reads):
            self.faults.all_were_read(registers.configured)

    def _note_difference(self) -> None:
        difference = datasheet_differences.describe(self.chip, self.registers.bytes)
        if difference and not self._state.differs:
            self.emit(Event(EventKind.NOTICE, detail=datasheet_differences.refusal("it", self.chip, difference)))
        self._update(differs=difference)

    def saw_registers_move(self, registers: Collection[int]) -> None:
        self.other_master.saw_write(registers, is_proven=True)
        self._note_other_master()

    def _note_other_master(self) -> None:
        is_there = bool(self.other_master.registers)
        if is_there and not self._state.other_master:
            self.emit(Event(EventKind.NOTICE, detail=FOUND))
        self._update(other_master=is_there)

    def sum_up_other_master(self) -> None:
        if summary := self.other_master.sum_up():
            self.emit(summary)
        self._note_other_master()

    def was_reset(self, detail: str) -> None:
        self._update(resets=self._state.resets + 1)
        self.lost_settings.was_reset()
        self.emit(Event(EventKind.RESET, detail=detail))

    # Light

    def set_blind(self, why: Blindness | None, meter_silent: bool = False) -> None:
        """Why a lost string would not show just now. None if it would."""
        code, text = why or (None, "")
        self._update(blind=text, blind_code=code, meter_silent=meter_silent)

    def switched_off(self) -> None:
        self._update(switch_offs=self._state.switch_offs + 1)

    def write_failed(self) -> None:
        self._update(failed_writes=self._state.failed_writes + 1)

    def set_off_failed(self, why: str) -> None:
        for each in self.cascade:
            each._update(off_failed=why)

    def set_used_by(self, source: str) -> None:
        self._update(used_by=source)

    def written_from_outside(self) -> None:
        self._update(outside_writes=self._state.outside_writes + 1)

    def set_kept_dark_by(self, source: str) -> None:
        self._update(kept_dark_by=source, is_proven_dark=bool(source) and self._state.is_proven_dark)

    def set_proven_dark(self, is_dark: bool) -> None:
        self._update(is_proven_dark=is_dark)

    def forget_board(self, keeps_latches_since: float) -> None:
        """Forget what was learnt about the earlier board. See `ForgetBoard`."""
        leader = self.leader.device
        self.faults.forget(math.inf if leader.has_switch or leader.supply else keeps_latches_since)
        self.lost_settings.forget()
        self.other_master.forget()
        self._note_other_master()
        self._know(kept=Levels())
        self._left_alone_until = 0.0

    def check_limits(self) -> None:
        """Raise or end the alarms for the light and the supply. An alarm ends only on proof that the limits are met."""
        if self._state is self._limits_checked:
            return
        state, supply = self.chip_state(), self._state.known.supply
        alarm = standing_excess(state)
        if not alarm and state.with_undriven_en_high().lit_channels() is None:
            alarm = self._state.alarm
        # One alarm lasts while the light is too high, even if the level changes.
        if bool(alarm) != bool(self._state.alarm):
            self._tell_alarm(None, f"lit: {alarm}" if alarm else "", at_start=not self._state.resets)
        self._update(alarm=alarm)
        if supply and self.device.supply:
            alarm = standing_supply_excess(state) or supply.explain_trouble(self.device.supply.name)
            if alarm != self._state.supply_alarm:
                self._tell_alarm("input_voltage", alarm, at_start=not self._supply_was_seen)
            self._update(supply_alarm=alarm)
            self._supply_was_seen = True
        self._limits_checked = self._state

    def _tell_alarm(self, quantity: str | None, detail: str, at_start: bool) -> None:
        """End any present alarm on `quantity`. With a `detail`, begin a new alarm."""
        if quantity in self._alarm_since:
            seconds = self._clock.now() - self._alarm_since.pop(quantity)
            self.emit(Event(EventKind.ALARM_END, quantity=quantity, duration_s=seconds))
        if detail:
            self._alarm_since[quantity] = self._clock.now()
            self.emit(Event(EventKind.ALARM, quantity=quantity, at_start=at_start or None, detail=detail))


class Devices(dict[str, LiveDevice]):
    """Every device of an open bench, by name and in the profile's order."""

    def __init__(self, board: Board, emitter: EventEmitter) -> None:
        self._board, profile = board, intended(board)
        made: dict[str | None, LiveDevice] = {}
        for device in sorted(board.devices.values(), key=lambda each: each.circuit.follows is not None):
            made[device.name] = LiveDevice(profile[device.name], emitter, made.get(device.circuit.follows))
        super().__init__((name, made[name]) for name in board.devices)
        self.leaders = [live for live in self.values() if live.leader is live]

    def named(self, text: str) -> LiveDevice:
        """Return the device that a user named. Raises UsageError."""
        return self[self._board.device(text).name]

    def of(self, devices: Iterable[Device]) -> list[LiveDevice]:
        return [self[device.name] for device in devices]

    def on_en_wire(self, live: LiveDevice) -> list[LiveDevice]:
        return self.of(self._board.on_wire(live.device, "en"))

    def fed_by(self, supply: Instrument) -> list[LiveDevice]:
        return self.of(self._board.fed_leaders(supply))


class States(dict[str, ChipState]):
    """Each device's state, created on first access. The keys are therefore the devices that were consulted."""

    def __init__(self, devices: Devices) -> None:
        super().__init__()
        self._devices = devices

    def __missing__(self, name: str) -> ChipState:
        return self.setdefault(name, self._devices[name].chip_state())
