"""report."""

import shutil
from pathlib import Path

import click

from benchtui.atomic import write_atomically
from benchtui.cli import common
from benchtui.cli.common import command, tell
from benchtui.errors import UsageError
from benchtui.faultlog import render
from benchtui.faultlog.page import as_html
from benchtui.faultlog.reader import with_rotated
from benchtui.faultlog.report import Report
from benchtui.session import journal_dir


@command("report", "faults.jsonl", "faults.jsonl --html faults.html", "--journal --json")
@click.argument("logs", metavar="LOG...", nargs=-1, type=common.FILE)
@common.json_option
@click.option("--html", type=common.FILE, help="Also write one self-contained page.")
@click.option("--journal", is_flag=True, help="Read the journal, which every command adds to, as well.")
def report_command(logs: tuple[Path, ...], as_json: bool, html: Path | None, journal: bool) -> None:
    """Sum up fault logs: what failed, and when nobody was watching.

    A log's rotated parts are found by themselves.
    """
    paths = [*logs, *(sorted(journal_dir().glob("journal-*.jsonl")) if journal else ())]
    if not paths:
        raise UsageError("The journal is empty." if journal else "Name a log, or give --journal.")
    if html and any(html.resolve() in parts for parts in with_rotated(paths)):
        raise UsageError(f"{html} is one of the logs, and would be overwritten. Give --html another file.")
    report = Report().read(paths)
    for skip in report.skips:
        tell(f"{skip}; skipped.")
    if html:
        write_atomically(html, as_html(report).encode(errors="replace"))
        tell(f"Wrote {html}.")
    if as_json:
        common.print_json(render.as_json(report))
    else:
        click.echo(render.as_text(report, shutil.get_terminal_size((100, 24)).columns))
