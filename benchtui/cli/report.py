"""report."""

import shutil
import sys
from pathlib import Path

import click

from benchtui.atomic import write_atomically
from benchtui.cli import common
from benchtui.cli.common import command, tell
from benchtui.errors import UsageError
from benchtui.faultlog.journal import journal_dir
from benchtui.faultlog.reader import with_rotated
from benchtui.faultlog.report import Outcome, Report
from benchtui.results import log_text as render
from benchtui.results.log_page import as_html


@command("report", "faults.jsonl", "faults.jsonl --html faults.html", "--journal --json")
@click.argument("logs", metavar="LOG...", nargs=-1, type=common.FILE)
@common.json_option
@click.option("--html", type=common.FILE, help="Also write one self-contained page.")
@click.option("--journal", is_flag=True, help="Read the journal, which every command adds to, as well.")
@click.option("--note", help="Words to put at the top, such as the board's serial number.")
@click.option("--fail-on-fault", is_flag=True, help="Exit with the verdict: 0 pass, 1 fail, 3 not proven.")
@common.max_unwatched_option
def report_command(
    logs: tuple[Path, ...],
    as_json: bool,
    html: Path | None,
    journal: bool,
    note: str | None,
    fail_on_fault: bool,
    max_unwatched: float | None,
) -> None:
    """Sum up fault logs, with a verdict: pass, fail or not proven.

    A log's rotated parts are found by themselves.
    """
    paths = [*logs, *(sorted(journal_dir().glob("journal-*.jsonl")) if journal else ())]
    if not paths:
        raise UsageError("The journal is empty." if journal else "Name a log, or give --journal.")
    if html and any(html.resolve() in parts for parts in with_rotated(paths)):
        raise UsageError(f"{html} is one of the logs, and would be overwritten. Give --html another file.")
    report = Report(max_unwatched).read(paths)
    for skip in report.skips:
        tell(f"{skip}; skipped.")
    if html:
        write_atomically(html, as_html(report, note).encode(errors="replace"))
        tell(f"Wrote {html}.")
    if as_json:
        common.print_json(render.as_json(report, note))
    else:
        click.echo(render.as_text(report, shutil.get_terminal_size((100, 24)).columns, note))
    if fail_on_fault:
        sys.exit(
            {Outcome.PASS: 0, Outcome.FAIL: common.FINDING, Outcome.NOT_PROVEN: common.TROUBLE}[
                report.verdict().outcome
            ]
        )
