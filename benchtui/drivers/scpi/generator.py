"""One channel of a function generator as a dimming source. No step of a change overshoots.

The output stays on wherever possible, because a floating pin is low, which is full light on an inverted input. For a
steady level, the high and low levels of the pulses are set almost equal ("pinched"). Other settings can then change
without showing at the pin.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from benchtui.device.model.instruments import Instrument
from benchtui.device.model.wiring import DEFAULT_PWM_HZ, Drive
from benchtui.errors import HardwareError
from benchtui.units import show

LEVEL_SLACK_V = 0.05
PINCHED_V = 0.02
"""The smallest difference between the high and low levels, which a generator does not allow to be equal."""
SHORTEST_PULSE_S = 40e-9
TIED = "its channels tied"
ADDED_TO_OTHER = "this channel added to the other output"
OTHER_ADDED = "the other channel added to its output"
"""The names of leftover settings that several families report."""


class Shape(Enum):
    """What a generator is set to put out."""

    PULSE = auto()
    SQUARE = auto()
    DC = auto()
    OTHER = auto()


class Waveform(NamedTuple):
    """A channel's settings. A setting that the generator does not report for this shape is None."""

    shape: Shape
    low: float | None = None
    high: float | None = None
    offset: float | None = None
    hertz: float | None = None
    duty: float | None = None
    """From 0 to 1."""


class Leftover(NamedTuple):
    """A setting from an earlier user that changes the output, such as a burst, with the command that ends it."""

    name: str
    end: Callable[[], None]


class GeneratorState(NamedTuple):
    """The signal that a generator puts on its pin."""

    drive: Drive | None
    """None while the output is off, or is not a plain logic signal."""
    must_restart: bool = False
    """Whether the output is on, and must go off for a moment before it can give pulses."""


class Generator(ABC):
    """The base class of generators.

    Each family implements the abstract methods with its programming guide's commands.
    """

    instrument: Instrument
    least_duty = 1e-4
    """Within this distance of a duty of 0 or 1, a pulse is set by its width."""
    may_enter_dc = True
    """False if DC has a level of its own, which may be anything, or hides the levels that the pulses will return to.

    A steady level then stays as pinched pulses. `give_dc` is called only if the generator was found in DC.
    """

    @abstractmethod
    def is_on(self) -> bool: ...
    @abstractmethod
    def switch(self, on: bool) -> None: ...
    @abstractmethod
    def waveform(self) -> Waveform: ...

    @abstractmethod
    def ties(self) -> list[Leftover]:
        """Return the settings by which a change to one channel also changes the other."""

    @abstractmethod
    def leftovers(self) -> list[Leftover]:
        """Return the settings that distort this output. A load that is not High-Z comes first."""

    @abstractmethod
    def give_pulses(self) -> None: ...
    @abstractmethod
    def give_dc(self, volts: float) -> None: ...
    @abstractmethod
    def set_low(self, volts: float) -> None: ...
    @abstractmethod
    def set_high(self, volts: float) -> None: ...
    @abstractmethod
    def set_frequency(self, hertz: float) -> None: ...
    @abstractmethod
    def set_duty(self, percent: float) -> None: ...
    @abstractmethod
    def set_width(self, seconds: float) -> None: ...

    def state(self) -> GeneratorState:
        """Query what the output does, and whether the next change needs the output off for a new set-up."""
        if not self.is_on():
            return GeneratorState(None)
        if self.ties() or self.leftovers():
            return GeneratorState(None, must_restart=True)
        wave = self.waveform()
        drive = self._drive_of(wave)
        # On leaving DC, the pulses start around the offset with their previous amplitude, so the amplitude must be
        # almost zero first.
        is_pinched = wave.low is not None and wave.high is not None and 0 < wave.high - wave.low <= LEVEL_SLACK_V
        is_pinched_there = is_pinched and self._logic_level(wave.low) == (drive and drive.level)
        stuck_in_dc = wave.shape is Shape.DC and not is_pinched_there
        return GeneratorState(drive, drive is None or stuck_in_dc)

    def _logic_level(self, volts: float | None) -> float | None:
        for level in (0.0, 1.0):
            if volts is not None and abs(volts - level * self.instrument.high) <= LEVEL_SLACK_V:
                return level
        return None

    def _drive_of(self, wave: Waveform) -> Drive | None:
        if wave.shape is Shape.DC:
            low = high = self._logic_level(wave.offset)
        else:
            low, high = self._logic_level(wave.low), self._logic_level(wave.high)
        if wave.shape is Shape.OTHER or low is None or high is None:
            return None
        return Drive(low) if low == high else Drive(wave.duty or 0.0, wave.hertz)

    def move(self, drive: Drive, high_is_dark: bool, may_restart: bool) -> None:
        """Change the output to `drive`.

        Without `may_restart`, the output goes off only if that cannot brighten the light.
        """
        now, must_restart = self.state()
        steady = drive.level in (0, 1)
        if now is None or (must_restart and not steady):
            would_brighten = high_is_dark and must_restart and not (now and now.level == 0)
            if would_brighten and not may_restart:
                raise HardwareError(
                    f"{self.instrument.name} has just been changed by another user or program. Try again."
                )
            self._set_up(drive)
        elif steady and now.level != drive.level:
            self._hold(drive.level)
        elif not steady:
            self._pulse(drive, high_is_dark)

    def _set_up(self, drive: Drive) -> None:
        """Configure the channel with its output off, and read it back before switching on.

        Channel coupling is ended first, because the other channel would follow the changes.
        """
        name, volts = self.instrument.name, self.instrument.high
        self._end_all(self.ties)
        self.switch(False)
        self._end_all(self.leftovers)
        self.give_pulses()
        if (self.waveform().high or 0) > 0:
            self.set_low(0)
            self.set_high(volts)
        else:
            self.set_high(volts)
            self.set_low(0)
        if drive.level in (0, 1):
            self._hold(drive.level)
        else:
            self._retime(drive)
        found = self._drive_of(self.waveform())
        lacks_pulses = found is not None and drive.level not in (0, 1) and found.frequency is None
        if found is None or lacks_pulses or self.ties() or self.leftovers():
            raise HardwareError(
                f"{name} did not take 0 V to {show(volts, 'V')}, so its output is left off. Check its panel."
            )
        if abs(found.level - drive.level) > 1e-4 + 1e-3 * drive.level:
            duties = f"{show(found.level * 100, '%')} for {show(drive.level * 100, '%')}"
            raise HardwareError(f"{name} gives a duty of {duties}, so its output is left off. Use a lower frequency.")
        self.switch(True)

    def _end_all(self, find: Callable[[], list[Leftover]]) -> None:
        for _ in range(3):  # one setting may hide another
            if not (found := find()):
                return
            for leftover in found:
                leftover.end()
        names = " and ".join(leftover.name for leftover in found)
        raise HardwareError(
            f"{self.instrument.name} keeps {names}, so its output is not switched on. Change that on its panel."
        )

    def _pinch(self, level: float) -> None:
        """Hold the pin at `level`, 0 or 1: set the matching pulse level, then bring the opposite level close to it."""
        volts = self.instrument.high
        if level:
            self.set_high(volts)
            self.set_low(volts - PINCHED_V)
        else:
            self.set_low(0)
            self.set_high(PINCHED_V)

    def _hold(self, level: float) -> None:
        wave = self.waveform()
        if wave.shape is not Shape.DC:
            self._pinch(level)
        if wave.shape is Shape.DC or self.may_enter_dc:
            self.give_dc(level * self.instrument.high)
        elif wave.shape is Shape.PULSE:
            self.set_duty(99.99 if level else 0.01)

    def _pulse(self, drive: Drive, high_is_dark: bool) -> None:
        wave = self.waveform()
        is_pulsing = self._logic_level(wave.low) != self._logic_level(wave.high) and wave.shape is not Shape.DC
        new_frequency = drive.frequency and abs(drive.frequency - (wave.hertz or 0)) > 1e-3
        # A new frequency takes the duty through lower values, which on an inverted input are brighter.
        if is_pulsing and (wave.shape is not Shape.PULSE or (new_frequency and high_is_dark)):
            self._pinch(float(high_is_dark))
            is_pulsing = False
        if wave.shape is not Shape.PULSE:
            self.give_pulses()
        self._retime(drive)
        if not is_pulsing:
            self.set_low(0)
            self.set_high(self.instrument.high)

    def _retime(self, drive: Drive) -> None:
        """Set the duty, and any new frequency.

        The generator may keep the pulse width, so the pulse is narrowed before the period is shortened.
        """
        wave = self.waveform()
        was_hertz = wave.hertz or DEFAULT_PWM_HZ
        hertz = drive.frequency or was_hertz
        if hertz > was_hertz + 1e-3:
            width_s = max(SHORTEST_PULSE_S, min(wave.duty or 0.0, drive.level) / hertz)
            self._set_pulse(width_s * was_hertz, was_hertz)
        if abs(hertz - was_hertz) > 1e-3:
            self.set_frequency(hertz)
        self._set_pulse(drive.level, hertz)

    def _set_pulse(self, duty: float, hertz: float) -> None:
        if self.least_duty <= duty <= 1 - self.least_duty:
            self.set_duty(duty * 100)
        else:
            self.set_width(duty / hertz)
