"""The `station` command."""

import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import BinaryIO

import click

from benchtui.bench.handle import BenchHandle
from benchtui.cli import common
from benchtui.cli.common import command, on_a_bench, tell
from benchtui.device.model.board import Board
from benchtui.errors import UsageError
from benchtui.events import printable
from benchtui.job import Job
from benchtui.procedures.sequence.load import load_sequence
from benchtui.procedures.sequence.run import Person, SequenceOptions, SequenceTest
from benchtui.results.batch_files import Record
from benchtui.results.batch_formats import finding, headline
from benchtui.results.stamp import parse_serial
from benchtui.session import EMULATOR_BY_OPTION, EMULATOR_NOTICE, open_session
from benchtui.station.fixture import Swap
from benchtui.station.folder import ResultsFolder
from benchtui.station.station import Station
from benchtui.verdict import Grade, Verdict


@command(
    "station",
    "mp3309c --results trial",
    "board.yaml --results batch7",
    "board.yaml --results batch7 --sequence ramp.yaml < serials.txt",
)
@on_a_bench
@click.option(
    "--results",
    metavar="DIR",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The batch's folder. An existing batch is continued.",
)
@click.option("--sequence", metavar="FILE", help="Run this sequence on each board that passes the selftest.")
@click.option("--force", is_flag=True, help="Test even if 'check' finds errors in the design.")
@click.option("--strict", is_flag=True, help="Exit with 1 if a board passed only in part.")
@click.option("--ascii", "ascii_only", is_flag=True, help="Draw with ASCII characters only.")
@click.option("--light", is_flag=True, help="Use the light theme.")
def station_command(
    profile: str,
    backend: str | None,
    results: Path,
    sequence: str | None,
    force: bool,
    strict: bool,
    ascii_only: bool,
    light: bool,
) -> None:
    """Test one board after another, and file each result.

    Scan a serial, read the verdict, swap the board, and scan the next. Without a terminal, the serials are read from
    stdin, one a line. The exit status is the worst among the boards' latest attempts.
    """
    board = common.load_sound(profile, force)
    make_sequence = _sequence_maker(board, sequence, force) if sequence is not None else None
    has_screen = bool(sys.stdin and sys.stdout and sys.stdin.isatty() and sys.stdout.isatty())
    told: list[str] = []

    def say(text: str) -> None:
        (told.append if has_screen and text not in (EMULATOR_NOTICE, EMULATOR_BY_OPTION) else tell)(text)

    warnings: list[str] = []

    def warn(text: str) -> None:
        """A warning about the folder is repeated after the screen has closed."""
        say(text)
        if has_screen:
            warnings.append(text)

    folder = ResultsFolder(results, warn)
    with (
        common.interruption() as asked,
        Job("station", board, backend, stop=asked.ask, tell=say) as job,
        ExitStack() as session,
    ):

        def open_bench() -> BenchHandle:
            session.close()
            bench = session.enter_context(open_session(board, backend, watch=True, tell=say)).bench
            job.watch(bench)
            return bench

        station = Station(open_bench(), folder, say, make_sequence, open_bench, lambda: asked.reason)
        job.amend = lambda on_events: _status(station)
        had_bad_lines = False
        if has_screen:
            _show(station, ascii_only, light, told)
        else:
            had_bad_lines = _serve_stdin(station)
    tell("\n".join([*warnings, f"{headline(folder.batch)}. The results are in {results}."]))
    sys.exit(station.exit_status(strict) or (UsageError.exit_status if had_bad_lines else 0))


def _sequence_maker(board: Board, file: str, force: bool) -> Callable[[Person | None], SequenceTest]:
    """Check the sequence now, so that an error in the file is not found on the first board."""
    options = SequenceOptions(force=force, resets_earlier_tests=True)
    make = partial(SequenceTest, board, load_sequence(file, board), options)
    tell("\n".join(make(None).announcement()))
    return make


def _status(station: Station) -> Verdict:
    """Return the verdict for `benchtui status`."""
    verdict, testing = station.verdict(), station.testing
    grade = verdict.grade if station.folder.batch.records else Grade.NOT_PROVEN
    return Verdict(grade, [*verdict.reasons, f"testing {testing.serial}" if testing else "waiting for a serial"])


def _show(station: Station, ascii_only: bool, light: bool, told: list[str]) -> None:
    from benchtui.tui.launch import Looks, locale_is_ascii, show_station

    try:
        show_station(station, Looks(ascii_only or locale_is_ascii(), light), told)
    finally:
        if (advice := station.fixture.advice()).swap is not Swap.SAFE:
            tell(advice.text)


def _serve_stdin(station: Station) -> bool:
    """Test a board for each line of stdin. Return whether any line was not a serial."""
    bad_lines: list[int] = []

    def refuse(number: int, error: UsageError) -> None:
        bad_lines.append(number)
        tell(f"Line {number} was skipped: {error}")

    def print_verdict(record: Record) -> None:
        detail = "" if record.grade is Grade.PASS else f"  {finding(record)}"
        try:
            common.echo(printable(f"{record.serial}  {record.grade.upper()}{detail}"), fit=False)
        except OSError:
            station.stop("standard output closed")

    if sys.stdin is None:
        raise UsageError("Standard input is closed. Give the serials there, one a line, or use a terminal.")
    # A thread that waits inside the buffered stream would hold its lock, and Python could not exit.
    stream = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    threading.Thread(target=_read_serials, args=(stream, station, refuse), name="stdin", daemon=True).start()
    station.serve(print_verdict, lambda advice: tell(advice.text))
    return bool(bad_lines)


def _read_serials(stream: BinaryIO, station: Station, refuse: Callable[[int, UsageError], None]) -> None:
    """Queue each line as soon as it ends. A scanner may end a line with CR, LF or both."""
    line, number, previous = b"", 1, b""
    try:
        while True:
            byte = stream.read(1)
            if byte and byte not in b"\r\n":
                line += byte
            elif text := line.decode("utf-8-sig", "surrogateescape").strip():
                try:
                    station.scan(parse_serial(text))
                except UsageError as error:
                    refuse(number, error)
            if not byte:
                return
            if byte in b"\r\n":
                line, number = b"", number + (previous + byte != b"\r\n")
            previous = byte
    except OSError as error:
        tell(f"Standard input cannot be read: {error.strerror}.")
    finally:
        station.scan(None)
