"""A model of a function generator's channel, including the behaviour that is dangerous on a dimming pin."""

from benchtui_emulator.model import Stateful

THRESHOLD_V = 1.2


class GeneratorChannel(Stateful):
    """One channel of a function generator.

    Changing the frequency keeps the pulse width, so the duty changes. The DC output is the offset, which is midway
    between the low and high levels.
    """

    def __init__(self) -> None:
        self.on = self.is_dc = self.inverted = False
        self.low, self.high = 0.0, 3.3
        self.hertz, self.width_s = 1000.0, 100e-6

    def set_frequency(self, hertz: float) -> None:
        self.hertz, self.width_s = hertz, min(self.width_s, 1 / hertz)

    def set_offset(self, volts: float) -> None:
        half = (self.high - self.low) / 2
        self.low, self.high = volts - half, volts + half

    def output(self) -> tuple[float, float]:
        """Return the duty and frequency at the chip's pin. The pin is low while the output is off."""
        if not self.on:
            return 0.0, 0.0
        if self.is_dc:
            return float((self.low + self.high) / 2 > THRESHOLD_V), 0.0
        if self.low > THRESHOLD_V or self.high < THRESHOLD_V:
            return float(self.low > THRESHOLD_V), 0.0
        duty = self.width_s * self.hertz
        return 1 - duty if self.inverted else duty, self.hertz
