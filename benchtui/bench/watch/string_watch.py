"""Compares measured with computed current, to find a lost string on a chip without fault bits, or a wrong resistor."""

from benchtui.bench.bus.pins import Pins
from benchtui.bench.state.device import LiveDevice
from benchtui.bench.watch.meters import Meters, Reading
from benchtui.device.settings.measured import NO_CURRENT, Expected, InstrumentName, expected_current, suggestion
from benchtui.events import BlindCode, Blindness, Event, EventKind
from benchtui.units import show

SETTLE_S = 0.04
LONGEST_UNJUDGED_S = 2.0
STEADY_READINGS = 5
BLIND_TEXTS = {
    BlindCode.NO_READING: "{meter} has no reading",
    BlindCode.FIRST_READING_DUE: "waiting for the first reading",
    BlindCode.SUPPLY_NOT_READY: "{supply} is not known to be on and at its voltage",
    BlindCode.EXPECTED_UNKNOWN: "its expected current is unknown",
    BlindCode.DARK: "it is dark",
    BlindCode.OVER_RANGE: "{meter} is over range",
    BlindCode.LEADS_SWAPPED: "{meter} reads negative, so its leads are swapped",
    BlindCode.DIMMING_UNSTEADY: "its dimming has not been steady for a whole reading",
    BlindCode.CURRENT_TOO_HIGH: "its current is higher than expected, which could hide a lost string",
    BlindCode.TOO_NOISY: "the reading is too noisy at this brightness to show a lost string",
    BlindCode.TOO_LOOSE: "the parts' tolerance could hide one string",
}
"""The sentence for each code. No decision depends on these words. METER_ERROR uses the meter's own message."""


class StringWatch:
    """Checks each reading of one device's LED current, which includes the current of its followers."""

    def __init__(self, live: LiveDevice, meters: Meters, pins: Pins) -> None:
        self.cascade, self.live, self.meters, self.pins = live.cascade, live, meters, pins
        device = self.live.device
        self.name = InstrumentName(device.measure["led_current"], "led_current", device.name)
        self._basis: object = None
        self._expected: Expected | None = None
        self._started_at = self._steady_since = self._judged_at = meters.clock.now()
        self._judged: Reading | None = None
        self._healthy: tuple[float, float] | None = None
        """The ratio of measured to computed current with every string lit, and that reading's scatter.

        The ratio cancels the parts' tolerance.
        """
        self._disagreements, self._first = 0, True
        self._lit_at: float | None = None
        """When the device was lit. This is kept until a reading of that light has been checked."""
        self._set_blind(BlindCode.NO_READING, "no reading has been taken yet")

    def _set_blind(self, code: BlindCode | None, text: str = "", meter_silent: bool = False) -> None:
        """Record why a lost string would not show, or with None that it would. `text` replaces the usual sentence."""
        blindness = None if code is None else Blindness(code, text or self._sentence(code))
        for live in self.cascade:
            if not live.chip.faults:
                live.set_blind(blindness, meter_silent)

    def _sentence(self, code: BlindCode) -> str:
        supply = self.live.device.supply
        return BLIND_TEXTS[code].format(meter=self.name.instrument.name, supply=supply.name if supply else "")

    def forget_board(self) -> None:
        """Another board has other tolerances, so the earlier board's healthy current is no baseline."""
        self._healthy, self._disagreements, self._first = None, 0, True

    def note_light(self) -> bool:
        """Return whether the light has changed since the last call."""
        basis = self.live.state.known
        if basis == self._basis:
            return False
        self._basis, self._steady_since = basis, self.meters.clock.now()
        was_lit = bool(self._expected and self._expected.amps)
        self._expected = expected_current([each.chip_state() for each in self.cascade])
        if not (self._expected and self._expected.amps):
            self._lit_at = None
        elif not was_lit:
            self._lit_at = self._steady_since
        self.meters.expect(self.name, self._expected)
        return True

    def step(self) -> None:
        """Judge a new reading of the LED current, or record why a lost string would not be detected now."""
        self.note_light()
        now, reading, expected = self.meters.clock.now(), self.meters.latest.get(self.name), self._expected
        if self._awaits_first_reading(reading, now):
            self._set_blind(BlindCode.FIRST_READING_DUE)
        elif reading and reading.problem:
            self._set_blind(BlindCode.METER_ERROR, reading.problem, meter_silent=True)
        elif reading is None or now - reading.began > self.meters.stale_s:
            last_read_at = reading.began if reading else self._started_at
            self._set_blind(BlindCode.NO_READING, meter_silent=now - last_read_at > self.meters.stale_s)
        elif code := self._why_unusable(reading):
            self._set_blind(code)
        elif expected and expected.amps and reading.value is not None and reading is not self._judged:
            self._judged = reading
            if reading.began >= self._steady_since + SETTLE_S:
                self._judge(reading.value / expected.amps, expected)
            elif now - self._judged_at > LONGEST_UNJUDGED_S:
                self._set_blind(BlindCode.DIMMING_UNSTEADY)

    def _awaits_first_reading(self, reading: Reading | None, now: float) -> bool:
        if self._lit_at is None or now - self._lit_at > self.meters.stale_s:
            return False
        return reading is None or not (reading.problem or reading.began >= self._steady_since + SETTLE_S)

    def _why_unusable(self, reading: Reading) -> BlindCode | None:
        """Return why a recent reading could not show a lost string, or None if it could."""
        expected, supply, least_v = self._expected, self.live.state.known.supply, self.live.chip.vin[0]
        if self.live.device.supply and not (
            supply and supply.is_on and not supply.trouble and supply.voltage >= least_v
        ):
            return BlindCode.SUPPLY_NOT_READY
        if expected is None:
            return BlindCode.EXPECTED_UNKNOWN
        if not expected.amps:
            return BlindCode.DARK
        if reading.value is None or expected.over_range:
            return BlindCode.OVER_RANGE
        if reading.value < -NO_CURRENT * expected.amps - self.name.instrument.floor_amps:
            return BlindCode.LEADS_SWAPPED
        if expected.scatter + (self._healthy[1] if self._healthy else 0) > expected.one_string / 2:
            return BlindCode.TOO_NOISY
        return None

    def _judge(self, ratio: float, expected: Expected) -> None:
        live, self._lit_at = self.live, None
        if self._healthy:
            lost = ratio < self._healthy[0] * (1 - expected.one_string / 2)
        else:
            lost = ratio < 1 - expected.margin
            if not lost and ratio <= expected.most_with_a_string_lost:
                self._set_blind(BlindCode.TOO_LOOSE)
                return
        if lost:  # unless the dimming has changed since the pins were last read
            self.pins.refresh(live)
            if self.note_light():
                return
        elif abs(ratio - 1) <= expected.margin and (not self._healthy or expected.scatter < self._healthy[1]):
            self._healthy = (ratio, expected.scatter)
        detail = f"measured {show(ratio * expected.amps, 'A')}, computed {show(expected.amps, 'A')}"
        self._disagreements = self._disagreements + 1 if abs(ratio - 1) > expected.margin else 0
        if self._disagreements == STEADY_READINGS and not self._healthy and expected.full_amplitude:
            advice = f"{detail}. {suggestion(live.device, ratio, expected)}"
            live.emit(Event(EventKind.NOTICE, detail=advice))
        if not live.chip.faults:
            live.faults.infer(lost, detail, self._first)
        self._first, self._judged_at = False, self.meters.clock.now()
        too_high = ratio > 1 + expected.margin
        self._set_blind(BlindCode.CURRENT_TOO_HIGH if too_high else None)
