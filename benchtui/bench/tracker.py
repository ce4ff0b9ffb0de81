"""Rule 2: every byte read from a fault register ends up here, and each fault is told once."""

from dataclasses import dataclass

from benchtui.bench.feed import EventEmitter
from benchtui.bench.snapshot import Fault
from benchtui.chips.registers import Role
from benchtui.device.board import Device
from benchtui.device.state import ChipState

Key = tuple[str, int | None]
FLAG: Key = ("flag", None)


@dataclass
class _Episode:
    began: float
    last_seen: float
    latched: bool
    bit_cleared: bool = False


@dataclass
class _Tally:
    first: float
    last: float = 0.0
    count: int = 0
    total_s: float = 0.0


class Tracker:
    def __init__(self, device: Device, emitter: EventEmitter) -> None:
        self.device, self.emitter, self.clock = device, emitter, emitter.clock
        self.changed = False
        self._open: dict[Key, _Episode] = {}
        self._tallies: dict[Key, _Tally] = {}
        self._read: set[int | None] = set()
        self._just_woke: set[int] = set()
        self._bits = {
            address: [
                (f.bits.mask, (f.fault, f.channel)) for f in device.chip.fields_at[address] if f.role is Role.FAULT
            ]
            for address in device.chip.fault_bits
        }

    @property
    def waiting(self) -> bool:
        """Whether a read of all zeros would be news."""
        return bool(self._open) and any(key != FLAG and not e.bit_cleared for key, e in self._open.items())

    @property
    def explains_pin(self) -> bool:
        return bool(self._open)

    def observe(self, address: int, byte: int, chip_state: ChipState) -> None:
        chip, now = self.device.chip, self.clock.now()
        first, woke = address not in self._read, address in self._just_woke
        self._read.add(address)
        self._just_woke.discard(address)
        for mask, key in self._bits[address]:
            episode = self._open.get(key)
            if byte & mask:
                if episode and episode.bit_cleared:
                    self._end(key, "it tripped again, so the chip had restarted")
                    episode = None
                latched = chip.latches_off(chip_state, key[0])
                if episode is None:
                    self._begin(key, latched, first and not woke, "on the first read after power-on" if woke else None)
                else:
                    self.changed |= latched and not episode.latched
                    episode.last_seen, episode.latched = now, episode.latched or latched
            elif episode and now - episode.last_seen >= chip.rearm_s:
                if episode.latched:
                    episode.bit_cleared = True
                else:
                    light = chip_state.light(key[1] or 1)
                    dark = key[0] in ("open", "short") and light is not None and not light.lit
                    self._end(key, "the string is dark, which proves nothing" if dark else None)

    def observe_pin(self, low: bool | None) -> None:
        """None: the pin means nothing at present, since the chip is off or uses it for a signal."""
        first = None not in self._read
        self._read.add(None)
        if low and not self._open:
            self._begin(FLAG, False, first, None)
        elif not low:
            if FLAG in self._open:
                self._end(FLAG, None if low is False else "the pin no longer shows faults, which proves nothing")
            if low is False and self.device.chip.pin_shows_latch:
                self.restarted("the fault pin was released", only_read=True)

    def restarted(self, why: str, only_read: bool = False) -> None:
        """Power was cycled, which frees whatever was latched off."""
        for key, episode in list(self._open.items()):
            if episode.latched and (episode.bit_cleared or not only_read):
                self._end(key, why)

    def woke(self) -> None:
        self.restarted("power was cycled")
        self._just_woke = set(self._bits)

    def _begin(self, key: Key, latched: bool, at_start: bool, detail: str | None) -> None:
        now, wall = self.clock.now(), self.clock.wall()
        self._open[key] = _Episode(now, now, latched)
        tally = self._tallies.setdefault(key, _Tally(wall))
        tally.count += 1
        tally.last = wall
        self._tell("fault", key, latched=latched or None, at_start=at_start or None, detail=detail)

    def _end(self, key: Key, detail: str | None) -> None:
        seconds = self.clock.now() - self._open.pop(key).began
        self._tallies[key].total_s += seconds
        self._tell("clear", key, duration_s=seconds, detail=detail)

    def _tell(self, kind: str, key: Key, **fields: object) -> None:
        self.changed = True
        self.emitter.emit(kind, self.device, fault=key[0], channel=key[1], label=self.device.label(key[1]), **fields)

    def faults(self) -> tuple[Fault, ...]:
        def state(key: Key) -> str:
            return "past" if key not in self._open else "latched" if self._open[key].latched else "active"

        return tuple(
            Fault(self.device.name, *key, state(key), tally.count, tally.first, tally.last, tally.total_s)
            for key, tally in self._tallies.items()
        )
