"""The base class of the emulated chips: supply, EN, die temperature, injected faults and timers.

The models take their numbers directly from the datasheets and use none of benchtui's declarations. A mistake in either
place therefore shows up as a disagreement.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any, ClassVar

from benchtui.backend import Led
from benchtui.device.model.board import Device

HOT_C = 180.0


class Stateful:
    """Saves and loads every public attribute that JSON can hold. The attribute names are keys in the saved file."""

    def dump(self) -> dict[str, Any]:
        plain = (bool, int, float, list, dict, set)
        state = {k: v for k, v in vars(self).items() if isinstance(v, plain) and not k.startswith("_")}
        return {key: sorted(value) if isinstance(value, set) else value for key, value in state.items()}

    def load(self, state: dict[str, Any]) -> None:
        for key in self.dump().keys() & state.keys():
            setattr(self, key, set(state[key]) if isinstance(getattr(self, key), set) else state[key])


class Model(Stateful, ABC):
    """An emulated LED driver. A subclass adds one chip's registers and protections."""

    CHANNELS: int
    FAULTS: ClassVar[dict[str, bool]]
    """The faults that can be injected: name -> whether the fault applies to one string."""
    QUIRKS: ClassVar[tuple[str, ...]] = ()
    """The injectable ways in which this chip may differ from benchtui's assumptions."""
    RESET: ClassVar[Sequence[int]] = ()
    WRITABLE: ClassVar[Sequence[int]] = ()
    FADED: ClassVar[tuple[int, Sequence[int]]] = (0, ())
    """For the `other_master` quirk: the register that another master keeps writing, and the values that it cycles
    through.
    """
    SHUTDOWN_C: float
    HYSTERESIS_C: float
    LEAST_VIN: float
    """The rising threshold of the under-voltage lockout: the datasheet's typical value, or the middle of its range."""
    UVLO_HYSTERESIS_V = 0.0
    WAKE_S = 0.0
    EN_IDLES_HIGH = True
    """The level of EN while nothing drives it. The emulated board pulls EN up for chips that have a bus."""

    def __init__(self, device: Device) -> None:
        self.device, self.circuit = device, device.circuit
        self.injected: set[str] = set()
        self.temperature = self.circuit.parts.get("ambient", 25.0)
        self.wrong_parts: dict[str, float] = {}
        """The values of the fitted parts that differ from the profile."""
        self.odd_resets: dict[str, int] = {}
        """Register -> reset value, where it differs from the datasheet. The keys are strings, as JSON requires."""
        self.wake_s = self.WAKE_S
        self.fade_step = 0
        self.registers: list[int] = []
        self.supplied = self.en = True
        self.duty = 1.0
        """The duty on the dimming pin, or its voltage for DC dimming. An unconnected pin gives full brightness."""
        self.frequency = 0.0
        self.running = self.hot = False
        self.ready_at = self.deadline = math.inf
        self.since: dict[str, float] = {}
        self.tripped: set[str] = set()
        self.violations: list[str] = []
        """Descriptions of operations on the chip that its datasheet forbids."""
        self.disturbed = False
        """True if a read has changed the chip's state since the state was last saved."""
        self._lost_power = False
        self.reset()

    def take_odd_resets(self, now: float) -> None:
        """Write the non-standard reset values to the registers, without recording any violation."""
        violations = list(self.violations)
        for register, byte in self.odd_resets.items():
            self.write(int(register), byte, now)
        self.violations = violations

    def answers(self, now: float) -> bool:
        """Return whether the chip acknowledges its address."""
        if self.has("no_answer"):
            return False
        return now >= self.ready_at or (self.has("answers_with_en_low") and self.supplied and not self._lost_power)

    def reply(self, register: int, now: float) -> int:
        """Return the byte that a bus read gets. Read-only bits take their values from `odd_resets`, if it has any."""
        if self.has("other_master") and self.running:
            faded, steps = self.FADED
            self.fade_step = (self.fade_step + 1) % len(steps)
            self.write(faded, self.registers[faded] & ~reduce(or_, steps) | steps[self.fade_step], now)
        byte = self.read(register, now)
        if (odd := self.odd_resets.get(str(register))) is None:
            return byte
        return byte ^ (odd ^ self.RESET[register]) & ~self.WRITABLE[register]

    def reset(self) -> None:
        self.tripped.clear()
        self.since = {key: time for key, time in self.since.items() if key == "low"}

    @abstractmethod
    def protect(self, now: float) -> None:
        """Trip and release protections, given the present inputs."""

    @abstractmethod
    def share(self, channel: int) -> float:
        """Return the mean current of a healthy string on `channel`, as a fraction of full scale."""

    @abstractmethod
    def full_scale(self) -> float | None: ...

    def peak(self, channel: int) -> float:
        """Return the pulse amplitude of a lit string, as a fraction of full scale."""
        return 1.0

    def flagging(self) -> bool:
        """Return whether the fault pin is asserted."""
        return False

    def read(self, register: int, now: float) -> int:
        return 0

    def write(self, register: int, value: int, now: float) -> None:
        pass

    def enabled(self, now: float) -> bool:
        return self.en

    def update(self, now: float) -> None:
        """Recompute the chip's state at time `now`: start-up or shutdown, die temperature and protections."""
        self.deadline = math.inf
        powered = self.supplied and "brown_out" not in self.injected
        alive = self.enabled(now) and powered and self.circuit.parts.get("vin", math.inf) >= self.LEAST_VIN
        if alive != self.running:
            self.running, self.ready_at = alive, now + self.wake_s if alive else math.inf
            if not (self.has("keeps_registers") and powered and not self._lost_power):
                self.reset()
                self.take_odd_resets(now)
        self._lost_power = not powered
        die = HOT_C if "over_temperature" in self.injected else self.temperature
        self.hot = die > self.SHUTDOWN_C - (self.HYSTERESIS_C if self.hot else 0)
        if alive:
            self.protect(now)

    def lasted(self, key: str, condition: bool, seconds: float, now: float) -> bool:
        """Return whether `condition` has been true for `seconds`.

        `key` identifies the timer. While the timer runs, `deadline` is set so that `update` is called when it expires.
        """
        if not condition:
            self.since.pop(key, None)
            return False
        due = self.since.setdefault(key, now) + seconds
        if now < due:
            self.deadline = min(self.deadline, due)
        return now >= due

    def hiccup(self, key: str, present: bool, trip_s: float, retry_s: float, now: float) -> bool:
        """Run a protection that trips after `trip_s`, and is released `retry_s` after its cause has gone.

        Returns True if the protection tripped in this call.
        """
        tripped = key in self.tripped
        if self.lasted(f"{key} gone", tripped and not present, retry_s, now):
            self.tripped.discard(key)
        if self.lasted(key, present and not tripped, trip_s, now):
            self.tripped.add(key)
            del self.since[key]
            return True
        return False

    def has(self, fault: str, channel: int | None = None) -> bool:
        """Return whether `fault` is injected, on `channel` if a channel is given."""
        return (fault if channel is None else f"{fault} {channel}") in self.injected

    def is_open(self, channel: int) -> bool:
        return self.has("open", channel) or channel not in self.circuit.fitted

    def string_volts(self) -> float | None:
        circuit = self.circuit
        return circuit.series * circuit.vf if circuit.series and circuit.vf else None

    def starved(self, ovp_volts: float | None) -> bool:
        """Return whether OVP is set below the string voltage. The chip then detects every string as open."""
        volts = self.string_volts()
        return volts is not None and ovp_volts is not None and volts > ovp_volts

    def divider(self, reference: float) -> float | None:
        """Return the OVP threshold that the divider sets, or None if the profile has no divider."""
        top, bottom = self.circuit.parts.get("r_ovp_top"), self.circuit.parts.get("r_ovp_bottom")
        return reference * (top + bottom) / bottom if top and bottom else None

    def per_ohm(self, volts: float, part: str) -> float | None:
        """Return the constant `volts` divided by the fitted resistor `part`, or None if the resistor is unknown."""
        ohms = self.wrong_parts.get(part, self.circuit.parts.get(part))
        return volts / ohms if ohms else None

    def leds(self) -> list[Led]:
        """Return the current and the state of each fitted string."""
        leds, full = [], self.full_scale()
        for channel in self.circuit.fitted:
            broken, marked = "", False
            if self.injected or self.tripped:
                broken = next((f for f in ("open", "short", "short_to_ground") if self.has(f, channel)), "")
                marked = f"open {channel}" in self.tripped or f"short {channel}" in self.tripped
            working = self.running and not self.hot and not broken and not marked
            share = self.share(channel) if working else 0.0
            state = "lit" if share else "dark"
            if broken or marked:
                state = broken or "marked off"
            leds.append(Led(None if full is None else share * full, share, state))
        return leds
