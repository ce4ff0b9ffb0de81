"""Faults, present and past, with their likely causes; and the pace of polling."""

from functools import partial

from benchtui.bench.requests import Pace
from benchtui.bench.snapshot import Fault
from benchtui.device.advice import explain_fault
from benchtui.events import EventKind, duration_text, place
from benchtui.faultlog.timeline import UNWATCHED
from benchtui.tui.history import fault_key
from benchtui.tui.panel import Control, Panel, Row, plain
from benchtui.tui.panels.overview import condition
from benchtui.tui.text import Line, Span, clock_time, fit, paragraph, rule
from benchtui.units import show

PACES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0)
STATES = {"active": "▲ active", "latched": "▲ latched", "past": "  past"}
LEAST_SPAN_S = 60.0


class Faults(Panel):
    hints = (("enter", "acknowledge"), ("k", "all"), ("+-", "poll rate"), ("space", "pause"))

    def tick(self) -> bool:
        return bool(self.ui.snapshot.faults) or self.ui.snapshot.paused

    def press(self, key: str) -> bool:
        ui, now = self.ui, self.ui.snapshot.poll_s
        if key == "space":
            ui.ask(Pace(paused=not ui.snapshot.paused))
        elif key == "plus":
            ui.ask(Pace(poll_s=max((pace for pace in PACES if pace < now), default=now)))
        elif key == "minus":
            ui.ask(Pace(poll_s=min((pace for pace in PACES if pace > now), default=now)))
        elif key == "k":
            for fault in ui.snapshot.faults:
                ui.history.acknowledge(fault)
        else:
            return False
        return True

    def _strip(self, key: object, since: float | None, count: int, ink: str, mark: str) -> list[Span]:
        history, now = self.ui.history, self.ui.now
        start, end = history.began, max(now, history.began + LEAST_SPAN_S)
        step = (end - start) / count
        spans = []
        for at, marked in enumerate(history.timeline.cells(key, start, end, count)):
            marked = marked or (since is not None and start + (at + 1) * step >= since)
            spans.append(Span(" ") if start + at * step > now else Span(mark, ink) if marked else Span("·", "rule"))
        return spans

    def rows(self, width: int, height: int) -> list[Row]:
        ui, snapshot = self.ui, self.ui.snapshot
        faults = sorted(snapshot.faults, key=lambda fault: (not fault.present, fault.first))
        names = max([18, *(len(f"{place(fault.device, fault.channel)} {fault.fault}") + 1 for fault in faults)])
        count = max(4, width - names - 39)
        head = f" {'State':<10}{'What':<{names}}{'Count':>5}  {'First':<10}{'Last':<10}Timeline"
        rows = [Row().add(head, "muted title")] if faults else [Row().add("  No fault has been seen.", "ok")]
        for fault in faults:
            new = ui.history.is_new(fault)
            control = Control("Enter acknowledges it. Its history stays.", act=partial(ui.history.acknowledge, fault))
            row = self.row(fault_key(fault)).add(
                STATES[fault.state].ljust(10), "fault" if fault.present or new else "muted"
            )
            row.value(
                control,
                f"{place(fault.device, fault.channel)} {fault.fault}".ljust(names - 1),
                ("title" if new else ""),
            )
            row.add(
                f"{' ' if new else '✓'}{fault.count:>5}  {clock_time(fault.first, ui.now)} "
                f"{clock_time(fault.last, ui.now)} "
            )
            row.spans += self._strip(fault_key(fault), fault.last if fault.present else None, count, "fault", "█")
            rows += [row, *plain(self._advice(fault, width) if row.focused else [])]
        blind = Row().add(" nobody watching".rjust(names + 35) + "   ", "muted")
        pauses = (e.wall_s for e in reversed(ui.history.events) if e.kind is EventKind.GAP and not e.device)
        blind.spans += self._strip(UNWATCHED, next(pauses, None) if snapshot.paused else None, count, "warn", "░")
        pace = (
            "Polling is paused, so faults go unseen"
            if snapshot.paused
            else f"Polled every {show(snapshot.poll_s, 's')}"
        )
        rows += [*([blind] if faults else []), *plain([(), rule(pace, width)])]
        longest = max(map(len, ui.board.devices)) + 2
        for device in ui.board.devices.values():
            state = condition(ui, device)
            ways = {"registers": device.chip.faults, "fault pin": "fault" in device.pins}
            ways["measured current"] = device.reports_strings and not device.chip.faults
            how = " and ".join(name for name, used in ways.items() if used)
            rows.append(
                Row().add(f"  {fit(device.name, longest)}").add(fit(how, 25), "muted").add(state.text, state.ink)
            )
        return rows

    def _advice(self, fault: Fault, width: int) -> list[Line]:
        device = self.ui.board.devices.get(fault.device)
        notes = {"Label": (device and device.label(fault.channel)) or "", "Note": fault.note}
        notes["Basis"] = "Inferred from the measured current." if fault.inferred else ""
        notes |= (
            explain_fault(self.ui.chip_state(device), fault.fault, fault.state == "latched" or None) if device else {}
        )
        notes["Total"] = f"{duration_text(fault.total_s)} in episodes that have ended." if fault.total_s else ""
        lines = [line for name, text in notes.items() for line in paragraph(text, width, lead=f"    {name:<10}")]
        return [(lead._replace(ink="muted"), text) for lead, text in lines]
