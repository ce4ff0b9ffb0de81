"""The get, set, off and inject commands."""

import shlex
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from benchtui.bench.requests import Darkened, Get, Inject, may_still_be_lit
from benchtui.cli import common
from benchtui.cli.common import brief_bench, command, on_a_bench, tell
from benchtui.cli.slots import read_slots, skip_option
from benchtui.device.model.board import Board
from benchtui.device.settings.assignment import Assignment, NameAndText, check_names, parse_request
from benchtui.device.settings.names import split_assignment
from benchtui.device.settings.profile_diff import readable_settings
from benchtui.device.settings.switch_offs import switch_offs
from benchtui.device.settings.values import Value
from benchtui.errors import BenchtuiError, HardwareError, ProfileError, UsageError
from benchtui.events import printable
from benchtui.profile.load import load, load_for_all_off
from benchtui.session import all_off, backend_for, can_share, open_session

if TYPE_CHECKING:
    from benchtui.remote.jobs import Card


def _print(found: Mapping[str, Value], as_json: bool) -> None:
    if as_json:
        common.print_json({name: value.to_json() for name, value in found.items()})
        return
    for name, value in found.items():
        click.echo(f"{name} = {value}")


class _SetRequest(NamedTuple):
    """A parsed `set` request, with the board that it is for."""

    board: Board
    assignments: list[Assignment]
    only_off: list[str] | None
    """The devices that the request reaches, if all that it does is switch off."""


def _read_set_request(profile: str, pairs: list[NameAndText]) -> _SetRequest:
    """Load the profile and parse the request. A request that only switches off works with a half-edited profile."""
    board, broken = load_for_all_off(profile)
    with suppress(UsageError):
        assignments = [] if broken else parse_request(board, pairs)
        offs = switch_offs(board, assignments)
        if len(offs) == len(set(pairs)):
            return _SetRequest(board, assignments, [device.name for off in offs for device in off.devices])
    board = load(profile)
    return _SetRequest(board, parse_request(board, pairs), None)


@command("get", "demo", "demo tail.FPWM panel.MODE", "demo tail.ch1-4.duty tail.0x01 --json")
@on_a_bench
@click.argument("names", metavar="[NAME]...", nargs=-1, shell_complete=common.complete_name)
@common.json_option
def get_command(profile: str, backend: str | None, names: tuple[str, ...], as_json: bool) -> None:
    """Read settings from the board.

    With no names, every setting is printed. Channels with the same value are grouped.
    """
    board = load(profile)
    found: dict[str, Value] = {}
    check_names(board, names)
    with brief_bench(board, backend, read_only=True) as bench:
        if names:
            found = bench.call(Get(names))
            _print(found, as_json)
            for name in filter(found.__contains__, bench.snapshot.jacks):
                tell(f"{bench.snapshot.jacks[name]}.")
            return
        problems = bench.read_all()
        for device in board.devices:
            if device not in problems:
                held = readable_settings(bench.chip_state(device), grouped=not as_json)
                found |= {f"{device}.{name}": value for name, value in held.items()}
        _print(found, as_json)
    if problems:
        raise HardwareError("\n".join(problems.values()))


@command("set", "demo tail.ch3.duty=50% logo.current=10mA", "demo tail.FPWM=330Hz --dry-run")
@on_a_bench
@click.argument("settings", metavar="NAME=VALUE...", nargs=-1, required=True, shell_complete=common.complete_name)
@common.dry_run_option
@common.force_option
@common.json_option
def set_command(
    profile: str, backend: str | None, settings: tuple[str, ...], dry_run: bool, force: bool, as_json: bool
) -> None:
    """Write settings, and read them back.

    A value has a unit (50%, 20mA) or is a raw code (0x3F). If any value is bad, nothing is written.
    """
    board, assignments, only_off = _read_set_request(profile, [split_assignment(text) for text in settings])
    with brief_bench(board, backend, only_off=only_off) as bench:
        found = common.write_settings(bench, assignments, "set", dry_run, force).values
        if not dry_run:
            _print(found, as_json)


def _jobs_started_with(profile: str) -> "list[Card]":
    """Return the running jobs that were started with this profile file. A failure to look must not stop all-off."""
    with suppress(BenchtuiError, OSError):
        if can_share():
            from benchtui.remote.jobs import running_jobs

            return [card for card in running_jobs() if card.keys and card.was_started_with(Path(profile))]
    return []


def _only_running_adapter(profile: str, broken: ProfileError | None) -> str:
    """For a profile with no readable backend, return the adapter of the one bench that is running with that file."""
    adapters = {card.adapter for card in _jobs_started_with(profile)}
    if len(adapters) == 1:
        adapter = adapters.pop()
        tell(f"{profile} names no backend, so this uses {adapter}, where the profile is running.")
        return adapter
    cause = str(broken) if broken else f"{profile} names no backend."
    raise ProfileError(f"{cause}\nNothing was switched off. Correct the profile, or give the adapter with --backend.")


def _tell_of_other_adapters(profile: str, board: Board, url: str) -> None:
    """Warn of benches that run this profile on another adapter. They may be other boards, so they are left alone."""
    if cards := _jobs_started_with(profile):
        keys = set(backend_for(board, url).keys())
        for adapter in dict.fromkeys(card.adapter for card in cards if not keys & set(card.keys)):
            tell(
                f"This switched off the board on {url}. {profile} is also running on {adapter}, which was NOT switched "
                f"off. For that board, add --backend {shlex.quote(adapter)}."
            )


def _skipped(board: Board, skip: tuple[str, ...]) -> tuple[str, ...]:
    """Return the skipped devices. A mistake in --skip must not hide what all-off has done, so it skips nothing."""
    try:
        return read_slots(board, (), skip)[1].skipped if skip else ()
    except UsageError as error:
        tell(f"--skip was ignored: {error}")
        return ()


def _not_proven_dark(board: Board, result: Darkened) -> dict[str, str]:
    """Return why each device of the profile may still be lit. An owner may have answered for another profile."""
    doubts = result.doubts
    for name, device in board.devices.items():
        if (leader := board.leader(device).name) in doubts:
            doubts.setdefault(name, doubts[leader])
        elif name not in result.dark:
            doubts[name] = "the adapter's owner does not know it. Stop the owner, and run this again."
    return doubts


@command("off", "demo", "rack --backend emulator:lab")
@on_a_bench
@skip_option
def off_command(profile: str, backend: str | None, skip: tuple[str, ...]) -> None:
    """Darken every LED, and say which are proven dark.

    This works while another process owns the adapter, and when the profile has errors.
    """
    board, broken = load_for_all_off(profile)
    with common.interruption():
        url = backend or board.backend or _only_running_adapter(profile, broken)
        result, bench = all_off(board, url, tell, broken)
    doubts = _not_proven_dark(board, result)
    empty = [name for name in _skipped(board, skip) if doubts.pop(name, None) is not None]
    if empty:
        tell(f"Skipped, and not proven dark: {', '.join(empty)}.")
    if doubts:
        tell(may_still_be_lit(doubts))
    for name in result.dark:
        if name not in doubts and name not in empty:
            click.echo(printable(f"{name} is dark"))
    is_partial = broken is not None and bench is not None  # an owner knows every device from its own profile
    if is_partial:
        tell(f"{broken}\nA device whose entry has a mistake MAY STILL BE LIT. Correct the profile, and run this again.")
    if not backend:
        _tell_of_other_adapters(profile, board, url)
    if bench and bench.gone.done():
        tell(bench.gone.result())
    elif bench:
        common.tell_findings(bench)
    sys.exit(common.TROUBLE if doubts or is_partial else 0)


@command("inject", "demo --backend emulator:lab tail.ch3 open", "demo --backend emulator:lab tail.ch3 open --remove")
@on_a_bench
@click.argument("target")
@click.argument("fault")
@click.option("--remove", is_flag=True, help="Repair it instead.")
def inject_command(profile: str, backend: str | None, target: str, fault: str, remove: bool) -> None:
    """Break or repair something on a shared emulator.

    TARGET is a device, a string such as tail.ch3, or 'bench'.
    """
    board = load(profile)
    if (backend or board.backend or "").lower().partition("?")[0] == "emulator":
        raise UsageError("A private emulator ends with this command. Share one with --backend emulator:NAME.")
    with open_session(board, backend, watch=False, tell=tell) as session:
        session.bench.call(Inject(target, fault, present=not remove))
