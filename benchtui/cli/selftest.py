"""selftest."""

import sys
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import click

from benchtui.bench.requests import Ready
from benchtui.cli import common
from benchtui.cli.common import command, on_a_bench, tell
from benchtui.device.check import require_sound
from benchtui.errors import UsageError
from benchtui.events import printable
from benchtui.procedures.outcome import Outcome, Status, verdict
from benchtui.procedures.selftest import SelfTest
from benchtui.procedures.watch import Cause
from benchtui.profile.load import load
from benchtui.session import open_session


def _counts(outcomes: Sequence[Outcome]) -> dict[str, str]:
    counts = Counter(outcome.status for outcome in outcomes)
    found = {
        "tests": len(outcomes),
        "failures": counts[Status.FAIL],
        "errors": 0,
        "skipped": counts[Status.SKIP] + counts[Status.UNTESTED],
    }
    return {key: str(count) for key, count in found.items()} | {"time": f"{sum(o.seconds for o in outcomes):.3f}"}


def junit(name: str, outcomes: Sequence[Outcome]) -> bytes:
    root = ElementTree.Element("testsuites", _counts(outcomes), name=printable(name))
    for device, group in groupby(outcomes, key=lambda outcome: outcome.device):
        cases = list(group)
        suite = ElementTree.SubElement(root, "testsuite", _counts(cases), name=device)
        for case in cases:
            node = ElementTree.SubElement(
                suite, "testcase", classname=device, name=case.name, time=f"{case.seconds:.3f}"
            )
            if case.values:
                properties = ElementTree.SubElement(node, "properties")
                for key, value in case.values.items():
                    ElementTree.SubElement(properties, "property", name=key, value=f"{value:.6g}")
            if case.status is not Status.PASS:
                tag = "failure" if case.status is Status.FAIL else "skipped"
                ElementTree.SubElement(node, tag, message=printable(case.message))
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"


@command("selftest", "demo", "board.yaml --junit result.xml")
@on_a_bench
@click.option("--junit", "junit_file", type=common.FILE, help="Write the result as JUnit XML.")
@click.option("--force", is_flag=True, help="Test even if 'check' finds errors in the design.")
@click.option("--strict", is_flag=True, help="Exit with 1 if any string went untested.")
def selftest_command(profile: str, backend: str | None, junit_file: Path | None, force: bool, strict: bool) -> None:
    """Bring a board up, and pass or fail it.

    Each string is lit dimly. The settings are put back afterwards, even on Ctrl-C.
    """
    board, outcomes = load(profile), []
    if not force:
        require_sound(board)
    if junit_file and not junit_file.parent.is_dir():
        raise UsageError(f"There is no directory {junit_file.parent}. Create it, or give --junit another file.")
    with open_session(board, backend, watch=True, tell=tell) as session, common.interruption() as asked:
        test = SelfTest(session.bench, tell, lambda: asked.reason)
        session.bench.call(Ready())
        for outcome in test.run():
            outcomes.append(outcome)
            detail = f": {printable(outcome.message)}" if outcome.message else ""
            try:
                click.echo(f"{outcome.status.upper()}  {outcome.device} {outcome.name}{detail}")
            except OSError:
                asked.ask("standard output closed")
    if test.stopped and test.stopped.cause is Cause.ASKED:
        outcomes.append(Outcome("the test finishes", Status.FAIL, f"{test.stopped}.", "bench"))
    if junit_file:
        common.write_result(junit_file, junit(board.name, outcomes))
    if not (test.stopped and test.stopped.cause is Cause.ASKED):
        click.echo(verdict(outcomes))
    common.exit_after(test.stopped)
    statuses = {outcome.status for outcome in outcomes}
    if any(outcome.trouble for outcome in outcomes):
        sys.exit(common.TROUBLE)
    failed = Status.FAIL in statuses or Status.PASS not in statuses or (strict and Status.UNTESTED in statuses)
    sys.exit(common.FINDING if failed else 0)
