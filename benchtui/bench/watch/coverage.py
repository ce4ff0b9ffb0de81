"""Records the evidence that a log carries: for each device, the spans of unbroken polling, and what was lit in each."""

from dataclasses import dataclass, field
from typing import NamedTuple

from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import DeviceState, Link, Snapshot
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.review.watched import DetectionTimes, detection_times
from benchtui.device.settings.profile_diff import settings_text
from benchtui.events import LIT_UNKNOWN, BlindCode, Blindness, Event, EventKind, Watch, channels_text

MOST_SPANS = 200
MOST_CHANGES_A_POLL = 20
BREAKS = (EventKind.GAP, EventKind.OFFLINE, EventKind.RESET)
"""The events that end a span.

A reset is among them, because it clears the faults that the chip latched since the last poll.
"""


class _Light(NamedTuple):
    """A device's lit channels, and whether they were lit at settings that a reset had left."""

    lit: DetectionTimes = None
    settings_lost: bool = False

    def and_also(self, other: "_Light") -> "_Light":
        """Return what can be claimed for a time in which either light may have applied."""
        one, two, lost = self.lit, other.lit, self.settings_lost or other.settings_lost
        if one is None or two is None:
            return _Light(None, lost)
        return _Light({channel: max(seconds, two[channel]) for channel, seconds in one.items() if channel in two}, lost)


@dataclass
class _Span:
    """A time in which a device was polled without a break, and its light did not change."""

    start: float
    end: float
    light: _Light
    blind: Blindness | None


@dataclass
class _Watched:
    """One device's open span, and the changes to its light since the last poll."""

    state: DeviceState | None = None
    light: _Light = field(default_factory=_Light)
    """The light in `state`. The same object is kept until the light changes."""
    light_at_poll: _Light = field(default_factory=_Light)
    written: list[tuple[float, _Light]] = field(default_factory=list)
    """The time and the new light of each write that changed the light since the last poll."""
    span: _Span | None = None

    def follow(self, live: LiveDevice, after_write: bool = False) -> bool:
        """Update the light from the device's state. Return True if the light has changed."""
        # A write can end the loss of a setting without changing the state: it may ask for the power-on value.
        if live.state is self.state and not (after_write and self.light.settings_lost):
            return False
        self.state, state = live.state, live.chip_state()
        lost = live.lost_settings.compare(state) if live.state.is_polled else self.light.settings_lost
        light = _Light(detection_times(state), lost)
        if light == self.light:
            return False
        self.light = light
        return True


class Coverage:
    """Collects the spans, and adds them to each heartbeat."""

    def __init__(self, devices: Devices, emitter: EventEmitter) -> None:
        self.emitter = emitter
        self._watched = {live: _Watched() for live in devices.values()}
        self._closed: list[tuple[LiveDevice, _Span]] = []
        self._told_settings: dict[str, str] = {}
        self._never_told = set(self._watched)
        """The devices whose settings are not on record yet."""
        self._covers_start = True
        """Whether the first poll also covers its own duration. That is false if anything was lost before the poll."""
        emitter.feed.subscribe(self._hear, replay=False)

    @property
    def full(self) -> bool:
        return len(self._closed) >= MOST_SPANS

    @property
    def has_first_settings(self) -> bool:
        """Whether a device is being polled whose settings have never been put on record."""
        return any(self._watched[live].span for live in self._never_told)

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
        """Call this after a write. A chip latches its fault bits, so the next poll covers the new light from now on."""
        now = self.emitter.clock.now()
        for live, watched in self._watched.items():
            if not watched.follow(live, after_write=True) or live.link is not Link.ONLINE:
                continue
            if len(watched.written) < MOST_CHANGES_A_POLL:
                watched.written.append((now, watched.light))
            else:
                since, light = watched.written.pop()
                watched.written.append((since, light.and_also(watched.light)))

    def polled(self, began: float, now: float, only: list[LiveDevice] | None = None) -> None:
        """Note that every fault register and pin of the online devices has just been read."""
        for live in self._watched if only is None else only:
            watched, state = self._watched[live], live.state
            span = watched.span
            unchanged = state is watched.state and not watched.written
            if span and unchanged and span.light is watched.light and span.blind == state.blindness:
                span.end = now
                continue
            changed_by_itself = watched.follow(live)
            if not state.is_polled:
                self._close(live, watched)
            else:
                lights = [(span.end, watched.light_at_poll), *watched.written] if span else watched.written
                lights = lights or [(began if self._covers_start else now, watched.light)]
                for (start, light), end in zip(lights, [*(start for start, _ in lights[1:]), now], strict=True):
                    if changed_by_itself:  # the time of the change is unknown
                        light = light.and_also(watched.light)
                    self._extend(live, watched, _Span(start, end, light, state.blindness))
            watched.light_at_poll, watched.written = watched.light, []
        self._covers_start = False

    def _extend(self, live: LiveDevice, watched: _Watched, new: _Span) -> None:
        old = watched.span
        # A meter only samples. Its first reading of a new light covers the wait for that reading, as later readings do.
        is_vouched_for = old and old.blind and old.blind.code is BlindCode.FIRST_READING_DUE and not new.blind
        if old and old.light == new.light and (old.blind == new.blind or is_vouched_for):
            new.start = old.start
        else:
            self._close(live, watched)
        watched.span = new

    def read_once(self, devices: list[LiveDevice]) -> None:
        """Note a read of every register outside a poll. Such a read covers only one moment."""
        now = self.emitter.clock.now()
        self.polled(now, now, [live for live in devices if self._watched[live].span is None])

    def prove(self, record: Event, all_settings: bool = False) -> Event:
        """Return `record` with the spans since the last record, and the settings that have changed."""
        record, self._closed = self.preview(record), []
        for watched in self._watched.values():
            if span := watched.span:
                watched.span = _Span(span.end, span.end, span.light, span.blind)
        online = [live for live, watched in self._watched.items() if watched.span]
        self._never_told.difference_update(online)
        settings = {live.name: settings_text(live.chip_state()) for live in online}
        news = {name: text for name, text in settings.items() if all_settings or self._told_settings.get(name) != text}
        self._told_settings = {} if all_settings else self._told_settings | news
        return record.having(settings=news or None)

    def preview(self, record: Event) -> Event:
        """Return `record` with the spans that the next heartbeat will have so far. They are not handed over."""
        spans = [*self._closed, *((live, watched.span) for live, watched in self._watched.items() if watched.span)]
        troubles = sum(live.state.troubles for live in self._watched)
        return record.having(watched=[self._watch(*each) for each in spans], troubles=troubles or None)

    def _watch(self, live: LiveDevice, span: _Span) -> Watch:
        uptime, lit = self.emitter.uptime, span.light.lit
        lit_text = LIT_UNKNOWN if lit is None else channels_text(lit)
        watch = Watch(device=live.name, from_s=uptime(span.start), to_s=uptime(span.end), lit=lit_text)
        if span.blind:
            watch["blind"] = span.blind.text
        if lit:
            channels: dict[float, list[int]] = {}
            for channel, seconds in lit.items():
                channels.setdefault(seconds, []).append(channel)
            watch["detect_s"] = {channels_text(each): seconds for seconds, each in channels.items()}
        if span.blind:
            watch["blind_code"] = span.blind.code.value
        if span.light.settings_lost:
            watch["settings_lost"] = True
        return watch
