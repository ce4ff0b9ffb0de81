"""A dimming pin's scale: the source's codes from dark to full, which may run in either direction."""

import math
from bisect import bisect_left, bisect_right

from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState, brightness_at
from benchtui.device.model.wiring import DEFAULT_VREF, Drive
from benchtui.device.settings.limits import excess
from benchtui.device.settings.names import not_wired
from benchtui.errors import UsageError
from benchtui.units import show

SLACK = 1e-9
DC_MARGIN_V = 0.3
"""How far past the dark end of its curve a DC pin is driven, to cover the DAC's and the chip's tolerances."""


class Dimmer:
    """Converts between brightness and the codes of one device's dimming source."""

    def __init__(self, device: Device) -> None:
        if device.method is None or device.dim_pin is None:
            raise not_wired(device)
        self.device, self.method, self.pin = device, device.method, device.dim_pin
        first, last = 0, self.pin.top_code
        if self.method.role == "dc":
            # Round outwards, so that the ends are exactly 0 % and 100 %.
            low, high = (volts / (self.pin.vref or DEFAULT_VREF) * self.pin.steps for volts in self.method.volts)
            first, last = math.floor(low), min(last, math.ceil(high))
        codes = range(first, last + 1)
        self.codes = codes[::-1] if device.high_is_dark else codes
        self.dark_code = self.codes[0]
        if self.method.role == "dc":
            margin = round(DC_MARGIN_V / (self.pin.vref or DEFAULT_VREF) * self.pin.steps)
            self.dark_code = 0 if self.codes.step > 0 else min(self.pin.top_code, self.codes[0] + margin)

    def brightness(self, code: int) -> float:
        return brightness_at(self.device, code / self.pin.steps) or 0.0

    def drive(self, code: int, frequency: float | None) -> Drive:
        return Drive((self.dark_code if code == self.codes[0] else code) / self.pin.steps, frequency)

    def dark(self, frequency: float | None) -> Drive:
        return self.drive(self.codes[0], frequency)

    def code(self, drive: Drive) -> int:
        return round(drive.level * self.pin.steps)

    def least(self, state: ChipState, frequency: float | None) -> float:
        return self.method.least_duty(frequency, state) if frequency else 0.0

    def usable(self, state: ChipState, frequency: float | None) -> range:
        """Return the codes from the chip's minimum duty up to the profile's limits."""

        def too_bright(code: int) -> bool:
            return excess(state.pinned(True, self.drive(code, frequency)), 1) is not None

        start = max(1, bisect_left(self.codes, self.least(state, frequency) - SLACK, key=self.brightness))
        return self.codes[start : bisect_right(self.codes, False, key=too_bright)]

    def nearest(self, brightness: float, state: ChipState, frequency: float | None) -> int:
        """Return the code nearest to `brightness`.

        Rounding never crosses the minimum duty, or a limit that `brightness` itself meets.
        """
        if brightness == 0:
            return self.codes[0]
        self.check_least(brightness, state, frequency)
        at = bisect_left(self.codes, brightness, key=self.brightness)
        around = self.codes[max(0, at - 1) : at + 1]
        usable = self.usable(state, frequency)
        return min(around, key=lambda code: (code not in usable, abs(self.brightness(code) - brightness)))

    def check_least(self, brightness: float, state: ChipState, frequency: float | None) -> None:
        if frequency and 0 < brightness < (least := self.least(state, frequency)) - SLACK:
            remedy = "Use 0% or a higher brightness."
            if self.least(state, self.method.frequency[0]) < least:
                remedy = "Use 0%, a higher brightness or a lower frequency."
            raise UsageError(
                f"{show(brightness * 100, '%')} is below the {self.device.chip.name}'s minimum duty at "
                f"{show(frequency, 'Hz')}, {show(least * 100, '%')}. {remedy}"
            )

    def check_frequency(self, hertz: float) -> None:
        low, high = self.method.frequency
        if not low * 0.9999 <= hertz <= high * 1.0001:
            raise UsageError(
                f"the {self.device.chip.name} cannot dim at {show(hertz, 'Hz')}. "
                f"Use a pwm_frequency from {show(low, 'Hz')} to {show(high, 'Hz')}."
            )
