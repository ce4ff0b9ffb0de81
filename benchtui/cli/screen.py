"""The demo and run commands, which open the screen."""

import sys

import click

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import ApplySoon, Play, Policy, Set, may_still_be_lit
from benchtui.cli import common
from benchtui.cli.common import command, tell
from benchtui.device.model.board import Board
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import HardwareError, UsageError
from benchtui.job import listed_if_owner
from benchtui.profile.load import load
from benchtui.profile.recent import remember
from benchtui.profile.shipped import shipped_profiles
from benchtui.session import EMULATOR_BY_OPTION, EMULATOR_NOTICE, open_session

FIRST_FAULT = "- {at: 3s, target: tail.ch3, fault: open}"


def _looks(function: common.F) -> common.F:
    function = common.bell_option(function)
    function = click.option("--light", is_flag=True, help="Use the light theme.")(function)
    return click.option("--ascii", "ascii_only", is_flag=True, help="Draw with ASCII characters only.")(function)


def _show(
    board: Board | None, backend: str | None, policy: Policy, ascii_only: bool, light: bool, bell: bool, demo: bool
) -> None:
    _require_terminal()
    from benchtui.tui.launch import Looks, choose, locale_is_ascii, show

    looks, told = Looks(ascii_only or locale_is_ascii(), light, bell=bell), list[str]()

    def tell_later(text: str) -> None:
        """The status bar names the emulator, so that notice goes only to stderr."""
        (tell if text in (EMULATOR_NOTICE, EMULATOR_BY_OPTION) else told.append)(text)

    try:
        if board is None:
            board, demo, running_on = choose(looks, backend, told, policy.read_only) or (None, False, None)
            backend = running_on or backend
            backend, policy = ("emulator", Policy()) if demo else (backend, policy)
        while board:
            if board.path and not board.shipped:
                remember(board.path)
            with open_session(board, backend, policy, watch=True, tell=tell_later) as session:
                bench = session.bench
                _apply_at_start(bench, board, policy, demo)
                with listed_if_owner("screen", bench, backend, told.append):
                    ending = show(bench, looks._replace(demo=demo and not board.unsaved), told)
                board, looks, doubts = ending.next_board, ending.looks, ending.may_still_be_lit
                told += [_keep_edits(ending.lost_edits)] if ending.lost_edits else []
                session.farewell = "the profile was edited" if board else ending.reason
                session.next_profile = board.unsaved if board else ""
            if doubts and not board:
                raise HardwareError(may_still_be_lit(doubts))
            if bench.gone.done():
                raise HardwareError(bench.gone.result())
    finally:
        for text in told:
            tell(text)


def _keep_edits(board: Board) -> str:
    """Write unsaved edits to a file of their own, and return the message that says so."""
    from benchtui.profile.save import rescue_edits

    try:
        return f"The unsaved edits are in {rescue_edits(board)}. Rename that file to use it as the profile."
    except UsageError as error:
        return f"The unsaved edits are lost. {error}"


def _require_terminal() -> None:
    """Raise UsageError unless standard input and standard output are both terminals."""
    if not (sys.stdin and sys.stdout and sys.stdin.isatty() and sys.stdout.isatty()):
        raise UsageError("The screen needs a terminal. Over SSH, use 'ssh -t'; without one, use 'benchtui log'.")


def _apply_at_start(bench: BenchHandle, board: Board, policy: Policy, demo: bool) -> None:
    """Light the demo board and schedule its first fault, or ask the bench's owner to restore the profile."""
    if demo and not board.unsaved:
        bench.call(Set(profile_assignments(board), "demo", allow_flash=True))
        bench.call(Play(FIRST_FAULT, "demo"))
    elif policy.restore and bench.owner_pid:
        bench.call(ApplySoon(restore=True))


@command("demo", "", "--ascii --light")
@_looks
def demo_command(ascii_only: bool, light: bool, bell: bool) -> None:
    """Try the screen on five emulated chips."""
    _show(load(shipped_profiles()["demo"]), "emulator", Policy(), ascii_only, light, bell, demo=True)


@command("run", "", "rack", "board.yaml --backend /dev/i2c-1 --read-only")
@click.argument("profile", required=False, shell_complete=common.complete_profile)
@common.backend_option
@click.option("--read-only", is_flag=True, help="Only read. No key writes to the board.")
@click.option("--restore", is_flag=True, help="Put the settings back after a chip is reset.")
@_looks
def run_command(
    profile: str | None, backend: str | None, read_only: bool, restore: bool, ascii_only: bool, light: bool, bell: bool
) -> None:
    """Open a board on the screen.

    With no PROFILE, benchtui finds the board and makes a first profile.
    Opening writes nothing: the panels show what the chips hold.
    """
    if read_only and restore:
        raise UsageError("--restore and --read-only cannot be combined. Give one of them.")
    policy = Policy(read_only=read_only, restore=restore)
    _show(load(profile) if profile else None, backend, policy, ascii_only, light, bell, demo=False)
