"""The report of the run so far."""

from benchtui.bench.requests import Heartbeat, Poll
from benchtui.results import log_text
from benchtui.results.judge_log import JudgedLog, judge_log
from benchtui.table import wrapped
from benchtui.tui.kit.text import Line, Span
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.procedures.selftest import GRADE_INKS
from benchtui.tui.widgets.dialogs import Sheet

MOST_WIDTH = 110


def open_report(ui: ScreenState) -> None:
    sheet = ui.dialog = Sheet(ui, "Report of this run", MOST_WIDTH)

    def show(uptime_s: float) -> None:
        judged = judge_log(ui.run_report.so_far())
        sheet.fill(lambda width: _lines(judged, width))

    def prove(polled: None = None) -> None:
        ui.ask(Heartbeat(), show, sheet.fail)

    if ui.snapshot.paused:
        prove()
    else:
        ui.ask(Poll(), prove, sheet.fail)  # as a logger does before it stops


def _lines(judged: JudgedLog, width: int) -> list[Line]:
    lines: list[Line] = []
    for number, text in enumerate(log_text.as_text(judged, width - 1)):
        ink = "title" if text.endswith(":") else ""
        if number == 0:
            ink = f"{GRADE_INKS[judged.verdict.grade]} title"
        lines += [(Span(f" {part}", ink),) for part in wrapped(text, width - 1)]
    return lines
