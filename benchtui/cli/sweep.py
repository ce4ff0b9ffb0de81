"""sweep."""

import sys

import click

from benchtui import units
from benchtui.chips.registers import Ramp
from benchtui.cli import INTERRUPTED, common
from benchtui.cli.common import Parsed, command, on_a_bench, tell
from benchtui.device import values
from benchtui.device.change import plan, precheck
from benchtui.device.names import Kind, Setting, resolve
from benchtui.errors import UsageError
from benchtui.events import is_all_off, timestamp
from benchtui.profile.load import load
from benchtui.session import open_session


def _points(setting: Setting, first: str, last: str, count: int) -> list[str]:
    unit = {Kind.DIM: "%", Kind.FREQUENCY: "Hz"}.get(setting.kind)
    if setting.kind is Kind.FIELDS and isinstance(setting.scale, Ramp):
        unit = setting.scale.unit
    if unit is None:
        raise UsageError(f"{setting.full_name} is not continuous. Sweep a brightness, duty, current or frequency.")
    start, end = units.raw_code(first), units.raw_code(last)
    shares = [step / (count - 1) for step in range(count)]
    if start is not None and end is not None:
        return [hex(round(start + (end - start) * share)) for share in shares]
    if start is not None or end is not None:
        raise UsageError("One end is a raw code and the other is not. Write both the same way.")
    low, high = values.physical(first, unit), values.physical(last, unit)
    return [first, *(f"{low + (high - low) * share:.10g}{unit}" for share in shares[1:-1]), last]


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
    setting = resolve(board, name)[0]
    points = _points(setting, first, last, steps)
    precheck(board, [(name, first), (name, last)])
    with open_session(board, backend, watch=True, tell=tell) as session, common.interruption() as asked:
        bench, clock = session.bench, session.bench.clock
        bench.call("ready")
        bench.call("refresh", devices=list(board.devices))
        states = {device: bench.chip_state(device) for device in board.devices}
        for text in points:  # each from the state that the one before leaves
            states |= {change.device.name: change.after for change in plan(board, states, [(name, text)])}
        # All-off from another process must end the sweep, or its next step could light the LEDs again.
        bench.feed.subscribe(lambda item: asked.ask("all-off") if is_all_off(item) else None, replay=False)
        began = clock.now()
        for number, text in enumerate(points):
            value = bench.call("set", assignments=[(name, text)], source="sweep")["values"][setting.full_name]
            if not number:
                click.echo("time,elapsed_s,name,raw,value,unit")
            cells = [timestamp(clock.wall()), f"{clock.now() - began:.3f}", name.replace(",", " ")]
            cells += ["" if value[key] is None else str(value[key]) for key in ("raw", "value", "unit")]
            click.echo(",".join(cells))
            if asked.wait(dwell):
                break
        common.tell_faults(bench)
    if asked.reason:
        tell(f"Stopped by {asked.reason} at {value['text']}.")
        sys.exit(INTERRUPTED)
