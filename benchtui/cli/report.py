"""The `report` command: a summary of fault logs, or the yield of a batch of results."""

import math
import os
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import click

from benchtui.atomic import write_atomically
from benchtui.cli import common
from benchtui.cli.common import Parsed, command, tell
from benchtui.cli.result_files import make_way
from benchtui.cli.running_logs import RunningLogs
from benchtui.errors import UsageError
from benchtui.faultlog.files.journal import journal_dir
from benchtui.faultlog.files.parts import find_logs
from benchtui.faultlog.summary.period import Period, parse_moment
from benchtui.faultlog.summary.report import Report
from benchtui.results import batch_formats, log_json, log_page, log_text
from benchtui.results.batch import Batch
from benchtui.results.batch_files import holds_results, read_results, result_files
from benchtui.results.judge_log import JudgedLog, judge_log
from benchtui.station.markers import cut_off_warnings
from benchtui.table import fitted

MOMENT = Parsed("TIME", lambda text: parse_moment(text, time.time()))


@command(
    "report",
    "faults.jsonl",
    "faults.jsonl --last --html faults.html",
    "--journal --since 12h --json",
    "results/ --html batch.html",
)
@click.argument("logs", metavar="LOG... | DIR | RESULT.json...", nargs=-1, type=click.Path(path_type=Path))
@common.json_option
@click.option("--html", type=common.FILE, help="Also write one self-contained page.")
@click.option("--journal", is_flag=True, help="Read the journal, which every command adds to, as well.")
@click.option("--last", is_flag=True, help="Only the last run in each file, and of each board.")
@click.option("--since", type=MOMENT, help="Only from this date, ISO time (UTC unless it says) or age, such as 12h.")
@click.option("--until", type=MOMENT, help="Only up to this date, time or age.")
@click.option("--note", help="A title for the report.")
@common.fail_on_fault_option
@common.strict_option
@common.max_unwatched_option
def report_command(
    logs: tuple[Path, ...],
    as_json: bool,
    html: Path | None,
    journal: bool,
    last: bool,
    since: float | None,
    until: float | None,
    note: str | None,
    fail_on_fault: bool,
    strict: bool,
    max_unwatched: float | None,
) -> None:
    """Summarise fault logs, or give the yield of a batch.

    Each string in a log gets a verdict: pass, passed in part, not proven or fail. A log's rotated files are
    included. A station's folder, or JSON results of selftest, give the yield, the failures and the measurements.
    """
    period = Period(-math.inf if since is None else since, math.inf if until is None else until, last)
    if period.since >= period.until:
        raise UsageError("--since is not before --until. Swap them; a larger age is an earlier time.")
    if any(map(holds_results, logs)):
        if journal or last or max_unwatched is not None:
            raise UsageError("--journal, --last and --max-unwatched apply only to logs. Leave them out for results.")
        batch = _report_batch(logs, period, as_json, html, note)
        sys.exit(batch.grade.exit_status(strict) if fail_on_fault or strict else 0)
    paths = [*logs, *(sorted(journal_dir().glob("journal-*.jsonl"), reverse=True) if journal else ())]
    if html:
        make_way([html], [path for log in find_logs(paths) for path in log.files], "one of the logs")
    if not paths:
        raise UsageError("The journal is empty." if journal else "Name a log or a results folder, or give --journal.")
    judged = judge_log(Report().read(paths, period, RunningLogs(paths).is_running), max_unwatched)
    _deliver_log_report(judged, as_json, html, note)
    if fail_on_fault or strict:
        sys.exit(judged.verdict.grade.exit_status(strict))


def _deliver_log_report(judged: JudgedLog, as_json: bool, html: Path | None, note: str | None) -> None:
    """Print the warnings, write the HTML page if one was requested, and print the report as JSON or text."""
    for warning in judged.report.warnings:
        tell(warning)
    if html:
        write_atomically(html, log_page.as_html(judged, note))
        tell(f"Wrote {html}.")
    if as_json:
        common.print_json(log_json.as_json(judged, note))
    else:
        width = shutil.get_terminal_size().columns
        text = "\n".join(log_text.as_text(judged, width, note))
        common.echo(fitted(text, width) if "COLUMNS" in os.environ else text)


def _report_batch(paths: Sequence[Path], period: Period, as_json: bool, html: Path | None, note: str | None) -> Batch:
    if other := next((path for path in paths if not holds_results(path)), None):
        problem = "is not a result" if other.exists() else "does not exist"
        raise UsageError(f"{other} {problem}. Name only folders and JSON results, and report logs separately.")
    files = result_files(paths)
    records = read_results(files, tell)
    for warning in (each for path in paths if path.is_dir() for each in cut_off_warnings(path)):
        tell(warning)
    if html:
        kept = [path for each in records for path in (each.path, each.path.with_suffix(".html"))]
        make_way([html], [*kept, *(path / "results.csv" for path in paths)] if html.exists() else [], "a filed result")
    batch = Batch(record for record in records if period.since <= record.time <= period.until)
    if not batch.records:
        where = "in that period" if records else f"in {', '.join(map(str, paths))}"
        raise UsageError(f"There are no results {where}. Name a station's results folder, or JSON files of selftest.")
    if html:
        write_atomically(html, batch_formats.as_html(batch, note))
        tell(f"Wrote {html}.")
    if as_json:
        common.print_json(batch_formats.as_json(batch, note))
    else:
        common.echo("\n".join(batch_formats.as_text(batch, note)))
    return batch
