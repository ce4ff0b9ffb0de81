"""The bench's requests. One thread calls these; arguments and results are plain JSON values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from benchtui.backend import Backend, Emulation
from benchtui.bench import scanner
from benchtui.bench.adapter import AdapterLink
from benchtui.bench.feed import EventEmitter, Feed
from benchtui.bench.pins import Pins
from benchtui.bench.poller import Poller
from benchtui.bench.registers import RegisterBus
from benchtui.bench.restorer import Restorer, dark_settings
from benchtui.bench.snapshot import Link, Snapshot
from benchtui.bench.tracked import TrackedDevice
from benchtui.bench.writer import Writer, cause, explain_down
from benchtui.device import values
from benchtui.device.board import Board
from benchtui.device.names import Kind, Setting, resolve
from benchtui.device.state import ChipState
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.units import show

REQUESTS = (
    "ready",
    "get",
    "set",
    "apply_soon",
    "refresh",
    "off",
    "poll",
    "pace",
    "scan",
    "trace",
    "stats",
    "inject",
    "menu",
    "play",
)
STALL_S = 1.0


@dataclass(frozen=True)
class Policy:
    read_only: bool = False
    restore: bool = False
    poll_s: float | None = None
    heartbeat_s: float = 60.0
    logging: bool = False


class Engine:
    def __init__(self, board: Board, backend: Backend, policy: Policy | None = None) -> None:
        self.board, self.backend, self.clock, self.policy = board, backend, backend.clock, policy or Policy()
        self.feed = Feed()
        self.emitter = EventEmitter(self.feed, self.clock)
        self.devices = {name: TrackedDevice(device, self.emitter) for name, device in board.devices.items()}
        for tracked in self.devices.values():
            tracked.leader = self.devices[board.leader(tracked.device).name]
        devices = list(self.devices.values())
        self.connection = AdapterLink(backend, self.emitter)
        self.registers = RegisterBus(self.connection, devices)
        self.pins = Pins(board, self.connection, devices)
        self.writer = Writer(board, self.devices, self.registers, self.pins)
        self.poller = Poller(board, devices, self.registers, self.pins)
        self.poller.poll_s = self.policy.poll_s or board.poll_s
        self.restorer = Restorer(devices, self.writer, self.policy.restore)
        self.paused_at: float | None = None
        self._polled_at: float | None = None
        self._heartbeat_at = self.clock.now() + self.policy.heartbeat_s
        self._revision: int | None = None
        self._leds: Mapping[str, Any] = {}
        self._injected: tuple[tuple[str, str], ...] = ()
        self.publish(force=True)

    def start(self) -> None:
        self.emitter.emit("start", detail=f"{self.board.name or 'no profile'} on {self.backend.url}")
        self.connection.open()
        self.publish(force=True)

    def stop(self, why: str = "") -> None:
        self._resume()
        self.connection.end_gap()
        self.publish(force=True)
        self.pins.close()
        self.connection.close()
        self.emitter.emit("stop", detail=why or None)

    def handle(self, request: str, arguments: Mapping[str, Any]) -> Any:
        if request not in REQUESTS:
            raise UsageError(f"The bench has no request {request!r}. Use the same benchtui version on both sides.")
        try:
            return getattr(self, request)(**arguments)
        finally:
            self.publish(force=request not in ("poll", "trace", "stats"))

    def publish(self, force: bool = False) -> None:
        old, emulation = self.feed.snapshot, self.backend.emulation
        if emulation and self.connection.generation and (revision := emulation.revision()) != self._revision:
            self._revision, force = revision, True
            self._leds = {name: tuple(leds) for name, leds in emulation.leds().items()}
            self._injected = tuple(emulation.injected())
        if not force and old.problem == self.connection.problem:
            for name, tracked in self.devices.items():
                if tracked.state() is not old.devices[name]:
                    break
            else:
                return
        new = Snapshot(
            devices={name: tracked.state() for name, tracked in self.devices.items()},
            adapter=self.backend.describe(),
            problem=self.connection.problem,
            poll_s=self.poller.poll_s,
            paused=self.paused_at is not None,
            read_only=self.policy.read_only,
            logging=self.policy.logging,
            caveats=(*self.backend.caveats(), *self.pins.caveats()),
            emulated=emulation is not None,
            injected=self._injected,
            leds=self._leds,
        )
        if new != old:
            self.feed.publish(new)

    def ready(self) -> None:
        if not self.connection.is_open:
            raise HardwareError(self.connection.problem)

    def poll(self) -> None:
        now, poll_s, trace = self.clock.now(), self.poller.poll_s, self.connection.trace
        watching = self._polled_at is not None and self.paused_at is None
        if watching and (idle := now - (self._polled_at or 0)) > poll_s + max(STALL_S, poll_s):
            self.emitter.emit("gap", duration_s=idle, detail="polling was held up")
        events, batches = self.feed.count, trace.count
        trace.routine = True
        try:
            self.poller.sweep()
        finally:
            trace.routine = False
        if self.feed.count != events:
            trace.keep(batches)
        self.restorer.attend()
        self._polled_at = now = self.clock.now()
        if now >= self._heartbeat_at:
            self._heartbeat_at = now + self.policy.heartbeat_s
            devices = self.devices.values()
            up = sum(tracked.link is Link.ONLINE for tracked in devices)
            present = sum(fault.present for tracked in devices for fault in tracked.state().faults)
            self.emitter.emit("heartbeat", detail=f"{up} of {len(devices)} devices online, {present} faults present")

    def pace(self, poll_s: float | None = None, paused: bool | None = None) -> None:
        if poll_s is not None:
            if not 0.001 <= poll_s <= 3600:
                raise UsageError("The poll interval is out of range. Use 1ms to 1h.")
            self.poller.poll_s, self._polled_at = float(poll_s), None
            self.emitter.emit("write", detail=f"polling every {show(poll_s, 's')}")
        if paused and self.paused_at is None:
            self.paused_at = self.clock.now()
            self.emitter.emit("gap", detail="polling is paused from here")
        elif paused is False:
            self._resume()

    def _resume(self) -> None:
        if self.paused_at is not None:
            self.emitter.emit("gap", duration_s=self.clock.now() - self.paused_at, detail="polling was paused")
            self.paused_at = self._polled_at = None

    def get(self, names: Sequence[str]) -> dict[str, Any]:
        settings = [setting for name in names for setting in resolve(self.board, name)]

        def compute(states: Mapping[str, ChipState]) -> dict[str, Any]:
            for setting in settings:
                if setting.kind is Kind.POWER and setting.device.chip.registers:
                    states[setting.device.name].byte(0)  # to learn whether it answers
            return {s.full_name: values.read(s, states[s.device.name]).to_json() for s in settings}

        found = self.writer.on_fresh_state(compute)
        if problems := [problem for setting in settings if (problem := self._unreadable(setting))]:
            raise HardwareError("\n".join(dict.fromkeys(problems)))
        return found

    def _unreadable(self, setting: Setting) -> str | None:
        tracked = self.devices[setting.device.name]
        if setting.kind in (Kind.DIM, Kind.FREQUENCY) or not tracked.chip.registers:
            roles = ("en",) if setting.kind is Kind.POWER else ("pwm", "dc")
            problems = tracked.leader.pin_problems
            return next((f"{setting.device.name}: {problems[role]}" for role in roles if role in problems), None)
        fine = tracked.link is Link.ONLINE or (tracked.link is Link.SHUTDOWN and setting.kind is Kind.POWER)
        return None if fine else explain_down(tracked)

    def refresh(self, devices: Sequence[str] | None = None) -> dict[str, str]:
        """Read every register and pin into the snapshot. Returns what is wrong with each device that failed."""
        chosen = [self.devices[self.board.device(name).name] for name in devices or self.devices]
        for tracked in chosen:
            self.pins.refresh(tracked)
        self.registers.exchange([t for s in chosen if s.link is not Link.SHUTDOWN for t in s.reads.values()])
        return {s.device.name: explain_down(s) for s in chosen if s.link is Link.OFFLINE}

    def _require_writable(self) -> None:
        if self.policy.read_only:
            raise UsageError("This bench is open read-only, so nothing is written. Open it without --read-only.")

    def set(self, assignments: Sequence[Sequence[str]], source: str = "set", dry_run: bool = False) -> dict[str, Any]:
        if not dry_run:
            self._require_writable()
        pairs = [(str(name), str(text)) for name, text in assignments]
        result = self.writer.set(pairs, str(source), dry_run)
        for name in () if dry_run else {name.partition(".")[0] for name, _ in pairs}:
            self.restorer.user_wrote(self.devices[self.board.device(name).name].leader)
        return result

    def apply_soon(self, assignments: Sequence[Sequence[str]], restore: bool = False) -> None:
        """Give each device its settings as soon as it answers; with `restore`, keep them through resets."""
        self._require_writable()
        self.restorer.apply_when_ready([(str(name), str(text)) for name, text in assignments])
        self.restorer.restore |= bool(restore)
        self.poll()

    def off(self, source: str = "off") -> dict[str, Any]:
        """Every device by its best way first, and only then the other ways, whatever happens to any of them."""
        self._require_writable()
        self.restorer.all_off()
        leaders = [tracked.device for tracked in self.devices.values() if tracked.leader is tracked]
        ways = [(rank, device, way) for device in leaders for rank, way in enumerate(dark_settings(device))]
        failed: dict[str, str] = {}
        dark, undo = set(), []
        for _, device, (setting, text) in sorted(ways, key=lambda each: each[0]):
            if device.name in dark and device.chip.enable:
                continue
            try:
                undo += self.writer.set([(f"{device.name}.{setting}", text)], str(source))["undo"]
                dark.add(device.name)
            except BenchtuiError as error:
                failed.setdefault(device.name, cause(error))
            self.publish()
        return {
            "failed": {name: problem for name, problem in failed.items() if name not in dark},
            "unwired": [device.name for device in leaders if not dark_settings(device)],
            "undo": undo,
        }

    def scan(self, identify: bool = False) -> list[dict[str, Any]]:
        return scanner.scan(self.registers, self.devices, identify)

    def trace(self, polls: bool = False) -> list[list[Any]]:
        return self.connection.trace.rows(polls)

    def stats(self) -> dict[str, float]:
        return {"sweeps": self.poller.sweeps, "sweep_s": self.poller.sweep_s}

    def _emulation(self) -> Emulation:
        if self.backend.emulation is None:
            raise UsageError(
                f"Only the emulator can fake a fault, and this is {self.backend.url}. Use --backend emulator."
            )
        return self.backend.emulation

    def inject(self, target: str, fault: str, present: bool = True) -> None:
        self._emulation().inject(str(target), str(fault), bool(present))

    def menu(self) -> list[tuple[str, str]]:
        return self._emulation().menu()

    def play(self, scenario: str, origin: str) -> None:
        self._emulation().play(str(scenario), str(origin))
