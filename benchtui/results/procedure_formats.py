"""Shows a procedure's result as text, JSON, JUnit XML or an HTML page."""

from collections.abc import Sequence
from itertools import groupby
from xml.etree import ElementTree

from benchtui.events import printable
from benchtui.procedures.outcome import Measurement, Outcome
from benchtui.results import page
from benchtui.results.procedure import NOTHING_TESTED, ProcedureResult, count_outcomes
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
    """Return the outcomes. An interrupted run gets a failed one more, or a CI server would show it as a pass."""
    unfinished = Outcome("the test finishes", Grade.NOT_PROVEN, f"{result.stopped}.", "bench")
    return [*result.outcomes, unfinished] if result.was_interrupted else list(result.outcomes)


def tally(outcomes: Sequence[Outcome]) -> str:
    return "{} passed, {} failed, {} skipped".format(*count_outcomes(outcomes))


def outcome_line(outcome: Outcome) -> str:
    detail = f": {outcome.message}" if outcome.message else ""
    return printable(f"{outcome.status.upper()}  {outcome.device} {outcome.name}{detail}")


def verdict_line(result: ProcedureResult) -> str:
    return printable(f"{result.verdict.grade.upper()}: {tally(_tests(result))}; {result.verdict.reason}.")


def as_json(result: ProcedureResult) -> dict[str, object]:
    def test(outcome: Outcome) -> dict[str, object]:
        found = {"device": outcome.device, "name": outcome.name, "status": outcome.status}
        measurement = outcome.measurement._asdict() if outcome.measurement else None
        rest = {"channels": outcome.channels, "seconds": round(outcome.seconds, 3), "measurement": measurement}
        return {**found, "message": outcome.message or None, **rest}

    verdict = {"verdict": result.verdict.grade, "reason": result.verdict.reason}
    return {**verdict, **result.stamp.as_json(), "tests": [test(each) for each in _tests(result)]}


def as_junit(result: ProcedureResult) -> bytes:
    stamp = result.stamp.as_json()
    about = {"verdict": result.verdict.grade, **stamp, "emulated": str(result.stamp.emulated).lower()}
    del about["instruments"]
    about |= {f"instrument.{name}": identity for name, identity in result.stamp.instruments.items()}
    tests = _tests(result)
    if NOTHING_TESTED in result.verdict.reasons and not any(each.failed for each in tests):
        tests.append(EMPTY_RUN)
    root = ElementTree.Element("testsuites", _counts(tests), name=printable(result.stamp.bench))
    for device, group in groupby(tests, key=lambda outcome: outcome.device):
        cases = list(group)
        where = {"name": device, "timestamp": str(stamp["time"])[:19], "hostname": printable(result.stamp.host)}
        suite = ElementTree.SubElement(root, "testsuite", _counts(cases) | where)
        _add_properties(suite, {key: str(value or "") for key, value in about.items()})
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
    node = ElementTree.SubElement(suite, "testcase", classname=case.device, name=case.name, time=f"{case.seconds:.3f}")
    if found := case.measurement:
        numbers = {found.quantity: found.value, "computed": found.computed, "least": found.least, "most": found.most}
        _add_properties(node, {name: f"{number:.6g}" for name, number in numbers.items()})
    if case.grade is not Grade.PASS:
        tag = "error" if case is EMPTY_RUN else "failure" if case.failed else "skipped"
        ElementTree.SubElement(node, tag, message=printable(case.message))


def as_html(result: ProcedureResult) -> bytes:
    body = [page.facts([*result.stamp.facts(), ("Tests", tally(_tests(result)))])]
    if measured := [_measurement_cells(each, each.measurement) for each in _tests(result) if each.measurement]:
        head = ("Device", "Measurement", "Result", "Least", "Measured", "Most", "Computed")
        body.append(page.table(page.Table("measurements", "Measurements", head, measured, graded=2)))
    rows = [(each.device, each.name, each.status.upper(), each.message) for each in _tests(result)]
    body.append(page.table(page.Table("tests", "Tests", ("Device", "Test", "Result", "Detail"), rows, graded=2)))
    title = result.procedure.title
    return page.page(title, page.verdict_header(title, result.verdict), result.stamp.emulated, body)


def _measurement_cells(outcome: Outcome, found: Measurement) -> list[str]:
    numbers = [show(each, found.unit) for each in (found.least, found.value, found.most, found.computed)]
    return [outcome.device, outcome.name, outcome.status.upper(), *numbers]
