"""What the engine knows of one device."""

from benchtui.backend import Transfer
from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import DeviceState, Link
from benchtui.bench.tracker import Tracker
from benchtui.device.board import Device
from benchtui.device.state import ChipState, Known
from benchtui.device.wiring import Drive


class TrackedDevice:
    def __init__(self, device: Device, emitter: EventEmitter) -> None:
        self.device, self.chip, self.emitter = device, device.chip, emitter
        self.leader = self
        self.tracker = Tracker(device, emitter)
        self.reads = {register: Transfer(device.address or 0, register) for register in self.chip.register}
        self.registers: dict[int, int] = {}
        self.unverified: set[int] = set()
        """Registers that we wrote: whatever is read from them next is no surprise."""
        self.written: dict[str, int] = {}
        self.deferred: dict[str, int] = {}
        self.en: bool | None = None
        self.drive: Drive | None = None
        self.link = Link.UNKNOWN
        self.problem = ""
        self.pin_problems: dict[str, str] = {}
        self.was_reset = False
        self.changed = True
        self._down_since = 0.0
        self._state = DeviceState()

    def known(self) -> Known:
        pins = self.leader
        answering = self.link is not Link.OFFLINE
        return Known(dict(self.registers), dict(self.written), dict(self.deferred), pins.en, pins.drive, answering)

    def chip_state(self) -> ChipState:
        return ChipState(self.device, self.known())

    def state(self) -> DeviceState:
        """The same object for as long as nothing changes."""
        if self.changed or self.tracker.changed:
            self.changed = self.tracker.changed = False
            problems = {role: text for role, text in self.leader.pin_problems.items() if role in self.device.pins}
            state = DeviceState(self.known(), self.link, self.problem, problems, self.tracker.faults())
            self._state = self._state if state == self._state else state
        return self._state

    def come_up(self) -> None:
        if self.link in (Link.OFFLINE, Link.SHUTDOWN):
            self.emitter.emit("online", self.device, duration_s=self.emitter.clock.now() - self._down_since)
        self.changed |= self.link is not Link.ONLINE
        self.link, self.problem = Link.ONLINE, ""

    def go_down(self, link: Link, problem: str) -> None:
        if self.link in (Link.UNKNOWN, Link.ONLINE):
            self._down_since = self.emitter.clock.now()
            self.emitter.emit("offline", self.device, detail=problem)
        self.changed |= (link, problem) != (self.link, self.problem)
        self.link, self.problem = link, problem

    def settings(self) -> dict[int, int]:
        """The cached bytes without their read-only bits."""
        return {a: self.registers[a] & mask for a, mask in self.chip.writable.items() if a in self.registers}

    def not_at_reset(self) -> list[int]:
        reset, masks = self.chip.register, self.chip.writable
        return [address for address, byte in self.settings().items() if byte != reset[address].reset & masks[address]]
