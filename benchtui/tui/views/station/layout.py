"""Lays out the station's screen: the verdict and the prompt in one frame, and the batch in another."""

from typing import NamedTuple

from benchtui.events import counted
from benchtui.results.batch import Batch
from benchtui.results.batch_files import Record
from benchtui.results.batch_formats import finding
from benchtui.station.fixture import Swap
from benchtui.station.station import Station
from benchtui.tui.kit.text import Line, Span, clipped, fit, paragraph, progress_bar, width_of
from benchtui.tui.views.procedures.running import GRADE_INKS
from benchtui.tui.views.station.letters import large
from benchtui.tui.widgets.panel import Row, beside, framed, plain
from benchtui.verdict import Grade

BESIDE_FROM, BATCH_WIDTH = 100, 44
"""On a narrower screen, the batch goes below the verdict."""
SWAP_INKS = {Swap.SAFE: "ok", Swap.NO_ANSWER: "warn", Swap.UNSAFE: "fault inverse"}
WORDS = {Grade.PASS: "PASS", Grade.IN_PART: "IN PART", Grade.NOT_PROVEN: "NOT PROVEN", Grade.FAIL: "FAIL"}
KEYS = " enter test   esc stop the test   ctrl+q quit"


class OperatorInput(NamedTuple):
    """What the screen shows besides the station's own state."""

    typed: str
    message: str
    question: str
    scanned: str
    """The serial of the board that is being tested, from the scan until the verdict."""


def screen_lines(station: Station, entry: OperatorInput, width: int, height: int) -> list[Line]:
    """Return every line of the screen."""
    batch, height = station.folder.batch, height - 1
    if width >= BESIDE_FROM:
        side = max(BATCH_WIDTH, width // 3)
        rows = beside(_main_frame(station, entry, width - side, height), _batch_frame(batch, side, height))
    else:
        below = max(3, height // 3)
        rows = _main_frame(station, entry, width, height - below) + _batch_frame(batch, width, below)
    return [*(row.line() for row in rows), clipped([Span(KEYS, "muted")], width)]


def _centred(lines: list[Line], width: int) -> list[Line]:
    return [(Span(" " * max(0, (width - width_of(line)) // 2)), *line) for line in lines]


def _main_frame(station: Station, entry: OperatorInput, width: int, height: int) -> list[Row]:
    inner, room = width - 2, max(0, height - 2)
    foot = _prompt(station, entry, inner)
    word, ink, details = _state(station, entry, inner)
    spare = room - len(foot)
    letters = large(word, ink, inner - 4, spare - len(details) - 1)
    middle = _centred([*letters, *([()] if letters else []), *details], inner)[: max(0, spare)]
    above = (spare - len(middle) + 1) // 2
    lines = [*[()] * above, *middle, *[()] * (spare - len(middle) - above), *foot][-room:]
    title = [Span("Station", "title"), Span(f" ─ {station.bench.board.name}")]
    state = [Span("EMULATOR", "warn")] if station.bench.snapshot.emulated else []
    return framed(plain(lines), title, state, width, ink if station.last and not entry.scanned else "rule")


def _state(station: Station, entry: OperatorInput, width: int) -> tuple[str, str, list[Line]]:
    """Return the large word, its ink, and the lines below the word."""
    testing, last = station.testing, station.last
    if entry.scanned:
        title, progress = (testing.procedure.title, testing.procedure.progress) if testing else ("", 0.0)
        bar = (Span(f"{title}  ", "muted"), *progress_bar(progress, min(30, width // 2)))
        return "TESTING", "accent", [(Span(entry.scanned, "title"),), bar]
    if last is None:
        return "READY", "muted", [(Span(f"Results go to {station.folder.path}", "muted"),)]
    ink = GRADE_INKS[last.grade]
    heading = (Span(f" {last.grade.mark} {last.grade.upper()} ", f"{ink} inverse"), Span(f"  {last.serial}", "title"))
    text = "" if last.grade is Grade.PASS else _explained(station, last)
    return WORDS[last.grade], ink, [heading, *paragraph(text, width - 2, lead="", most=3)]


def _explained(station: Station, record: Record) -> str:
    """Name each failed string with its label from the profile, so that the operator can find it."""
    texts = []
    for failure in record.failures:
        device = station.bench.board.devices.get(failure.device)
        label = device.label(failure.channel) if device else None
        texts.append(f"{failure} ({label})" if label else str(failure))
    return ", ".join(texts) or record.reason


def _prompt(station: Station, entry: OperatorInput, width: int) -> list[Line]:
    lines = paragraph(entry.message, width, "warn", "  ", most=2)
    if entry.question:
        lines += paragraph(entry.question, width, "accent title", "  ", most=3)
        label = "Scan or type yes or no: "
    elif entry.scanned:
        return [*lines, (Span("  Do not touch the board.", "warn title"),), ()]
    else:
        advice = station.fixture.advice()
        lines += [(Span("  "), *line) for line in paragraph(advice.text, width - 2, SWAP_INKS[advice.swap], "", most=3)]
        label = "Scan the next serial: "
    typed = entry.typed[-max(1, width - len(label) - 4) :]
    return [*lines, (Span(f"  {label}"), Span(typed, "title"), Span(" ", "inverse"))]


def _batch_frame(batch: Batch, width: int, height: int) -> list[Row]:
    room = max(0, height - 2)
    counts = [f" {counted(len(batch.boards), 'board')}", f"first pass {batch.share_text(batch.first_pass)}"]
    final = f"passed in the end {batch.share_text(batch.passed)}"
    texts = ["   ".join([*counts, final])] if width >= 70 else ["   ".join(counts), f" {final}", ""]
    head: list[Line] = [(Span(text, "title"),) for text in texts]
    foot: list[Line] = [(Span(f" Most failures: {failure} ({count})"),) for failure, count in batch.failures[:1]]
    spare = max(0, room - len(head) - len(foot))
    shown = batch.records[: -spare - 1 : -1]
    serial_width = min(width // 3, max((len(record.serial) for record in shown), default=0))
    verdict_width = max((len(WORDS[record.grade]) for record in shown), default=0)
    tests = [_test_line(batch, record, serial_width, verdict_width) for record in shown]
    lines = [*head, *tests, *[()] * (spare - len(tests)), *foot][:room]
    return framed(plain(lines), [Span("Batch", "title")], (), width)


def _test_line(batch: Batch, record: Record, serial_width: int, verdict_width: int) -> Line:
    attempt = batch.attempt_of(record) or 0
    details = [finding(record)] if record.grade in (Grade.FAIL, Grade.NOT_PROVEN) else []
    details += [f"attempt {attempt}"] if attempt > 1 else []
    verdict = Span(WORDS[record.grade].ljust(verdict_width), GRADE_INKS[record.grade])
    return Span(f" {fit(record.serial, serial_width)}  "), verdict, Span(f"  {', '.join(details)}", "muted")
