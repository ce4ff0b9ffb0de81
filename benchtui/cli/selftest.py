"""selftest."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import click

from benchtui.bench.requests import Ready
from benchtui.cli import common
from benchtui.cli.common import Interruption, command, on_a_bench
from benchtui.cli.progress import ProgressBar
from benchtui.cli.result_files import make_way, write_result
from benchtui.procedures.outcome import Outcome, Status
from benchtui.procedures.selftest import SelfTest
from benchtui.procedures.watch import Cause
from benchtui.results import selftest as results
from benchtui.results.stamp import stamp_of_run
from benchtui.session import open_session


def _run(test: SelfTest, bar: ProgressBar, asked: Interruption, quiet: bool) -> list[Outcome]:
    """Prints device by device: the first as it goes, and each of the others when those before it are done."""
    by_device: dict[str, list[Outcome]] = {name: [] for name in test.bench.board.devices}
    printed: Counter[str] = Counter()

    def print_what_is_ready(is_over: bool) -> None:
        for name, outcomes in by_device.items():
            new, printed[name] = outcomes[printed[name] :], len(outcomes)
            try:
                if new and not quiet:
                    bar.echo("\n".join(map(results.outcome_line, new)))
            except OSError:
                asked.ask("standard output closed")
            if not (is_over or test.is_done_with(name)):
                return

    for outcome in test.run():
        by_device.setdefault(outcome.device, []).append(outcome)
        bar.update(test.progress)
        print_what_is_ready(is_over=False)
    print_what_is_ready(is_over=True)
    return [outcome for outcomes in by_device.values() for outcome in outcomes]


def _exit_status(outcomes: Sequence[Outcome], strict: bool) -> int:
    statuses = {outcome.status for outcome in outcomes}
    if any(outcome.trouble for outcome in outcomes):
        return common.TROUBLE
    failed = Status.FAIL in statuses or Status.PASS not in statuses or (strict and Status.UNTESTED in statuses)
    return common.FINDING if failed else 0


@command("selftest", "demo", "board.yaml --serial A0042 --html A0042.html --junit A0042.xml")
@on_a_bench
@common.serial_option
@click.option("--junit", type=common.FILE, help="Write the result as JUnit XML.")
@click.option("--html", type=common.FILE, help="Write the result as one self-contained page.")
@common.json_option
@click.option("--force", is_flag=True, help="Test even if 'check' finds errors in the design.")
@click.option("--strict", is_flag=True, help="Exit with 1 if any string went untested.")
def selftest_command(
    profile: str,
    backend: str | None,
    serial: str | None,
    junit: Path | None,
    html: Path | None,
    as_json: bool,
    force: bool,
    strict: bool,
) -> None:
    """Bring a board up, and pass or fail it.

    Each string is lit dimly. The settings are put back afterwards, even on Ctrl-C.
    """
    make_way([junit, html], [Path(profile)])
    board = common.load_sound(profile, force)
    bar = ProgressBar("Selftest")
    with open_session(board, backend, watch=True, tell=bar.tell) as session, common.interruption() as asked:
        bench, began = session.bench, session.bench.clock.wall()
        test = SelfTest(bench, bar.tell, lambda: asked.reason)
        bench.call(Ready())
        with bar:
            outcomes = _run(test, bar, asked, quiet=as_json)
        stamp = stamp_of_run(bench, serial, began, ask_instruments=not test.stopped)
    verdict = results.judge_selftest(outcomes, test.stopped)
    if test.stopped and test.stopped.cause is Cause.ASKED:  # or a CI server would show what was done as a pass
        outcomes.append(Outcome("the test finishes", Status.FAIL, f"{test.stopped}.", "bench"))
    result = results.SelftestResult(stamp, outcomes, verdict)
    if junit:
        write_result(junit, results.as_junit(result))
    if html:
        write_result(html, results.as_html(result))
    with suppress(OSError) if asked.reason else nullcontext():  # a closed stdout may be why it stopped
        if as_json:
            common.print_json(results.as_json(result))
        else:
            common.echo("\n".join(["", *stamp.lines(), "", results.verdict_line(result)]))
    common.exit_after(test.stopped)
    sys.exit(_exit_status(outcomes, strict))
