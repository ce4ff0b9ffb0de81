"""The names of what instruments measure and set, and the expected current that a reading is compared with."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchtui import units
from benchtui.chips.chip import Light
from benchtui.device.model.board import Board, Device
from benchtui.device.model.instruments import QUANTITIES, SUPPLY_SETTINGS, Instrument
from benchtui.device.model.state import ChipState, Known
from benchtui.errors import UsageError, suggest
from benchtui.units import show

RESISTOR_TOLERANCE = 0.01
"""The resistor tolerance that is used if the profile states none."""
EDGE_S = 5e-6
"""The time that a pulse's edges may add to the pulse or take from it."""
NO_CURRENT = 0.02
"""A reading below this share of the computed current counts as no current."""
DC_ERROR = 0.01
"""The combined error of a DAC and the chip's ramp, as a share of full scale."""


class InstrumentName(NamedTuple):
    """`psu.voltage`, or with a device, `tv.measured.led_current`."""

    instrument: Instrument
    what: str
    device: str = ""

    @property
    def full_name(self) -> str:
        return f"{self.device}.measured.{self.what}" if self.device else f"{self.instrument.name}.{self.what}"

    @property
    def unit(self) -> str:
        return (QUANTITIES | SUPPLY_SETTINGS)[self.what]


def measurements(board: Board) -> list[InstrumentName]:
    return [InstrumentName(by, what, d.name) for d in board.devices.values() for what, by in d.measure.items()]


def instrument_name(board: Board, name: str) -> InstrumentName | None:
    """Parse the name of a supply setting or a reading. Return None for the name of a chip's setting."""
    head, _, rest = name.strip().lower().partition(".")
    if head == "measured" and len(board.devices) == 1:
        head, rest = next(iter(board.devices)), f"{head}.{rest}"
    if rest.startswith("measured."):
        device, what = board.device(head), rest.partition(".")[2]
        if what not in device.measure:
            remedy = suggest(what, device.measure) if device.measure else "Name an instrument under its 'measure'."
            raise UsageError(f"Nothing measures {what[:40]!r} on {device.name}. {remedy}")
        return InstrumentName(device.measure[what], what, device.name)
    instrument = next((each for each in board.instruments.values() if each.name.lower() == head), None)
    if instrument is None:
        return None
    if instrument.model != "supply":
        raise UsageError(f"{instrument.name} has no settings of its own. Use the device that it serves.")
    if rest not in SUPPLY_SETTINGS:
        raise UsageError(f"A supply has no setting {rest[:40]!r}. {suggest(rest, SUPPLY_SETTINGS)}")
    return InstrumentName(instrument, rest)


def check_supply_value(board: Board, supply: Instrument, what: str, value: float, is_dip: bool = False) -> None:
    """Raise UsageError for a value outside the supply's limits or a chip's VIN range. A dip may go below that range."""
    unit = SUPPLY_SETTINGS[what]
    spans = {f"{supply.name}'s limits": (0.0, supply.most_volts if what == "voltage" else supply.most_amps)}
    if what == "voltage":
        for device in board.devices.values():
            if supply in (device.supply, device.separate_supply):
                spans[f"the {device.chip.name}'s VIN range"] = (0.0, device.chip.vin[1]) if is_dip else device.chip.vin
    for whose, (low, high) in spans.items():
        if value < low or (high is not None and value > high):
            span = show(low, unit) + (" upwards" if high is None else f" to {show(high, unit)}")
            raise UsageError(f"{show(value, unit)} is outside {whose}, {span}. Set {supply.name}.{what} within it.")


class Expected(NamedTuple):
    """The expected mean current of all strings together. The other fields are shares of this current."""

    amps: float
    one_string: float
    tolerance: float
    """The tolerance of the chip and its resistors, which is the same at every reading."""
    scatter: float
    """The error of the dimming and of the meter, which varies between readings."""
    full_amplitude: bool
    over_range: bool
    clipped_amps: float = math.inf
    """The mean that a monitor reads when it clips every pulse at the end of its range."""

    @property
    def margin(self) -> float:
        return self.tolerance + self.scatter

    @property
    def most_with_a_string_lost(self) -> float:
        return (1 - self.one_string) * (1 + self.tolerance) + self.scatter


def lit_pulses(states: Iterable[ChipState]) -> list[tuple[float, Light]] | None:
    """Return each lit string's full scale and light, or None if a deciding value is unknown."""
    pulses = []
    for state in states:
        lit, full = state.lit_lights(), state.full_scale()
        if lit is None or full is None:
            return None
        pulses += [(full, lit[channel]) for channel in lit]
    return pulses


def expected_current(states: Sequence[ChipState]) -> Expected | None:
    """Return the expected current of a device and its followers, or None if a deciding value is unknown."""
    device, pulses = states[0].device, lit_pulses(states)
    if pulses is None:
        return None
    means = [full * light.level * light.duty for full, light in pulses]
    if not means:
        return Expected(0.0, 0.0, 0.0, 0.0, True, False)
    meter, amps, light = device.measure["led_current"], sum(means), min((p[1] for p in pulses), key=lambda p: p.duty)
    scatter = 0.002 + meter.floor_amps / amps
    if light.duty < 1:
        hertz = light.frequency or 100.0
        scatter += (1 - light.duty) / (hertz * meter.window_s) + EDGE_S * min(hertz, 2e3) / light.duty
    if device.method and device.method.role == "dc" and light.duty * light.level < 1:
        scatter += DC_ERROR / (light.duty * light.level)
    resistor = device.circuit.tolerances.get(device.chip.current_part, RESISTOR_TOLERANCE)
    peak = sum(full * each.level for full, each in pulses)
    return Expected(
        amps,
        min(means) / amps,
        device.chip.current_tolerance + resistor + meter.shunt_tolerance,
        scatter,
        all(each.level >= 1 for _, each in pulses),
        peak > meter.range_amps,
        meter.range_amps * max(each.duty for _, each in pulses),
    )


def highest_peak(board: Board, device: Device) -> float | None:
    """Return the highest total current of a device's and its followers' strings, or None without the parts."""
    cascade = [ChipState(each, Known()) for each in board.cascade(device)]
    full_scales = [state.full_scale() for state in cascade]
    if None in full_scales:
        return None
    return sum(state.circuit.strings * (full or 0) for state, full in zip(cascade, full_scales, strict=True))


def suggestion(device: Device, ratio: float, expected: Expected) -> str:
    """Return the likely cause of a steady disagreement.

    `ratio` is the measured current divided by the computed current.
    """
    meter = device.measure["led_current"]
    if ratio < -NO_CURRENT:
        return f"The reading is negative, so {meter.name}'s leads are swapped. Swap them."
    if ratio < NO_CURRENT:
        return "No current flows. Check the supply, EN and the strings."
    part = device.chip.current_part
    ohms, lost = device.circuit.part(part), round((1 - ratio) / expected.one_string)
    text = f"{part.upper()} is nearer {units.spell(float(f'{ohms / ratio:.2g}'), 'Ω')} than {units.spell(ohms, 'Ω')}"
    if meter.on_bus:
        shunt = units.spell(float(f"{meter.r_shunt * ratio:.2g}"), "Ω")
        text += f", or {meter.name}'s r_shunt is nearer {shunt} than {units.spell(meter.r_shunt, 'Ω')}"
    return f"Either {lost} of its strings gives no light, or {text}." if lost > 0 else f"{text}."
