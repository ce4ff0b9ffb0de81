"""selftest."""

import sys
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import click

from benchtui.atomic import write_atomically
from benchtui.cli import INTERRUPTED, common
from benchtui.cli.common import command, on_a_bench, tell
from benchtui.device.check import require_sound
from benchtui.errors import UsageError
from benchtui.events import printable
from benchtui.procedures.selftest import Outcome, SelfTest
from benchtui.profile.load import load
from benchtui.session import open_session


def _counts(outcomes: Sequence[Outcome]) -> dict[str, str]:
    counts = Counter(outcome.status for outcome in outcomes)
    found = {"tests": len(outcomes), "failures": counts["fail"], "errors": 0, "skipped": counts["skip"]}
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
            if tag := {"fail": "failure", "skip": "skipped"}.get(case.status):
                ElementTree.SubElement(node, tag, message=printable(case.message))
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"


@command("selftest", "demo", "board.yaml --junit result.xml")
@on_a_bench
@click.option("--junit", "junit_file", type=common.FILE, help="Write the result as JUnit XML.")
@click.option("--force", is_flag=True, help="Test even if 'check' finds errors in the design.")
def selftest_command(profile: str, backend: str | None, junit_file: Path | None, force: bool) -> None:
    """Bring a board up, and pass or fail it.

    Each string is lit dimly. The settings are put back afterwards, even on Ctrl-C.
    """
    board, outcomes = load(profile), []
    if not force:
        require_sound(board)
    if junit_file and not junit_file.parent.is_dir():
        raise UsageError(f"There is no directory {junit_file.parent}. Create it, or give --junit another file.")
    with open_session(board, backend, watch=True, tell=tell) as session, common.interruption() as asked:
        session.bench.call("ready")
        test = SelfTest(session.bench, tell, lambda: bool(asked.reason))
        for outcome in test.run():
            outcomes.append(outcome)
            detail = f": {printable(outcome.message)}" if outcome.message else ""
            try:
                click.echo(f"{outcome.status.upper()}  {outcome.device} {outcome.name}{detail}")
            except OSError:
                asked.ask("standard output closed")
    if test.stopped:
        outcomes.append(Outcome("bench", "the test finishes", "fail", f"Stopped by {asked.reason or 'all-off'}.", 0))
    if junit_file:
        write_atomically(junit_file, junit(board.name, outcomes))
    counts = Counter(outcome.status for outcome in outcomes)
    if test.stopped:
        tell(f"{outcomes[-1].message} There is no verdict.")
        sys.exit(INTERRUPTED)
    verdict = "FAILED" if counts["fail"] else "PASSED" if counts["pass"] else "NOTHING COULD BE TESTED"
    click.echo(f"{verdict}: {counts['pass']} passed, {counts['fail']} failed, {counts['skip']} skipped.")
    sys.exit(0 if verdict == "PASSED" else common.FINDING)
