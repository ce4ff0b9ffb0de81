"""confirm."""

import os
import sys
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial, reduce
from pathlib import Path

import click

from benchtui.bench.requests import Ready
from benchtui.chips.differences import Differences
from benchtui.cli import common
from benchtui.cli.common import command, on_a_bench, tell
from benchtui.cli.progress import ProgressBar
from benchtui.cli.result_files import make_way, require_writable, write_result
from benchtui.device.model.board import Board
from benchtui.errors import UsageError
from benchtui.events import printable
from benchtui.procedures.bundle import bundle
from benchtui.procedures.confirm import Confirm
from benchtui.procedures.confirm_lines import Line, Verdict, merged
from benchtui.profile.differs import with_differences
from benchtui.profile.source import read_text
from benchtui.results.stamp import stamp_of_run
from benchtui.session import open_session


def _ask_at_the_terminal(bar: ProgressBar, task: str, meanwhile: Callable[[], None]) -> bool:
    """The answer is read by a thread, so that the board is attended to until it comes."""
    answers: list[bytes] = []
    reader = threading.Thread(target=lambda: answers.append(os.read(sys.stdin.fileno(), 1024)), daemon=True)
    with bar.hidden():
        tell(f"{task} Then press Enter; or s and Enter to skip it.")
        reader.start()
        while reader.is_alive():
            meanwhile()
            reader.join(0.02)
    return bool(answers and answers[0]) and not answers[0].strip().lower().startswith(b"s")


def _save(board: Board, path: Path, lines: Sequence[Line]) -> None:
    found = {}
    for name, device in board.devices.items():
        if new := [line.found for line in lines if line.device == name and line.verdict is Verdict.DIFFERS]:
            found[name] = reduce(merged, new, Differences(device.chip.differences.resets))
    if found:
        source = read_text(path)
        write_result(path, source._replace(text=with_differences(source.text, board, found)).encode())
        tell(f"Saved the differences in {path}. Restart any 'log' or 'run' that has it open.")


@command("confirm", "demo", "board.yaml --save -o first-board.zip")
@on_a_bench
@click.option("--save", is_flag=True, help="Accept the differences: write them into the profile's 'differs'.")
@click.option("-o", "--output", type=common.FILE, help="Write a zip with all that a bug report needs.")
@common.serial_option
@click.option("--force", is_flag=True, help="Go on even if 'check' finds errors in the design.")
def confirm_command(
    profile: str, backend: str | None, save: bool, output: Path | None, serial: str | None, force: bool
) -> None:
    """Try, on a first board, what is assumed of its chips.

    At a terminal it asks for the steps that need hands. The settings are put back afterwards, even on Ctrl-C.
    """
    make_way([output], [Path(profile)])
    board, lines = common.load_sound(profile, force), []
    assert board.path is not None
    if save and board.shipped:
        raise UsageError(
            f"{profile} is a shipped profile, which stays as it is. Copy it with 'benchtui save -o' first."
        )
    if save:
        require_writable(board.path)
    bar = ProgressBar("Confirm")
    hands = partial(_ask_at_the_terminal, bar) if sys.stdin.isatty() else None
    with open_session(board, backend, watch=True, tell=bar.tell) as session, common.interruption() as asked:
        bench, began = session.bench, session.bench.clock.wall()
        run = Confirm(bench, bar.tell, hands, lambda: asked.reason, bar.update)
        bench.call(Ready())
        with bar:
            for line in run.run():
                lines.append(line)
                bar.echo(printable(str(line)))
        common.tell_findings(bench, None, warn=False)
        stamp = stamp_of_run(bench, serial, began, ask_instruments=not run.stopped).lines()
        if output:
            write_result(output, bundle(run, [*map(str, lines), "", *stamp], read_text(board.path).text))
            tell(f"Wrote {output}.")
    if not asked.reason:  # the terminal may have hung up
        common.echo("\n".join(["", *stamp]))
    common.exit_after(run.stopped)
    counts = Counter(line.verdict for line in lines)
    tell(", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict) + ".")
    if save:
        _save(board, board.path, lines)
    elif counts[Verdict.DIFFERS]:
        tell(
            "If these are the right chips, and the wiring is good, run it again with --save to accept the differences."
        )
    if any(line.trouble for line in lines):
        sys.exit(common.TROUBLE)
    sys.exit(common.FINDING if counts[Verdict.DIFFERS] and not save else 0)
