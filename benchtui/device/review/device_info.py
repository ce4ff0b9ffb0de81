"""Describes a device for a log: which of its strings a verdict can cover."""

from dataclasses import replace
from functools import lru_cache

from benchtui.device.model.board import Board, Device
from benchtui.device.model.state import ChipState
from benchtui.device.model.wiring import Drive
from benchtui.device.review.fault_advice import fault_kinds
from benchtui.device.settings.change import Change
from benchtui.device.settings.names import Kind
from benchtui.device.settings.profile_diff import intended
from benchtui.events import DeviceInfo, channels_text, parse_channels

IN_PARALLEL = "one open string of those in parallel would not show. Look at the LEDs"


@lru_cache(maxsize=8)
def described(board: Board) -> list[DeviceInfo]:
    profile = intended(board)
    return [_describe(device, profile[board.leader(device).name]) for device in board.devices.values()]


def channels_left_dark(board: Board, device: Device) -> set[int]:
    """Return the fitted channels that the profile's settings darken. The verdict does not expect them to be watched."""
    info = next(each for each in described(board) if each["name"] == device.name)
    return set(parse_channels(info.get("dark", "")))


def why_unjudged(device: Device) -> str:
    """Return why this bench can never detect a bad string of the device, with the remedy.

    The result is empty if it can.
    """
    chip, owner = device.chip, device.circuit.follows or device.name
    if not device.reports_strings:
        return f"the {chip.name} has no fault reporting. Measure its current, as {owner}'s measure.led_current"
    if device.method and not (device.dim_pin or device.circuit.tied_high or chip.dims_through_enable):
        tied = ", or write 'pwm: high' there if it is tied high" if device.dim_role == "pwm" else ""
        return f"its dimming pin is unknown. Wire {device.method.chip_pin} and name it in {owner}'s pins{tied}"
    if not chip.registers and "en" not in device.pins:
        return f"its EN pin is unknown. Wire it, and name it in {owner}'s pins.en"
    return ""


def _describe(device: Device, profile: Change) -> DeviceInfo:
    """Describe one device. `profile` is the state of the device's leader, whose pins light the device."""
    after = ChipState(device, profile.after.known, profile.after.codes)
    info = DeviceInfo(
        name=device.name,
        chip=device.chip.name,
        address=device.address,
        channels=channels_text(device.circuit.fitted),
        reports=device.reports_strings,
        needs_light=[fault for fault, kind in fault_kinds(device.chip).items() if kind.needs_light],
    )
    if "fault" in device.pins:
        info["fault_pin"] = True
    if why := why_unjudged(device):
        info["unjudged"] = why
    if device.circuit.parallel > 1:
        info["caveat"] = IN_PARALLEL
    if dark := _dark_channels(_with_the_rest_lit(after, profile)):
        info["dark"] = channels_text(dark)
    if unlit := _dark_channels(after) - dark:
        info["unlit"] = channels_text(unlit)
    if after.shut_down:
        info["shut_down"] = True
    return info


def _dark_channels(state: ChipState) -> set[int]:
    return {channel for channel in state.circuit.fitted if (light := state.light(channel)) and not light.lit}


def _with_the_rest_lit(state: ChipState, profile: Change) -> ChipState:
    """Return the profile's settings, with the power on and the dimming at full unless the profile sets them."""
    enable = state.chip.enable
    if enable and enable.name not in profile.codes:
        state = state.having({enable.name: enable.switch_code(True)})
    if profile.device.dim_pin and not profile.last(Kind.DIM):
        full = Drive(0.0 if profile.device.high_is_dark else 1.0)
        state = ChipState(state.device, replace(state.known, drive=full), state.codes)
    return state
