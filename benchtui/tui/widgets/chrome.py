"""The lines around a panel: the status bar, the tabs, the heading, the events and the key hints."""

from collections.abc import Iterator, Sequence
from itertools import islice

from benchtui.bench.snapshot import Link
from benchtui.device.model.board import Device
from benchtui.events import counted
from benchtui.tui.kit.text import (
    Line,
    Span,
    border,
    clipped,
    clock_time,
    fit,
    plain_words,
    rule,
    spread,
    width_of,
    zone_name,
)
from benchtui.tui.model.state import VIEWS, ScreenState
from benchtui.tui.widgets.condition import LONGEST_CONDITION, name_and_chip, power_and_condition
from benchtui.units import show

EVENT_INKS = {
    "fault": "fault",
    "clear": "ok",
    "online": "ok",
    "offline": "warn",
    "gap": "warn",
    "reset": "warn",
    "alarm": "fault",
    "notice": "warn",
    "refused": "warn",
    "note": "accent",
}
KEY_NAMES = {"esc": "escape", "?": "question_mark", ":": "colon", "^x": "ctrl+x", "^s": "ctrl+s", "/": "slash"}


def _badges(ui: ScreenState) -> list[Span]:
    """Return the badges at the right of the status bar. A click on any of them opens the Faults page."""
    badges = [*_monitoring_badges(ui), *_alarm_badges(ui), *_fault_badges(ui)] or [_all_quiet(ui)]
    return [span._replace(action="go('faults')") for span in badges]


def _monitoring_badges(ui: ScreenState) -> Iterator[Span]:
    snapshot = ui.snapshot
    down = sum(ui.state(d).link is Link.OFFLINE or bool(ui.state(d).pin_problems) for d in ui.board.devices.values())
    if snapshot.paused:
        yield Span(" NOT POLLED " if ui.stalled else " PAUSED ", "warn inverse")
    if snapshot.problem or down:
        yield Span(" NO ADAPTER " if snapshot.problem else f" {down} OFFLINE ", "warn inverse")
    if snapshot.error_rate:
        yield Span(f" {snapshot.error_rate:.1%} GARBLED ", "warn inverse")


def _alarm_badges(ui: ScreenState) -> Iterator[Span]:
    devices = ui.board.devices.values()
    if any(ui.state(device).alarm for device in devices):
        yield Span(" ▲ OVER LIMIT ", "fault inverse")
    if any(ui.state(device).supply_alarm for device in devices):
        yield Span(" ▲ SUPPLY ", "fault inverse")


def _fault_badges(ui: ScreenState) -> Iterator[Span]:
    faults = ui.snapshot.faults
    if unseen := [fault for fault in faults if not fault.present and ui.history.is_new(fault)]:
        yield Span(f" {counted(len(unseen), 'past fault')} ", "fault")
    if present := [fault for fault in faults if fault.present]:
        any_is_new = any(map(ui.history.is_new, present))
        yield Span(f" ▲ {counted(len(present), 'fault').upper()} ", "fault inverse" if any_is_new else "fault")


def _all_quiet(ui: ScreenState) -> Span:
    """Return the badge for when no problem is known. It says "no faults" only while every string is monitored."""
    devices = ui.board.devices.values()
    if not any(device.reports_faults for device in devices):
        return Span(" no fault reporting ", "muted")
    if any(ui.state(device).link is Link.UNKNOWN for device in devices):
        return Span(" reading… ", "muted")
    unwatched = sum(not ui.is_watched(device) for device in devices)
    if not unwatched:
        return Span(" no faults ", "ok")
    if not any(ui.watched_strings(device) for device in devices):
        return Span(" nothing watched ", "muted")
    return Span(f" {counted(unwatched, 'chip')} not {'fully ' if _is_partial(ui) else ''}watched ", "warn")


def _is_partial(ui: ScreenState) -> bool:
    """Return whether any chip has some, but not all, of its strings monitored."""
    return any(ui.watched_strings(device) and not ui.is_watched(device) for device in ui.board.devices.values())


def status(ui: ScreenState, width: int) -> Line:
    """Return the status bar. The adapter, polling and logging details are left out if they do not fit."""
    snapshot, badges = ui.snapshot, _badges(ui)
    left = [Span(" EMULATOR ", "accent inverse")] if snapshot.emulated else []
    if snapshot.read_only:
        left.append(Span(" READ-ONLY ", "warn inverse"))
    if ui.board.unsaved:
        left.append(Span(" UNSAVED ", "warn inverse", "save"))
    states = [Span(f"  preset {preset}", "accent title", "presets")] if (preset := ui.preset_in_force) else []
    if ui.bell.is_muted:
        states.append(Span("  muted", "warn", "mute"))
    room = min(28, max(8, width - width_of([*left, *states, *badges]) - 2))
    left += [Span(f" {fit(ui.board.name, room).rstrip()}", "title"), *states]
    facts = {
        snapshot.adapter: snapshot.adapter != "emulator",
        f"polling {show(snapshot.poll_s, 's')}": not snapshot.paused,
    }
    facts |= {"logging": snapshot.logging, f"attached to {ui.bench.owner_pid}": bool(ui.bench.owner_pid)}
    for fact, applies in facts.items():
        if applies and width_of([*left, *badges]) + len(fact) + 4 <= width:
            left.append(Span(f"  {fact}", "muted"))
    return spread(left, badges, width)


def mark(ui: ScreenState, device: Device) -> Span:
    """Return the symbol on a chip's tab: faulty, unknown, on or off."""
    state = ui.state(device)
    if ui.present(device):
        return Span("▲", "fault")
    if state.link in (Link.OFFLINE, Link.UNKNOWN) or state.pin_problems:
        return Span("?", "warn")
    return Span("●", "ok") if ui.chip_state(device).power else Span("○", "muted")


def tabs(ui: ScreenState, width: int) -> Line:
    """Return the line of tabs. Arrows stand for the chips whose tabs do not fit."""

    def tab(text: str, action: str, current: bool, *after: Span) -> list[Span]:
        marks = [mark._replace(text=f"{mark.text} ", action=action) for mark in after]
        return [Span(f" {text} ", "accent inverse" if current else "", action), *marks]

    def page(name: str) -> list[Span]:
        return tab(name.title(), f"go('{name}')", ui.page == name)

    devices = list(ui.board.devices.values())
    on_device = ui.page in VIEWS
    middle = [
        tab(fit(d.name, 14).rstrip(), f"device({n})", on_device and d is ui.device, mark(ui, d))
        for n, d in enumerate(devices)
    ]
    first, last = page("overview"), [*page("faults"), *page("trace")]
    room, at = width - width_of([*first, *last]) - 4, devices.index(ui.device)
    start, end = at, at + 1
    for _ in devices:  # add neighbours on both sides of the current device while they fit
        for a, b in ((start, end + 1), (start - 1, end)):
            if a >= 0 and b <= len(devices) and sum(map(width_of, middle[a:b])) <= room:
                start, end = a, b
                break

    def more(arrow: str, hidden: Sequence[Device], number: int) -> list[Span]:
        faulty = any(ui.present(device) for device in hidden)
        return [Span(f"{arrow} ", "fault" if faulty else "muted", f"device({number})")] if hidden else []

    shown = [span for each in middle[start:end] for span in each]
    return spread([*first, *more("←", devices[:start], start - 1), *shown, *more("→", devices[end:], end)], last, width)


def heading(ui: ScreenState, width: int) -> Line:
    """Return the top edge of a chip's frame, with its name, its views and its state."""
    device, views = ui.device, list[Span]()
    for view in VIEWS:
        action = f"go('{view}')"
        if view == ui.page:
            views.append(Span(f" {view.title()} ", "accent inverse", action))
        elif view != "registers" or device.chip.registers:
            views += [Span(f" {view[0].upper()}", "accent", action), Span(f"{view[1:]} ", "muted", action)]
    # Keep the views' tabs in place whatever the state's length, so that a click cannot land on the power switch.
    name, chip = name_and_chip(ui, device)
    room = width - width_of(views) - len("OFF  ") - LONGEST_CONDITION - len("╭  ─ ╮") - 2
    left = [name, chip] if width_of([name, chip]) <= room else clipped([name], max(4, room))
    return border("╭╮", [*left, Span(" "), *views], power_and_condition(ui, device), width)


def events(ui: ScreenState, width: int, height: int) -> list[Line]:
    """Return the most recent events in exactly `height` lines."""
    lines: list[Line] = [rule(f"Events (local time, {zone_name(ui.now)})", width)] if height > 2 else []
    recent = list(islice(reversed(ui.history.events), height - len(lines)))
    for event in reversed(recent):
        ink = EVENT_INKS.get(event.kind, "muted")
        summary = fit(event.having(fault=event.fault and plain_words(event.fault)).summary(), width - 27).rstrip()
        when = Span(f" {clock_time(event.wall_s, ui.now, True)}  ", "muted")
        kind = Span(f"{plain_words(event.kind):<9}  ", ink)
        lines.append((when, kind, Span(summary, "muted" if ink == "muted" else "")))
    return lines + [()] * (height - len(lines))


def _click(key: str) -> str:
    """Return the action that presses `key`, or "" for a hint that stands for several keys."""
    return f"key('{KEY_NAMES.get(key, key)}')" if key in KEY_NAMES or (key.isalpha() and key != "shift") else ""


def keys(first: Sequence[tuple[str, str]], always: Sequence[tuple[str, str]], width: int) -> Line:
    """Return the line of key hints: `always` on the right, and as many of `first` as fit on the left."""

    def item(key: str, words: str) -> list[Span]:
        return [Span(f" {key}", "accent title", _click(key)), Span(f" {words} ", "", _click(key))]

    right, left = [span for each in always for span in item(*each)], list[Span]()
    for each in first:
        if width_of([*left, *item(*each), *right]) < width:
            left += item(*each)
    return spread(left, right, width)


def buttons(hints: Sequence[tuple[str, str]]) -> Line:
    """Return a dialog's buttons. The first is the dialog's main action, and is highlighted."""
    spans: list[Span] = []
    for number, (key, words) in enumerate(hints):
        label = f" {words[0].upper()}{words[1:]} "
        spans += [Span("  "), Span(label, "muted inverse" if number else "accent inverse", _click(key))]
    return tuple(spans)
