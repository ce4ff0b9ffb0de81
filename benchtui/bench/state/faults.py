"""Rule 2: every believed byte from a fault register ends up here, and each fault is told once.

A fault ends only on evidence. A bit that is down proves nothing while its string is dark or the chip is shut down by
another fault, and nothing at all where the fault latched the light off.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import Fault
from benchtui.chips.registers import Field, Role
from benchtui.device.state import ChipState
from benchtui.events import Event, EventKind, timestamp

Key = tuple[str, int | None]
FLAG: Key = ("flag", None)
STRING_LOST: Key = ("string_lost", None)


class Bits(Protocol):
    """One fault register, as the reads of one exchange showed it."""

    @property
    def raised(self) -> int: ...
    @property
    def quiet(self) -> int: ...
    @property
    def doubtful(self) -> int: ...


@dataclass
class _Episode:
    began: float
    last_seen: float
    latched: bool = False
    before_setup: bool = False
    lit: frozenset[int] = frozenset()
    """For a string's fault: the channels that must be lit again before its absence means anything."""
    quiet_since: float | None = None
    remembered: Event | None = None
    """The record that an earlier process left of it."""


@dataclass
class _Tally:
    first: float
    last: float = 0.0
    count: int = 0
    total_s: float = 0.0


class FaultTracker:
    def __init__(self, profile: ChipState, emitter: EventEmitter) -> None:
        self.device, self.chip, self.emitter, self.clock = profile.device, profile.chip, emitter, emitter.clock
        self.changed = self.needs_survey = False
        self.seen_at: dict[Key, float] = {}
        self._profile = profile
        self._open: dict[Key, _Episode] = {}
        self._tallies: dict[Key, _Tally] = {}
        self._read: set[int | None] = set()
        self._just_woke: set[int] = set()
        self._steady_since = -float("inf")
        # Faults of the whole chip come first, since they decide what a string's bit means.
        fields = [field for field in self.chip.fields if field.role is Role.FAULT]
        self._fields = sorted(fields, key=lambda field: self._needs_light(field.fault))
        self._field_of = {(field.fault, field.channel): field for field in fields}

    @property
    def waiting(self) -> bool:
        """Whether a read of all zeros could be news."""
        return bool(self._open) and any(
            key in self._field_of and not (e.latched and e.quiet_since is not None) for key, e in self._open.items()
        )

    @property
    def explains_pin(self) -> bool:
        return bool(self._open)

    @property
    def has_power_up_bits(self) -> bool:
        return any(episode.before_setup for episode in self._open.values())

    def standing_bits(self, address: int) -> int:
        """The bits that were up at the last read."""
        up = [self._field_of[key] for key, e in self._open.items() if key in self._field_of and e.quiet_since is None]
        return sum(field.bits.mask for field in up if field.bits.address == address)

    def _needs_light(self, fault: str) -> bool:
        return self.chip.faults[fault].needs_light

    def disturb(self) -> None:
        """The light may just have been off, so a string's fault needs its whole time to show again."""
        self._steady_since = self.clock.now()

    def observe(self, readings: Mapping[int, Bits], state: ChipState, configured: bool) -> None:
        for field in self._fields:
            address, mask, key = field.bits.address, field.bits.mask, (field.fault, field.channel)
            if (bits := readings.get(address)) is None:
                continue
            if bits.doubtful & mask and key not in self._open:
                self._tell(
                    Event(EventKind.FAULT, doubtful=True, detail="its byte was garbled, so this may not be real"), key
                )
            if bits.raised & mask:
                self._raised(field, state, configured, still=not bits.quiet & mask)
            if bits.quiet & mask and key in self._open:
                self._quiet(key, state)
            if key in self._open and not self._needs_light(field.fault):
                self.disturb()
        self._read.update(readings)
        self._just_woke.difference_update(readings)

    def _raised(self, field: Field, state: ChipState, configured: bool, still: bool) -> None:
        key, now, address = (field.fault, field.channel), self.clock.now(), field.bits.address
        episode, woke = self._open.get(key), address in self._just_woke
        latched = self.chip.latches_off(state, field.fault)
        at_power_up = self.chip.is_power_up_bit(field, state, self._profile, woke or not configured)
        if episode and episode.latched and episode.quiet_since is not None and not episode.remembered:
            self._end(key, "it tripped again, so the chip had restarted")
        elif episode and episode.before_setup and not at_power_up and still and self._provable(key, state, now):
            self._end(key, "it is still there now that the chip is set up")
        if key not in self._open:
            first = address not in self._read and not woke
            lit = [field.channel] if field.channel else state.lit_channels()
            self._open[key] = _Episode(now, now, latched and not at_power_up, at_power_up, frozenset(lit or ()))
            detail = "on the first read after power-on" if woke else None
            self._begin(key, Event(EventKind.FAULT, at_start=first or None, detail=detail), configured)
        episode = self._open[key]
        if latched and not (episode.latched or episode.before_setup):
            episode.latched = True
            self._tell(Event(EventKind.FAULT, latched=True, standing=True, configured=True), key)
        episode.last_seen, episode.quiet_since = now, None
        if not episode.before_setup:
            self.seen_at[key] = now

    def _provable(self, key: Key, state: ChipState, now: float) -> bool:
        """Whether the strings have been lit for long enough that this fault would have shown."""
        if not self._needs_light(key[0]):
            return True
        lit, needed = state.lit_channels(), self._open[key].lit
        if lit is None:  # with no dimming pin wired, there will never be more to go by
            return self.device.dim_pin is None
        is_lit = needed <= set(lit) and bool(lit)
        return is_lit and now - self._steady_since >= self.chip.detect_s(state, key[1] or 1)

    def _quiet(self, key: Key, state: ChipState) -> None:
        episode, now = self._open[key], self.clock.now()
        waited = now - episode.last_seen
        if episode.before_setup:
            self._end(key, None)
        elif episode.latched:
            episode.quiet_since = now if waited >= self.chip.rearm_s else None
        else:
            episode.quiet_since = now if episode.quiet_since is None else episode.quiet_since
            needed = self.chip.detect_s(state, key[1] or 1) if self._needs_light(key[0]) else self.chip.rearm_s
            if not self._provable(key, state, now):
                episode.quiet_since = now
            elif waited >= needed:
                unsure = self._needs_light(key[0]) and state.lit_channels() is None
                self._end(key, "unless its dimming pin is dark" if unsure else None, episode.quiet_since)

    def observe_pin(self, low: bool) -> None:
        first = None not in self._read
        self._read.add(None)
        if low:
            self.seen_at[FLAG] = now = self.clock.now()
            if not self._open:
                self._open[FLAG] = _Episode(now, now)
                self._begin(FLAG, Event(EventKind.FAULT, at_start=first or None))
            return
        if FLAG in self._open:
            self._end(FLAG, None)
        if self.chip.pin_shows_latch:
            self.restarted("the fault pin was released", only_read=True)

    def infer(self, lost: bool, detail: str, first: bool) -> None:
        """What a current monitor makes of a chip that reports nothing itself."""
        now = self.clock.now()
        if lost:
            self.seen_at[STRING_LOST] = now
        if lost and STRING_LOST not in self._open:
            self._open[STRING_LOST] = _Episode(now, now)
            self._begin(STRING_LOST, Event(EventKind.FAULT, at_start=first or None, detail=detail))
        elif not lost and STRING_LOST in self._open:
            self._end(STRING_LOST, detail)

    def remember(self, record: Event) -> None:
        """An earlier process saw this fault latch, and its read cleared the bit."""
        key, now = (record.fault or "", record.channel), self.clock.now()
        if key in self._field_of:
            record = record.having(since=record.since or timestamp(record.wall_s))
            self._open[key] = _Episode(now, now, latched=True, quiet_since=now, remembered=record)
            began = datetime.fromisoformat(record.since or "").timestamp()
            self._tallies[key], self.needs_survey = _Tally(began, began, 1), True
            again = Event(EventKind.FAULT, at_start=True, latched=True, standing=True, since=record.since)
            self._tell(again.having(configured=record.configured, detail=self._note(key)), key)

    def surveyed(self, configured: bool) -> None:
        """Every register has been read. A chip that has lost its settings has lost its latches too."""
        if not self.needs_survey:
            return
        self.needs_survey = False
        for key, episode in list(self._open.items()):
            if episode.remembered and not configured and (episode.remembered.configured or self.chip.latch_field):
                self._end(key, "the chip has been reset since")

    def restarted(self, why: str, only_read: bool = False) -> None:
        """Power was cycled, which frees whatever was latched off."""
        for key, episode in list(self._open.items()):
            if episode.latched and (episode.quiet_since is not None or not only_read):
                self._end(key, why)

    def woke(self) -> None:
        self.restarted("power was cycled")
        self.disturb()
        self._just_woke = set(self.chip.fault_bits)

    def _begin(self, key: Key, event: Event, configured: bool = False) -> None:
        episode, wall = self._open[key], self.clock.wall()
        if episode.before_setup:
            event = event.having(before_setup=True, detail="a sound board sets this until it has been set up")
        else:
            tally = self._tallies.setdefault(key, _Tally(wall))
            tally.count += 1
            tally.last = wall
        self._tell(event.having(latched=True, configured=configured or None) if episode.latched else event, key)

    def _end(self, key: Key, detail: str | None, at: float | None = None) -> None:
        episode = self._open.pop(key)
        seconds = (self.clock.now() if at is None else at) - episode.began
        if not episode.before_setup:
            self._tallies[key].total_s += seconds
        self._tell(
            Event(EventKind.CLEAR, duration_s=seconds, before_setup=episode.before_setup or None, detail=detail), key
        )

    def _tell(self, event: Event, key: Key) -> None:
        self.changed = True
        label, inferred = self.device.label(key[1]), key == STRING_LOST or None
        self.emitter.emit(event.having(fault=key[0], channel=key[1], label=label, inferred=inferred), self.device)

    def _note(self, key: Key) -> str:
        record = self._open[key].remembered if key in self._open else None
        return f"latched off since {record.since}, unless power was cycled" if record else ""

    def faults(self) -> tuple[Fault, ...]:
        found = []
        for key, tally in self._tallies.items():
            episode = self._open.get(key)
            state = "past" if episode is None or episode.before_setup else "latched" if episode.latched else "active"
            found.append(
                Fault(
                    self.device.name,
                    key[0],
                    key[1],
                    state,
                    tally.count,
                    tally.first,
                    tally.last,
                    tally.total_s,
                    key == STRING_LOST,
                    self._note(key),
                )
            )
        return tuple(found)
