"""Short labels for a chip's name, power and condition, as shown in the top edge of its frame."""

from benchtui.bench.snapshot import Link
from benchtui.device.model.board import Device
from benchtui.tui.kit.text import Span, plain_words
from benchtui.tui.model.state import ScreenState

LONGEST_CONDITION = 20


def condition(ui: ScreenState, device: Device) -> Span:
    """Return the most important fact about the chip's condition, in a few words."""
    state, present = ui.state(device), ui.present(device)
    if present and state.link is not Link.ONLINE:
        return Span(f"▲ {state.link}", "fault")
    if present:
        first, more = present[0], f" +{len(present) - 1}" if len(present) > 1 else ""
        return Span(f"▲ {f'ch{first.channel} ' if first.channel else ''}{plain_words(first.fault)}{more}", "fault")
    if state.alarm:
        return Span("▲ over its limit", "fault")
    if state.supply_alarm:
        return Span("▲ supply alarm", "fault")
    if ui.stalled:
        return Span("not polled", "warn")
    if state.link is not Link.ONLINE:
        return Span(state.link, "muted" if state.link is Link.SHUTDOWN else "warn")
    if state.pin_problems:
        return Span("pin unreadable", "warn")
    if not device.reports_faults:
        return Span("no fault reporting", "muted")
    if not ui.watched_strings(device):
        is_dark = ui.history.latest(device.name).share == 0
        return Span("dark, not watched", "muted") if is_dark else Span("not watched", "warn")
    if state.differs:
        return Span("differs; no faults", "warn")
    if state.other_master:
        return Span("another master", "warn")
    if not ui.is_watched(device):
        return Span(f"{ui.watched_strings(device)} of {device.circuit.strings} watched", "warn")
    return Span("online, no faults", "ok")


def power(ui: ScreenState, device: Device) -> Span:
    """Return the chip's power state in three cells. A click on it switches the power."""
    is_on = ui.chip_state(device).power
    if is_on is None or ui.stalled or ui.state(device).link in (Link.OFFLINE, Link.UNKNOWN):
        text, ink = "?  ", "muted"
    else:
        text, ink = ("ON ", "ok title") if is_on else ("OFF", "muted title")
    return Span(text, ink, f"power({ui.number_of(device)})")


def name_and_chip(ui: ScreenState, device: Device) -> list[Span]:
    action = f"device({ui.number_of(device)})"
    return [Span(device.name, "title", action), Span(f"  {device.title}", "muted", action)]


def power_and_condition(ui: ScreenState, device: Device) -> list[Span]:
    switch, state = power(ui, device), condition(ui, device)
    if ui.present(device):
        state = state._replace(action="go('faults')")
    return [switch._replace(text=switch.text.strip()), Span("  "), state]
