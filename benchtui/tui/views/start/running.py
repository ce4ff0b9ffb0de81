"""The start screen's list of running benches."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from benchtui.clock import Clock
from benchtui.errors import HardwareError
from benchtui.events import duration_text, printable
from benchtui.session import can_share
from benchtui.tui.views.start.menu import MenuEntry

if TYPE_CHECKING:
    from benchtui.remote.jobs import Card

ANSWER_S = 0.3
"""The menu waits only this long for each job's verdict."""


def running_benches(attach: Callable[[Path, str], None], complain: Callable[[str], None]) -> Iterator[MenuEntry]:
    """Yield a heading and an entry for each running job. `attach` is given a job's profile and adapter."""
    if not can_share():
        return
    from benchtui.remote.jobs import State, Want, ask, running_jobs

    try:
        cards = running_jobs()
    except HardwareError:
        return
    if cards:
        yield MenuEntry("Running benches: Enter attaches")
    for card in cards:
        answer = ask(card, Want.STATUS, most_s=ANSWER_S)
        so_far = answer.grade.upper() if answer.state is State.RUNNING else answer.state
        so_far = "no answer yet" if answer.state is State.HUNG else so_far
        about = f"{so_far}; {card.kind} for {duration_text(Clock().now() - card.began_s)} on {card.adapter}"
        yield MenuEntry(printable(card.bench), printable(about), partial(_choose, card, attach, complain))


def _choose(card: "Card", attach: Callable[[Path, str], None], complain: Callable[[str], None]) -> None:
    from benchtui.remote.jobs import is_alive, is_suspended

    if not is_alive(card):
        complain(f"Process {card.pid} has ended. Open its profile to take the adapter.")
    elif is_suspended(card):
        complain(f"Process {card.pid} is suspended. Resume it with 'kill -CONT {card.pid}', then try again.")
    elif not card.keys:
        complain(f"Process {card.pid} has a private emulator. Start it with --backend emulator:NAME to share it.")
    elif card.profile is None:
        complain(f"The board of process {card.pid} has no profile yet. Save it there with ctrl+s, and reopen it.")
    else:
        attach(Path(card.profile), card.adapter)
