"""Shows a batch as text, JSON or an HTML page."""

from collections import Counter
from html import escape

from benchtui.events import counted, name_a_few, printable, timestamp
from benchtui.results import page
from benchtui.results.batch import Batch, BoardHistory, MeasurementSpread
from benchtui.results.batch_files import Record
from benchtui.results.page import Table
from benchtui.results.stamp import EMULATED, when
from benchtui.table import table
from benchtui.units import show
from benchtui.verdict import Grade

MOST_NAMED = 4
BINS, WIDTH, HEIGHT, MARGIN = 48, 720, 70, 50


def finding(record: Record) -> str:
    """Return the causes of a failure in a few words, or else the reason for the verdict."""
    return name_a_few([str(each) for each in record.failures], MOST_NAMED) if record.failures else record.reason


def headline(batch: Batch) -> str:
    shares = f"first pass {batch.share_text(batch.first_pass)}, passed in the end {batch.share_text(batch.passed)}"
    unproven = sum(each.standing.grade is Grade.NOT_PROVEN for each in batch.histories)
    doubts = f"; the last test of {counted(unproven, 'board')} was not proven" if unproven else ""
    return f"{counted(len(batch.boards), 'board')}: {shares}{doubts}"


def mixed_tests(batch: Batch) -> str:
    """Return a warning if the boards had different tests, or else an empty string."""
    tests = [f"the selftest and {name}" if name else "the selftest alone" for name in batch.sequences]
    return f"The boards did not all have the same test: {'; '.join(tests)}." if len(tests) > 1 else ""


def _facts(batch: Batch, note: str | None) -> list[tuple[str, str]]:
    records, unproven = batch.records, len(batch.records) - batch.attempts
    found = [
        ("Note", note or ""),
        ("Warning", mixed_tests(batch)),
        ("Failed", str(len(batch.boards) - batch.passed)),
        ("Passed in part", f"{batch.passed_in_part}, counted as passed" if batch.passed_in_part else ""),
        ("Attempts", str(batch.attempts)),
        ("Not proven", f"{counted(unproven, 'test')}, not counted in the yield" if unproven else ""),
        ("Period", f"{when(records[0].time)} to {when(records[-1].time)} UTC"),
        ("Bench", name_a_few(list(dict.fromkeys(each.bench for each in records)), MOST_NAMED)),
        ("Profile", name_a_few(list(dict.fromkeys(each.profile_hash for each in records)), MOST_NAMED)),
    ]
    return [(name, text) for name, text in found if text]


def _spread_cells(spread: MeasurementSpread) -> list[str]:
    kind, values = spread
    numbers = (kind.least, min(values), spread.mean, max(values), kind.most)
    texts = ["none" if number is None else show(number, kind.unit) for number in numbers]
    deviation = "" if spread.deviation is None else show(spread.deviation, kind.unit, 2)
    return [f"{kind.device} {kind.name}", str(len(values)), *texts, deviation, str(spread.outside)]


def _board_cells(board: BoardHistory) -> list[str]:
    record, failed = board.standing, [each for each in board.attempts if each.grade is Grade.FAIL]
    detail = "" if record.grade is Grade.PASS else finding(record)
    if failed and record.grade is not Grade.FAIL:
        detail = f"failed earlier: {finding(failed[-1])}"
    return [board.name, record.grade.upper(), str(len(board.attempts)), detail]


def _tables(batch: Batch, every_board: bool) -> list[Table]:
    causes = [(cause, batch.share_text(count)) for cause, count in batch.causes]
    places = [(f.cause, f.device, str(f.channel or ""), batch.share_text(count)) for f, count in batch.failures]
    spread_head = ("Measurement", "Count", "Low limit", "Min", "Mean", "Max", "High limit", "Std dev", "Outside")
    boards = [each for each in batch.histories if every_board or each.standing.grade in (Grade.FAIL, Grade.NOT_PROVEN)]
    boards.sort(key=lambda each: list(Grade).index(each.standing.grade))
    title, head = (
        "Boards" if every_board else "Boards that have not passed",
        ("Serial", "Verdict", "Attempts", "Detail"),
    )
    tables = [
        Table("causes", "Failures by cause", ("Cause", "Boards"), causes),
        Table("failures", "Failures by channel", ("Cause", "Device", "Channel", "Boards"), places),
        Table("measurements", "Measurements", spread_head, [_spread_cells(each) for each in batch.spreads]),
        Table("boards", title, head, [_board_cells(each) for each in boards], graded=1),
    ]
    return [each for each in tables if each.rows]


def as_text(batch: Batch, note: str | None = None) -> list[str]:
    lines = [f"{headline(batch)}.", *([EMULATED] if batch.emulated else []), *table(_facts(batch, note))]
    for each in _tables(batch, every_board=False):
        lines += ["", f"{each.title}:", *table([each.head, *each.rows])]
    return lines


def as_json(batch: Batch, note: str | None = None) -> dict[str, object]:
    """Return the batch's yield, failures and measurements for `report DIR --json`."""

    def spread(each: MeasurementSpread) -> dict[str, object]:
        about = {key: value for key, value in each.kind._asdict().items() if key != "value"}
        figures = {"min": min(each.values), "mean": each.mean, "max": max(each.values), "std_dev": each.deviation}
        return {**about, "count": len(each.values), **figures, "outside": each.outside}

    def board(each: BoardHistory) -> dict[str, object]:
        record, files = each.standing, [printable(record.path.name) for record in each.records]
        verdict = {"verdict": record.grade, "reason": record.reason}
        return {"serial": record.serial or None, **verdict, "attempts": len(each.attempts), "files": files}

    count = len(batch.boards)
    return {
        "verdict": batch.grade,
        "boards": count,
        "first_pass": batch.first_pass,
        "passed": batch.passed,
        "passed_in_part": batch.passed_in_part,
        "failed": count - batch.passed,
        "first_pass_yield": batch.first_pass / count if count else None,
        "final_yield": batch.passed / count if count else None,
        "attempts": batch.attempts,
        "not_proven": len(batch.records) - batch.attempts,
        "start": timestamp(batch.records[0].time),
        "end": timestamp(batch.records[-1].time),
        "emulated": batch.emulated,
        "note": note,
        "causes": [{"cause": cause, "boards": boards} for cause, boards in batch.causes],
        "failures": [{**failure._asdict(), "boards": boards} for failure, boards in batch.failures],
        "measurements": [spread(each) for each in batch.spreads],
        "serials": [board(each) for each in batch.histories],
    }


def as_html(batch: Batch, note: str | None = None) -> bytes:
    heading = f"{batch.passed} of {counted(len(batch.boards), 'board')} passed"
    points = [f"First pass: {batch.share_text(batch.first_pass)}", f"In the end: {batch.share_text(batch.passed)}"]
    body = [page.facts(_facts(batch, note))]
    for each in _tables(batch, every_board=True):
        body += [page.table(each), *(map(_histogram, batch.spreads) if each.name == "measurements" else ())]
    return page.page("Batch", page.header("Batch", heading, points), batch.emulated, body)


def _histogram(spread: MeasurementSpread) -> str:
    """Return a figure of the values between their limits. Values outside the limits are drawn in red."""
    kind, values = spread
    limits = [limit for limit in (kind.least, kind.most) if limit is not None]
    low, high = min(*values, *limits, values[0]), max(*values, *limits, values[0])
    span, room = (high - low) or 1.0, WIDTH - 2 * MARGIN
    bins = Counter((min(BINS - 1, int((each - low) / span * BINS)), spread.is_outside(each)) for each in values)
    tallest, parts = max(bins.values()), []
    for (index, is_outside), count in sorted(bins.items()):
        height = max(3, (HEIGHT - 16) * count / tallest)
        box = f'x="{MARGIN + index * room / BINS:.1f}" y="{HEIGHT - height:.1f}" height="{height:.1f}"'
        look = ' class="outside"' if is_outside else ""
        parts.append(f'<rect{look} {box} width="{room / BINS - 1:.1f}"><title>{count}</title></rect>')
    parts.append(f'<path class="zero" d="M{MARGIN} {HEIGHT}h{room}"/>')
    for value, y, word in [*((each, 10, "limit ") for each in limits), (low, HEIGHT + 14, ""), (high, HEIGHT + 14, "")]:
        x = MARGIN + (value - low) / span * room
        parts.append(f'<text x="{x:.1f}" y="{y}" text-anchor="middle">{word}{escape(show(value, kind.unit))}</text>')
        if word:
            parts.append(f'<path class="limit" d="M{x:.1f} 14V{HEIGHT}"/>')
    name = escape(f"{kind.device} {kind.name}")
    svg = f'<svg viewBox="0 0 {WIDTH} {HEIGHT + 18}" role="img" aria-label="{name}">{"".join(parts)}</svg>'
    return f'<figure class="spread"><p>{name}</p>{svg}</figure>'
