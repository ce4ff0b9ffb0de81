"""Records every checked byte from a fault register, and reports each fault once (rule 2).

A fault ends only on evidence. A clear bit proves nothing while its string is dark, or while another fault has shut the
chip down. It never proves anything after the fault has latched the light off.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import Fault
from benchtui.chips.registers import Field, Role
from benchtui.device.model.state import ChipState
from benchtui.events import Event, EventKind, timestamp

Key = tuple[str, int | None]
FLAG: Key = ("flag", None)
STRING_LOST: Key = ("string_lost", None)


class FaultBits(NamedTuple):
    """One fault register, as the reads of one exchange showed it."""

    raised: int
    quiet: int
    """The bits that were clear at the last read."""
    doubtful: int = 0
    """The bits that were set only in a byte that may have been garbled."""


@dataclass
class _Episode:
    """One occurrence of a fault, from its beginning to its end."""

    began: float
    last_seen: float
    latched: bool = False
    before_setup: bool = False
    lit: frozenset[int] = frozenset()
    """For a string's fault: the channels that must be lit again before a clear bit ends the fault."""
    quiet_since: float | None = None
    remembered: Event | None = None
    """The record that an earlier process left of this fault."""


@dataclass
class _History:
    """Every episode of one fault."""

    first: float
    last: float = 0.0
    count: int = 0
    total_s: float = 0.0


class FaultTracker:
    """Turns one device's fault bits, its fault pin and its meter into `fault` and `clear` events."""

    def __init__(
        self,
        profile: ChipState,
        emitter: EventEmitter,
        changed: Callable[[tuple[Fault, ...]], None],
        settings: Callable[[int | None], str] = lambda channel: "",
    ) -> None:
        """`settings` returns the settings in force on a channel, for the record of each fault."""
        self._settings = settings
        self.device, self.chip, self.emitter, self.clock = profile.device, profile.chip, emitter, emitter.clock
        self._profile, self._changed = profile, changed
        self._needs_full_read = False
        self._seen_at: dict[Key, float] = {}
        self._open: dict[Key, _Episode] = {}
        self._histories: dict[Key, _History] = {}
        self._read: set[int | None] = set()
        self._just_woke: set[int] = set()
        self._steady_since = -float("inf")
        # Faults of the whole chip come first, because they decide what a string's bit means.
        fields = [field for field in self.chip.fields if field.role is Role.FAULT]
        self._fields = sorted(fields, key=lambda field: self._needs_light(field.fault))
        self._field_of = {(field.fault, field.channel): field for field in fields}

    @property
    def may_clear(self) -> bool:
        """Whether a read with no fault bit set could end a fault.

        It cannot end a latched fault whose bit is already clear.
        """
        for key, episode in self._open.items():
            if key in self._field_of and not (episode.latched and episode.quiet_since is not None):
                return True
        return False

    @property
    def needs_full_read(self) -> bool:
        """Whether the settings must be read, to show whether power was cycled since an earlier process's fault."""
        return self._needs_full_read

    def seen_since(self, moment: float) -> list[Key]:
        return [key for key, seen_at in self._seen_at.items() if seen_at > moment]

    @property
    def explains_pin(self) -> bool:
        return bool(self._open)

    @property
    def has_power_up_bits(self) -> bool:
        return any(episode.before_setup for episode in self._open.values())

    def standing_bits(self, address: int) -> int:
        """Return the bits that were set at the last read."""
        up = [self._field_of[key] for key, e in self._open.items() if key in self._field_of and e.quiet_since is None]
        return sum(field.bits.mask for field in up if field.bits.address == address)

    def _needs_light(self, fault: str) -> bool:
        return self.chip.faults[fault].needs_light

    def light_changed(self) -> None:
        """Note that the light may just have been off, so that a string's fault needs its whole detection time again."""
        self._steady_since = self.clock.now()

    def observe(self, readings: Mapping[int, FaultBits], state: ChipState, configured: bool, began: float) -> None:
        """Update the faults from the fault registers. `began` is when the first of the reads was sent."""
        for field in self._fields:
            address, mask, key = field.bits.address, field.bits.mask, (field.fault, field.channel)
            if (bits := readings.get(address)) is None:
                continue
            if bits.doubtful & mask and key not in self._open:
                detail = "its byte was garbled, so this may not be real"
                self._tell(Event(EventKind.FAULT, doubtful=True, detail=detail), key)
            if bits.raised & mask:
                self._raised(field, state, configured, began, still=not bits.quiet & mask)
            if bits.quiet & mask and key in self._open:
                self._quiet(key, state)
            if key in self._open and not self._needs_light(field.fault):
                self.light_changed()
        self._read.update(readings)
        self._just_woke.difference_update(readings)

    def _raised(self, field: Field, state: ChipState, configured: bool, began: float, still: bool) -> None:
        key, now, address = (field.fault, field.channel), self.clock.now(), field.bits.address
        episode, woke = self._open.get(key), address in self._just_woke
        latched = self.chip.latches_off(state, field.fault)
        at_power_up = self.chip.is_power_up_bit(field, state, self._profile, woke or not configured)
        if episode:
            latch_had_gone_quiet = episode.latched and episode.quiet_since is not None
            outlasted_setup = episode.before_setup and not at_power_up and still
            if latch_had_gone_quiet and not episode.remembered:
                self._end(key, "it tripped again, so the chip had restarted")
            elif outlasted_setup and self._would_show(key, state, began):  # an earlier read leaves the fault latched
                self._end(key, "it is still there now that the chip is set up")
        if key not in self._open:
            lit = [field.channel] if field.channel else state.lit_channels()
            self._open[key] = _Episode(now, now, latched and not at_power_up, at_power_up, frozenset(lit or ()))
            self._begin(key, self._opening_event(address, woke), configured)
        episode = self._open[key]
        if latched and not (episode.latched or episode.before_setup):
            episode.latched = True
            self._tell(Event(EventKind.FAULT, latched=True, standing=True, configured=True), key)
        episode.last_seen, episode.quiet_since = now, None
        if not episode.before_setup:
            self._seen_at[key] = now

    def _opening_event(self, address: int, woke: bool) -> Event:
        """Return the event for a new fault. The event says if this is the first read since start or power-on."""
        is_first_read = address not in self._read and not woke
        detail = "on the first read after power-on" if woke else None
        return Event(EventKind.FAULT, at_start=is_first_read or None, detail=detail)

    def _would_show(self, key: Key, state: ChipState, now: float) -> bool:
        """Whether the strings have been lit for long enough that this fault would have shown."""
        if not self._needs_light(key[0]):
            return True
        lit, needed = state.lit_channels(), self._open[key].lit
        if lit is None:  # with no dimming pin wired, no better evidence will come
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
            if episode.quiet_since is None:
                episode.quiet_since = now
            needed = self.chip.detect_s(state, key[1] or 1) if self._needs_light(key[0]) else self.chip.rearm_s
            if not self._would_show(key, state, now):
                episode.quiet_since = now
            elif waited >= needed:
                unsure = self._needs_light(key[0]) and state.lit_channels() is None
                self._end(key, "not certain, since its dimming pin is unknown" if unsure else None, episode.quiet_since)

    def observe_pin(self, low: bool) -> None:
        """Take a reading of the fault pin. A low pin that no known fault explains is the fault `flag`."""
        first = None not in self._read
        self._read.add(None)
        if low:
            self._seen_at[FLAG] = now = self.clock.now()
            if not self._open:
                self._open[FLAG] = _Episode(now, now)
                self._begin(FLAG, Event(EventKind.FAULT, at_start=first or None))
            return
        if FLAG in self._open:
            self._end(FLAG, None)
        if self.chip.pin_shows_latch:
            self.restarted("the fault pin was released", only_read=True)

    def infer(self, lost: bool, detail: str, first: bool) -> None:
        """Update the faults from a current monitor, for a chip that reports no faults itself."""
        now = self.clock.now()
        if lost:
            self._seen_at[STRING_LOST] = now
        if lost and STRING_LOST not in self._open:
            self._open[STRING_LOST] = _Episode(now, now)
            self._begin(STRING_LOST, Event(EventKind.FAULT, at_start=first or None, detail=detail))
        elif not lost and STRING_LOST in self._open:
            self._end(STRING_LOST, detail)

    def remember(self, record: Event) -> None:
        """Add a latched fault that an earlier process saw. That process's read cleared the bit."""
        key, now = (record.fault or "", record.channel), self.clock.now()
        if key in self._field_of:
            record = record.having(since=record.since or timestamp(record.wall_s))
            self._open[key] = _Episode(now, now, latched=True, quiet_since=now, remembered=record)
            began = datetime.fromisoformat(record.since or "").timestamp()
            self._histories[key], self._needs_full_read = _History(began, began, 1), True
            again = Event(EventKind.FAULT, at_start=True, latched=True, standing=True, since=record.since)
            self._tell(again.having(configured=record.configured, detail=self._note(key)), key)

    def all_were_read(self, configured: bool) -> None:
        """Note that every register has been read.

        A chip that has lost its settings has also lost its latched faults.
        """
        if not self._needs_full_read:
            return
        self._needs_full_read = False
        for key, episode in list(self._open.items()):
            # A chip that latches only when configured to do so must have had settings.
            had_settings = episode.remembered and (episode.remembered.configured or self.chip.latch_field)
            if had_settings and not configured:
                self._end(key, "the chip has been reset since")

    def restarted(self, why: str, only_read: bool = False) -> None:
        """Note that power was cycled, which ends every latched fault."""
        for key, episode in list(self._open.items()):
            if episode.latched and (episode.quiet_since is not None or not only_read):
                self._end(key, why)

    def forget(self, keeps_latches_since: float) -> None:
        """End every fault and drop its history, except for the faults that latched after the given time."""
        for key, episode in list(self._open.items()):
            if not (episode.latched and episode.began > keeps_latches_since):
                self._end(key, "the board was changed")
        self._histories = {key: history for key, history in self._histories.items() if key in self._open}
        self._seen_at.clear()
        self._changed(self.faults())

    def woke(self) -> None:
        self.restarted("power was cycled")
        self.light_changed()
        self._just_woke = set(self.chip.fault_bits)

    def _begin(self, key: Key, event: Event, configured: bool = False) -> None:
        episode, wall = self._open[key], self.clock.wall()
        if episode.before_setup:
            event = event.having(before_setup=True, detail="normal at power-up, until the chip is configured")
        else:
            history = self._histories.setdefault(key, _History(wall))
            history.count += 1
            history.last = wall
            if settings := self._settings(key[1]):
                event = event.having(settings={self.device.name: settings})
        if episode.latched:
            event = event.having(latched=True, configured=configured or None)
        self._tell(event, key)

    def _end(self, key: Key, detail: str | None, at: float | None = None) -> None:
        episode = self._open.pop(key)
        seconds = (self.clock.now() if at is None else at) - episode.began
        if not episode.before_setup:
            self._histories[key].total_s += seconds
        cleared = Event(EventKind.CLEAR, duration_s=seconds, before_setup=episode.before_setup or None, detail=detail)
        self._tell(cleared, key)

    def _tell(self, event: Event, key: Key) -> None:
        self._changed(self.faults())
        label, inferred = self.device.label(key[1]), True if key == STRING_LOST else None
        self.emitter.emit(event.having(fault=key[0], channel=key[1], label=label, inferred=inferred), self.device)

    def _note(self, key: Key) -> str:
        record = self._open[key].remembered if key in self._open else None
        return f"latched off since {record.since}, unless power was cycled" if record else ""

    def faults(self) -> tuple[Fault, ...]:
        return tuple(self._fault(key, history) for key, history in self._histories.items())

    def _fault(self, key: Key, history: _History) -> Fault:
        episode, state = self._open.get(key), "past"
        if episode and not episode.before_setup:
            state = "latched" if episode.latched else "active"
        (fault, channel), times = key, (history.first, history.last, history.total_s)
        return Fault(
            self.device.name, fault, channel, state, history.count, *times, key == STRING_LOST, self._note(key)
        )
