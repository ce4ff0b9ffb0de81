"""The lines round a panel: status, tabs, heading, events and keys."""

from collections.abc import Sequence
from itertools import islice

from benchtui.bench.snapshot import Link
from benchtui.device.board import Device
from benchtui.events import counted
from benchtui.tui.state import VIEWS, ScreenState
from benchtui.tui.text import Line, Span, clock_time, fit, rule, spread, width_of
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
}
KEY_NAMES = {"esc": "escape", "?": "question_mark", ":": "colon", "^x": "ctrl+x", "^s": "ctrl+s"}


def _count(number: int, word: str) -> str:
    plural = word + ("S" if word.isupper() else "s")
    return f"{number} {word if number == 1 else plural}"


def _verdict(ui: ScreenState) -> list[Span]:
    snapshot, devices, found = ui.snapshot, ui.board.devices.values(), []
    present = [fault for fault in snapshot.faults if fault.present]
    unseen = [fault for fault in snapshot.faults if not fault.present and ui.history.is_new(fault)]
    down = sum(ui.state(d).link is Link.OFFLINE or bool(ui.state(d).pin_problems) for d in devices)
    if snapshot.paused:
        found.append(Span(" PAUSED ", "warn inverse"))
    if snapshot.problem or down:
        found.append(Span(" NO ADAPTER " if snapshot.problem else f" {down} OFFLINE ", "warn inverse"))
    if snapshot.error_rate:
        found.append(Span(f" {snapshot.error_rate:.1%} GARBLED ", "warn inverse"))
    if any(ui.state(device).alarm for device in devices):
        found.append(Span(" ▲ OVER LIMIT ", "fault inverse"))
    if any(ui.state(device).supply_alarm for device in devices):
        found.append(Span(" ▲ SUPPLY ", "fault inverse"))
    if unseen:
        found.append(Span(f" {_count(len(unseen), 'past fault')} ", "fault"))
    if present:
        loud = any(map(ui.history.is_new, present))
        found.append(Span(f" ▲ {_count(len(present), 'FAULT')} ", "fault inverse" if loud else "fault"))
    if not found:
        found.append(_all_quiet(ui))
    return [span._replace(action="go('faults')") for span in found]


def _all_quiet(ui: ScreenState) -> Span:
    """That no fault is known means "no faults" only while every string would show one."""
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
    return any(ui.watched_strings(device) and not ui.is_watched(device) for device in ui.board.devices.values())


def status(ui: ScreenState, width: int) -> Line:
    snapshot, verdict = ui.snapshot, _verdict(ui)
    left = [Span(" EMULATOR ", "accent inverse")] if snapshot.emulated else []
    left += [Span(" READ-ONLY ", "warn inverse")] if snapshot.read_only else []
    left.append(Span(f" {fit(ui.board.name, 28).rstrip()}", "title"))
    facts = [snapshot.adapter] if snapshot.adapter != "emulator" else []
    facts += ([f"polling {show(snapshot.poll_s, 's')}"] if not snapshot.paused else []) + (
        ["logging"] if snapshot.logging else []
    )
    facts += [f"attached to {ui.bench.owner_pid}"] if ui.bench.owner_pid else []
    return spread([*left, Span("".join(f"  {fact}" for fact in facts), "muted")], verdict, width)


def mark(ui: ScreenState, device: Device) -> Span:
    state = ui.state(device)
    if ui.present(device):
        return Span("▲", "fault")
    if state.link in (Link.OFFLINE, Link.UNKNOWN) or state.pin_problems:
        return Span("?", "warn")
    return Span("●", "ok") if ui.chip_state(device).power else Span("○", "muted")


def tabs(ui: ScreenState, width: int) -> Line:
    def tab(text: str, action: str, current: bool, *after: Span) -> list[Span]:
        return [Span(f" {text} ", "accent inverse" if current else "", action), *after, Span(" " if after else "")]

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
    for _ in devices:  # grow a window round the current device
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
    device, state = ui.device, ui.state(ui.device)
    power = {True: "on", False: "off", None: "unknown"}[ui.chip_state(device).power]
    left = [Span(f" {device.name}", "title"), Span(f"  {device.title}  ", "muted")]
    if state.link is Link.ONLINE:
        left.append(Span(f"power {power}", "ok" if power == "on" else "muted"))
    else:
        left.append(Span(f"{state.link}{', stale' if state.known.registers else ''}", "warn"))
    left += [Span("  log scale", "accent")] if ui.log_scale and ui.page == "dimming" else []
    names = [view for view in VIEWS if view != "registers" or device.chip.registers]
    right = []
    for view in names:
        ink, action = ("accent inverse" if view == ui.page else "muted"), f"go('{view}')"
        right += [
            Span(f" {view[0].upper()}", ink if view == ui.page else "accent", action),
            Span(f"{view[1:]} ", ink, action),
        ]
    return spread(left, right, width)


def events(ui: ScreenState, width: int, height: int) -> list[Line]:
    lines: list[Line] = [rule("Events", width)] if height > 2 else []
    recent = list(islice(reversed(ui.history.events), height - len(lines)))
    for event in reversed(recent):
        ink = EVENT_INKS.get(event.kind, "muted")
        summary = fit(event.summary(), width - 24).rstrip()
        when = Span(f" {clock_time(event.wall_s, ui.now, True)}  ", "muted")
        lines.append((when, Span(f"{event.kind:<7} ", ink), Span(summary, "muted" if ink == "muted" else "")))
    return lines + [()] * (height - len(lines))


def keys(first: Sequence[tuple[str, str]], always: Sequence[tuple[str, str]], width: int) -> Line:
    """As many of `first` as fit beside `always`."""

    def item(key: str, words: str) -> list[Span]:
        action = f"key('{KEY_NAMES.get(key, key)}')" if key.isalpha() or key in KEY_NAMES else ""
        return [Span(f" {key}", "accent title", action), Span(f" {words} ", "", action)]

    right, left = [span for each in always for span in item(*each)], list[Span]()
    for each in first:
        if width_of([*left, *item(*each), *right]) <= width:
            left += item(*each)
    return spread(left, right, width)
