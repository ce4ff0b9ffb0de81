"""The log command."""

import os
import re
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from benchtui import units
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Play, Policy
from benchtui.bench.snapshot import Link
from benchtui.cli import common
from benchtui.cli.common import Interruption, Parsed, command, on_a_bench, tell
from benchtui.cli.log_file import open_log_file
from benchtui.cli.slots import read_slots, serials_option, skip_option
from benchtui.clock import Clock
from benchtui.errors import UsageError
from benchtui.events import Event, duration_text
from benchtui.faultlog.files.formats import FORMATS, WORDS
from benchtui.faultlog.files.recorder import Recorder
from benchtui.faultlog.files.sinks import LogFile, Stream
from benchtui.faultlog.live.bell import Bell
from benchtui.faultlog.live.flapping import FlapFilter
from benchtui.faultlog.live.tally import Tally
from benchtui.job import Job
from benchtui.logger import Logger, Orders
from benchtui.profile.load import load
from benchtui.profile.source import read_text
from benchtui.results.judge_log import JudgedLog, judge_log
from benchtui.results.log_tables import covered
from benchtui.results.stamp import stamp_of_log
from benchtui.results.units import units_lines

STDOUT, STDERR = 1, 2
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
    """The log itself. When the log is a file, a filtered copy also goes to stdout."""

    def __init__(self, stack: ExitStack, file: LogFile | None, form: str | None, asked: Interruption, job: Job) -> None:
        self.tally, self._job, terminal = Tally(), job, os.isatty(STDOUT)
        if file:
            self.log = Recorder(file, Clock(), tell)
            echo = Recorder(Stream(STDOUT, WORDS), Clock(), lambda text: None, lambda: None, capacity=1000)
            stack.callback(echo.close)
            self._listeners = [self.log.hear, FlapFilter(echo.hear).hear]
        else:
            as_words = form == "text" or (terminal and form is None)
            stream = Stream(STDOUT, WORDS if as_words else FORMATS[form or "jsonl"])
            self.log = Recorder(stream, Clock(), tell, lambda: asked.ask("standard output closed"))
            self._listeners = [FlapFilter(self.log.hear).hear if terminal and as_words else self.log.hear]
        stack.callback(self.log.close)

    def ring_at_a_terminal(self) -> None:
        """The bell has its own thread, so that a terminal which has stopped reading cannot hold up the polling."""
        terminal, due = next(filter(os.isatty, (STDERR, STDOUT)), None), threading.Event()
        if terminal is None:
            return

        def ring() -> None:
            with suppress(OSError):  # the terminal has hung up
                while due.wait():
                    due.clear()
                    os.write(terminal, b"\a")

        threading.Thread(target=ring, name="bell", daemon=True).start()
        self._listeners.append(Bell(due.set, Clock()).hear)

    def hear(self, event: Event) -> None:
        for listener in (self.tally.hear, self._job.hear, *self._listeners):
            listener(event)


def _summary(logger: Logger, tally: Tally, judged: JudgedLog) -> str:
    """Return the closing summary.

    Each line is indented or is a sentence, so that `report` can skip it if `2>&1` puts it in a log.
    """
    lines = [f"Stopped by {logger.reason} after {duration_text(logger.elapsed_s)}; {tally.headline()}.", *tally.lines()]
    for each in judged.benches[-1:]:
        lines += [f"  {line}" for line in (*units_lines(each.units), *stamp_of_log(each.bench).lines())]
    return "\n".join(
        [*lines, f"Verdict: {judged.verdict.grade}: {judged.verdict.reason}. {covered(judged.report)}".rstrip()]
    )


def _file_behind_stdout() -> Path | None:
    """Return the file to which the shell has redirected stdout, if the system can tell."""
    path = Path(f"/proc/self/fd/{STDOUT}")
    return path.resolve() if path.is_file() and path.resolve().is_file() else None


def _bus_is_dead(bench: BenchHandle) -> bool:
    states = [bench.snapshot.devices[name] for name, device in bench.board.devices.items() if device.chip.registers]
    links = {state.link for state in states}
    return not bench.snapshot.problem and Link.OFFLINE in links and Link.ONLINE not in links


@command(
    "log",
    "demo --duration 1s",
    "board.yaml -o faults.jsonl --duration 8h --fail-on-fault",
    "board.yaml -o faults.csv --apply --restore --metrics 9464",
)
@on_a_bench
@click.option(
    "-o", "--output", type=common.FILE, help="Append to this file. Logging then continues after an SSH disconnect."
)
@click.option(
    "--format",
    "form",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="The default follows the file's extension. On stdout it is text at a terminal, and otherwise jsonl.",
)
@click.option("--poll", type=Parsed("TIME", units.poll_interval), help="The time between polls, such as 50ms.")
@click.option("--duration", type=TIME, help="Stop after this long, such as 8h.")
@click.option("--apply", is_flag=True, help="Write the profile's settings to each chip when it first answers.")
@common.preset_option
@common.force_option
@click.option("--restore", is_flag=True, help="Put the settings back after a chip is reset.")
@common.bell_option
@serials_option
@skip_option
@common.fail_on_fault_option
@common.strict_option
@common.max_unwatched_option
@click.option(
    "--metrics", type=Parsed("[HOST:]PORT", _address), help="Serve Prometheus metrics. The default HOST is 127.0.0.1."
)
@click.option("--scenario", type=common.FILE, help="Play this file of timed faults on the emulator.")
@click.option("--heartbeat", type=TIME, default="60s", show_default=True, help="The time between heartbeats.")
@click.option("--readings", type=TIME, default="10s", show_default=True, help="The time between measured values.")
@click.option(
    "--max-size",
    type=Parsed("SIZE", _size),
    default="50MB",
    show_default=True,
    help="Start a new log file at this size.",
)
@click.option(
    "--keep", type=click.IntRange(0), metavar="N", help="Keep only the newest N rotated files. By default all are kept."
)
def log_command(
    profile: str,
    backend: str | None,
    output: Path | None,
    form: str | None,
    poll: float | None,
    duration: float | None,
    apply: bool,
    preset: str | None,
    force: bool,
    restore: bool,
    bell: bool,
    serials: tuple[str, ...],
    skip: tuple[str, ...],
    fail_on_fault: bool,
    strict: bool,
    max_unwatched: float | None,
    metrics: tuple[str, int] | None,
    scenario: Path | None,
    heartbeat: float,
    readings: float,
    max_size: int,
    keep: int | None,
) -> None:
    """Record faults, with no screen.

    Logging survives unplugs and resets. It ends at --duration, 'benchtui stop', Ctrl-C or SIGTERM.
    --preset implies --apply.
    """
    apply = apply or preset is not None
    board = common.load_sound(profile, force, preset) if apply else load(profile)
    serial, slots = read_slots(board, serials, skip)
    policy = Policy(restore=restore, poll_s=poll, heartbeat_s=heartbeat, logging=True, readings_s=readings)
    play = Play(read_text(scenario).text, str(scenario)) if scenario else None
    if silent := [name for name, device in board.devices.items() if not device.reports_faults]:
        tell(f"No fault reporting on {', '.join(silent)}.")
    with ExitStack() as stack:
        asked = stack.enter_context(common.interruption(outlive_hang_up=output is not None))
        collector = None
        if metrics:
            from benchtui.cli.metrics import serving

            collector = stack.enter_context(serving(*metrics, max_unwatched))
        log = output or _file_behind_stdout()
        job = Job(
            "log",
            board,
            backend,
            stop=asked.ask,
            log=log,
            serial=serial,
            planned_s=duration,
            allowance_s=max_unwatched,
            tell=tell,
        )
        stack.enter_context(job)
        file = open_log_file(stack, output, form, max_size, keep) if output else None
        outputs = _Outputs(stack, file, form, asked, job)
        orders = Orders(policy, duration, apply, play, serial, preset, job.id, slots)
        logger = Logger(board, backend, orders, outputs.hear, tell)
        job.bench, job.flush = lambda: logger.bench if logger.watching else None, outputs.log.flush
        if bell:
            outputs.ring_at_a_terminal()
        if collector:
            collector.logger = logger
        logger.run(lambda: asked.reason, outputs.tally.headline)
    report = job.report.finish()
    for bench in report.benches:
        bench.lost += outputs.log.lost
    judged = judge_log(report, max_unwatched)
    tell(_summary(logger, outputs.tally, judged))
    if fail_on_fault or strict:
        sys.exit(judged.verdict.grade.exit_status(strict))
    sys.exit(common.TROUBLE if outputs.log.lost or (logger.bench and _bus_is_dead(logger.bench)) else 0)
