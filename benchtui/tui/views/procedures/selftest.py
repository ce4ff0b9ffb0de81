"""The selftest dialog: a grid with a mark for each string, below the progress bar or the verdict."""

from collections.abc import Iterator
from functools import partial

from benchtui.device.model.board import Device
from benchtui.procedures.selftest import SelfTest
from benchtui.results import grid
from benchtui.results.procedure_formats import tally
from benchtui.table import cell_width
from benchtui.tui.kit.text import Line, Span, fit, paragraph, progress_bar
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views.procedures.running import GRADE_INKS, RunningPanel, verdict_banner
from benchtui.tui.views.procedures.saving import SAVE_HINT, SERIAL_HINT, PageSaver, result_files
from benchtui.tui.widgets.panel import Row, plain
from benchtui.verdict import Grade

MARKS = {grade: Span(mark, GRADE_INKS.get(grade, "warn")) for grade, mark in grid.MARKS.items()}
WAITING = Span("·", "muted")
KEY = "✓ passed   ✗ failed   ? not tested   · waiting"
CELL, BAR = 3, 30


class SelftestPanel(RunningPanel):
    """Runs the selftest, and shows its grid and its verdict."""

    title = "Selftest"
    hints: tuple[tuple[str, str], ...] = (("enter", "start"), SERIAL_HINT, ("esc", "cancel"))
    result_hints = (SERIAL_HINT, SAVE_HINT)
    most_width = 80

    def __init__(self, ui: ScreenState) -> None:
        super().__init__(ui, SelfTest(ui.bench.board))
        self._saver = PageSaver(ui, "selftest")

    def press(self, key: str) -> bool:
        files = partial(result_files, self.result) if self.result else None
        if (self.has_ended or not self.has_begun) and self._saver.press(key, files):
            return True
        if key != "enter" or self.has_begun:
            return False
        self.start()
        return True

    def heading(self, width: int) -> list[Line]:
        return [*self._saver.lines(width), *self._state_lines(width)]

    def _state_lines(self, width: int) -> list[Line]:
        if not self.has_begun:
            return [*paragraph(SelfTest.notice, width), ()]
        if self.problem:
            return [*paragraph(f"{Grade.NOT_PROVEN.upper()}: {self.problem}", width, "warn title", most=4), ()]
        if self.result:
            banner = verdict_banner(self.result.verdict.grade)
            return [(Span(" "), banner, Span(f"  {tally(self.result.outcomes)}")), ()]
        strings = sum(device.circuit.strings for device in self.ui.board.devices.values())
        done = len({(each.device, channel) for each in self.outcomes for channel in each.channels})
        return [(Span(" "), *progress_bar(self.procedure.progress, BAR), Span(f"  {done} of {strings} strings")), ()]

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
        """Return the mark of one cell. With no channel, the cell is for the chip as a whole."""
        if channel and channel not in device.circuit.fitted:
            return Span(" ")
        if grade := grid.worst_grade(self.ui.board, self.outcomes, device, channel):
            return MARKS[grade]
        if self.has_ended:
            has_outcomes = any(each.device == device.name for each in self.outcomes)
            return MARKS[Grade.UNTESTED] if channel or not has_outcomes else Span(" ")
        return WAITING

    def _remarks(self, width: int) -> Iterator[Line]:
        """Yield why each string failed or was not tested, failures first."""
        found: list[tuple[str, str]] = []
        if self.result and self.result.stopped:
            found.append((f"{self.result.stopped}.", "warn"))
        for grade in (Grade.FAIL, Grade.UNTESTED):
            for each in (each for each in self.outcomes if (Grade.FAIL if each.failed else each.grade) is grade):
                device = self.ui.board.devices.get(each.device)
                label = device.label(each.channels[0]) if device and len(each.channels) == 1 else None
                message = each.message.removeprefix(f"{each.device} ")
                where = f"{each.device} ({label})" if label else each.device
                if message == each.message:
                    message = f"{each.name}: {message}"
                found.append((f"{MARKS[grade].text} {where} {message}", "warn" if grade is Grade.UNTESTED else ""))
        found += [(text, "muted") for text in self.messages if text != SelfTest.notice]
        if found:
            yield ()
        for text, ink in found:
            yield from paragraph(text, width, ink)
