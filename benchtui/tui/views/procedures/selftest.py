"""Selftest as a grid of strings that fills in, under its progress and then its verdict."""

from collections.abc import Iterator
from functools import partial

from benchtui.device.model.board import Device
from benchtui.procedures.outcome import Outcome, Status
from benchtui.procedures.selftest import NOTICE, SelfTest
from benchtui.results.selftest import judge_selftest, tally
from benchtui.table import cell_width
from benchtui.tui.kit.text import Line, Span, fit, paragraph, progress_bar
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.procedures.running import RunningPanel
from benchtui.tui.widgets.panel import Row, plain
from benchtui.verdict import Grade

GRADE_INKS = {Grade.PASS: "ok", Grade.IN_PART: "warn", Grade.NOT_PROVEN: "warn", Grade.FAIL: "fault"}
MARKS = {Status.FAIL: Span("✗", "fault"), Status.UNTESTED: Span("?", "warn"), Status.PASS: Span("✓", "ok")}
"""Worst first."""
WAITING = Span("·", "muted")
KEY = "✓ passed   ✗ failed   ? not tested   · waiting"
CELL, BAR = 3, 30


def _status_at(outcome: Outcome, channel: int | None) -> Status | None:
    """A failure of several strings at once, as a total current is, does not say which. It is the chip's."""
    is_vague = outcome.status is Status.FAIL and len(outcome.channels) > 1
    if channel is None:
        return outcome.status if is_vague or not outcome.channels else None
    if channel not in outcome.channels:
        return None
    return Status.UNTESTED if is_vague else outcome.status


class SelftestPanel(RunningPanel):
    title = "Selftest"
    hints: tuple[tuple[str, str], ...] = (("enter", "start"), ("esc", "cancel"))
    most_width = 80

    def __init__(self, ui: ScreenState) -> None:
        super().__init__(ui)
        self._outcomes: list[Outcome] = []
        self._test: SelfTest | None = None

    def press(self, key: str) -> bool:
        if key != "enter" or self.has_begun:
            return False
        self._test = SelfTest(self.ui.bench, self.tell, self.why_stop)
        self.start()
        return True

    def work(self) -> None:
        if self._test:
            for outcome in self._test.run():
                self.ui.later(partial(self._take, outcome))

    def _take(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        if outcome.trouble and self.ui.dialog is not self:  # such as settings that could not be restored
            self.ui.complain(f"Selftest, {outcome.device}: {outcome.message}")

    def heading(self, width: int) -> list[Line]:
        if not (self.has_begun and self._test):
            return [*paragraph(NOTICE, width), ()]
        if self.problem:
            return [*paragraph(f"{Grade.NOT_PROVEN.upper()}: {self.problem}", width, "warn title", most=4), ()]
        if self.has_ended:
            grade = judge_selftest(self._outcomes, self._test.stopped).grade
            banner = Span(f" {grade.mark} {grade.upper()} ", f"{GRADE_INKS[grade]} inverse")
            return [(Span(" "), banner, Span(f"  {tally(self._outcomes)}")), ()]
        strings = sum(device.circuit.strings for device in self.ui.board.devices.values())
        done = len({(each.device, channel) for each in self._outcomes for channel in each.channels})
        return [(Span(" "), *progress_bar(self._test.progress, BAR), Span(f"  {done} of {strings} strings")), ()]

    def rows(self, width: int, height: int) -> list[Row]:
        devices = self.ui.board.devices.values()
        channels = range(1, max(device.circuit.fitted[-1] for device in devices) + 1)
        names = min(max(cell_width(device.name) for device in devices), max(4, width - 8 - CELL * len(channels)))
        rows = [Row().add(f" {' ' * names}  chip{''.join(f'{n:>{CELL}}' for n in channels)}", "muted")]
        for device in devices:
            row = Row().add(f" {fit(device.name, names)}  ", "title")
            for channel in (None, *channels):
                mark = self._mark(device, channel)
                row.add(mark.text.rjust(CELL if channel else 4), mark.ink)
            rows.append(row)
        return [*rows, Row(), Row().add(f" {KEY}", "muted"), *plain(self._remarks(width))]

    def _mark(self, device: Device, channel: int | None) -> Span:
        """With no channel, for the tests of the chip as a whole."""
        if channel and channel not in device.circuit.fitted:
            return Span(" ")
        if channel and device.leader_is_measured:
            device = self.ui.board.leader(device)
            channel = device.circuit.fitted[0]
        own = [each for each in self._outcomes if each.device == device.name]
        statuses = {status for each in own if (status := _status_at(each, channel))}
        if mark := next((mark for status, mark in MARKS.items() if status in statuses), None):
            return mark
        if self.has_ended:
            return MARKS[Status.UNTESTED] if channel or not own else Span(" ")
        return WAITING

    def _remarks(self, width: int) -> Iterator[Line]:
        """Why a string failed or was not tested, failures first."""
        found: list[tuple[str, str]] = []
        if self.has_ended and self._test and self._test.stopped:
            found.append((f"{self._test.stopped}.", "warn"))
        for status in (Status.FAIL, Status.UNTESTED):
            for each in (each for each in self._outcomes if each.status is status):
                device = self.ui.board.devices.get(each.device)
                label = device.label(each.channels[0]) if device and len(each.channels) == 1 else None
                message = each.message.removeprefix(f"{each.device} ")
                where = f"{each.device} ({label})" if label else each.device
                if message == each.message:
                    message = f"{each.name}: {message}"
                found.append((f"{MARKS[status].text} {where} {message}", "warn" if status is Status.UNTESTED else ""))
        found += [(text, "muted") for text in self.messages if text != NOTICE]
        if found:
            yield ()
        for text, ink in found:
            yield from paragraph(text, width, ink)
