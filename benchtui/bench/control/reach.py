"""Checks, before a plan's first step, that the chips and pins that the plan needs can be reached."""

from collections.abc import Iterable

from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.plan.order import unreachable
from benchtui.device.plan.steps import DeviceSteps, Dim, Plan, Switch
from benchtui.device.settings.change import Change
from benchtui.device.settings.names import Kind


def out_of_reach(plan: Plan, devices: Devices) -> list[str]:
    problems = []
    for each in plan.devices:
        live, needed = devices[each.change.device.name], _pins_needed(each)
        problems += [f"{live.name}: {text}" for role, text in live.state.pin_problems.items() if role in needed]
        if unreachable(each.change) and _needs_chip(each.change):
            problems.append(live.explain_down())
    return list(dict.fromkeys(problems))


def _pins_needed(steps: DeviceSteps) -> set[str]:
    change, kinds = steps.change, {type(step) for step in (*steps.down, *steps.ready, *steps.rest)}
    needed = {"en"} if Switch in kinds else set()
    only_parks = change.after.shut_down and change.en is False and not change.last(Kind.DIM)
    if Dim in kinds and not only_parks:  # switching off does not need the dimming source
        needed.add(change.device.dim_role)
    return needed


def _needs_chip(change: Change) -> bool:
    """Whether a change is pointless or unsafe while the chip's registers cannot be reached."""
    if change.after.shut_down and (change.power is not None or change.last(Kind.DIM) or change.supply):
        return False  # the chip ends shut down, and its codes are written at the next wake
    if change.after.shut_down and not change.items:
        return False  # its EN wire rises, but its own supply is off
    return bool(change.codes or change.power)


def unseen(devices: Iterable[LiveDevice]) -> list[str]:
    """Return what could not be read from these devices."""
    found = []
    for live in devices:
        found += [f"{live.name}: {text}" for role, text in live.state.pin_problems.items() if role != "fault"]
        if live.link is Link.OFFLINE and live.chip.registers:
            found.append(live.explain_down())
    return found
