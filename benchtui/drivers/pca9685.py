"""The PCA9685, a PWM source with sixteen outputs and one frequency, over any backend's I2C bus."""

from collections.abc import Sequence
from itertools import permutations

from benchtui.backend import Transfer
from benchtui.device.model.wiring import PCA9685_TICK_HZ, Drive, Pin, pca9685_prescale
from benchtui.drivers.repeated_reads import AgreedReads, RunTransfers, checked

MODE1, MODE2, LED0, PRESCALE = 0x00, 0x01, 0x06, 0xFE
RESTART, SLEEP, INVRT, FULL = 0x80, 0x10, 0x10, 0x10
EXTCLK, OUTDRV = 0x40, 0x04
OSCILLATOR_START_S = 500e-6


def _counts(on_low: int, on_high: int, off_low: int, off_high: int) -> int:
    """Return the 4096ths of a period for which a channel is high. Full-off overrides full-on."""
    if off_high & FULL or on_high & FULL:
        return 0 if off_high & FULL else 4096
    return (((off_high & 0x0F) << 8 | off_low) - ((on_high & 0x0F) << 8 | on_low)) % 4096


class Pca9685Channel:
    """One output of a PCA9685 as a dimming source."""

    def __init__(
        self, run: RunTransfers, pin: Pin, start_hz: float, high_is_dark: bool, neighbours: Sequence[int] = ()
    ) -> None:
        """`neighbours` are the other outputs that the board uses."""
        self._run, self._pin, self._start_hz, self._high_is_dark = run, pin, start_hz, high_is_dark
        self._neighbours, self._agreed = neighbours, AgreedReads(run)

    def _read(self, *outputs: int) -> list[int]:
        registers = (MODE1, MODE2, PRESCALE, *(LED0 + 4 * output + byte for output in outputs for byte in range(4)))
        return self._agreed.read([Transfer(self._pin.unit, register) for register in registers])

    def _write(self, writes: Sequence[Transfer]) -> None:
        if writes:
            checked(self._run, writes)
        for write in writes:
            if write.register != MODE1:
                self._agreed.expect(Transfer(write.address, write.register), write.value or 0)

    def get(self) -> Drive:
        mode1, mode2, prescale, *channel = self._read(self._pin.index)
        counts, asleep = _counts(*channel), mode1 & SLEEP or prescale < 3
        if asleep:
            counts = 0
        level = 1 - counts / 4096 if mode2 & INVRT else counts / 4096
        return Drive(level, None if asleep else PCA9685_TICK_HZ / (prescale + 1))

    def set(self, drive: Drive) -> None:
        """Set the output.

        A sleeping chip is woken at the drive's frequency. A running chip keeps its frequency: see `retime`.
        """
        mode1, mode2, prescale, *old = self._read(self._pin.index)
        counts = round((1 - drive.level if mode2 & INVRT else drive.level) * 4096)
        new = {0: [*old[:3], old[3] | FULL], 4096: [0, FULL, 0, 0]}.get(counts, [0, 0, counts & 0xFF, counts >> 8])
        order = self._dimmest_order(old, new, self._high_is_dark != bool(mode2 & INVRT))
        writes = [Transfer(self._pin.unit, LED0 + 4 * self._pin.index + index, new[index]) for index in order]
        if mode1 & SLEEP or prescale < 3:
            writes += [*self._stop_neighbours(), *self._restart(mode1, drive.frequency or self._start_hz)]
        self._write(writes)

    def retime(self, hertz: float) -> None:
        """Change the frequency. This stops all sixteen outputs for a moment."""
        self._write(self._restart(self._read()[0], hertz))

    def _stop_neighbours(self) -> list[Transfer]:
        """Switch the other outputs fully off.

        An output that is low only because the chip sleeps must stay low when it wakes.
        """
        found = self._read(*self._neighbours)[3:]
        outputs = {output: found[4 * at : 4 * at + 4] for at, output in enumerate(self._neighbours)}
        driven = {output: data for output, data in outputs.items() if _counts(*data)}
        return [Transfer(self._pin.unit, LED0 + 4 * output + 3, data[3] | FULL) for output, data in driven.items()]

    def _restart(self, mode1: int, hertz: float) -> list[Transfer]:
        """Write the prescaler and restart. The prescaler accepts a write only while the oscillator sleeps."""
        address, awake = self._pin.unit, mode1 & ~(RESTART | SLEEP)
        return [
            Transfer(address, MODE1, awake | SLEEP),
            Transfer(address, PRESCALE, pca9685_prescale(hertz)),
            Transfer(address, MODE1, awake, OSCILLATOR_START_S),
            Transfer(address, MODE1, awake | RESTART),
        ]

    @staticmethod
    def _dimmest_order(old: list[int], new: list[int], high_is_dark: bool) -> Sequence[int]:
        """Return the writes in an order that never flashes, because each byte takes effect separately."""

        def brightest(order: Sequence[int]) -> tuple[int, int]:
            state, seen = list(old), []
            for index in order:
                state[index] = new[index]
                seen.append(4096 - _counts(*state) if high_is_dark else _counts(*state))
            return max(seen, default=0), -min(seen, default=0)

        return min(permutations(index for index in range(4) if old[index] != new[index]), key=brightest)


class SourceLine:
    """A PWM channel held fully on or off."""

    def __init__(self, channel: Pca9685Channel) -> None:
        self._channel = channel

    def get(self) -> bool:
        return self._channel.get().level > 0

    def set(self, level: bool) -> None:
        self._channel.set(Drive(float(level)))
