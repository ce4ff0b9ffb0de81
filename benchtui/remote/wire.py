"""The socket's protocol: one JSON object a line. This is the only place where requests and replies become JSON."""

from contextlib import suppress
from functools import partial
from typing import Annotated, Any, TypeVar, cast, get_args

import msgspec

from benchtui import errors
from benchtui.bench import requests
from benchtui.bench.requests import Request
from benchtui.bench.snapshot import Snapshot
from benchtui.device.model.board import Board
from benchtui.device.settings.assignment import Assignment, SupplyAssignment, parse_assignments
from benchtui.events import Event
from benchtui.remote.agreement import Terms

VERSION = 5
LONGEST_LINE = 256_000
ALIVE_S = 2.0
DIP = "dip"
_REQUESTS = {kind.__name__: kind for kind in requests.every_request()}
_ERRORS = (
    errors.ProfileError,
    errors.FlashAhead,
    errors.UsageError,
    errors.Cancelled,
    errors.Interrupted,
    errors.InternalError,
    errors.HardwareError,
)


class Hello(msgspec.Struct):
    """A client's first line. Every release sends these keys, so that any owner can explain a mismatch."""

    version: int
    pid: int
    devices: dict[str, dict[str, str]]
    release: str = "1.0"
    terms: Terms | None = None
    """The whole of what the client's profile says. Earlier releases send only `devices`."""


class NumberedRequest(msgspec.Struct):
    """One request from a client, with the number that its reply will carry."""

    id: int
    request: str
    arguments: msgspec.Raw
    merge: str | None = None


class Message(msgspec.Struct, omit_defaults=True):
    """One line from the owner. Each line has one of these fields."""

    welcome: int | None = None
    refusal: str | None = None
    release: str | None = None
    event: Event | None = None
    snapshot: Snapshot | None = None
    alive: bool | None = None
    """Whether polling is making progress."""
    bye: str | None = None
    sent_at: int | None = None
    """With `alive` and `bye`: the time by `clock.now_ns`."""
    next_profile: str = ""
    """With `bye`: the edited profile with which the owner is about to open the bench again."""
    id: int | None = None
    result: msgspec.Raw = msgspec.Raw(b"null")
    error: tuple[str, str] | None = None


Sent = TypeVar("Sent", Hello, NumberedRequest, Message)


def encode(message: object) -> bytes:
    return msgspec.json.encode(message) + b"\n"


def decode(line: bytes, kind: type[Sent]) -> Sent:
    return msgspec.json.decode(line, type=kind)


def _assignment_to_json(assignment: object) -> list[str]:
    """The full name goes first, because the two processes' profiles may have different labels."""
    if not isinstance(assignment, Assignment):
        raise NotImplementedError(type(assignment).__name__)
    is_dip = isinstance(assignment, SupplyAssignment) and assignment.is_dip
    return [assignment.full_name, assignment.text, assignment.name, *[DIP] * is_dip]


def _assignment_from_json(board: Board, kind: type, sent: object) -> Assignment:
    """The socket is an edge like the command line, so the text is parsed against this process's own profile."""
    full_name, text, name, *marks = msgspec.convert(sent, Annotated[list[str], msgspec.Meta(min_length=3)])
    (assignment,) = parse_assignments(board, [(full_name, text)])
    assignment.name = name
    return assignment.as_dip() if DIP in marks and isinstance(assignment, SupplyAssignment) else assignment


def _raw(value: object) -> msgspec.Raw:
    return msgspec.Raw(msgspec.json.encode(value, enc_hook=_assignment_to_json))


def pack_request(number: int, request: Request[Any], merge: str | None) -> bytes:
    return encode(NumberedRequest(number, type(request).__name__, _raw(request), merge))


def unpack_request(board: Board, ask: NumberedRequest) -> Request[Any]:
    """Raises UsageError for a request that is malformed, or that has a name or a value which `board` does not."""
    try:
        kind, hook = _REQUESTS[ask.request], partial(_assignment_from_json, board)
        return cast(Request[Any], msgspec.json.decode(ask.arguments, type=kind, dec_hook=hook))
    except (KeyError, msgspec.DecodeError) as error:
        raise errors.UsageError(f"The owner could not read the request: {error}") from None


def pack_reply(number: int, reply: object) -> Message:
    return Message(id=number, result=_raw(reply))


def unpack_reply(board: Board, request: Request[Any], message: Message) -> object:
    """The owner's profile may have more devices than `board`. The undo of those devices is left out."""
    (base,) = type(request).__orig_bases__  # type: ignore[attr-defined]
    kind = get_args(base)[0]
    if kind not in (requests.Written, requests.Darkened):
        return msgspec.json.decode(message.result, type=kind)
    fields, undo = msgspec.json.decode(message.result), []
    for sent in fields["undo"]:
        with suppress(errors.UsageError):
            undo.append(_assignment_from_json(board, Assignment, sent))
    return msgspec.structs.replace(msgspec.convert(fields | {"undo": []}, kind), undo=undo)


def pack_error(error: BaseException) -> tuple[str, str]:
    for kind in _ERRORS:
        if isinstance(error, kind):
            return kind.__name__, str(error)
    return "HardwareError", f"The owner failed on this request: {error!r}. Please report this."


def unpack_error(packed: tuple[str, str]) -> errors.BenchtuiError:
    return next((kind for kind in _ERRORS if kind.__name__ == packed[0]), errors.BenchtuiError)(packed[1])
