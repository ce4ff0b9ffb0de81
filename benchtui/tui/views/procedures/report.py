"""The report of the run so far. An attached screen shows the run of the bench's logger, or else of its owner."""

import threading
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from html import escape

from benchtui.bench.requests import Heartbeat, Poll
from benchtui.errors import HardwareError
from benchtui.results import log_page, log_text, page
from benchtui.results.judge_log import JudgedLog, judge_log
from benchtui.table import wrapped
from benchtui.tui.kit.text import Line, Span, paragraph
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.procedures.running import GRADE_INKS
from benchtui.tui.views.procedures.saving import SAVE_HINT, SERIAL_HINT, PageSaver
from benchtui.tui.widgets.dialogs import Sheet
from benchtui.verdict import Grade, Verdict

MOST_WIDTH = 110
REPORT_S = 10.0
ONLY_SINCE_ATTACHING = "the owner gives no report, so this covers only the time since the screen attached"


class ReportSheet(Sheet):
    """The report's dialog. Its page can be saved once the report has arrived."""

    def __init__(self, ui: ScreenState) -> None:
        super().__init__(ui, "Report of this run", MOST_WIDTH)
        self._saver = PageSaver(ui, "report")
        self._page: Callable[[str], bytes] | None = None

    def offer(self, page_for: Callable[[str], bytes]) -> None:
        """`page_for` returns the page, given the serial."""
        self._page, self.hints = page_for, (SERIAL_HINT, SAVE_HINT, ("↑↓", "scroll"), ("esc", "back"))

    def heading(self, width: int) -> list[Line]:
        return self._saver.lines(width)

    def press(self, key: str) -> bool:
        page_for = self._page
        return page_for is not None and self._saver.press(key, lambda serial: {".html": page_for(serial)})


def _own_page(judged: JudgedLog, serial: str) -> bytes:
    benches = [each._replace(bench=copy(each.bench)) for each in judged.benches]
    for bench in (each.bench for each in benches):
        bench.serial = serial or bench.serial
    return log_page.as_html(judged._replace(benches=benches))


def _jobs_page(texts: Sequence[str], verdict: Verdict, emulated: bool, serial: str) -> bytes:
    """Another process sends its report only as text, so this page has no timeline."""
    body = [page.facts([("Serial", serial)] if serial else []), "<pre>", *map(escape, texts), "</pre>"]
    return page.page("Fault report", page.verdict_header("Fault report", verdict), emulated, body)


def open_report(ui: ScreenState) -> None:
    sheet = ui.dialog = ReportSheet(ui)
    if ui.bench.owner_pid:
        sheet.fill(_JobsReport(ui, sheet, ui.bench.owner_pid).lines)
    else:
        _show_own_run(ui, sheet)


def _show_own_run(ui: ScreenState, sheet: ReportSheet) -> None:
    def show(uptime_s: float) -> None:
        judged = judge_log(ui.run_report.so_far())
        if ui.bench.owner_pid:
            grade = Grade.FAIL if judged.verdict.grade is Grade.FAIL else Grade.NOT_PROVEN
            judged = judged._replace(verdict=Verdict(grade, [ONLY_SINCE_ATTACHING, *judged.verdict.reasons]))
        sheet.fill(lambda width: _lines(log_text.as_text(judged, width - 1), judged.verdict.grade, width))
        sheet.offer(partial(_own_page, judged))

    def prove(polled: None = None) -> None:
        ui.ask(Heartbeat(), show, sheet.fail)

    if ui.snapshot.paused:
        prove()
    else:
        ui.ask(Poll(), prove, sheet.fail)  # as a logger does before it stops


class _JobsReport:
    """The report of another process's job. That process lays the report out, so it is asked again for a new width."""

    def __init__(self, ui: ScreenState, sheet: ReportSheet, owner_pid: int) -> None:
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
        page_for = partial(_jobs_page, texts, Verdict(answer.grade, [answer.reason]), self._ui.snapshot.emulated)
        self._ui.later(partial(self._sheet.offer, page_for))


def _lines(texts: Sequence[str], grade: Grade, width: int) -> list[Line]:
    lines: list[Line] = []
    for number, text in enumerate(texts):
        ink = "title" if text.endswith(":") else ""
        if number == 0:
            ink = f"{GRADE_INKS[grade]} title"
        lines += [(Span(f" {part}", ink),) for part in wrapped(text, width - 1)]
    return lines
