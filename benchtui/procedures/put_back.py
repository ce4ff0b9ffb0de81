"""Leaving a device as a procedure found it."""

from msgspec.structs import replace

from benchtui.bench.requests import Origin, Set
from benchtui.bench.snapshot import Link
from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState
from benchtui.device.plan.undo import darkening, darkening_by_pins, restoring, while_dark
from benchtui.device.settings.assignment import Assignment, assign_power
from benchtui.device.settings.profile_diff import intended
from benchtui.device.settings.wanted import Power
from benchtui.errors import BenchtuiError
from benchtui.procedures.watch import BoardWatch


def put_back(watch: BoardWatch, before: ChipState) -> str:
    """A chip that cannot be put back, or that was not known to be lit, is left dark. Returns what went wrong."""
    device, bench = before.device, watch.bench
    was_never_reached = not before.known.answering and bench.snapshot.devices[device.name].link is Link.OFFLINE
    if was_never_reached and "en" not in device.pins:
        return ""
    was_lit, profile = before.lit_channels(), intended(bench.board)[device.name]
    if not before.reachable:
        unread = [field for field in device.chip.fields if field.writable and not before.seen(field)]
        before = before.having({field.name: profile.after.code(field.name) for field in unread})
    assignments, cut = restoring(before, profile)
    # An output that nothing drove has no earlier state to go back to.
    wanted = {each.full_name: each for each in (*darkening_by_pins(device), *assignments)}
    if not before.known.answering and "en" in device.pins:
        wanted[f"{device.name}.power"] = assign_power(device, Power.OFF)
    stays_dark = [] if before.known.answering else darkening(device)
    problem = _try(watch, watch.request([*wanted.values(), *stays_dark], since_now=True), device)
    if watch.was_switched_off(device.name):
        levels = list(wanted.values()) if bench.chip_state(device.name).reachable else []
        problem = _try(watch, _only_darkening(watch, while_dark(levels, darkening(device))))
    if problem or (not was_lit and bench.chip_state(device.name).lit_channels()):
        _try(watch, _only_darkening(watch, darkening(device)))
    if cut and was_lit and not problem:
        watch.tell(f"{device.name} was above its limits before the test. It has been left at those limits.")
    return problem


def _only_darkening(watch: BoardWatch, assignments: list[Assignment]) -> Set:
    return Set(assignments, watch.source, force=True, origin=Origin.PROCEDURE)


def _try(watch: BoardWatch, request: Set, device: Device | None = None) -> str:
    """With a `device`, only what has happened to that one makes the request too late."""
    if device and request.only_if:
        request = replace(request, only_if={device.name: request.only_if[device.name]})
    try:
        watch.bench.write(request, watch.tell)
    except BenchtuiError as error:
        return str(error)
    return ""
