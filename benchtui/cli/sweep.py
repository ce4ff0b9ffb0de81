"""sweep."""

import click

from benchtui import units
from benchtui.bench.requests import Ready
from benchtui.cli import common
from benchtui.cli.common import Parsed, command, on_a_bench, tell
from benchtui.events import timestamp
from benchtui.procedures.sweep import Sweep, points
from benchtui.profile.load import load
from benchtui.session import open_session


@command("sweep", "demo logo.current 0mA 20mA --steps 5", "demo tail.ch3.duty 0x000 0xFFF --steps 16 --dwell 20ms")
@on_a_bench
@click.argument("name", shell_complete=common.complete_name)
@click.argument("first", metavar="FROM")
@click.argument("last", metavar="TO")
@click.option("--steps", type=click.IntRange(2, 65536), default=11, show_default=True, help="Points, with both ends.")
@click.option("--dwell", type=Parsed("TIME", units.duration), default="100ms", show_default=True, help="Time at each.")
def sweep_command(
    profile: str, backend: str | None, name: str, first: str, last: str, steps: int, dwell: float
) -> None:
    """Step a setting, and print each step as CSV.

    Every step is checked before the first is written. The setting stays where the sweep ends.
    """
    board = load(profile)
    texts = points(board, name, first, last, steps)
    with open_session(board, backend, watch=True, tell=tell) as session, common.interruption() as asked:
        session.bench.call(Ready())
        sweep = Sweep(session.bench, tell, lambda: asked.reason)
        for point in sweep.run(name, texts, dwell):
            if point.number == 1:
                click.echo("time,elapsed_s,name,raw,value,unit")
            cells = [timestamp(point.time), f"{point.elapsed_s:.3f}", name.replace(",", " ")]
            cells += [
                "" if each is None else str(each) for each in (point.value.raw, point.value.value, point.value.unit)
            ]
            click.echo(",".join(cells))
        common.tell_findings(session.bench, None)
    common.exit_after(sweep.stopped)
