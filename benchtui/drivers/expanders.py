"""The PCA9685 (PWM) and the MCP4725 (DAC), over any backend's I2C bus."""

from collections.abc import Callable, Sequence
from itertools import permutations

from benchtui.backend import SKIPPED, BusError, NoAnswer, Refused, Result, Transfer
from benchtui.device.wiring import PCA9685_TICK_HZ, Drive, Pin, pca9685_prescale
from benchtui.errors import Cancelled, HardwareError

Run = Callable[[Sequence[Transfer]], list[Result]]

MODE1, MODE2, LED0, PRESCALE = 0x00, 0x01, 0x06, 0xFE
RESTART, SLEEP, INVRT, FULL = 0x80, 0x10, 0x10, 0x10
OSCILLATOR_START_S = 500e-6


def _checked(run: Run, pin: Pin, transfers: Sequence[Transfer]) -> list[int]:
    results = run(transfers)
    for result in results:
        if result is SKIPPED:
            raise Cancelled("All-off overtook this write.")
        if isinstance(result, BusError):
            raise (
                HardwareError(f"The {pin.wire.upper()} is silent: {result}") if isinstance(result, NoAnswer) else result
            )
    return [result for result in results if isinstance(result, int)]


def _counts(on_low: int, on_high: int, off_low: int, off_high: int) -> int:
    """The 4096ths of a period that a channel is high. Full-off wins over full-on."""
    if off_high & FULL or on_high & FULL:
        return 0 if off_high & FULL else 4096
    return (((off_high & 0x0F) << 8 | off_low) - ((on_high & 0x0F) << 8 | on_low)) % 4096


class Pca9685Channel:
    def __init__(self, run: Run, pin: Pin, start_hz: float, high_is_dark: bool) -> None:
        self._run, self._pin, self._start_hz, self._high_is_dark = run, pin, start_hz, high_is_dark
        self._base = LED0 + 4 * pin.index

    def _read(self) -> list[int]:
        registers = (MODE1, MODE2, PRESCALE, *range(self._base, self._base + 4))
        return _checked(self._run, self._pin, [Transfer(self._pin.unit, register) for register in registers])

    def get(self) -> Drive:
        mode1, mode2, prescale, *channel = self._read()
        counts, asleep = _counts(*channel), mode1 & SLEEP or prescale < 3
        if asleep and counts < 4096:
            counts = 0
        level = 1 - counts / 4096 if mode2 & INVRT else counts / 4096
        return Drive(level, None if asleep else PCA9685_TICK_HZ / (prescale + 1))

    def set(self, drive: Drive) -> None:
        mode1, mode2, prescale, *old = self._read()
        counts = round((1 - drive.level if mode2 & INVRT else drive.level) * 4096)
        new = {0: [*old[:3], old[3] | FULL], 4096: [0, FULL, 0, 0]}.get(counts, [0, 0, counts & 0xFF, counts >> 8])
        order = self._dimmest_order(old, new, self._high_is_dark != bool(mode2 & INVRT))
        address = self._pin.unit
        writes = [Transfer(address, self._base + index, new[index]) for index in order]
        asleep = mode1 & SLEEP or prescale < 3
        wanted = (
            prescale if drive.frequency is None and not asleep else pca9685_prescale(drive.frequency or self._start_hz)
        )
        if asleep or wanted != prescale:
            # The prescaler takes a write only while the oscillator sleeps.
            awake = mode1 & ~(RESTART | SLEEP)
            writes += [
                Transfer(address, MODE1, awake | SLEEP),
                Transfer(address, PRESCALE, wanted),
                Transfer(address, MODE1, awake, OSCILLATOR_START_S),
                Transfer(address, MODE1, awake | RESTART),
            ]
        if writes:
            _checked(self._run, self._pin, writes)

    @staticmethod
    def _dimmest_order(old: list[int], new: list[int], high_is_dark: bool) -> Sequence[int]:
        """Each byte takes effect by itself, so write them in the order that never flashes."""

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


class Mcp4725:
    def __init__(self, run: Run, pin: Pin) -> None:
        self._run, self._pin = run, pin
        self._last: Drive | None = None

    def get(self) -> Drive | None:
        """An SMBus-only adapter cannot read three bytes; there, only our own last write is known."""
        _checked(self._run, self._pin, [Transfer(self._pin.unit)])
        try:
            (reply,) = _checked(self._run, self._pin, [Transfer(self._pin.unit, length=3)])
        except Refused:
            return self._last
        powered_down = reply >> 17 & 0b11
        return Drive(0.0 if powered_down else (reply >> 4 & 0xFFF) / 4096)

    def set(self, drive: Drive) -> None:
        # A fast-mode write is two bytes, the shape of a register write. It leaves the EEPROM alone.
        code = round(drive.level * 4096)
        _checked(self._run, self._pin, [Transfer(self._pin.unit, code >> 8, code & 0xFF)])
        self._last = drive
