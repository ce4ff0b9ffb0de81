"""A bench supply's channel: its dials, its protection, and an output that takes time to rise."""

import math

from benchtui_emulator.model import Stateful

RISE_S = 0.03
LIMITING_V = 3.1
"""What is left of its voltage in constant current."""


class SupplyChannel(Stateful):
    """It starts switched off, at its board's voltage and with its OVP disarmed."""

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
        if self.on and self.ovp_armed and self.volts >= self.ovp_volts:
            self.tripped = True
        self.on = self.on and not self.tripped
        if not self.on or now < self.risen_at:
            return 0.0
        return min(self.volts, LIMITING_V) if self.limiting else self.volts
