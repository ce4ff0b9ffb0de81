"""The selftest step that compares a measured LED current with the datasheet's limits."""

from benchtui.device.model.board import Device
from benchtui.device.settings.measured import Expected, suggestion
from benchtui.procedures.outcome import Measurement, Outcome
from benchtui.units import show, spell
from benchtui.verdict import Grade

NAME = "LED current"
GROSSLY_WRONG = 0.25
"""Below full amplitude the datasheets set no limit, so only an error this large is a failure."""


def measuring_settings(device: Device) -> dict[str, str]:
    """Return the settings that come as near to the datasheet's test condition as the profile's limits allow."""
    circuit, settings = device.circuit, {}
    if "current" in device.chip.aliases:
        full = device.chip.full_scale(circuit)
        settings["current"] = spell(min(full, circuit.current_limit or full) * 0.9999, "A")
    if device.dim_pin:
        settings["brightness"] = spell(100 * (circuit.brightness_limit or 1), "%")
    return settings | ({"power": "on"} if device.chip.registers or "en" in device.pins else {})


def judge_current(device: Device, amps: float | None, expected: Expected | None) -> Outcome:
    """Grade the measured current. `amps` is None if the meter is over range."""
    if expected is None or not expected.amps:
        return Outcome(NAME, Grade.UNTESTED, "It is dark, or its expected current is unknown.")
    if amps is None or expected.over_range:
        return Outcome(NAME, Grade.UNTESTED, "The meter is over range. Use a smaller shunt.")
    margin = expected.margin + (0 if expected.full_amplitude else GROSSLY_WRONG)
    low, high = expected.amps * (1 - margin), expected.amps * (1 + margin)
    measured = Measurement("led_current", amps, "A", low, high, expected.amps)
    text = f"Measured {show(amps, 'A')}; the limits are {show(low, 'A')} to {show(high, 'A')}."
    if not low <= amps <= high:
        return Outcome(
            NAME, Grade.FAIL, f"{text} {suggestion(device, amps / expected.amps, expected)}", measurement=measured
        )
    if not expected.full_amplitude or expected.scatter > expected.tolerance:
        why = "The datasheet's limits cannot be judged at the brightness that the profile allows."
        return Outcome(NAME, Grade.UNTESTED, f"Measured {show(amps, 'A')}. {why}", measurement=measured)
    if not device.chip.faults and amps / expected.amps <= expected.most_with_a_string_lost:
        return Outcome(NAME, Grade.UNTESTED, f"{text} That range could hide one lost string.", measurement=measured)
    return Outcome(NAME, Grade.PASS, text, measurement=measured)
