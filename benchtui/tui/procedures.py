"""Selftest, sweep and the report, on the screen. A procedure runs in a thread, and stops when its sheet closes."""

import threading
from collections.abc import Callable, Iterator

from benchtui.bench.requests import Heartbeat, Poll
from benchtui.device.board import Device
from benchtui.errors import BenchtuiError, UsageError
from benchtui.procedures.outcome import Outcome, Status
from benchtui.procedures.selftest import NOTICE, SelfTest
from benchtui.procedures.sweep import Sweep, chosen_readings, points
from benchtui.results import log_text
from benchtui.results.judge_log import judge_log
from benchtui.results.selftest import judge_selftest
from benchtui.table import wrapped
from benchtui.tui.command import Prompt
from benchtui.tui.dialogs import Sheet
from benchtui.tui.state import ScreenState
from benchtui.tui.text import Line, Span, paragraph

INKS = {Status.PASS: "ok", Status.FAIL: "fault", Status.UNTESTED: "warn", Status.SKIP: "muted"}
SWEEP_STEPS, SWEEP_DWELL_S = 21, 0.2
Progress = Iterator[tuple[str, str]]
"""Text, and its ink."""


def _run(ui: ScreenState, title: str, work: Callable[[Callable[[str], None], Callable[[], str]], Progress]) -> None:
    if ui.procedure and ui.procedure.is_alive():
        ui.complain("The last procedure is still putting the board back. Try again in a moment.")
        return
    sheet = ui.dialog = Sheet(ui, title)
    shown: list[tuple[str, str]] = []
    sheet.fill(lambda width: [line for text, ink in shown for line in paragraph(text, width, ink)])
    sheet.follows_end, sheet.hints = True, (("esc", "stop"),)

    def add(text: str, ink: str = "muted") -> None:
        ui.later(lambda: shown.append((text, ink)) if ui.dialog is sheet else ui.say(text, ink))

    def finished() -> None:
        sheet.hints = (("↑↓", "scroll"), ("esc", "back"))

    def run() -> None:
        try:
            for text, ink in work(add, lambda: "" if ui.dialog is sheet else "a key"):
                add(text, ink)
        except BenchtuiError as error:
            add(str(error), "warn")
        ui.later(finished)

    ui.procedure = threading.Thread(target=run, name=title)
    ui.procedure.start()


def selftest(ui: ScreenState) -> None:
    def work(tell: Callable[[str], None], stop: Callable[[], str]) -> Progress:
        test, found = SelfTest(ui.bench, tell, stop), list[Outcome]()
        for each in test.run():
            found.append(each)
            yield f"{each.status.upper()}  {each.device}: {each.name}  {each.message}", INKS[each.status]
        if test.stopped:
            yield f"STOPPED, so the rest is not tested: {test.stopped}.", "warn title"
        else:
            whole = all(each.status in (Status.PASS, Status.SKIP) for each in found)
            yield judge_selftest(found, None).grade.upper(), "ok title" if whole else "warn title"

    if ui.writes.allowed():
        sheet = ui.dialog = Sheet(ui, "Selftest")
        sheet.fill(lambda width: paragraph(NOTICE, width), "enter", "start", lambda: _run(ui, "Selftest", work))


def sweep(ui: ScreenState, device: Device, name: str | None) -> None:
    def begin(text: str) -> None:
        if len(words := text.split()) not in (3, 4) or words[3:] not in ([], ["log"]):
            raise UsageError("Write a name and both ends, as in tail.brightness 0% 50%.")
        log = bool(words[3:])
        texts = points(ui.board, words[0], words[1], words[2], SWEEP_STEPS, log)
        measured = chosen_readings(ui.board, words[0], ["all"] if device.measure else [])

        def work(tell: Callable[[str], None], stop: Callable[[], str]) -> Progress:
            running = Sweep(ui.bench, tell, stop)
            for point in running.run(words[0], texts, SWEEP_DWELL_S, measured):
                yield point.value.text, ""
            yield (f"Stopped: {running.stopped}.", "warn") if running.stopped else ("The sweep is done.", "ok")

        _run(ui, "Sweep", work)

    if ui.writes.allowed():
        name = name or f"{device.name}.brightness"
        ends = (
            "0mA 5mA" if name.endswith("current") else f"0% {100 * min(0.5, device.circuit.brightness_limit or 1):g}%"
        )
        ui.box = Prompt(ui, "Sweep NAME FROM TO, and add 'log' to step by ratio.", begin, f"{name} {ends}")


def report(ui: ScreenState) -> None:
    sheet = ui.dialog = Sheet(ui, "The report of this run")

    def write(uptime_s: float) -> None:
        judged = judge_log(ui.run_report.so_far())

        def lines(width: int) -> list[Line]:
            text = log_text.as_text(judged, width - 2)
            return [(Span(f" {part}"),) for line in text for part in wrapped(line, width - 2)]

        sheet.fill(lines)

    ui.ask(Poll(), lambda _: ui.ask(Heartbeat(), write, sheet.fail), sheet.fail)
