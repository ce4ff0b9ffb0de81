"""The `sweep` command."""

from pathlib import Path

import click

from benchtui import units
from benchtui.cli import common
from benchtui.cli.common import Parsed, command, on_a_bench, tell
from benchtui.cli.procedure import ProcedureCommand
from benchtui.cli.result_files import make_way, write_result
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.sweep import Sweep, chosen_readings, points, swept_device
from benchtui.profile.load import load
from benchtui.results import sweep as results
from benchtui.results.curves import Swept, curves


@command(
    "sweep",
    "demo logo.current 0mA 20mA --steps 5",
    "demo tail.ch3.duty 0x000 0xFFF --steps 16 --dwell 20ms",
    "demo tv.brightness 1% 90% --log --steps 5 --measure -o curve.html",
)
@on_a_bench
@click.argument("name", shell_complete=common.complete_name)
@click.argument("first", metavar="FROM")
@click.argument("last", metavar="TO")
@click.option("--steps", type=click.IntRange(2, 65536), default=11, show_default=True, help="Points, with both ends.")
@click.option(
    "--dwell", type=Parsed("TIME", units.duration), default="100ms", show_default=True, help="The time at each step."
)
@click.option("--log", is_flag=True, help="Space the points logarithmically.")
@click.option(
    "--measure",
    metavar="[NAME]",
    is_flag=False,
    flag_value="all",
    multiple=True,
    help="Add this reading to each step. With no name, add every reading.",
)
@click.option("-o", "--output", type=common.FILE, help="Write CSV, or a page of plots if it ends in .html.")
@common.serial_option
@common.force_option
def sweep_command(
    profile: str,
    backend: str | None,
    name: str,
    first: str,
    last: str,
    steps: int,
    dwell: float,
    log: bool,
    measure: tuple[str, ...],
    output: Path | None,
    serial: str | None,
    force: bool,
) -> None:
    """Step a setting, and print each step as CSV.

    The range is checked before the first step is written. The setting stays where the sweep ends.
    """
    make_way([output], [Path(profile)])
    board = load(profile)
    texts, measured = points(board, name, first, last, steps, log), chosen_readings(board, name, measure)
    runner = ProcedureCommand(Sweep.title)

    def print_row(outcome: Outcome) -> None:
        if outcome.point and not output:
            header = [results.header(measured)] if outcome.point.number == 1 else []
            runner.echo("\n".join([*header, results.row(name, outcome.point)]), fit=False)

    sweep = Sweep(board, name, texts, dwell, measured, force)
    result = runner.run(
        board,
        backend,
        sweep,
        print_row,
        serial=serial,
        before_closing=lambda run: common.tell_findings(run.bench, None),
    )
    swept = Swept(name, swept_device(board, name), log, result.points)
    if swept.points:
        tell("\n".join([*result.stamp.lines(), *(curve.caption for curve in curves(swept) if curve.marked)]))
    if output and swept.points:
        if output.suffix.lower() in (".html", ".htm"):
            write_result(output, results.as_html(swept, result, sweep.warnings))
        else:
            rows = [results.header(measured), *(results.row(name, each) for each in swept.points), ""]
            write_result(output, "\n".join(rows).encode())
        tell(f"Wrote {output}.")
    runner.exit(result)
