"""The socket's protocol: one JSON object a line. This is the only place where requests and replies become JSON."""

from typing import Any, TypeVar, cast, get_args

import msgspec

from benchtui import errors
from benchtui.bench import requests
from benchtui.bench.requests import Request
from benchtui.bench.snapshot import Snapshot
from benchtui.events import Event

VERSION = 3
LONGEST_LINE = 256_000
ALIVE_S = 2.0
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
    """A client's first line. Every release sends these keys, so that any owner can say what is wrong."""

    version: int
    pid: int
    devices: dict[str, dict[str, str]]
    release: str = "1.0"


class Ask(msgspec.Struct):
    id: int
    request: str
    arguments: msgspec.Raw
    merge: str | None = None


class Message(msgspec.Struct, omit_defaults=True):
    """From the owner. Each line has one of these things."""

    welcome: int | None = None
    refusal: str | None = None
    release: str | None = None
    event: Event | None = None
    snapshot: Snapshot | None = None
    alive: bool | None = None
    """Whether the polling is getting anywhere."""
    bye: str | None = None
    id: int | None = None
    result: msgspec.Raw = msgspec.Raw(b"null")
    error: tuple[str, str] | None = None


Sent = TypeVar("Sent", Hello, Ask, Message)


def encode(message: object) -> bytes:
    return msgspec.json.encode(message) + b"\n"


def decode(line: bytes, kind: type[Sent]) -> Sent:
    return msgspec.json.decode(line, type=kind)


def pack_request(number: int, request: Request[Any], merge: str | None) -> bytes:
    return encode(Ask(number, type(request).__name__, msgspec.Raw(msgspec.json.encode(request)), merge))


def unpack_request(ask: Ask) -> Request[Any]:
    try:
        return cast(Request[Any], msgspec.json.decode(ask.arguments, type=_REQUESTS[ask.request]))
    except (KeyError, msgspec.DecodeError) as error:
        raise errors.UsageError(f"The owner could not read the request: {error}") from None


def pack_reply(number: int, reply: object) -> Message:
    return Message(id=number, result=msgspec.Raw(msgspec.json.encode(reply)))


def unpack_reply(request: Request[Any], message: Message) -> object:
    (base,) = type(request).__orig_bases__  # type: ignore[attr-defined]
    return msgspec.json.decode(message.result, type=get_args(base)[0])


def pack_error(error: BaseException) -> tuple[str, str]:
    for kind in _ERRORS:
        if isinstance(error, kind):
            return kind.__name__, str(error)
    return "HardwareError", f"The owner failed on this request: {error!r}. Please report this."


def unpack_error(packed: tuple[str, str]) -> errors.BenchtuiError:
    return next((kind for kind in _ERRORS if kind.__name__ == packed[0]), errors.BenchtuiError)(packed[1])
