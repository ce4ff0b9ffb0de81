"""log."""

import math
import os
import re
import sys
from contextlib import ExitStack
from pathlib import Path

import click

from benchtui import units
from benchtui.bench.engine import Policy
from benchtui.bench.handle import BenchHandle
from benchtui.bench.snapshot import Link
from benchtui.cli import common
from benchtui.cli.common import Interruption, Parsed, command, on_a_bench, tell
from benchtui.clock import Clock
from benchtui.device.check import require_sound
from benchtui.errors import HardwareError, UsageError
from benchtui.events import Event, duration_text
from benchtui.faultlog.files import LogFile, Stream
from benchtui.faultlog.flapping import FlapFilter
from benchtui.faultlog.formats import FORMATS, format_for
from benchtui.faultlog.recorder import Recorder
from benchtui.faultlog.tally import Tally
from benchtui.profile.load import load
from benchtui.profile.source import read_text
from benchtui.session import open_session
from benchtui.units import show

STDOUT = 1
TIME = Parsed("TIME", lambda text: units.duration(text, 0.001))


def _size(text: str) -> int:
    size = int(units.quantity(text, "B", bare=True))
    if size < 1000:
        raise UsageError(f"{text} is too small for a log. Use 1kB or more.")
    return size


def _address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[?([^\[\]]*?)\]?:)?([0-9]{1,5})", text)
    if not match or not 0 < int(match[2]) < 65536:
        raise UsageError(f"{text!r} is not [HOST:]PORT. Write 9464, or 0.0.0.0:9464 to serve other hosts.")
    return match[1] or "127.0.0.1", int(match[2])


class _Outputs:
    """The log itself and, beside a file, a calm account on stdout."""

    def __init__(self, stack: ExitStack, file: LogFile | None, form: str | None, asked: Interruption) -> None:
        self.tally, terminal = Tally(), os.isatty(STDOUT)
        if file:
            self.log = Recorder(file, Clock(), tell)
            echo = Recorder(Stream(STDOUT, FORMATS["text"]), Clock(), lambda text: None, lambda: None, capacity=1000)
            stack.callback(echo.close)
            self._listeners = [self.log.hear, FlapFilter(echo.hear).hear]
        else:
            stream = Stream(STDOUT, FORMATS[form or ("text" if terminal else "jsonl")])
            self.log = Recorder(stream, Clock(), tell, lambda: asked.ask("standard output closed"))
            self._listeners = [
                FlapFilter(self.log.hear).hear if terminal and stream.format.name == "text" else self.log.hear
            ]
        stack.callback(self.log.close)

    def hear(self, item: object) -> None:
        for listener in (self.tally.hear, *self._listeners):
            listener(item)


def _open_file(stack: ExitStack, path: Path, form: str | None, most_bytes: int, keep: int | None) -> LogFile:
    new = not path.exists()
    file = LogFile(path, FORMATS[form] if form else format_for(path), most_bytes, keep)
    if file.torn:
        tell(f"{path} ends in a torn line, left by a kill or a power cut. It stays; new records start below it.")

    def tidy() -> None:
        if new and path.is_file() and not path.stat().st_size:
            path.unlink()

    stack.callback(tidy)
    return file


def _unwatched(bench: BenchHandle) -> list[str]:
    states, devices = bench.snapshot.devices, bench.board.devices
    blind = [n for n, d in devices.items() if d.reports_faults and states[n].link is not Link.ONLINE]
    return [f"{name} was {states[name].link} at the end: {states[name].problem}" for name in blind]


@command(
    "log",
    "demo --duration 1s",
    "board.yaml -o faults.jsonl --duration 8h --fail-on-fault",
    "board.yaml -o faults.csv --apply --restore --metrics 9464",
)
@on_a_bench
@click.option("-o", "--output", type=common.FILE, help="Append to this file. Logging then outlives a hang-up.")
@click.option(
    "--format",
    "form",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="By default the file's ending decides; on stdout, text at a terminal and jsonl otherwise.",
)
@click.option("--poll", type=Parsed("TIME", units.poll_interval), help="The time between sweeps, such as 50ms.")
@click.option("--duration", type=TIME, help="Stop after this long, such as 8h.")
@click.option("--apply", is_flag=True, help="Write the profile's settings to each chip when it first answers.")
@common.force_option
@click.option("--restore", is_flag=True, help="Put the settings back after a chip is reset.")
@click.option("--fail-on-fault", is_flag=True, help="Exit with 1 if there was a fault, or 3 if a chip ends unwatched.")
@click.option("--metrics", type=Parsed("[HOST:]PORT", _address), help="Serve Prometheus metrics; HOST is loopback.")
@click.option("--scenario", type=common.FILE, help="Play this file of timed faults on the emulator.")
@click.option("--heartbeat", type=TIME, default="60s", show_default=True, help="The time between heartbeats.")
@click.option("--max-size", type=Parsed("SIZE", _size), default="50MB", show_default=True, help="Rotate at this size.")
@click.option("--keep", type=click.IntRange(0), metavar="N", help="Delete all but N rotated files. By default none is.")
def log_command(
    profile: str,
    backend: str | None,
    output: Path | None,
    form: str | None,
    poll: float | None,
    duration: float | None,
    apply: bool,
    force: bool,
    restore: bool,
    fail_on_fault: bool,
    metrics: tuple[str, int] | None,
    scenario: Path | None,
    heartbeat: float,
    max_size: int,
    keep: int | None,
) -> None:
    """Record faults, with no screen.

    It goes on through unplugs and resets, until --duration, Ctrl-C or SIGTERM.
    """
    board, clock = load(profile), Clock()
    if apply and not force:
        require_sound(board)
    script = read_text(scenario).text if scenario else None
    policy = Policy(restore=restore, poll_s=poll, heartbeat_s=heartbeat, logging=True)
    with ExitStack() as stack:
        asked = stack.enter_context(common.interruption(outlive_hang_up=output is not None))
        collector = None
        if metrics:
            from benchtui.cli.metrics import serving

            collector = stack.enter_context(serving(*metrics))
        outputs = _Outputs(stack, _open_file(stack, output, form, max_size, keep) if output else None, form, asked)
        with open_session(board, backend, policy, watch=True, tell=tell) as session:
            bench, began = session.bench, clock.now()
            if script is not None:
                bench.call("play", scenario=script, origin=str(scenario))
            bench.feed.subscribe(outputs.hear)
            bench.gone.add_done_callback(lambda gone: asked.ask("the bench has gone"))
            if collector:
                collector.bench = bench
            _set_going(bench, poll, apply, restore)
            asked.wait(duration or math.inf, clock.now)
            if not bench.gone.done() and not bench.snapshot.paused:
                bench.submit("poll").exception()  # whatever latched since the last sweep belongs in this log
            reason = asked.reason or "--duration"
            session.farewell = f"{reason}; {outputs.tally.headline()}"
        if bench.owner_pid and not outputs.tally.kinds["stop"]:
            outputs.hear(Event("stop", clock.wall(), detail=session.farewell))
    tally, blind = outputs.tally, _unwatched(bench)
    headline = f"Stopped by {reason} after {duration_text(clock.now() - began)}; {tally.headline()}."
    tell("\n".join([headline, *tally.lines(), *blind]))
    if bench.gone.done():
        raise HardwareError(bench.gone.result())
    if fail_on_fault and tally.faults:
        sys.exit(common.FINDING)
    sys.exit(common.TROUBLE if outputs.log.lost or (fail_on_fault and blind) else 0)


def _set_going(bench: BenchHandle, poll_s: float | None, apply: bool, restore: bool) -> None:
    if bench.owner_pid and poll_s and poll_s < bench.snapshot.poll_s:
        bench.call("pace", poll_s=poll_s)
    elif bench.owner_pid and poll_s and poll_s > bench.snapshot.poll_s:
        tell(f"The owner polls every {show(bench.snapshot.poll_s, 's')}, and is not slowed down.")
    if apply or (restore and bench.owner_pid):
        bench.call("apply_soon", assignments=bench.board.assignments() if apply else [], restore=restore)
    if silent := [name for name, device in bench.board.devices.items() if not device.reports_faults]:
        tell(f"No fault reporting on {', '.join(silent)}.")
