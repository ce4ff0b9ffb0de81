"""A selftest's verdict, and its result as text, JSON, JUnit XML or a page."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple
from xml.etree import ElementTree

from benchtui.events import first_few, printable
from benchtui.procedures.outcome import Measurement, Outcome, Status
from benchtui.procedures.watch import Stopped
from benchtui.results import page
from benchtui.results.stamp import Stamp
from benchtui.units import show
from benchtui.verdict import Verdict, decide

MOST_NAMED = 4


class SelftestResult(NamedTuple):
    stamp: Stamp
    outcomes: Sequence[Outcome]
    """Device by device."""
    verdict: Verdict


def judge_selftest(outcomes: Sequence[Outcome], stopped: Stopped | None) -> Verdict:
    """Hardware that cannot be reached proves nothing of the board, so it alone is no FAIL."""
    failed = [each for each in outcomes if each.status is Status.FAIL]
    names = [f"{o.device} {o.name}: {_clause(o.message).partition('. ')[0]}" for o in failed if not o.trouble]
    failures = first_few(names, MOST_NAMED)
    doubts = [str(stopped)] if stopped else []
    doubts += [f"{each.device} {each.name}: {_clause(each.message)}" for each in failed if each.trouble and not stopped]
    if not any(each.status is Status.PASS for each in outcomes):
        doubts.append("nothing could be tested")
    untested: dict[str, list[str]] = {}
    for each in outcomes:
        if each.status is Status.UNTESTED:
            untested.setdefault(_clause(each.message), []).append(each.device)
    in_part = [f"not tested on {', '.join(dict.fromkeys(names))}: {why}" for why, names in untested.items()]
    return decide(failures, doubts, in_part, "every string was lit and tested, with no fault")


def _clause(message: str) -> str:
    return " ".join(message.split()).rstrip(".")


def _count(outcomes: Sequence[Outcome]) -> tuple[int, int, int]:
    """How many passed, failed and were skipped."""
    counts = Counter(outcome.status for outcome in outcomes)
    return counts[Status.PASS], counts[Status.FAIL], counts[Status.SKIP] + counts[Status.UNTESTED]


def tally(outcomes: Sequence[Outcome]) -> str:
    return "{} passed, {} failed, {} skipped".format(*_count(outcomes))


def outcome_line(outcome: Outcome) -> str:
    detail = f": {outcome.message}" if outcome.message else ""
    return printable(f"{outcome.status.upper()}  {outcome.device} {outcome.name}{detail}")


def verdict_line(result: SelftestResult) -> str:
    return printable(f"{result.verdict.grade.upper()}: {tally(result.outcomes)}; {result.verdict.reason}.")


def as_json(result: SelftestResult) -> dict[str, object]:
    def test(outcome: Outcome) -> dict[str, object]:
        found = {"device": outcome.device, "name": outcome.name, "status": outcome.status}
        measurement = outcome.measurement._asdict() if outcome.measurement else None
        rest = {"channels": outcome.channels, "seconds": round(outcome.seconds, 3), "measurement": measurement}
        return {**found, "message": outcome.message or None, **rest}

    verdict = {"verdict": result.verdict.grade, "reason": result.verdict.reason}
    return {**verdict, **result.stamp.as_json(), "tests": [test(each) for each in result.outcomes]}


def as_junit(result: SelftestResult) -> bytes:
    stamp = result.stamp.as_json()
    about = {"verdict": result.verdict.grade, **stamp, "emulated": str(result.stamp.emulated).lower()}
    del about["instruments"]
    about |= {f"instrument.{name}": identity for name, identity in result.stamp.instruments.items()}
    root = ElementTree.Element("testsuites", _counts(result.outcomes), name=printable(result.stamp.bench))
    for device, group in groupby(result.outcomes, key=lambda outcome: outcome.device):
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
    _, failed, skipped = _count(outcomes)
    found = {"tests": len(outcomes), "failures": failed, "errors": 0, "skipped": skipped}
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
    if case.status is not Status.PASS:
        tag = "failure" if case.status is Status.FAIL else "skipped"
        ElementTree.SubElement(node, tag, message=printable(case.message))


def as_html(result: SelftestResult) -> bytes:
    body = [page.facts([*result.stamp.facts(), ("Tests", tally(result.outcomes))])]
    if measured := [_measurement_cells(each, each.measurement) for each in result.outcomes if each.measurement]:
        head = ("Device", "Measurement", "Result", "Least", "Measured", "Most", "Computed")
        body.append(page.table(page.Table("measurements", "Measurements", head, measured, graded=2)))
    rows = [(each.device, each.name, each.status.upper(), each.message) for each in result.outcomes]
    body.append(page.table(page.Table("tests", "Tests", ("Device", "Test", "Result", "Detail"), rows, graded=2)))
    return page.page("Selftest", page.verdict_header("Selftest", result.verdict), result.stamp.emulated, body)


def _measurement_cells(outcome: Outcome, found: Measurement) -> list[str]:
    numbers = [show(each, found.unit) for each in (found.least, found.value, found.most, found.computed)]
    return [outcome.device, outcome.name, outcome.status.upper(), *numbers]
