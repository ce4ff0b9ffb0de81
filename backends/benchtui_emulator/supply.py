"""A model of a bench supply's channel: its settings, its protection and its rise time."""

import math

from benchtui_emulator.model import Stateful

RISE_S = 0.03
LIMITING_V = 3.1
"""The output voltage while the supply is in constant-current mode."""


class SupplyChannel(Stateful):
    """One channel of a bench supply. It starts switched off, set to its board's voltage, with OVP disarmed."""

    def __init__(self, volts: float) -> None:
        self.volts, self.amps, self.on = volts, 1.0, False
        self.ovp_volts, self.ovp_armed = 66.0, False
        self.limiting = self.tripped = False
        self.risen_at = -math.inf

    def switch(self, on: bool, now: float) -> None:
        if on and not self.on:
            self.risen_at = now + RISE_S
        self.on = on

    def output_volts(self, now: float) -> float:
        """Return the output voltage at time `now`. This also trips an armed OVP if the set voltage has reached it."""
        if self.on and self.ovp_armed and self.volts >= self.ovp_volts:
            self.tripped = True
        self.on = self.on and not self.tripped
        if not self.on or now < self.risen_at:
            return 0.0
        return min(self.volts, LIMITING_V) if self.limiting else self.volts
