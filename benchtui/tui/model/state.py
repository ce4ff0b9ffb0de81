"""The screen's copy of the bench's state, and the user's current page. Nothing here waits for the bus."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from threading import Thread
from typing import Protocol

from benchtui.bench.handle import BenchHandle
from benchtui.bench.snapshot import DeviceState, Fault, Link, Snapshot
from benchtui.device.model.board import Board, Device
from benchtui.device.model.state import ChipState
from benchtui.events import Event
from benchtui.faultlog.live.bell import Bell
from benchtui.tui.kit.text import Line
from benchtui.tui.model.history import History
from benchtui.tui.model.link import BenchLink
from benchtui.tui.model.presets import PresetInForce
from benchtui.tui.model.run_report import RunReport
from benchtui.tui.model.writes import Writes

MOST_WAITING_EVENTS = 5000
VIEWS = ("dimming", "registers", "board")


class Dialog(Protocol):
    """What the screen state needs to know about an open dialog."""

    title: str

    def dismiss(self) -> None: ...


class TypingLine(Protocol):
    """The interface of the command box and of prompts."""

    def insert(self, text: str) -> None: ...

    def press(self, key: str, character: str | None) -> None: ...

    def lines(self, width: int) -> list[Line]: ...


class ScreenState(BenchLink):
    """Everything that the panels draw from. Views usually call it `ui`."""

    def __init__(self, bench: BenchHandle, wake: Callable[[], object]) -> None:
        super().__init__(bench, wake)
        self.history = History(bench.clock.wall())
        self.writes = Writes(self)
        self.device = next(iter(self.board.devices.values()))
        self.page = "overview" if len(self.board.devices) > 1 else VIEWS[0]
        """The current page: "overview", "faults", "trace", or one of VIEWS for `device`."""
        self.last_view = VIEWS[0]
        self.dialog: Dialog | None = None
        self.box: TypingLine | None = None
        self.typed: deque[str] = deque(maxlen=50)
        self.log_scale = False
        self.stalled = ""
        """Why nothing is polled although nobody has paused the polling, or ""."""
        self.presets = PresetInForce()
        self.ring: Callable[[], object] = lambda: None
        """Sounds the terminal's bell. The app supplies this."""
        self.bell = Bell(lambda: self.ring(), bench.clock)
        self._opened_at = bench.clock.wall()
        self.procedure: Thread | None = None
        self.ratios: dict[frozenset[str], tuple[dict[str, int], dict[str, int]]] = {}
        """For each group of channels that move together: the levels that define their ratios, and the last request."""
        self._events: deque[Event] = deque(maxlen=MOST_WAITING_EVENTS)
        self.run_report = RunReport(bench)
        bench.feed.subscribe(self.run_report.hear, from_start=not bench.owner_pid)

    def hear(self, item: Event | Snapshot) -> None:
        """Queue an event from the bench's feed, and wake the screen. This may be called from any thread."""
        if isinstance(item, Event):
            self._events.append(item)
        self.refresh()

    def pump(self) -> None:
        """Take the latest snapshot, add the queued events to the history, and run the queued calls."""
        self.sleep()
        # Take the calls before the snapshot, so that no reply is handled before the state that it produced.
        calls = [self._calls.popleft() for _ in range(len(self._calls))]
        old, self.snapshot = self.snapshot, self.bench.snapshot
        if self.stalled:
            self.snapshot = replace(self.snapshot, paused=True)  # no string counts as watched
        self.history.compare(old, self.snapshot)
        self.history.sample(self.board, self.snapshot, self.now)
        for _ in range(len(self._events)):
            self.history.hear(event := self._events.popleft())
            if event.wall_s >= self._opened_at - 1e-3:  # the feed also replays what happened earlier
                self.bell.hear(event)
        for call in calls:
            call()
        self.writes.follow_all_off()

    def check_for_a_stall(self) -> bool:
        """Return whether the bench has stopped polling, or has started again, since the last call."""
        was, self.stalled = self.stalled, self.bench.why_stalled
        if self.stalled != was and self.message[0] in ("", was):  # the result of an all-off must stay
            self.complain(self.stalled)
        return self.stalled != was

    def go(self, page: str, device: Device | None = None) -> None:
        """Close any dialog and show `page`, for `device` if one is given."""
        self.page, self.device, self.dialog = page, device or self.device, None
        if page in VIEWS:
            self.last_view = page

    def adopt(self, board: Board) -> None:
        """Use `board` as the profile to compare with and to apply, after it has been saved or edited."""
        self.board, self.device = board, board.devices[self.device.name]

    @property
    def now(self) -> float:
        return self.bench.clock.wall()

    @property
    def preset_in_force(self) -> str:
        """The name of the preset that the board matches, or ""."""
        return self.presets.name(self.board, self.snapshot)

    @property
    def other_process_test(self) -> tuple[str, str] | None:
        """(procedure, device) if another process runs a test that would stop when this screen closes its bench."""
        if self.bench.owner_pid or (self.procedure and self.procedure.is_alive()):
            return None
        return next(((state.used_by, name) for name, state in self.snapshot.devices.items() if state.used_by), None)

    def state(self, device: Device) -> DeviceState:
        return self.snapshot.devices[device.name]

    def chip_state(self, device: Device) -> ChipState:
        return ChipState(device, self.state(device).known)

    def stale(self, device: Device) -> bool:
        """Return whether the chip's known state was not confirmed by the last poll."""
        return bool(self.stalled) or self.state(device).link is not Link.ONLINE

    def watched_strings(self, device: Device) -> int:
        """Return the number of the chip's strings on which a fault would be detected now."""
        return self.history.latest(device.name).watched_strings

    def is_watched(self, device: Device) -> bool:
        """Return whether a fault would be detected now on every one of the chip's strings."""
        return self.watched_strings(device) == device.circuit.strings

    def number_of(self, device: Device) -> int:
        return list(self.board.devices).index(device.name)

    def too_bright(self) -> list[Device]:
        """Return the chips that are above their limits."""
        return [device for device in self.board.devices.values() if self.state(device).alarm]

    def limits_unchecked(self) -> list[Device]:
        """Return the chips that have limits, and whose light is unknown."""
        limited = [device for device in self.board.devices.values() if device.circuit.has_limits]
        return [each for each in limited if self.chip_state(each).with_undriven_en_high().lit_channels() is None]

    def present(self, device: Device) -> list[Fault]:
        """Return the chip's faults that are present now."""
        return [fault for fault in self.state(device).faults if fault.present]
