"""Shows a procedure's result as text, JSON, JUnit XML or an HTML page."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from typing import NamedTuple
from xml.etree import ElementTree

from benchtui.device.model.board import Device
from benchtui.events import printable
from benchtui.procedures.outcome import Measurement, Outcome
from benchtui.procedures.selftest import SelfTest
from benchtui.procedures.sequence.run import SequenceTest
from benchtui.results import grid, page, sequence
from benchtui.results.procedure import NOTHING_TESTED, ProcedureResult, count_outcomes
from benchtui.results.stamp import EMULATED
from benchtui.results.units import units_json, units_lines, units_table
from benchtui.table import table
from benchtui.units import show
from benchtui.verdict import Grade

EMPTY_RUN = Outcome(
    "something is tested",
    Grade.NOT_PROVEN,
    "Nothing could be tested, so this run proves nothing about the board. The other tests give the reasons.",
    "bench",
)
"""The JUnit error of a run in which every test was skipped. Without it, a CI server would show the run as a pass."""


def _tests(result: ProcedureResult) -> list[Outcome]:
    """Return the outcomes. An interrupted run gets one more that is not proven, so that CI does not show a pass."""
    return [*result.outcomes, _unfinished(result)] if result.was_interrupted else list(result.outcomes)


def _unfinished(result: ProcedureResult) -> Outcome:
    return Outcome("the test finishes", Grade.NOT_PROVEN, f"{result.stopped}.", "bench")


def tally(outcomes: Sequence[Outcome]) -> str:
    """Return the counts of the outcomes in words."""
    passed, failed, skipped = count_outcomes([each for each in outcomes if not each.is_note])
    unproven = sum(each.grade is Grade.NOT_PROVEN for each in outcomes)
    doubts = f"{unproven} not proven, " if unproven else ""
    return f"{passed} passed, {failed - unproven} failed, {doubts}{skipped} skipped"


def outcome_line(outcome: Outcome) -> str:
    detail = f": {outcome.message}" if outcome.message else ""
    return printable(f"{outcome.word.upper()}  {outcome.device} {outcome.name}{detail}")


def verdict_line(result: ProcedureResult) -> str:
    return printable(f"{result.verdict.grade.upper()}: {tally(_tests(result))}; {result.verdict.reason}.")


def as_text(result: ProcedureResult, with_outcomes: bool) -> list[str]:
    """The last line is the verdict."""
    boards = [*units_lines(result.units), ""] if result.units else []
    outcomes = list(map(outcome_line, result.outcomes)) if with_outcomes else []
    emulated = [EMULATED] if result.stamp.emulated else []
    return [*boards, *outcomes, "", *emulated, *map(printable, table(facts(result))), "", verdict_line(result)]


def as_json(result: ProcedureResult) -> dict[str, object]:
    """Return the result for `--json`: the verdict, the stamp and every step."""

    def test(outcome: Outcome) -> dict[str, object]:
        found = {"device": outcome.device, "name": outcome.name, "status": outcome.status, "result": outcome.word}
        measurement = outcome.measurement._asdict() if outcome.measurement else None
        rest = {"channels": outcome.channels, "seconds": round(outcome.seconds, 3), "measurement": measurement}
        faults = [{"fault": fault, "channel": channel} for fault, channel in outcome.faults]
        return {**found, "message": outcome.message or None, "faults": faults, **rest}

    verdict = {"verdict": result.verdict.grade, "reason": result.verdict.reason}
    own = {"sequence": sequence.as_json(result.procedure)} if isinstance(result.procedure, SequenceTest) else {}
    boards = {"boards": units_json(result.units)} if result.units else {}
    return {**verdict, **boards, **result.stamp.as_json(), **own, "tests": [test(each) for each in _tests(result)]}


def facts(result: ProcedureResult) -> list[tuple[str, str]]:
    """Return the stamp's facts, and a sequence's own."""
    test = result.procedure
    return [*result.stamp.facts(), *(sequence.facts(test) if isinstance(test, SequenceTest) else [])]


class _Suite(NamedTuple):
    """One JUnit test suite."""

    name: str
    serial: str
    verdict: str
    cases: list[Outcome]


def _suites(result: ProcedureResult) -> Iterator[_Suite]:
    """Yield one suite for each board of a rack, or else one for each device."""
    for each in result.units:
        unit, name = each.unit, each.unit.serial or ", ".join(each.unit.devices)
        skipped = [Outcome("the slot is fitted", None, "It was left out by --skip.", unit.devices[0])]
        yield _Suite(name, unit.serial, each.word, skipped if unit.is_skipped else _cases(result.only(unit.devices)))
    for device, group in groupby([] if result.units else _cases(result), key=lambda outcome: outcome.device):
        yield _Suite(device, result.stamp.serial, result.verdict.grade, list(group))


def _cases(result: ProcedureResult) -> list[Outcome]:
    tests = _tests(result)
    if any(each.failed for each in tests):
        return tests
    if result.stopped:
        return [*tests, _unfinished(result)]
    return [*tests, EMPTY_RUN] if NOTHING_TESTED in result.verdict.reasons else tests


def as_junit(result: ProcedureResult) -> bytes:
    """Return the result as JUnit XML, with one suite for each board."""
    stamp, suites = result.stamp.as_json(), list(_suites(result))
    about = {"verdict": "", **stamp, "emulated": str(result.stamp.emulated).lower()}
    del about["instruments"]
    about |= {f"instrument.{name}": identity for name, identity in result.stamp.instruments.items()}
    tests = [case for each in suites for case in each.cases]
    root = ElementTree.Element("testsuites", _counts(tests), name=printable(result.stamp.bench))
    for name, serial, verdict, cases in suites:
        where = {
            "name": printable(name),
            "timestamp": str(stamp["time"])[:19],
            "hostname": printable(result.stamp.host),
        }
        suite = ElementTree.SubElement(root, "testsuite", _counts(cases) | where)
        own = about | {"verdict": verdict, "serial": serial}
        _add_properties(suite, {key: str(value or "") for key, value in own.items()})
        for case in cases:
            _add_case(suite, case)
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"


def _counts(outcomes: Sequence[Outcome]) -> dict[str, str]:
    _, failed, skipped = count_outcomes(outcomes)
    errors = outcomes.count(EMPTY_RUN)
    found = {"tests": len(outcomes), "failures": failed - errors, "errors": errors, "skipped": skipped}
    return {key: str(count) for key, count in found.items()} | {"time": f"{sum(o.seconds for o in outcomes):.3f}"}


def _add_properties(parent: ElementTree.Element, values: dict[str, str]) -> None:
    properties = ElementTree.SubElement(parent, "properties")
    for name, value in values.items():
        ElementTree.SubElement(properties, "property", name=name, value=printable(value))


def _add_case(suite: ElementTree.Element, case: Outcome) -> None:
    node = ElementTree.SubElement(
        suite, "testcase", classname=case.device, name=printable(case.name), time=f"{case.seconds:.3f}"
    )
    if found := case.measurement:
        numbers = {found.quantity: found.value, "computed": found.computed, "least": found.least, "most": found.most}
        _add_properties(node, {name: f"{number:.6g}" for name, number in numbers.items() if number is not None})
    if case.grade is not Grade.PASS:
        tag = "error" if case is EMPTY_RUN else "failure" if case.failed else "skipped"
        ElementTree.SubElement(node, tag, message=printable(case.message))


def as_html(result: ProcedureResult) -> bytes:
    """Return the result as a self-contained page."""
    test, tests = result.procedure, _tests(result)
    body = [page.table(units_table(result.units))] if result.units else []
    body.append(page.facts([*facts(result), ("Tests", tally(tests))]))
    has_grid = isinstance(test, SelfTest) and len(result.board.devices) > 1
    if has_grid:
        body.append(_grid(result))
    if measured := [_measurement_cells(each, each.measurement) for each in tests if each.measurement]:
        head = ("Device", "Measurement", "Result", "Least", "Measured", "Most", "Computed")
        body.append(page.table(page.Table("measurements", "Measurements", head, measured, graded=2)))
    if not has_grid:
        body.append(_tests_table("tests", "Tests", tests))
    else:
        if open_points := [each for each in tests if each.grade and each.grade is not Grade.PASS]:
            body.append(_tests_table("findings", "Failed or not tested", open_points))
        body.append(f"<details><summary>Every test</summary>{_tests_table('tests', 'Tests', tests)}</details>")
    if isinstance(test, SequenceTest):
        body += [*sequence.charts(test), sequence.listing(test)]
    return page.page(test.title, page.verdict_header(test.title, result.verdict), result.stamp.emulated, body)


def _tests_table(name: str, title: str, outcomes: Sequence[Outcome]) -> str:
    rows = [(each.device, each.name, each.word.upper(), each.message) for each in outcomes]
    return page.table(page.Table(name, title, ("Device", "Test", "Result", "Detail"), rows, graded=2))


def _grid(result: ProcedureResult) -> str:
    devices = result.board.devices.values()
    channels = range(1, max(device.circuit.fitted[-1] for device in devices) + 1)

    def cell(device: Device, channel: int | None) -> str:
        if device.name in result.stamp.slots.skipped or (channel and channel not in device.circuit.fitted):
            return f'<td class="skip">{"" if channel else "empty"}</td>'
        grade = grid.worst_grade(result.board, result.outcomes, device, channel)
        if channel and not grade:
            grade = Grade.UNTESTED
        return f'<td class="{page.look(grade)}">{grid.MARKS[grade]}</td>' if grade else "<td></td>"

    head = "".join(f"<th>{name}</th>" for name in ("Device", "Chip", *channels))
    rows = [f"<tr><td>{escape(d.name)}</td>{''.join(cell(d, n) for n in (None, *channels))}</tr>" for d in devices]
    key = "<p>✓ passed, ✗ failed, ? not tested. The numbers are the channels.</p>"
    return f'<h3>Strings</h3><table id="grid"><thead><tr>{head}</tr></thead><tbody>{"".join(rows)}</tbody></table>{key}'


def _measurement_cells(outcome: Outcome, found: Measurement) -> list[str]:
    numbers = (found.least, found.value, found.most, found.computed)
    return [
        outcome.device,
        outcome.name,
        outcome.word.upper(),
        *("" if n is None else show(n, found.unit) for n in numbers),
    ]
