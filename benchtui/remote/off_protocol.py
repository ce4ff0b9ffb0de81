"""All-off between any two releases and any two users. This is the protocol of release 1.0, and must never change."""

import json
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import STRANGER, AllOff, Darkened
from benchtui.errors import BenchtuiError
from benchtui.remote import wire
from benchtui.version import __version__

VERSION = 1
WELCOME_S, REPLY_S = 2.0, 15.0


def _send(connection: socket.socket, **message: object) -> None:
    connection.sendall(json.dumps(message).encode() + b"\n")


def ask_for_all_off(path: Path) -> Darkened:
    """Ask the owner for all-off.

    Raises OSError if the owner cannot be reached, does not answer in time, or declines.
    """
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as lines:
        connection.settimeout(WELCOME_S)
        connection.connect(str(path))
        _send(connection, version=VERSION, pid=os.getpid(), devices={})
        _send(connection, id=1, request="off", merge=None, arguments={})
        names: list[str] = []
        try:
            while "result" not in (message := json.loads(lines.readline())):
                if "error" in message or "refusal" in message:
                    raise ConnectionError(str(message))
                if "welcome" in message:
                    connection.settimeout(REPLY_S)
                names = list(message["snapshot"]["devices"]) if "snapshot" in message else names
            failed, unwired = dict(message["result"]["failed"]), list(message["result"]["unwired"])
            dark = message["result"].get("dark", [name for name in names if name not in (*failed, *unwired)])
        except (ValueError, KeyError, TypeError) as error:
            raise ConnectionError(f"its answer cannot be read: {error!r}") from None
    return Darkened(dark, failed, unwired, [])


def serve_all_off(bench: BenchHandle, connection: socket.socket, lines: BinaryIO, pid: int) -> None:
    """Serve a client that uses this protocol. The client gets all-off, and is told to restart for any other request."""
    restart = f"it is benchtui {__version__}, newer than this one. Run this command with that release"
    known: dict[str, object] = {
        "registers": {},
        "written": {},
        "deferred": {},
        "en": None,
        "drive": None,
        "answering": True,
    }
    device = {"held": known, "link": "not read yet", "problem": "", "pin_problems": {}, "faults": []}
    empty = {"read_only": False, "caveats": [], "injected": [], "leds": {}}
    with suppress(BrokenPipeError):  # a client that gave up while this process was suspended still wants all-off
        _send(connection, snapshot={"devices": dict.fromkeys(bench.board.devices, device), **empty})
        _send(connection, welcome=os.getpid())
    connection.settimeout(WELCOME_S)
    try:
        while line := lines.readline(wire.LONGEST_LINE):
            ask = wire.decode(line, wire.NumberedRequest)
            if ask.request == "ready":
                _send(connection, id=ask.id, result=None)
            elif ask.request != "off":
                refusal = f"Process {os.getpid()} owns this adapter, and {restart}."
                _send(connection, id=ask.id, error=["UsageError", refusal])
            else:
                try:
                    done = bench.call(AllOff(f"off, process {pid}", client=STRANGER))
                    result = {"dark": done.dark, "failed": done.failed, "unwired": done.unwired, "undo": []}
                    _send(connection, id=ask.id, result=result)
                except BenchtuiError as error:
                    _send(connection, id=ask.id, error=wire.pack_error(error))
    except TimeoutError:
        _send(connection, bye=restart)  # a logger or a screen, which would otherwise wait for events for ever
