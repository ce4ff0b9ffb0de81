"""What the engine knows of one device, and what it makes of each change."""

from collections.abc import Collection, Mapping

from benchtui.backend import Transfer
from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import DeviceState, Link
from benchtui.bench.state.faults import FaultTracker
from benchtui.device.change import Change
from benchtui.device.explain import changes_text
from benchtui.device.limits import standing_excess
from benchtui.device.state import ChipState, Known, Levels
from benchtui.device.wiring import Drive
from benchtui.events import Event, EventKind

OWN_WRITE_S = 5.0
"""A register written this recently may have been written after a reset that is only now being found."""


class TrackedDevice:
    def __init__(self, profile: Change, emitter: EventEmitter) -> None:
        self.device, self.chip, self.emitter = profile.device, profile.device.chip, emitter
        self.leader = self
        self.tracker = FaultTracker(profile.after, emitter)
        self.reads = {register: Transfer(self.device.address or 0, register) for register in self.chip.register}
        self.registers: dict[int, int] = {}
        self.unverified: dict[int, Collection[int]] = {}
        """Registers that we wrote, and what they should read. Whatever they do read next is no surprise."""
        self.written: dict[str, int] = {}
        self.kept = Levels()
        self.en: bool | None = None
        self.drive: Drive | None = None
        self.link = Link.UNKNOWN
        self.problem = ""
        self.pin_problems: dict[str, str] = {}
        self.alarm = ""
        self.blind, self.meter_silent = "", False
        self.resets = 0
        self.changed = True
        self._written_at: dict[int, float] = {}
        self._down_since = self._alarm_since = 0.0
        self._alarm_basis: DeviceState | None = None
        self._state = DeviceState()

    def known(self) -> Known:
        pins, answering = self.leader, self.link is not Link.OFFLINE
        return Known(dict(self.registers), dict(self.written), pins.kept, pins.en, pins.drive, answering)

    def chip_state(self) -> ChipState:
        return ChipState(self.device, self.known())

    def state(self) -> DeviceState:
        """The same object for as long as nothing changes."""
        if self.changed or self.tracker.changed:
            self.changed = self.tracker.changed = False
            problems = {role: text for role, text in self.leader.pin_problems.items() if role in self.device.pins}
            faults = self.tracker.faults()
            state = DeviceState(
                self.known(),
                self.link,
                self.problem,
                problems,
                faults,
                self.alarm,
                self.resets,
                self.blind,
                self.meter_silent,
            )
            self._state = self._state if state == self._state else state
        return self._state

    def come_up(self) -> None:
        if self.link in (Link.OFFLINE, Link.SHUTDOWN):
            self.emitter.emit(
                Event(EventKind.ONLINE, duration_s=self.emitter.clock.now() - self._down_since), self.device
            )
        self.changed |= self.link is not Link.ONLINE
        self.link, self.problem = Link.ONLINE, ""

    def go_down(self, link: Link, problem: str) -> None:
        if self.link in (Link.UNKNOWN, Link.ONLINE):
            self._down_since = self.emitter.clock.now()
            self.emitter.emit(Event(EventKind.OFFLINE, detail=problem), self.device)
        self.changed |= (link, problem) != (self.link, self.problem)
        self.link, self.problem = link, problem

    def explain_down(self) -> str:
        device = self.device
        if self.link is Link.SHUTDOWN:
            remedy = "brightness above 0%" if self.en is not False else "power=on"
            return (
                f"{device.name} is shut down: {self.problem}. Set {device.name}.{remedy} first, or in the same request."
            )
        hint = (
            f" Its EN pin is not driven: try {device.name}.power=on." if "en" in device.pins and self.en is None else ""
        )
        return f"{device.name} ({device.title}) is offline: {self.problem}{hint}"

    def settings(self) -> dict[int, int]:
        """The cached bytes without their read-only bits."""
        return {a: self.registers[a] & mask for a, mask in self.chip.writable.items() if a in self.registers}

    def not_at_reset(self) -> list[int]:
        reset, masks = self.chip.register, self.chip.writable
        return [address for address, byte in self.settings().items() if byte != reset[address].reset & masks[address]]

    @property
    def configured(self) -> bool:
        return bool(self.not_at_reset())

    def expected(self, register: int) -> Collection[int]:
        """What the steady bits of a register should read; empty if there is no telling."""
        mask = self.chip.steady_bits[register]
        if register in self.unverified:
            return [byte & mask for byte in self.unverified[register]]
        return (self.registers[register] & mask,) if register in self.registers else ()

    def witness(self, avoid: Collection[int | None] = ()) -> int:
        """A register to end each exchange with. The best is neither 0x00 nor 0xFF, and would show a reset."""
        chip = self.chip

        def merit(register: int) -> tuple[bool, bool, bool]:
            byte, reset = self.registers.get(register, chip.register[register].reset), chip.register[register].reset
            return (
                byte not in (0x00, 0xFF),
                register not in avoid,
                bool((byte ^ reset) & chip.writable.get(register, 0)),
            )

        return max(chip.harmless_registers, key=merit)

    def about_to_write(self, register: int, acceptable: Collection[int]) -> None:
        self.unverified[register] = acceptable
        self._written_at[register] = self.emitter.clock.now()
        self.tracker.disturb()

    def woke(self) -> None:
        """It has come out of a shutdown of our own making, so finding it at its reset values is no news."""
        self.unverified = {address: (self.chip.register[address].reset,) for address in self.chip.writable}
        self.written.clear()
        self.tracker.woke()

    def learn(self, found: Mapping[int, int], surveyed: bool) -> None:
        """Take in bytes that are believed. A setting that moved by itself is a reset or somebody else's write."""
        chip, before, surprises = self.chip, self.settings(), []
        was_on = self._enabled()
        for register, byte in found.items():
            ours = self.unverified.pop(register, None) is not None
            if register in before and not ours and byte & chip.writable[register] != before[register]:
                surprises.append(register)
            self.changed |= self.registers.get(register) != byte
            self.registers[register] = byte
        if surprises:
            self._explain(surprises, before, surveyed)
        if was_on is False and self._enabled():
            self.tracker.restarted("power was cycled")
        if surveyed:
            self.tracker.surveyed(self.configured)

    def _enabled(self) -> bool | None:
        enable = self.chip.enable
        if enable is None or enable.bits.address not in self.registers:
            return None
        return enable.is_on(enable.extract(self.registers.__getitem__))

    def _explain(self, surprises: Collection[int], before: Mapping[int, int], surveyed: bool) -> None:
        self.tracker.disturb()
        recently = self.emitter.clock.now() - OWN_WRITE_S
        unreset = set(self.not_at_reset())
        ours = {register for register in unreset if self._written_at.get(register, recently) > recently}
        # If the survey was cut short, the registers that did change are all there is to go by.
        if unreset.isdisjoint(surprises) and (
            not surveyed or not unreset or (unreset <= ours and self._only_last(ours))
        ):
            self.written.clear()
            self.was_reset("its registers are back at their power-on values")
            self.tracker.restarted("the chip was reset")
            return
        for field in (each for address in surprises for each in self.chip.fields_at[address]):
            self.written.pop(field.name, None)
        after = self.settings()
        if detail := changes_text(self.device, after | {at: before[at] for at in surprises}, after):
            self.emitter.emit(Event(EventKind.WRITE, source="outside", detail=detail), self.device)

    def _only_last(self, registers: Collection[int]) -> bool:
        """Whether these were all written after the rest, as they are by a write that just missed a reset."""
        first = min(self._written_at[register] for register in registers)
        return all(at <= first for register, at in self._written_at.items() if register not in registers)

    def was_reset(self, detail: str) -> None:
        self.resets += 1
        self.changed = True
        self.emitter.emit(Event(EventKind.RESET, detail=detail), self.device)

    def check_limits(self) -> None:
        """Raise or end the alarm for light above the limits. Only proof that it is within them ends it."""
        if self.state() is self._alarm_basis:
            return
        state, now = self.chip_state(), self.emitter.clock.now()
        alarm = standing_excess(state) or (self.alarm if state.lit_channels() is None else "")
        if alarm and not self.alarm:
            self._alarm_since = now
            self.emitter.emit(
                Event(EventKind.ALARM, at_start=not self.resets or None, detail=f"lit: {alarm}"), self.device
            )
        elif self.alarm and not alarm:
            self.emitter.emit(Event(EventKind.ALARM_END, duration_s=now - self._alarm_since), self.device)
        self.changed |= alarm != self.alarm
        self.alarm = alarm
        self._alarm_basis = self.state()
