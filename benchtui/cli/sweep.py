"""sweep."""

import sys
from pathlib import Path

import click

from benchtui import units
from benchtui.bench.requests import Ready
from benchtui.cli import common
from benchtui.cli.common import Parsed, command, on_a_bench, tell
from benchtui.procedures.sweep import Point, Sweep, chosen_readings, full_reading, points
from benchtui.profile.load import load
from benchtui.results import sweep as curve
from benchtui.session import open_session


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
@click.option("--dwell", type=Parsed("TIME", units.duration), default="100ms", show_default=True, help="Time at each.")
@click.option("--log", is_flag=True, help="Space the points by ratio.")
@click.option(
    "--measure", metavar="[NAME]", is_flag=False, flag_value="all", multiple=True, help="Add a reading, or all of them."
)
@click.option("-o", "--output", type=common.FILE, help="Write CSV, or a plot if it ends in .html.")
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
    force: bool,
) -> None:
    """Step a setting, and print each step as CSV.

    The range is checked before the first step is written. The setting stays where the sweep ends.
    """
    board = load(profile)
    texts, measured = points(board, name, first, last, steps, log), chosen_readings(board, name, measure)
    if output:
        common.require_writable(output)
    top, found = full_reading(board, measured), list[Point]()
    plotting = sys.stderr.isatty() and bool(measured or output)
    with open_session(board, backend, watch=True, tell=tell) as session, common.interruption() as asked:
        sweep = Sweep(session.bench, tell, lambda: asked.reason, force)
        session.bench.call(Ready())
        for point in sweep.run(name, texts, dwell, measured):
            found.append(point)
            if not output:
                click.echo(f"{curve.header(measured)}\n" if point.number == 1 else "", nl=False)
                click.echo(curve.row(name, point))
            if plotting:
                tell(curve.bar(point, steps, top, log))
        common.tell_findings(session.bench, None)
        caveats = ["Emulated: nothing here was measured on a board."] if session.bench.snapshot.emulated else []
    if output and found:
        caveats += [f"Stopped early: {sweep.stopped}."] if sweep.stopped else []
        text = "\n".join([curve.header(measured), *(curve.row(name, each) for each in found), ""])
        if output.suffix.lower() in (".html", ".htm"):
            text = curve.page(found, name, log, " ".join(caveats))
        common.write_result(output, text.encode())
        tell(f"Wrote {output}.")
    common.exit_after(sweep.stopped)
