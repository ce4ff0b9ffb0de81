"""The Faults page: present and past faults with their likely causes, and the polling interval."""

from functools import partial

from benchtui.bench.requests import Pace
from benchtui.bench.snapshot import Fault
from benchtui.device.review.fault_advice import explain_fault
from benchtui.events import EventKind, duration_text, place
from benchtui.faultlog.summary.intervals import layered
from benchtui.table import cell_width
from benchtui.tui.kit.text import Line, Span, clock_time, fit, paragraph, plain_words, rule, zone_name
from benchtui.tui.model.history import UNWATCHED, fault_key
from benchtui.tui.widgets.condition import condition
from benchtui.tui.widgets.panel import Control, Panel, Row, plain
from benchtui.units import show

PACES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0)
STATES = {"active": "▲ active", "latched": "▲ latched", "past": "  past"}
LEAST_SPAN_S = 60.0
FIXED_WIDTH = 43
"""The total width of all columns except the fault's name and its timeline."""


def _fault_name(fault: Fault, width: int | None = None) -> str:
    """Return the fault's device, channel and name. To fit a given `width`, the device's name is cut first."""
    rest = f"{place(' ', fault.channel)[1:]} {plain_words(fault.fault)}"
    if width is None:
        return fault.device + rest
    return fit(fit(fault.device, max(4, width - len(rest))).rstrip() + rest, width)


class FaultsPanel(Panel):
    """A row and a timeline for each fault, followed by how each chip is monitored."""

    title = "Faults"
    hints = (("enter", "acknowledge"), ("k", "all"), ("+-", "poll rate"), ("space", "pause"))

    def tick(self) -> bool:
        return bool(self.ui.snapshot.faults) or self.ui.snapshot.paused

    def press(self, key: str) -> bool:
        ui, current = self.ui, self.ui.snapshot.poll_s
        if key == "space":
            ui.ask(Pace(paused=not ui.snapshot.paused))
        elif key == "plus":
            ui.ask(Pace(poll_s=max((pace for pace in PACES if pace < current), default=current)))
        elif key == "minus":
            ui.ask(Pace(poll_s=min((pace for pace in PACES if pace > current), default=current)))
        elif key == "k":
            for fault in ui.snapshot.faults:
                ui.history.acknowledge(fault)
        else:
            return False
        return True

    def _timeline(self, key: object, since: float | None, count: int, ink: str, mark: str) -> list[Span]:
        """Return a timeline of `count` cells for `key`. `since` is the start of an interval that has not ended."""
        history, now = self.ui.history, self.ui.now
        start, end = history.began, max(now, history.began + LEAST_SPAN_S)
        if not count:
            return []
        marked = [*history.timeline[key].intervals, *([] if since is None else [(since, now)])]
        looks = {mark: Span(mark, ink), "past": Span("·", "rule"), "": Span(" ")}
        return [looks[each] for each in layered([(mark, marked), ("past", [(start, now)])], (start, end), count)]

    def rows(self, width: int, height: int) -> list[Row]:
        faults = sorted(self.ui.snapshot.faults, key=lambda fault: (not fault.present, fault.first))
        longest = max([8, *(cell_width(_fault_name(fault)) for fault in faults)])
        name_width = max(8, min(longest, width - FIXED_WIDTH))
        timeline_width = max(0, width - name_width - FIXED_WIDTH - 2)
        head = f" {'State':<11}{fit('What', name_width)}    Count  {'First':<11}{'Last':<11}"
        head += "Timeline" if timeline_width >= 8 else ""
        rows = [Row().add(head, "muted title")] if faults else [Row().add("  No fault has been seen.", "ok")]
        for fault in faults:
            row = self._fault_row(fault, name_width, timeline_width)
            rows += [row, *plain(self._advice(fault, width) if row.focused else [])]
        if faults and timeline_width:
            rows.append(self._gap_row(name_width, timeline_width))
        if faults:
            rows.append(Row().add(f" Times are local, {zone_name(self.ui.now)}. Logs and reports use UTC.", "muted"))
        return rows + self._monitoring_rows(width)

    def _fault_row(self, fault: Fault, name_width: int, timeline_width: int) -> Row:
        ui = self.ui
        new = ui.history.is_new(fault)
        control = Control(
            "Enter acknowledges it. The fault stays in the history.", act=partial(ui.history.acknowledge, fault)
        )
        row = self.row(fault_key(fault))
        row.add(STATES[fault.state].ljust(11), "fault" if fault.present or new else "muted")
        row.value(control, _fault_name(fault, name_width), "title" if new else "").add("  ").add(
            " " if new else "✓", "ok"
        )
        row.add(f"{fault.count:>6}  {clock_time(fault.first, ui.now)}  {clock_time(fault.last, ui.now)}  ")
        since = fault.last if fault.present else None
        row.spans += self._timeline(fault_key(fault), since, timeline_width, "fault", "█")
        return row

    def _gap_row(self, name_width: int, timeline_width: int) -> Row:
        """Return the timeline of the gaps in monitoring."""
        ui = self.ui
        row = Row().add("nobody watching  ".rjust(name_width + FIXED_WIDTH + 2), "muted")
        pauses = (e.wall_s for e in reversed(ui.history.events) if e.kind is EventKind.GAP and not e.device)
        since = next(pauses, None) if ui.snapshot.paused else None
        row.spans += self._timeline(UNWATCHED, since, timeline_width, "warn", "░")
        return row

    def _monitoring_rows(self, width: int) -> list[Row]:
        """Return the polling interval, and a row for each chip with how it is monitored and its condition."""
        ui = self.ui
        title = f"Polled every {show(ui.snapshot.poll_s, 's')}"
        if ui.snapshot.paused:
            title = f"Polling {'has stopped' if ui.stalled else 'is paused'}: faults will be missed"
        rows = plain([(), rule(title, width)])
        name_width = min(26, max(map(cell_width, ui.board.devices)))
        for device in ui.board.devices.values():
            state = condition(ui, device)
            sources = {"registers": device.chip.faults, "fault pin": "fault" in device.pins}
            sources["measured current"] = device.reports_strings and not device.chip.faults
            how = " and ".join(name for name, used in sources.items() if used)
            row = Row().add(f"  {fit(device.name, name_width)}  ").add(fit(how, 25), "muted")
            rows.append(row.add(state.text, state.ink))
        return rows

    def _advice(self, fault: Fault, width: int) -> list[Line]:
        device = self.ui.board.devices.get(fault.device)
        notes = {"Label": (device and device.label(fault.channel)) or "", "Note": fault.note}
        notes["Basis"] = "Inferred from the measured current." if fault.inferred else ""
        if device:
            notes |= explain_fault(self.ui.chip_state(device), fault.fault, fault.state == "latched" or None)
        if fault.total_s:
            notes["Total"] = f"{duration_text(fault.total_s)}, not counting one that is still present."
        lines = [line for name, text in notes.items() for line in paragraph(text, width, lead=f"   {name:<10}")]
        return [(lead._replace(ink="muted"), text) for lead, text in lines]
