"""The report of the run so far. An attached screen shows the run of the bench's logger, or else of its owner."""

import threading
from collections.abc import Sequence
from functools import partial

from benchtui.bench.requests import Heartbeat, Poll
from benchtui.errors import HardwareError
from benchtui.results import log_text
from benchtui.results.judge_log import judge_log
from benchtui.table import wrapped
from benchtui.tui.kit.text import Line, Span, paragraph
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.procedures.selftest import GRADE_INKS
from benchtui.tui.widgets.dialogs import Sheet
from benchtui.verdict import Grade, Verdict

MOST_WIDTH = 110
REPORT_S = 10.0
ONLY_SINCE_ATTACHING = "the owner gives no report, so this covers only the time since the screen attached"


def open_report(ui: ScreenState) -> None:
    sheet = ui.dialog = Sheet(ui, "Report of this run", MOST_WIDTH)
    if ui.bench.owner_pid:
        sheet.fill(_JobsReport(ui, sheet, ui.bench.owner_pid).lines)
    else:
        _show_own_run(ui, sheet)


def _show_own_run(ui: ScreenState, sheet: Sheet) -> None:
    def show(uptime_s: float) -> None:
        judged = judge_log(ui.run_report.so_far())
        if ui.bench.owner_pid:
            grade = Grade.FAIL if judged.verdict.grade is Grade.FAIL else Grade.NOT_PROVEN
            judged = judged._replace(verdict=Verdict(grade, [ONLY_SINCE_ATTACHING, *judged.verdict.reasons]))
        sheet.fill(lambda width: _lines(log_text.as_text(judged, width - 1), judged.verdict.grade, width))

    def prove(polled: None = None) -> None:
        ui.ask(Heartbeat(), show, sheet.fail)

    if ui.snapshot.paused:
        prove()
    else:
        ui.ask(Poll(), prove, sheet.fail)  # as a logger does before it stops


class _JobsReport:
    """The report of another process's job. That process lays the report out, so it is asked again for a new width."""

    def __init__(self, ui: ScreenState, sheet: Sheet, owner_pid: int) -> None:
        self._ui, self._sheet, self._owner_pid = ui, sheet, owner_pid
        self._by_width: dict[int, list[Line]] = {}

    def lines(self, width: int) -> list[Line]:
        if width not in self._by_width:
            self._by_width[width] = paragraph("Asking for the report…", width, "muted")
            threading.Thread(target=self._fetch, args=(width,), name="report", daemon=True).start()
        return self._by_width[width]

    def _fetch(self, width: int) -> None:
        from benchtui.remote.jobs import Want, ask, running_jobs

        try:
            cards = [card for card in running_jobs() if self._owner_pid in (card.pid, card.owner_pid)]
        except HardwareError:
            cards = []
        if not cards:
            self._ui.later(partial(_show_own_run, self._ui, self._sheet))
            return
        card = min(cards, key=lambda card: (card.kind != "log", card.log is None, card.began_s))
        answer = ask(card, Want.REPORT, width=width - 1, most_s=REPORT_S)
        texts = answer.lines or [f"{answer.grade.upper()}: {answer.reason}."]
        source = f"This is the run of process {card.pid} ({card.kind})."
        self._by_width[width] = _lines([texts[0], source, *texts[1:]], answer.grade, width)
        self._ui.refresh()


def _lines(texts: Sequence[str], grade: Grade, width: int) -> list[Line]:
    lines: list[Line] = []
    for number, text in enumerate(texts):
        ink = "title" if text.endswith(":") else ""
        if number == 0:
            ink = f"{GRADE_INKS[grade]} title"
        lines += [(Span(f" {part}", ink),) for part in wrapped(text, width - 1)]
    return lines
