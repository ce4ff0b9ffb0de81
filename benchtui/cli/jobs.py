"""status, stop and note: the commands that talk to running jobs."""

import os
import shlex
import signal
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from benchtui.cli import common
from benchtui.cli.common import command, on_a_bench, tell
from benchtui.clock import Clock
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.events import duration_text, note_text, printable, timestamp
from benchtui.profile.load import load
from benchtui.session import backend_for, can_share
from benchtui.table import table

if TYPE_CHECKING:
    from benchtui.remote.jobs import Answer, Card
    from benchtui.remote.lock import Holder

STOP_S = 30.0
NOTE_S = 7.0


def _all_jobs() -> "list[Card]":
    if not can_share():
        raise UsageError("Processes cannot reach each other on this system. Use the job's own terminal.")
    from benchtui.remote.jobs import running_jobs

    return running_jobs()


def _jobs_on(profile: str, url: str | None) -> "list[Card]":
    """Return the jobs on the profile's adapter. If there is none, return those that were started with that file.

    So neither a `--backend` that the job was given, nor a mistake in the profile since then, hides a job.
    """
    cards, path, keys = _all_jobs(), Path(profile), set[str]()
    try:
        board = load(profile)
        path = board.path or path
        keys = set(backend_for(board, url).keys()) if url or board.backend else keys
    except BenchtuiError:
        if url or not any(card.was_started_with(path) for card in cards):
            raise
    same_file = [card for card in cards if card.was_started_with(path)]
    if url:
        return [card for card in cards if keys & set(card.keys)] if keys else [c for c in same_file if not c.keys]
    return [card for card in cards if keys & set(card.keys)] or same_file


def _jobs_of_one_bench(profile: str, url: str | None, pid: int | None) -> "list[Card]":
    """Return the jobs on the bench that a command names. Raises UsageError if there is no such bench, or several."""
    cards = [card for card in _jobs_on(profile, url) if pid in (None, card.pid)]
    if not cards:
        what = f"Process {pid} is not" if pid else "None of your jobs is"
        raise UsageError(f"{what} running on the bench of {profile}. 'benchtui status' lists what is running.")
    if any(not set(card.keys) & set(cards[0].keys) for card in cards[1:]):
        places = ", ".join(f"process {card.pid} on {card.adapter}" for card in cards)
        raise UsageError(f"{profile} is running on several benches: {places}. Choose one with --backend or --pid.")
    return cards


def _job_json(card: "Card", answer: "Answer") -> dict[str, object]:
    return {
        "pid": card.pid,
        "kind": card.kind,
        "state": answer.state,
        **{key: getattr(card, key) for key in ("bench", "profile", "adapter", "log", "serial", "planned_s")},
        "attached_to": answer.owner_pid,
        "start": timestamp(card.began),
        "running_s": round(Clock().now() - card.began_s, 3),
        "progress": answer.progress,
        "verdict": answer.grade,
        "reason": answer.reason,
    }


def _job_lines(card: "Card", answer: "Answer") -> list[str]:
    role = f", attached to process {answer.owner_pid}" if answer.owner_pid else ""
    running = duration_text(Clock().now() - card.began_s)
    running += f" of {duration_text(card.planned_s)}" if card.planned_s else ""
    running += f", since {timestamp(card.began)[:19].replace('T', ' ')} UTC"
    running += "" if answer.progress is None else f"; {answer.progress * 100:.0f} % done"
    facts = [
        ("Process", f"{card.pid}{role}"),
        ("Profile", card.profile or "not saved"),
        ("Adapter", card.adapter),
        *([("Serial", card.serial)] if card.serial else []),
        ("Log", card.log or "none"),
        ("Running", running),
        ("So far", f"{answer.grade.upper()}: {answer.reason}."),
    ]
    return [f"{card.bench}: {card.kind}, {answer.state}", *(f"  {line}" for line in table(facts))]


def _other_owners(cards: "Sequence[Card]") -> "list[Holder]":
    """Return the owners that have no card here: those of another user, or of an earlier release."""
    from benchtui.remote.lock import holders

    return [holder for holder in holders() if holder.socket and all(card.pid != holder.pid for card in cards)]


@command("status", "", "board.yaml --json")
@click.argument("profile", required=False, shell_complete=common.complete_profile)
@common.backend_option
@common.json_option
def status_command(profile: str | None, backend: str | None, as_json: bool) -> None:
    """List the running benches, each with its verdict so far.

    With PROFILE, list only what runs on that bench. No log is read.
    """
    everything = _all_jobs()
    from benchtui.remote.jobs import State, Want, ask, is_alive

    cards = _jobs_on(profile, backend) if profile else [c for c in everything if backend in (None, c.adapter)]
    with ThreadPoolExecutor(len(cards) or 1) as pool:
        asked = list(zip(cards, pool.map(lambda card: ask(card, Want.STATUS), cards), strict=True))
    # A job that ended while it was being asked has not hung.
    asked = [(card, answer) for card, answer in asked if answer.state is not State.HUNG or is_alive(card)]
    others = _other_owners(everything)
    if as_json:
        owners = [{"pid": holder.pid, "uid": holder.uid} for holder in others]
        common.print_json({"benches": [_job_json(*each) for each in asked], "other_owners": owners})
    elif asked:
        common.echo("\n\n".join("\n".join(map(printable, _job_lines(*each))) for each in asked))
    else:
        common.echo(f"Nothing is running on the bench of {profile}." if profile else "No bench is running.")
    for holder in others:
        if holder.uid == os.getuid():
            tell(f"Process {holder.pid} also owns an adapter, but gives no status. It may be an earlier release.")
        else:
            tell(f"Process {holder.pid} of user {holder.uid} also owns an adapter. Run 'status' as that user.")


def _signal(card: "Card", number: int) -> None:
    from benchtui.remote.jobs import is_alive, pid_space

    with suppress(ProcessLookupError):
        if card.pid_space == pid_space() and is_alive(card):
            os.kill(card.pid, number)


def _stop(card: "Card") -> None:
    """End a job, and wait until its log is complete."""
    from benchtui.remote.jobs import Want, ask, is_alive

    if ask(card, Want.STOP).error:
        _signal(card, signal.SIGTERM)
        _signal(card, signal.SIGCONT)
    deadline = time.monotonic() + STOP_S
    while is_alive(card):
        if time.monotonic() > deadline:
            raise HardwareError(
                f"Process {card.pid} was asked to stop, and has not ended after {STOP_S:.0f} s. "
                f"'kill -KILL {card.pid}' ends it at once, and leaves the board as it is."
            )
        time.sleep(0.02)
    advice = f" See 'benchtui report {shlex.quote(card.log)}'." if card.log else ""
    tell(f"Stopped {card.kind}, process {card.pid}, on {card.adapter}.{advice}")


pid_option = click.option("--pid", type=click.IntRange(1), metavar="N", help="Only this process, as 'status' shows it.")


@command("stop", "board.yaml", "board.yaml --pid 4242")
@on_a_bench
@pid_option
def stop_command(profile: str, backend: str | None, pid: int | None) -> None:
    """End a bench's loggers and tests, as SIGTERM does.

    A logger leaves the board as it is: 'off' darkens it. A screen or a Python script is not ended.
    """
    cards = _jobs_of_one_bench(profile, backend, pid)
    from benchtui.remote.jobs import is_suspended

    stoppable = [card for card in cards if card.can_stop]
    if not stoppable:
        raise UsageError(f"Only a {cards[0].kind}, process {cards[0].pid}, is on this bench. End it where it runs.")
    for card in stoppable:
        if is_suspended(card):
            tell(f"Process {card.pid} is suspended. It is resumed, so that it can end in an orderly way.")
            _signal(card, signal.SIGCONT)
    # The owner goes last, or an attached logger would take the adapter over. An attached job is the younger one.
    for card in sorted(stoppable, key=lambda card: (card.owner_pid is None, -card.began_s)):
        _stop(card)


@command("note", "board.yaml 'wiggled J3'")
@on_a_bench
@click.argument("words", metavar="TEXT", nargs=-1, required=True)
@pid_option
def note_command(profile: str, backend: str | None, words: tuple[str, ...], pid: int | None) -> None:
    """Add a note to a running bench's logs.

    The report shows it on the timeline. Put -- before a note that starts with a dash.
    """
    text = note_text(" ".join(words))
    cards = _jobs_of_one_bench(profile, backend, pid)
    from benchtui.remote.jobs import Want, ask

    owner = min(cards, key=lambda card: card.owner_pid is not None)
    if error := ask(owner, Want.NOTE, text, most_s=NOTE_S).error:
        raise HardwareError(f"The note was not confirmed: {error}.")
    logs = [card.log for card in cards if card.log]
    tell(f"Noted in {', '.join(logs)}." if logs else "Noted. No job on this bench has a log file of its own.")
