"""The proof that a log carries: for each device, the spans in which it was polled without a break, and what was lit."""

from dataclasses import dataclass, field

from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import DeviceState, Link, Snapshot
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.review.watched import DetectionTimes, detection_times
from benchtui.device.settings.profile_diff import settings_text
from benchtui.events import LIT_UNKNOWN, BlindCode, Blindness, Event, EventKind, Watch, channels_text

MOST_SPANS = 200
MOST_CHANGES_A_SWEEP = 20
BREAKS = (EventKind.GAP, EventKind.OFFLINE, EventKind.RESET)
"""A reset is one too, since it wipes the faults that the chip had latched since the last sweep."""


@dataclass
class _Span:
    """A time in which a device was polled without a break, and its light did not change."""

    start: float
    end: float
    lit: DetectionTimes
    blind: Blindness | None


@dataclass
class _Watched:
    """One device's open span, and what has become of its light since."""

    state: DeviceState | None = None
    lit: DetectionTimes = None
    """As `state` has it. The same object for as long as it does not change."""
    lit_at_sweep: DetectionTimes = None
    written: list[tuple[float, DetectionTimes]] = field(default_factory=list)
    """When each write since the last sweep changed the light, and to what."""
    span: _Span | None = None

    def follow(self, live: LiveDevice) -> bool:
        """True if the light has changed."""
        if live.state is self.state:
            return False
        self.state, lit = live.state, detection_times(live.chip_state())
        if lit == self.lit:
            return False
        self.lit = lit
        return True


def _lit_in_both(one: DetectionTimes, other: DetectionTimes) -> DetectionTimes:
    if one is None or other is None:
        return None
    return {channel: max(seconds, other[channel]) for channel, seconds in one.items() if channel in other}


class Coverage:
    """Collects the spans, and hands them over at each heartbeat."""

    def __init__(self, devices: Devices, emitter: EventEmitter) -> None:
        self.emitter = emitter
        self._watched = {live: _Watched() for live in devices.values()}
        self._closed: list[tuple[LiveDevice, _Span]] = []
        self._told_settings: dict[str, str] = {}
        self._covers_start = True
        """The first sweep covers its own time too, unless something was lost before it."""
        emitter.feed.subscribe(self._hear, replay=False)

    @property
    def full(self) -> bool:
        return len(self._closed) >= MOST_SPANS

    def _hear(self, item: Event | Snapshot) -> None:
        if isinstance(item, Event) and item.kind in BREAKS:
            if item.device is None:
                self._covers_start = False
            for live, watched in self._watched.items():
                if item.device in (None, live.name):
                    self._close(live, watched)
                    watched.written.clear()

    def _close(self, live: LiveDevice, watched: _Watched) -> None:
        if watched.span:
            self._closed.append((live, watched.span))
            watched.span = None

    def note_light(self) -> None:
        """Call after a write. A chip latches its faults, so the next sweep vouches for the light from now on."""
        now = self.emitter.clock.now()
        for live, watched in self._watched.items():
            if not watched.follow(live) or live.link is not Link.ONLINE:
                continue
            if len(watched.written) < MOST_CHANGES_A_SWEEP:
                watched.written.append((now, watched.lit))
            else:
                since, lit = watched.written.pop()
                watched.written.append((since, _lit_in_both(lit, watched.lit)))

    def swept(self, began: float, now: float, only: list[LiveDevice] | None = None) -> None:
        """Every fault register and pin of the devices that are online has just been read."""
        for live in self._watched if only is None else only:
            watched, state = self._watched[live], live.state
            span = watched.span
            unchanged = state is watched.state and not watched.written
            if span and unchanged and span.lit is watched.lit and span.blind == state.blindness:
                span.end = now
                continue
            changed_by_itself = watched.follow(live)
            if not state.is_polled:
                self._close(live, watched)
            else:
                lights = [(span.end, watched.lit_at_sweep), *watched.written] if span else watched.written
                lights = lights or [(began if self._covers_start else now, watched.lit)]
                for (start, lit), end in zip(lights, [*(start for start, _ in lights[1:]), now], strict=True):
                    if changed_by_itself:  # nobody knows when
                        lit = _lit_in_both(lit, watched.lit)
                    self._extend(live, watched, _Span(start, end, lit, state.blindness))
            watched.lit_at_sweep, watched.written = watched.lit, []
        self._covers_start = False

    def _extend(self, live: LiveDevice, watched: _Watched, new: _Span) -> None:
        old = watched.span
        # A meter only samples, so its first reading of a light vouches for the wait, as any later one does.
        is_vouched_for = old and old.blind and old.blind.code is BlindCode.FIRST_READING_DUE and not new.blind
        if old and old.lit == new.lit and (old.blind == new.blind or is_vouched_for):
            new.start = old.start
        else:
            self._close(live, watched)
        watched.span = new

    def read_once(self, devices: list[LiveDevice]) -> None:
        """A read of every register, outside any sweep. It proves one moment."""
        now = self.emitter.clock.now()
        self.swept(now, now, [live for live in devices if self._watched[live].span is None])

    def prove(self, record: Event, all_settings: bool = False) -> Event:
        """`record`, with the spans since the last one and the settings that have changed."""
        spans, self._closed = self._closed, []
        for live, watched in self._watched.items():
            if span := watched.span:
                spans.append((live, span))
                watched.span = _Span(span.end, span.end, span.lit, span.blind)
        online = [live for live, watched in self._watched.items() if watched.span]
        settings = {live.name: settings_text(live.chip_state()) for live in online}
        news = {name: text for name, text in settings.items() if all_settings or self._told_settings.get(name) != text}
        self._told_settings = {} if all_settings else self._told_settings | news
        troubles = sum(live.state.troubles for live in self._watched)
        proofs = [self._watch(*each) for each in spans]
        return record.having(watched=proofs, settings=news or None, troubles=troubles or None)

    def _watch(self, live: LiveDevice, span: _Span) -> Watch:
        uptime, lit = self.emitter.uptime, LIT_UNKNOWN if span.lit is None else channels_text(span.lit)
        watch = Watch(device=live.name, from_s=uptime(span.start), to_s=uptime(span.end), lit=lit)
        if span.blind:
            watch["blind"] = span.blind.text
        if span.lit:
            channels: dict[float, list[int]] = {}
            for channel, seconds in span.lit.items():
                channels.setdefault(seconds, []).append(channel)
            watch["detect_s"] = {channels_text(each): seconds for seconds, each in channels.items()}
        if span.blind:
            watch["blind_code"] = span.blind.code.value
        return watch
