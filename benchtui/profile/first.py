"""Chooses the settings of a board's first profile.

They differ from the chip's state where that state could not be applied.
"""

from dataclasses import replace
from typing import NamedTuple

from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings import limits
from benchtui.device.settings.dimmer import Dimmer
from benchtui.events import channels_text


class FirstSettings(NamedTuple):
    """The state to record in a first profile."""

    known: Known
    notes: list[str]
    """Each way in which that state differs from the board."""


def first_settings(state: ChipState) -> FirstSettings:
    """Return the settings for a first profile: the chip's present state, lowered to its limits."""
    device, chip, notes = state.device, state.chip, []
    if chip.registers and state.shut_down:
        return FirstSettings(state.known, [])
    if cut := limits.cut_to_limits(state):
        notes.append(f"{device.name} is set above its limits, so the profile lowers it to them.")
    if pattern := chip.channel_fields.get("enabled"):
        unused = [
            n for n in range(1, chip.channels + 1) if n not in device.circuit.fitted and state.code(pattern.format(n))
        ]
        cut |= {pattern.format(channel): 0 for channel in unused}
        if unused:
            notes.append(f"{device.name} has no LEDs on ch{channels_text(unused)}, so the profile disables them.")
    known = state.having(cut).as_written().known
    if "en" in device.pins and known.en is None:
        known = replace(known, en=bool(chip.registers))  # a chip with a bus is answering, so it is on
    if device.dim_pin and not chip.dims_through_enable:
        is_too_bright = limits.standing_excess(ChipState(device, replace(known, en=True)))
        if is_too_bright or device.dim_pin.is_untouched(known.drive):
            known = replace(known, drive=Dimmer(device).dark(state.dim_frequency))
            notes.append(f"The profile starts {device.name} at a brightness of 0 %.")
    return FirstSettings(known, notes)
