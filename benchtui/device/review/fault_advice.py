"""Explains a fault: what the chip detected, the likely causes with this board's numbers, and how the fault clears."""

from typing import NamedTuple

from benchtui.chips.chip import Chip
from benchtui.chips.declaration import FaultKind
from benchtui.design.labels import figure_label
from benchtui.device.model.board import Board, Device
from benchtui.device.model.state import ChipState
from benchtui.device.review.check import assess
from benchtui.units import show

PIN_ALONE = FaultKind(
    "Any of the chip's protections, or the pin's own wire.",
    "The pin's wire and pull-up, then the output.",
    "The fault pin is asserted, and no register says why.",
    needs_light=False,
)
STRING_LOST = FaultKind(
    "A broken or shorted string, which the chip has switched off; or the wrong current-setting resistor.",
    "Each LED pin while lit. The total current cannot show which string it is.",
    "The measured current is about one string too low. This is inferred: the chip reports nothing.",
    ("led_current", "output_voltage", "ovp_voltage"),
    needs_light=True,
)


class PossibleFault(NamedTuple):
    """A fault that a device can report, named as in a log."""

    fault: str
    channel: int | None = None


def fault_kinds(chip: Chip) -> dict[str, FaultKind]:
    """Return every kind of fault that a chip can report if it is fully wired and measured, by its name in a log."""
    kinds = dict(chip.faults) or {"string_lost": STRING_LOST}
    return kinds | ({"flag": PIN_ALONE} if "fault" in chip.pins else {})


def possible_faults(device: Device) -> list[PossibleFault]:
    """Return every fault that a device can report as its profile wires and measures it."""
    possible = [PossibleFault(field.fault, field.channel) for field in device.chip.fields if field.fault]
    for name, kind in fault_kinds(device.chip).items():
        if (kind is PIN_ALONE and "fault" in device.pins) or (kind is STRING_LOST and device.reports_strings):
            possible.append(PossibleFault(name))
    return possible


def possible_fault_names(board: Board) -> set[str]:
    """Return the name of every fault that some device of the board can report."""
    return {each.fault for device in board.devices.values() for each in possible_faults(device)}


def explain_fault(state: ChipState, fault: str, latched: bool | None = None) -> dict[str, str]:
    """Return the explanation as text under each heading.

    Without `latched`, the settings decide whether the fault latches.
    """
    chip, name = state.chip, state.device.name
    kind, figures = fault_kinds(chip).get(fault, PIN_ALONE), assess(state).figures
    numbers = "; ".join(f"{figure_label(key).text} {show(*figures[key])}" for key in kind.figures if key in figures)
    if fault == "string_lost" or (chip.latches_off(state, fault) if latched is None else latched):
        how = f"set {name}.power=cycle" if state.device.has_switch else "switch its supply off and on"
        clears = f"Latched off: it stays dark until power is cycled. Repair it, then {how}."
    else:
        clears = "The chip retries by itself. Repair it, and the fault clears once the string is lit."
    found = {"Detected": kind.detected, "Cause": kind.cause, "Figures": numbers and f"{numbers} (computed)."}
    return {key: text for key, text in (found | {"Probe": kind.probe, "Clears": clears}).items() if text}
