"""Finds this user's running jobs, and talks to them. A job is a logger, a procedure, a screen or a script on a bench.

Each job has a card and a socket in the private runtime directory. The job holds a lock on its card. The kernel releases
that lock when the process ends, so the card of a killed job is recognised and removed. A card can be read while its job
is suspended or hung. `job_server.py` is the job's side.
"""

import fcntl
import os
import socket
from contextlib import suppress
from enum import StrEnum, auto
from pathlib import Path

import msgspec

from benchtui.clock import Clock
from benchtui.runtime import is_same_file, private_dir
from benchtui.verdict import Grade

ANSWER_S = 2.0
CARD_TRIES = 3


class Card(msgspec.Struct, frozen=True, kw_only=True):
    """What a job says of itself. A new field needs a default, because the reader may be another release."""

    id: str
    kind: str
    """The command, such as "log" or "selftest"; or "screen" or "script"."""
    pid: int
    pid_space: str = ""
    """The namespace in which `pid` is valid."""
    bench: str = ""
    profile: str | None = None
    """The profile's absolute path. None for a board that has not been saved."""
    adapter: str = ""
    keys: list[str] = []
    """The adapter's lock keys. A private emulator has none."""
    log: str | None = None
    serial: str | None = None
    began: float = 0.0
    """In seconds since 1970."""
    began_s: float = 0.0
    """On the monotonic clock."""
    planned_s: float | None = None
    can_stop: bool = False
    owner_pid: int | None = None
    """The process that owns the adapter, if the job is attached."""
    failure: str = ""
    """The first reason for which the job's verdict was FAIL."""

    def was_started_with(self, profile: Path) -> bool:
        """Return whether the job was started with this profile file."""
        return self.profile == str(profile.resolve())


class Want(StrEnum):
    """What a job can be asked for."""

    STATUS = auto()
    REPORT = auto()
    """The status, and the report so far as lines of text."""
    HEARTBEAT = auto()
    """Write a heartbeat to the log now."""
    NOTE = auto()
    STOP = auto()


class Question(msgspec.Struct, frozen=True):
    """One request to a job."""

    want: Want
    text: str = ""
    width: int = 80
    expires_s: float = 0.0
    """On the monotonic clock. A job that was suspended does not act on a question whose sender has given up."""


class State(StrEnum):
    """How a job is doing. Each value is the text in `status --json`."""

    RUNNING = auto()
    WAITING = auto()
    """The job answers, but its bench is not open or does not answer."""
    SUSPENDED = auto()
    HUNG = auto()


class Answer(msgspec.Struct, frozen=True):
    """A job's reply: its state, and its verdict so far."""

    state: State = State.RUNNING
    grade: Grade = Grade.NOT_PROVEN
    reason: str = ""
    progress: float | None = None
    """From 0 to 1."""
    lines: list[str] = []
    owner_pid: int | None = None
    """As on the card, which may be half a second old."""
    error: str = ""
    """Why the job could not do what was asked."""


def card_path(job_id: str) -> Path:
    return private_dir() / f"job-{job_id}.json"


def socket_path(job_id: str) -> Path:
    return private_dir() / f"job-{job_id}.ask"


def pid_space() -> str:
    """Return the name of this process's PID namespace, or "" where the system has none."""
    with suppress(OSError):
        return os.readlink("/proc/self/ns/pid")
    return ""


def running_jobs() -> list[Card]:
    """Return the card of each running job, oldest first."""
    cards = (_live_card(path) for path in private_dir().glob("job-*.json"))
    return sorted(filter(None, cards), key=lambda card: card.began_s)


def is_alive(card: Card) -> bool:
    return _live_card(card_path(card.id)) is not None


def _live_card(path: Path) -> Card | None:
    for _ in range(CARD_TRIES):
        with suppress(OSError, msgspec.DecodeError), path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return msgspec.json.decode(file.read(), type=Card)
            if is_same_file(path, os.fstat(file.fileno())):  # if not, the job has just replaced its card
                path.with_suffix(".ask").unlink(missing_ok=True)
                path.unlink()
                return None
    return None


def is_suspended(card: Card) -> bool:
    """Return whether the job's process is known to be stopped, as by Ctrl-Z."""
    with suppress(OSError, IndexError):
        if card.pid_space == pid_space():
            return Path(f"/proc/{card.pid}/stat").read_bytes().rpartition(b")")[2].split()[0] in (b"T", b"t")
    return False


def ask(card: Card, want: Want, text: str = "", width: int = 80, most_s: float = ANSWER_S) -> Answer:
    """Ask a job, and wait for at most `most_s`. For a job that does not answer, the answer is made from its card."""
    if not is_suspended(card):
        with suppress(OSError, msgspec.DecodeError), socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(most_s)
            connection.connect(str(socket_path(card.id)))
            connection.sendall(msgspec.json.encode(Question(want, text, width, Clock().now() + most_s)) + b"\n")
            with connection.makefile("rb") as lines:
                return msgspec.json.decode(lines.readline(), type=Answer)
    if is_suspended(card):
        state, why = State.SUSPENDED, f"process {card.pid} is suspended. Resume it with 'kill -CONT {card.pid}'"
    else:
        state, why = State.HUNG, f"process {card.pid} does not answer. End it with 'benchtui stop' or 'kill {card.pid}'"
    grade, reason = (Grade.FAIL, f"{card.failure}; {why}") if card.failure else (Grade.NOT_PROVEN, why)
    return Answer(state, grade, reason, owner_pid=card.owner_pid, error=why)
