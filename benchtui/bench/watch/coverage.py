"""The proof that a log carries: for each device, the spans in which it was polled without a break, and what was lit."""

import socket
from dataclasses import dataclass

from benchtui.backend import Backend
from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import DeviceState, Link, Snapshot
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.advice import fault_kinds
from benchtui.device.board import Board
from benchtui.device.compare import settings_text
from benchtui.device.state import ChipState
from benchtui.events import DeviceInfo, Event, EventKind, Watch, channels_text
from benchtui.version import __version__

MOST_SPANS = 200
Lit = frozenset[int] | None


@dataclass
class _Span:
    """A time in which a device was polled without a break, and its light did not change."""

    start: float
    end: float
    lit: Lit
    blind: str


@dataclass
class _Progress:
    """One device's open span, and the state that it was last worked out from."""

    state: DeviceState | None = None
    lit: Lit = None
    lit_since_sweep: Lit = None
    """What has been lit all the time since the last sweep."""
    span: _Span | None = None


def identity(kind: EventKind, board: Board, backend: Backend) -> Event:
    """A record that says whose it is, so that it still does when the start of its log is gone."""
    devices = [
        DeviceInfo(
            name=name,
            chip=d.chip.name,
            address=d.address,
            channels=channels_text(d.circuit.fitted),
            reports=d.reports_strings,
            needs_light=[fault for fault, kind in fault_kinds(d.chip).items() if kind.needs_light],
        )
        for name, d in board.devices.items()
    ]
    return Event(
        kind,
        bench=board.name or "no profile",
        backend=backend.url,
        host=socket.gethostname(),
        version=__version__,
        profile_hash=board.digest or None,
        emulated=backend.emulation is not None or None,
        devices=devices,
    )


class Coverage:
    """Collects the spans, and hands them over at each heartbeat."""

    def __init__(self, devices: Devices, emitter: EventEmitter) -> None:
        self.emitter = emitter
        self._progress = {live: _Progress() for live in devices.values()}
        self._closed: list[tuple[LiveDevice, _Span]] = []
        self._told_settings: dict[str, str] = {}
        self._covers_start = True
        """The first sweep covers its own time too, unless something was lost before it."""
        emitter.feed.subscribe(self._hear, replay=False)

    @property
    def full(self) -> bool:
        return len(self._closed) >= MOST_SPANS

    def _hear(self, item: Event | Snapshot) -> None:
        if isinstance(item, Event) and item.kind in (EventKind.GAP, EventKind.OFFLINE):
            if item.device is None:
                self._covers_start = False
            for live, progress in self._progress.items():
                if item.device in (None, live.name):
                    self._close(live, progress)

    def _close(self, live: LiveDevice, progress: _Progress) -> None:
        if progress.span:
            self._closed.append((live, progress.span))
            progress.span = None

    def note_light(self) -> None:
        for live, progress in self._progress.items():
            if (state := live.state) is not progress.state:
                self._relight(live, progress, state)

    def _relight(self, live: LiveDevice, progress: _Progress, state: DeviceState) -> None:
        lit = ChipState(live.device, state.known).lit_channels()
        progress.state, progress.lit = state, None if lit is None else frozenset(lit)
        earlier = progress.lit_since_sweep
        progress.lit_since_sweep = None if earlier is None or progress.lit is None else earlier & progress.lit

    def swept(self, began: float, now: float, only: list[LiveDevice] | None = None) -> None:
        """Every fault register and pin of the devices that are online has just been read."""
        for live in self._progress if only is None else only:
            progress, state = self._progress[live], live.state
            span = progress.span
            unchanged = state is progress.state and progress.lit == progress.lit_since_sweep
            if span and unchanged and span.lit == progress.lit and span.blind == state.blind:
                span.end = now
                continue
            if state is not progress.state:
                self._relight(live, progress, state)
            if state.link is not Link.ONLINE or "fault" in state.pin_problems or state.meter_silent:
                self._close(live, progress)
            elif span is None:
                progress.span = _Span(began if self._covers_start else now, now, progress.lit, state.blind)
            else:
                self._extend(live, progress, span, _Span(span.end, now, progress.lit_since_sweep, state.blind))
            progress.lit_since_sweep = progress.lit
        self._covers_start = False

    def _extend(self, live: LiveDevice, progress: _Progress, old: _Span, new: _Span) -> None:
        if (old.lit, old.blind) == (new.lit, new.blind):
            old.end = new.end
        else:
            self._close(live, progress)
            progress.span = new

    def read_once(self, devices: list[LiveDevice]) -> None:
        """A read of every register, outside any sweep. It proves one moment."""
        now = self.emitter.clock.now()
        self.swept(now, now, [live for live in devices if self._progress[live].span is None])

    def prove(self, record: Event, all_settings: bool = False) -> Event:
        """`record`, with the spans since the last one and the settings that have changed."""
        spans, self._closed = self._closed, []
        for live, progress in self._progress.items():
            if span := progress.span:
                spans.append((live, span))
                progress.span = _Span(span.end, span.end, span.lit, span.blind)
        online = [live for live, progress in self._progress.items() if progress.span]
        settings = {live.name: settings_text(live.chip_state()) for live in online}
        news = {name: text for name, text in settings.items() if all_settings or self._told_settings.get(name) != text}
        self._told_settings = {} if all_settings else self._told_settings | news
        return record.having(watched=[self._watch(*each) for each in spans], settings=news or None)

    def _watch(self, live: LiveDevice, span: _Span) -> Watch:
        uptime, lit = self.emitter.uptime, "?" if span.lit is None else channels_text(span.lit)
        watch = Watch(device=live.name, from_s=uptime(span.start), to_s=uptime(span.end), lit=lit)
        if span.blind:
            watch["blind"] = span.blind
        return watch
